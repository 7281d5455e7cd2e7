import io
import tarfile
import zipfile
from datetime import UTC, datetime
from email.message import EmailMessage

import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from tests.backends.uf.bench import PDF, incoming, lines, tarred, zipped
from tlmau.backends.uf import reading
from tlmau.backends.uf.description import describe
from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.message import Document
from tlmau_store import StoreError

SCAN = b"%PDF-1.4\n1 0 obj\n<<>>\nendobj\n%%EOF\n"
PLAIN = incoming(lines("From: Niccolò <n@example.org>", "Subject: Perché", "", "Città", "", "Fine"))


def rich_mail():
    mail = EmailMessage()
    mail["From"], mail["Subject"] = "Łukasz Rossi <anna@example.org>", "Offerta – 5 € " * 6 + "!"
    mail.set_content("Ecco l’offerta")
    mail.add_alternative("<p>Ecco</p>", subtype="html")
    mail.add_attachment(PDF.content, "application", "pdf", filename="../però.pdf")
    mail.add_attachment("Città\n", filename="notes.txt", charset="iso-8859-15", cte="base64")
    return mail


def test_a_native_mail_becomes_its_text_and_attachments(bench):
    message = bench.message(incoming(rich_mail().as_bytes()))
    assert message.sender == Address(Channel.MAIL, "Anna@example.org")
    assert message.recipient == Address(Channel.MAIL, "office@example.com")
    assert (message.sender_name, message.subject) == ("Łukasz Rossi", "Offerta – 5 € " * 6 + "!")
    assert message.sent_at == datetime(2026, 7, 1, 8, 30, 5, tzinfo=UTC).timestamp()
    assert message.body == (
        Document.of_text("Ecco l’offerta"),
        Document(PDF.content, "application/pdf", "però.pdf"),
        Document.of_text("Città\n", "notes.txt"),
    )
    assert bench.waiting == []


@pytest.mark.parametrize(
    ("content_type", "content", "expected"),
    [
        ("text/html; charset=koi8-r", "<p>Hi", (b"<p>Hi\r\n", "text/html;charset=koi8-r")),
        ("text/plain; charset=koi8-r", "\xe4\xc1", ("Да".encode(),)),
        ("text/plain; charset=no-such", "Città", ("Città".encode(),)),
        ("text/plain; charset=base64", "Città", ("Città".encode(),)),
        ("a b/c\xe8", "x", (b"x\r\n", "application/octet-stream")),
        ("message/rfc822", "Subject: In\r\n\r\nx", (b"Subject: In\r\n\r\nx\r\n", "message/rfc822")),
    ],
)
def test_a_part_keeps_its_content_whatever_it_claims_to_be(bench, content_type, content, expected):
    message = bench.message(incoming(lines(f"Content-Type: {content_type}", "", content)))
    assert message.body == (Document(*expected),)


@pytest.mark.parametrize(
    ("parameter", "name"),
    [
        ("name*=UTF-8''per%C3%B2", "però"),
        ("name*=utf\0''per%F2", "però"),
        ("name*=idna''per%F2", "però"),
        ("name*=a; name*0=b", None),
        pytest.param(f"name*{'1' * 5000}=a", None, id="a long section number"),
    ],
)
def test_an_odd_file_name_does_not_cost_the_attachment(bench, parameter, name):
    message = bench.message(incoming(lines(f"Content-Type: image/gif; {parameter}", "", "x")))
    assert message.body == (Document(b"x\r\n", "image/gif", name),)


# A reader that took quadratic time over either of these two would not finish.


def test_an_enclosed_message_keeps_its_header_as_it_came(bench):
    header = b"Subject: citt\xe0\r\n\tnext" + b" ab" * 300_000
    mail = b"Content-Type: message/rfc822\r\n\r\n" + header + b"\r\n\r\nx"
    (enclosed,) = bench.configure(largest=10**6).message(incoming(mail)).body
    assert enclosed.content == header + b"\r\n\r\nx"


def test_a_field_with_endless_parameters_is_read_by_its_first_ones(bench):
    mail = b'Content-Type: text/plain; charset=koi8-r; a="' + b";" * 900_000 + b"\r\n\r\n\xe4\xc1"
    assert bench.configure(largest=10**6).message(incoming(mail)).body == (Document.of_text("Да"),)


def test_a_subject_stays_on_one_line(bench):
    mail = lines("Subject: =?utf-8?q?Hi=0D=0A22:_TO:_x?= =?none?b?w6g=?=", "", "x")
    assert bench.message(incoming(mail)).subject == "Hi 22: TO: xè"


def test_a_telex_is_text_even_where_it_looks_like_a_mail(bench):
    data = incoming(lines("TO: ACME", "ETA 0600"), origin="02", to="4310 acme  i", by="0519 SHIP G")
    message = bench.message(data)
    assert message.sender == Address(Channel.TELEX, "0519 SHIP G")
    assert message.recipient == Address(Channel.TELEX, "4310 ACME I")
    assert message.body == (Document.of_text("TO: ACME\nETA 0600"),)


@pytest.mark.parametrize("origin", ["00", "05"])
def test_a_body_without_a_mail_header_loses_no_line(bench, origin):
    message = bench.message(incoming(lines("Faxes: 3", "Telexes: 0"), origin=origin))
    assert message.body == (Document.of_text("Faxes: 3\nTelexes: 0"),)


@pytest.mark.parametrize(("content", "pack"), [("0010", zipped), ("0011", tarred)])
def test_an_archive_gives_body_txt_first_and_no_name_becomes_a_path(bench, content, pack):
    members = {"../escape.pdf": PDF.content, "BODY.TXT": lines("Città"), "a\\b.txt": b"\0\1"}
    assert bench.message(incoming(pack(members), content)).body == (
        Document.of_text("Città"),
        Document(PDF.content, "application/pdf", "escape.pdf"),
        Document(b"\0\1", "application/octet-stream", "b.txt"),
    )
    assert [path for path in bench.folder.rglob("*") if path.is_file()] == []


def test_a_link_in_a_tar_is_not_followed(bench):
    (secret := bench.folder / "secret").write_text("hidden")
    data = incoming(tarred({"body.txt": b"Hi", "link.txt": str(secret)}), "0011")
    assert bench.message(data).body == (Document.of_text("Hi"),)


def nested(depth):
    starts = (f"Content-Type: multipart/mixed; boundary={n}x\n\n--{n}x\n" for n in range(depth))
    return "".join(starts).encode()


def encrypted():
    data = bytearray(zipped({"a": b"x"}))
    data[data.index(b"PK\1\2") + 8] |= 1
    return bytes(data)


BAD = {
    "ZIP archive expands to more": lambda: ("0010", zipped(dict.fromkeys("ab", bytes(60_000)))),
    "TAR archive expands to more": lambda: ("0011", tarred({"a": bytes(100_001)})),
    "more than 1000 members": lambda: ("0010", zipped({str(n): b"" for n in range(1001)})),
    "neither stored nor deflated": lambda: ("0010", zipped({"a": b"x"}, zipfile.ZIP_BZIP2)),
    "is encrypted": lambda: ("0010", encrypted()),
    "ZIP archive is damaged": lambda: ("0010", zipped({"a": b"x"})[:-9]),
    "TAR archive is damaged": lambda: ("0011", tarred({"a": b"x"}, "w:gz")),
    "no end mark": lambda: ("0011", tarred({"a": b"x", "b": b"y"})[:1024]),
    "after its end mark": lambda: ("0011", tarred({"a": b"x"}) + tarred({"b": b"y"})),
    "more than 100000 octets": lambda: ("0001", b"Subject: x\n\n" + b"y" * 100_001),
    "MIME structure": lambda: ("0001", nested(1100)),
    "more than 1000 parts": lambda: ("0001", nested(1) + b"\nx\n--0x\n" * 1001 + b"\n--0x--\n"),
}


@pytest.mark.parametrize("reason", BAD)
def test_a_body_beyond_the_limits_is_set_aside(bench, reason):
    content, body = BAD[reason]()
    (bench.inbox / "bad").write_bytes(incoming(body, content))
    assert bench.message(PLAIN).subject == "Perché"
    assert reason in bench.reasons["bad"]


@pytest.mark.parametrize("charset", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"], ids=["lf", "crlf"])
def test_a_saved_file_reads_like_the_clean_one(bench, charset, line_end):
    saved = (PLAIN.decode("latin-1") + "€\r\n  \r\n\r\n").replace("\r\n", line_end).encode(charset)
    message = bench.message(saved)
    assert (message.sender_name, message.subject) == ("Niccolò", "Perché")
    assert message.body == (Document.of_text("Città\n\nFine\n€"),)


def test_the_empty_row_may_be_missing(bench):
    message = bench.message(PLAIN.replace(b"com\r\n\r\n", b"com\r\n"))
    assert message.sender.value == "Anna@example.org"


def test_a_message_is_taken_only_after_a_second_and_two_polls_unchanged(bench):
    (bench.inbox / "mail").write_bytes(PLAIN[:-6])
    bench.poll(3, seconds=0.25)
    (bench.inbox / "mail").write_bytes(PLAIN)
    bench.poll(seconds=60)
    bench.poll(seconds=0.75)
    assert bench.desk.messages == []
    bench.poll(seconds=0.25)
    assert [one.body[0].text for one in bench.desk.messages] == ["Città\n\nFine"]


def test_a_multipart_mail_waits_for_its_last_boundary(bench):
    whole = incoming(rich_mail().as_bytes())
    bench.arrive(whole[:-60])
    assert (bench.desk.messages, bench.waiting) == ([], ["file.uf"])
    assert len(bench.message(whole).body) == 3


def test_a_mail_whose_last_boundary_never_comes_is_delivered_in_the_end(bench):
    with capture_logs() as logged:
        bench.arrive(incoming(rich_mail().as_bytes().rpartition(b"\n--")[0]))
        bench.poll(130, seconds=1)
    assert ([len(one.body) for one in bench.desk.messages], bench.waiting) == ([3], [])
    assert [one["event"] for one in logged] == ["file_unfinished"]


def test_a_journal_that_starts_like_a_header_loses_no_line(bench):
    message = bench.message(incoming(lines("Date: 1 July", "Faxes: 3", "", "End"), origin="05"))
    assert message.body == (Document.of_text("Date: 1 July\nFaxes: 3\n\nEnd"),)


def test_a_telex_that_does_not_fit_the_charset_arrives_as_its_octets(bench):
    message = bench.configure(charset="utf-8").message(incoming(b"100\xa4", origin="02"))
    assert message.body == (Document(b"100\xa4", "application/octet-stream"),)


@pytest.mark.parametrize(("content", "pack"), [("0010", zipped), ("0011", tarred)])
def test_a_member_is_known_by_its_content_and_is_never_garbled(bench, content, pack):
    russian = "Привет".encode("cp1251")
    members = {"body.txt": b"", "scan": SCAN, "ru.txt": russian, "x/body.txt": b"Hi"}
    assert bench.message(incoming(pack(members), content)).body == (
        Document(SCAN, "application/pdf", "scan"),
        Document(russian, "application/octet-stream", "ru.txt"),
        Document.of_text("Hi", "body.txt"),
    )


@pytest.mark.parametrize("coded_in", ["utf-8", "cp437"])
def test_a_zip_s_names_are_read_without_their_flag(bench, coded_in):
    name = "però.txt".encode(coded_in)
    data = zipped({"n" * len(name): b"x"}).replace(b"n" * len(name), name)
    assert bench.message(incoming(data, "0010")).body == (Document.of_text("x", "però.txt"),)


def test_a_tar_s_hard_links_and_latin_names_arrive(bench):
    packed = io.BytesIO()
    with tarfile.open(None, "w", packed, format=tarfile.GNU_FORMAT, encoding="latin-1") as archive:
        first, second = tarfile.TarInfo("però.txt"), tarfile.TarInfo("copy.txt")
        first.size, second.type, second.linkname = 1, tarfile.LNKTYPE, first.name
        archive.addfile(first, io.BytesIO(b"x"))
        archive.addfile(second)
    body = bench.message(incoming(packed.getvalue(), "0011")).body
    assert body == (Document.of_text("x", "però.txt"), Document.of_text("x", "copy.txt"))


def test_the_id_is_the_same_only_for_the_same_file(bench):
    ids = [bench.message(data).id for data in (PLAIN, PLAIN, PLAIN.replace(b"IN42", b"IN43"))]
    assert ids[0] == ids[1] != ids[2]


def test_a_message_is_kept_until_the_store_has_it(bench):
    bench.desk.error = StoreError("the disk is full")
    with pytest.raises(StoreError):
        bench.arrive(PLAIN)
    bench.desk.error = None
    bench.poll()
    assert (len(bench.desk.messages), bench.waiting) == (1, [])


def test_an_unclaimed_message_stays_and_is_logged_once_and_not_read_again(bench, monkeypatch):
    bench.configure(recipient="sales@*")
    with capture_logs() as logged, monkeypatch.context() as patch:
        bench.arrive(PLAIN)
        patch.delattr(reading, "read_file")
        bench.poll(130, seconds=1)
    assert (bench.desk.messages, bench.waiting) == ([], ["file.uf"])
    assert [one["reason"] for one in logged] == ["no [[inbound]] rule matches office@example.com"]

    bench.configure(recipient="office@*").poll(2, seconds=1)
    assert (len(bench.desk.messages), bench.waiting) == (1, [])


SOUND = [
    incoming(rich_mail().as_bytes()),
    incoming(zipped({"body.txt": b"Hi", "a.pdf": PDF.content}), "0010"),
    incoming(tarred({"body.txt": b"Hi", "è" * 80: PDF.content})[:4096], "0011"),
]


@pytest.mark.parametrize("sound", SOUND, ids=["native", "zip", "tar"])
@given(damage=st.lists(st.tuples(st.integers(0, 4096), st.integers(0, 255)), max_size=6))
def test_a_damaged_file_is_read_or_refused_with_a_line(sound, damage):
    data = bytearray(sound)
    for at, octet in damage:
        data[at % len(data)] = octet
    try:
        verdict = describe(bytes(data))["kind"]
    except ValueError as error:
        verdict = str(error)
    assert verdict.startswith(("incoming", "line "))
