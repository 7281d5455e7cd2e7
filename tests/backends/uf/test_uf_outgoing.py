"""What the back end writes, octet by octet."""

import email
import email.policy
import re

import pytest
from attrs import evolve

from tests.backends.uf.bench import (
    FAX,
    ID,
    MAIL,
    PDF,
    SMS,
    TELEX,
    TERMINAL,
    lines,
    members_of,
    split,
)
from tlmau.backends.base import Accepted
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic
from tlmau.model.states import State

START = ("00010101", "0000", ID, "", TERMINAL, "acme    pr0v    ", "260701103005", "0" * 16, "")


def written(bench):
    return [path.read_bytes() for path in sorted(bench.outbox.iterdir())]


def as_mail(body):
    return email.message_from_bytes(body, policy=email.policy.SMTP)


def test_a_plain_fax_has_nothing_but_the_required_rows(bench):
    assert bench.send(FAX, "Città\n.\nFine", subject="Unseen") == [Accepted()]
    assert written(bench) == [
        lines(*START, "0100100000001", "0200000001", ".", "Città", ".", "Fine")
    ]


def test_the_layout_follows_the_settings(bench):
    bench.configure(line_end="lf", charset="utf-8", reserved_line=True, reports=False)
    bench.send("fax:+46812345678", "5 €")
    rows = [*START, "", "0100200000001", "0046812345678", ".", "5 €", ""]
    assert written(bench) == ["\n".join(rows).encode()]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"logo": "Acme"}, ["0100100001001", "/LOGO Acme"]),
        ({"form": "F12"}, ["0E00100001001", "/MODULE F12"]),
        ({"form": "F12", "logo": "A"}, ["0E00100002001", "/LOGO A", "/MODULE F12"]),
    ],
)
def test_stationery_is_a_command_line(bench, options, expected):
    rows, body = bench.file(FAX, "One", "Two", options=options)
    assert (rows[9:], body) == ([*expected, "0200000001"], lines("One", "Two"))


def test_an_empty_option_turns_the_default_logo_off(bench):
    rows, _ = bench.configure(logo="Acme").file(FAX, "x", options={"logo": ""})
    assert rows[9:] == ["0100100000001", "0200000001"]


@pytest.mark.parametrize(
    ("media_type", "name", "kind"),
    [
        ("application/postscript", None, "02"),
        ("image/tiff", None, "03"),
        ("image/g3fax", None, "03"),
        ("application/msword", None, "0B"),
        ("application/vnd.ms-excel", None, "0C"),
        ("application/pdf; version=1.4", None, "11"),
        ("application/vnd.lotus-wordpro", None, "15"),
        ("application/vnd.lotus-1-2-3", None, "16"),
        ("application/octet-stream", "LETTER.LWP", "15"),
    ],
)
def test_a_document_selects_its_fax_type_and_goes_unchanged(bench, media_type, name, kind):
    bench.configure(logo="Acme", form="F12")
    rows, body = bench.file(FAX, " ", Document(PDF.content, media_type, name))
    assert (rows[1], rows[9:], body) == ("0000", [f"{kind}00100000001", "0200000001"], PDF.content)


@pytest.mark.parametrize(("archive", "content_type"), [("zip", "0006"), ("tar", "0007")])
def test_several_documents_go_in_an_archive(bench, archive, content_type):
    rows, body = bench.file(FAX, "Perché", PDF, options={"archive": archive})
    assert (rows[1], rows[9][:2], body.startswith(b"PK")) == (content_type, "10", archive == "zip")
    assert members_of(body) == {"document1.txt": lines("Perché"), "offer.pdf": PDF.content}


def test_member_names_are_plain_and_distinct(bench):
    names = ["../../x.pdf", "C:\\a\\X.PDF", "body.txt", "..", "però 1\n.pdf", "n" * 250, "x-2.pdf"]
    _, body = bench.file(FAX, *(evolve(PDF, name=name) for name in names))
    assert list(members_of(body)) == [
        *("x.pdf", "X-2.PDF", "body.txt.pdf", "document4.pdf", "pero_1.pdf"),
        *("n" * 80 + ".pdf", "x-2-7.pdf"),
    ]


@pytest.mark.parametrize(
    ("to", "body", "diagnostic"),
    [
        (FAX, [Document(b"GIF89a", "image/gif")], Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (FAX, [PDF, Document(b"x", "audio/basic")], Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (TELEX, [PDF], Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (SMS, ["Hi", PDF], Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (FAX, [" \n"], Diagnostic.CONTENT_SYNTAX_ERROR),
        (SMS, ["😀"], Diagnostic.CONTENT_SYNTAX_ERROR),
        ("mail:però@example.org", ["Hi"], Diagnostic.UNRECOGNIZED_OR_NAME),
    ],
)
def test_what_a_channel_cannot_carry_is_refused(bench, to, body, diagnostic):
    assert bench.refusal(to, *body).diagnostic is diagnostic
    assert written(bench) == []


def test_a_refusal_leaves_the_other_recipients_alone(bench):
    assert len(bench.send([TELEX, "mail:però@example.org", MAIL, FAX], PDF)) == 2
    assert sorted(split(data)[0][-1] for data in written(bench)) == ["0200000001", MAIL[5:]]


def test_recipients_of_the_same_body_share_a_circular(bench):
    rows, _ = bench.file([FAX, TELEX, SMS, "fax:+390200000002"], "Ciao")
    assert dict(zip(rows[9::2], rows[10::2], strict=True)) == {
        "0100100000001": "0200000001",
        "0000100000002": "0519400000 ACME G",
        "0F00100000003": "3470000001",
        "0100100000004": "0200000002",
    }
    assert [one.references for one in bench.staged] == [(f"{ID}/{n}",) for n in (1, 2, 3, 4)]


def test_each_file_of_a_message_has_its_own_reference(bench):
    bench.confirm(bench.stage(bench.jobs([FAX, MAIL], "Ciao") + bench.jobs(TELEX, "Converted")))
    first = bench.staged[0].references
    bench.send(FAX, "Ciao", continued=True)
    references = {split(data)[0][2] for data in written(bench)}
    assert first == (f"{ID}/1",)
    assert len(references) == 4
    assert all(re.fullmatch(ID + "[A-Z0-9]{0,14}", one) for one in references)


def test_the_name_the_option_and_the_subject_are_attention_lines(bench):
    bench.configure(subject_as_attention=True, attention=["Sales", "Floor 2"])
    rows, _ = bench.file(TELEX, "x", name="Dott. Łukasz", subject="Order")
    assert rows[9:] == ["0000100004001", "Dott. Lukasz", "Sales", "Floor 2", "Order", TELEX[6:]]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "/LOGO Evil",
            " ./MODULE X",
            ".",
            "／LOGO Evil",
            "😀/LOGO Evil",
            "a" * 79 + " /LOGO Evil",
        ),
        *("a\r\n.\r\n0100100000009\r\n0666", "a\x85/LOGO Evil", "a\u2028.", "word " * 3000),
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_users_text_never_becomes_a_command_or_another_row(bench, text):
    bench.configure(subject_as_attention=True)
    rows, body = bench.file(FAX, "Body", name=text, subject=text, options={"attention": text})
    count = int(rows[9][8:10])
    assert (rows[10 + count :], body) == (["0200000001"], lines("Body"))
    assert all(re.fullmatch(r"[^/.\s][ -~]{0,79}", row) for row in rows[10:])


@pytest.mark.parametrize(
    ("address", "kind", "spelt"),
    [
        ("anna@example.org", "05", "anna@example.org"),
        ("anna@umg.example", "09", "anna@umg.example"),
        ("Help@umg.example", "0A", "Help@umg.example"),
        ("anna@città.example", "05", "anna@xn--citt-3na.example"),
        ("anna@straße.example", "05", "anna@xn--strae-oqa.example"),
    ],
)
def test_a_mail_address_selects_its_type(bench, address, kind, spelt):
    bench.configure(internal_domains=["UMG.example"], operator_address="help@umg.example")
    rows, _ = bench.file(f"mail:{address}", "x")
    assert rows[9:] == [f"{kind}00100000001", spelt]


def test_a_text_mail_has_its_subject_in_the_body(bench):
    options = {"mail_from": "sales@example.com", "cost_centre": "007AB", "attention": "Bcc: x@y"}
    rows, body = bench.file(MAIL, "Hello", subject="Order 1", name="Cc: x@y", options=options)
    assert rows[3:5] == ["007AB", "sales@example.com"]
    assert rows[9:] == ["0500100000001", "anna@example.org"]
    assert body == lines("Subject: Order 1", "", "Hello")


@pytest.mark.parametrize(
    ("subject", "text"),
    [
        ("Perché", "Città"),
        ("Привет " * 150 + "!", "5 € 😀"),
        ("=?utf-8?q?x?=", "y" * 1200),
        ("", "Bcc: spy@example.net\n\nHello"),
    ],
    ids=["latin", "unicode", "awkward", "no subject"],
)
def test_a_mail_reader_gets_back_the_subject_and_the_text(bench, subject, text):
    _, body = bench.file(MAIL, text, subject=subject, conversion=Conversion.PROHIBITED)
    mail = as_mail(body)
    assert (mail["Subject"], mail["Bcc"]) == (subject, None)
    assert mail.get_content().replace("\r\n", "\n") == text + "\n"
    assert max(map(len, body.split(b"\r\n"))) <= 998


def test_a_subject_adds_no_header_field(bench):
    subject = "Hi\r\nBcc: spy@example.net"
    assert as_mail(bench.file(MAIL, "x", subject=subject)[1]).keys() == ["Subject"]
    rows, _ = bench.file(MAIL, PDF, subject=subject)
    assert rows[9:] == ["0500100001001", "Subject: Hi Bcc: spy@example.net", "anna@example.org"]


def test_a_mail_with_attachments_has_its_text_in_body_txt(bench):
    notes = Document.of_text("5 €\n", "body.txt")
    rows, body = bench.file(MAIL, "Città", PDF, notes, Document(b"GIF89a", "image/gif"))
    assert (rows[1], rows[9]) == ("0006", "0500100000001")
    assert members_of(body) == {
        "body.txt": lines("Città"),
        "offer.pdf": PDF.content,
        "body-2.txt": notes.content,
        "document3.gif": b"GIF89a",
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("@desk: ops@example.org @", "@desk: ops@example.org @"),
        ("perche\u0301 l’ora È qui😀", "perché l'ora E' qui"),
        ("5\t€", "5 EUR"),
        ("", "The subject"),
    ],
)
def test_an_sms_is_fitted_to_gsm_and_to_the_file(bench, text, expected):
    assert bench.file(SMS, text, subject="The subject", name="Anna")[1] == lines(expected)


@pytest.mark.parametrize(("to", "text"), [(SMS, "È"), (FAX, "€"), (TELEX, "Ł")])
def test_a_ban_on_conversion_is_obeyed(bench, to, text):
    failure = bench.refusal(to, text, conversion=Conversion.PROHIBITED)
    assert failure.diagnostic is Diagnostic.CONVERSION_PROHIBITED


def test_an_sms_counts_its_parts_against_the_rate(bench):
    bench.configure(charset="utf-8")
    cases = [(SMS, "x" * 158 + "€"), (SMS, "x" * 159 + "€"), (SMS, PDF), (FAX, "x" * 400)]
    assert [bench.backend.parts(*bench.jobs(*case)) for case in cases] == [1, 2, 1, 1]


@pytest.mark.parametrize(
    ("options", "to", "flags", "note"),
    [
        ({"readable_notifications": "yes"}, [FAX], "1000", "human-readable"),
        ({"quote_text": "yes"}, [FAX], "0100", None),
        ({"read_receipts": "yes"}, [MAIL], "0010", None),
        ({"circular_notifications": "no"}, [FAX, TELEX], "0001", "circular"),
        ({"circular_notifications": "no"}, [FAX], "0000", None),
    ],
)
def test_a_flag_that_stops_notifications_ends_at_hand_over(bench, options, to, flags, note):
    tickets = bench.stage(bench.jobs(to, "x", options=options))
    after_a_restart = {bench.configure().jobs(FAX, "x")[0]: next(iter(tickets.values()))}
    (outcome,) = bench.confirm(after_a_restart)
    assert split(*written(bench))[0][7] == flags + "0" * 12
    if note:
        assert outcome.ending.state is State.HANDED_OVER
        assert note in outcome.ending.note
    else:
        assert outcome == Accepted()
