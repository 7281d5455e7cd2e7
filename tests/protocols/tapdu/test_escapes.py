"""A value comes back as it was, and never becomes an element, a component or a command."""

from datetime import UTC

import pytest

from tests.protocols.tapdu.spelling import CALENDAR, message, write
from tests.support.random_values import AWKWARD
from tlmau.model.content.charsets import Charset
from tlmau.model.message import Message, Recipient, Reply
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.protocols.session.commands import Cds
from tlmau.protocols.session.text_framing import TextReader, write_command
from tlmau.protocols.tapdu.documents import Coding
from tlmau.protocols.tapdu.tapdus import Send

HOSTILE = [
    *AWKWARD,
    *("\r\n24: BCC: <TID=x>", "\r\n.\r\nCSE\r\n", "\n=Report", "\x08+22:", "\x85", "\ufeff"),
    *(">,<TID=x>", ";ON=x", "/FN=x", "/LID=x", "LID=x", "/a,b", "SN=x", "Report", "TO: x"),
    *(" ", ".", "_x", "_x005F_", "\ud7ff", "😀", "{\\}", "$#¤"),
    *("\u037eON=x", "\u0301", "\u0338", "\u0332", "\n\u0301"),  # What T.61's encoder would alter.
]


def everywhere(text):
    name = ORName((("SN", text), ("OU", "a")), ((text[:8], text), ("b", text)))
    user = Descriptor(name, text, text)
    recipient = Recipient(user, number_for_advice=text, alternate=name)
    heading = Message(
        to=(recipient, Recipient(Descriptor(free_form_name=text))),
        related_ipms=(IpmId(text, name), IpmId(text)),
        reply=Reply(recipients=(user, user)),
        subject=text,
    )
    return Send(quantity_of_docs=0, message=heading, options=(("a", text), ("b", text)))


@pytest.mark.parametrize("charset", Charset)
def test_hostile_text_survives_in_every_place_through_the_framing(charset):
    coding, now = Coding(charset, UTC), CALENDAR.now.timestamp()
    for text in [*HOSTILE, *(f"1{piece}1" for piece in HOSTILE), *(p * 2 for p in HOSTILE)]:
        send = everywhere(text[:40])
        (page,) = coding.write(send, (), now)
        reader = TextReader(10**6)
        reader.feed(write_command(Cds(page, control=True)))
        arrived = reader.next_command().page._replace(charset=charset)
        assert coding.read(arrived, now)[0] == send, repr(text)
        assert reader.next_command() is None


@pytest.mark.parametrize(
    ("subject", "written"),
    [
        ("a // b", "a _x002F_/ b"),
        ("a\r\nb", "a_x000D__x000A_b"),
        (" a  b ", "_x0020_a _x0020_b_x0020_"),
        ("_x0041_", "_x005F_x0041_"),
        ("50%41 (041) a_x <b>; c, http://d", "50%41 (041) a_x <b>; c, http://d"),
    ],
)
def test_only_what_the_coding_cannot_carry_is_escaped(subject, written):
    assert write(Send(message=Message(subject=subject))) == f"3.1: SEND:\n26: SUBJECT: {written}"


def test_separators_are_escaped_in_a_name():
    send = Send(message=Message(return_address=ORName((("ON", "A;B>C,D"),))))
    assert write(send).endswith("<ON=A_x003B_B_x003E_C_x002C_D>")


def test_an_escape_has_four_to_six_capital_digits_and_names_a_character():
    assert message("26: _x20AC__x1F600_").subject == "€😀"
    literal = "_x20ac_ _x41_ _xD800_ _x110000_"
    assert message(f"26: {literal}").subject == literal
