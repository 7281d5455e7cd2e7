"""Each shape of request and reply that VolaSMS's specification shows."""

from datetime import datetime
from decimal import Decimal
from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tlmau.backends.vola import wire
from tlmau.backends.vola.wire import Group, Receipt

AT = datetime.fromisoformat


def test_groups_are_numbered_and_sent_at_once():
    one = Group("Porto", ("+393480000001",), "first")
    two = Group("+393480000009", ("+393480000001", "+393480000002"), "second")
    assert wire.write_groups([one]) == "1\tPorto\t+393480000001\tfirst\t0000-00-00\t00:00"
    assert wire.write_groups([one, two]).split("\r\n")[1] == (
        "2\t+393480000009\t+393480000001,+393480000002\tsecond\t0000-00-00\t00:00"
    )


def test_a_query_asks_for_every_number_of_each_order():
    assert wire.write_query(["71"]) == "71:null"
    assert wire.write_query(["71", "72", "73"]) == "71:null;72:null;73:null"


@pytest.mark.parametrize(
    ("body", "result"),
    [
        (b"<HTML>\r\n<BODY>\r\n01 12.50\r\n</BODY>\r\n</HTML>", ("01", "12.50")),
        (b"<html><body>99</body></html>\n", ("99", "")),
        (b"01\r\n", ("01", "")),
        (b"\xef\xbb\xbf01 a <b>\r\n", ("01", "a <b>")),
        (b"<HTML><BODY>01 citt\xe0 </body> x\t\r\n</BODY></HTML>", ("01", "città </body> x\t")),
        ("01 città €\n".encode(), ("01", "città €")),
    ],
)
def test_a_reply_is_read_with_or_without_its_page(body, result):
    assert wire.read_reply(body) == result


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"01",
        b"01 1;55;3934",
        b"<HTML>\r\n<BODY>\r\n01 1;55;null\r\n",
        b"<html><body><h1>01</h1></body></html>",
        b"<html><body></body></html>",
        b"010\r\n",
        b"OK\r\n",
        b"\xff\x00\n",
    ],
)
def test_a_reply_that_is_cut_short_or_foreign_is_refused(body):
    with pytest.raises(ValueError, match="not a whole VolaSMS result"):
        wire.read_reply(body)


def test_an_empty_answer_to_a_poll_means_no_news():
    for body in (b"", b"<HTML>\r\n<BODY>\r\n\r\n</BODY>\r\n</HTML>"):
        assert wire.read_reply(body, may_be_empty=True) == ("01", "")


@pytest.mark.parametrize(
    ("data", "receipts"),
    [
        ("1;901;null", [Receipt(("901",), frozenset())]),
        ("1;0;393480000001", [Receipt((), frozenset({"393480000001"}))]),
        ("1;901;+39348,0039349", [Receipt(("901",), frozenset({"39348", "39349"}))]),
        ("1;901,902;NULL", [Receipt(("901", "902"), frozenset())]),
        ("2;902;null\t1;0048;", [Receipt(("0048",), frozenset()), Receipt(("902",), frozenset())]),
    ],
)
def test_receipts_are_matched_to_their_groups(data, receipts):
    assert wire.read_receipts(data, len(receipts)) == receipts


@pytest.mark.parametrize(
    "data", ["", "1;901", "2;901;null", "1;;null", "1;null;null", "1;9 1;null"]
)
def test_an_answer_that_does_not_fit_the_request_is_no_acceptance(data):
    with pytest.raises(ValueError, match=r"group"):
        wire.read_receipts(data, 1)


def test_statuses_are_read_in_all_their_spellings():
    data = (
        "901\t03-02-2026,08:10:00,+393480000001,2;2026-02-03,08:15:00,393480000002,4,120\r\n"
        "junk\r\n"
        "902\t00-00-0000,08:20:00,+393480000003,3,0"
    )
    assert wire.read_statuses(data) == [
        wire.Status("901", "393480000001", "2", None, AT("2026-02-03T08:10")),
        wire.Status("901", "393480000002", "4", "120", AT("2026-02-03T08:15")),
        wire.Status("902", "393480000003", "3", "000", None),
    ]
    assert wire.read_statuses("null") == wire.read_statuses("NULL") == wire.read_statuses("") == []


@pytest.mark.parametrize(
    "data",
    [
        "2 2026-02-03\t08:10:00\t39348\tuno\t39320\tk\x1f"
        "2026-02-03\t08:11:00\t39349\tdue\t39320\tk",
        "2 2026-02-03\t08:10:00\t39348\tuno\\39320\tk\x1f\\"
        "2026-02-03\t08 :11 :00\t39349\tdue\\39320\tk",
        "2 03-02-2026\t08:10:00\t39348\tuno\t39320\tk\x1f"
        "03-02-2026\t08:11:00\t39349\tdue\t39320\tk\x1f",
    ],
)
def test_incoming_messages_are_read_as_described_and_as_the_examples_garble_them(data):
    announced, received = wire.read_received(data)
    assert announced == 2
    assert [(sms.sender, sms.text, sms.channel, sms.key, sms.at) for sms in received] == [
        ("39348", "uno", "39320", "k", AT("2026-02-03T08:10")),
        ("39349", "due", "39320", "k", AT("2026-02-03T08:11")),
    ]


def test_an_incoming_text_may_hold_the_separators():
    _, (sms,) = wire.read_received("1 2026-02-03\t08:10:00\t39348\ta\tb\\c\x1fd\r\ne\t39320\t")
    assert (sms.text, sms.channel, sms.key) == ("a\tb\\c\x1fd\r\ne", "39320", "")


def test_an_unreadable_entry_is_kept_whole_as_text():
    _, received = wire.read_received("2 2026-02-03\t08:10:00\t39348\tuno\t39320\tk\x1fwhat?")
    assert [sms.text for sms in received] == ["uno", "what?"]
    assert wire.read_received("0 NULL") == wire.read_received("NULL") == (0, [])


def test_the_account_s_answers_are_read():
    assert wire.read_credit("1250.50") == Decimal("1250.50")
    assert wire.read_count("3") == 3
    assert wire.read_senders("Porto Sud:P,00393480000001:t") == {
        "Porto Sud": "P",
        "00393480000001": "T",
    }
    assert wire.read_senders("NULL") == {}
    assert wire.write_sender("+39 348 0000001") == "00393480000001"


@pytest.mark.parametrize(
    "read", [wire.read_credit, wire.read_count, wire.read_senders, wire.read_nothing]
)
def test_other_text_is_no_answer(read):
    with pytest.raises(ValueError, match="reply"):
        read("Maintenance")


@given(st.text("0123456789-:;, \t\r\n\x1f\\null+", max_size=80))
def test_any_data_gives_a_value_or_a_value_error(data):
    assert isinstance(wire.read_statuses(data), list)
    for read in (wire.read_received, wire.read_senders, lambda text: wire.read_receipts(text, 1)):
        try:
            read(data)
        except ValueError as error:
            assert "reply" in str(error) or "group" in str(error)


def test_a_count_is_read_whatever_white_space_is_around_it():
    # `str.strip` takes 1F for white space, and `int` doesn't.
    assert wire.read_count("\t7\x1f") == 7
    assert wire.read_received("0\x1f") == (0, [])


@given(st.text(st.characters(codec="utf-8") | st.sampled_from("%+ &=25\t")))
def test_a_form_is_escaped_as_the_standard_library_does_it(text):
    fields = {"CMD": "44", "SENDDATA": f"{text} 100%+1"}
    assert wire.write_form(fields, "utf-8") == urlencode(fields).encode()
