"""A mail loses nothing that has content, and nothing in it is garbled."""

import base64
import random
from email.message import EmailMessage

import pytest

from tlmau.conversion.mail.reading import read_mail
from tlmau.limits import LimitSettings
from tlmau.model.message import Document

PDF = b"%PDF-1.4\n\xe2\xe3 one\r\ntwo\r\n%%EOF"
OCTETS = "application/octet-stream"
text = Document.of_text


def part(kind, body, *fields):
    header = "\r\n".join((f"Content-Type: {kind}", *fields, "", ""))
    return header.encode("latin-1") + (body.encode() if isinstance(body, str) else body)


def multi(kind, *parts, before=b"", after=b""):
    mark = b"--" + f"{kind}{sum(map(len, parts))}".encode()
    body = before + b"".join(b"%b\r\n%b\r\n" % (mark, one) for one in parts) + mark + b"--\r\n"
    return part(f'multipart/{kind}; boundary="{mark[2:].decode()}"', body + after)


def plain(body):
    return part("text/plain", body)


def documents(data, **options):
    return list(read_mail(data, **options).documents)


@pytest.mark.parametrize(
    ("words", "page", "is_kept"),
    [
        ("Pay *100* by\r\nMonday", "<style>p {}</style><p>Pay <b>1</b>00&nbsp;by<br>Monday", False),
        ("See <https://a.example/x>", '<a href="https://a.example/x">See</a>', False),
        ("Hi", '<p>Hi<img src="cid:logo">', False),
        (" \r\n", "<p>Pay", True),
        ("This mail needs HTML", "<p>Pay 100", True),
        ("Pay 100", "<p>Pay 100 &euro;", True),
        ("See here", '<a href="https://a.example/x">See here</a>', True),
        ("Needs HTML", '<img src="data:image/gif;base64,R0lG">', True),
    ],
)
def test_html_is_left_out_only_where_it_repeats_the_text(words, page, is_kept):
    got = documents(multi("alternative", plain(words), part("text/html", page)))
    expected = [text(words)] * bool(words.strip())
    assert got == expected + [Document(page.encode(), "text/html")] * is_kept


@pytest.mark.parametrize("outer", ["alternative", "related", "signed", "report", "unheard-of"])
@pytest.mark.parametrize("inner", ["mixed", "related", "alternative"])
def test_an_attachment_arrives_wherever_it_stands(outer, inner):
    enclosed = b"From: a\r\nSubject:  \xe8\r\n\tb\r\n\r\nFrom here\n\r\n"
    leaves = [
        Document(b"<p>Hi", "text/html", "invoice.html"),
        Document(b"<p>Hi", "text/html", "invoice.html"),
        Document(b"BEGIN:VCALENDAR\r\n", "text/calendar"),
        Document(b"GIF89a\1\0\1\0", "image/gif"),
        Document(enclosed, "message/rfc822"),
        Document(b"Action: failed\r\n\r\nStatus: 5.1.1", "message/delivery-status"),
    ]
    parts = (part(f'{one.media_type}; name="{one.name or ""}"', one.content) for one in leaves)
    assert documents(multi(outer, plain("Hi"), multi(inner, *parts))) == [text("Hi"), *leaves]


def test_a_digest_s_parts_are_mails():
    mail = b"Subject: One\r\n\r\nx"
    got = documents(multi("digest", b"\r\n" + mail, mail))
    assert got == [Document(mail, "message/rfc822")] * 2


NOTE = b"This is a multi-part message in MIME format.\r\n"
SOUND = multi("mixed", plain("One"), plain("Two"))


@pytest.mark.parametrize(
    ("data", "texts"),
    [
        (multi("mixed", plain("One"), before=NOTE), ["One"]),
        (multi("mixed", plain("One"), before=NOTE + b"Two\r\n", after=b"3"), ["One", "Two", "3"]),
        (part("multipart/mixed", "One"), ["One"]),
        (part("multipart/mixed; boundary=b", "One"), ["One"]),
        (part("multipart/mixed; boundary=b", "One\r\n--b--\r\n"), ["One"]),
        (SOUND.replace(b'="mixed', b'="wrong'), ["One", "Two"]),
        (SOUND.replace(b"\r\n", b"\r"), ["One", "Two"]),
        (SOUND.rpartition(b"\r\n--")[0], ["One", "Two"]),
        (b"  \r\n" + SOUND, ["One", "Two"]),
        (b"From a@example.org Mon\n" + SOUND, ["One", "Two"]),
        (b"Received: by\r\nlost indent\r\n" + SOUND, ["One", "Two"]),
        (multi("mixed", b"Total: 3\r\nPaid: 2"), ["Total: 3\nPaid: 2"]),
        (b"Subject: x\r\nTotal: 3\r\nThanks", ["Total: 3\nThanks"]),
    ],
)
def test_text_survives_a_broken_structure(data, texts):
    assert documents(data) == list(map(text, texts))


def test_a_part_beyond_the_nesting_limit_arrives_whole():
    got = documents(multi("mixed", plain("Top"), SOUND), limits=LimitSettings(nesting=1))
    assert got == [text("Top"), Document(SOUND, "message/rfc822")]


CODED = base64.b64encode(PDF)
FILE = Document(PDF, "application/pdf", "a.pdf")


@pytest.mark.parametrize(
    ("coding", "body", "more"),
    [
        ("BASE64 (a comment)", CODED.rstrip(b"="), []),
        ("base64", base64.b64encode(PDF[:4]) + b"\r\n" + base64.b64encode(PDF[4:]), []),
        ("base64", CODED[:8] + b"!" + CODED[8:], []),
        ("base64", CODED + b"\r\n\r\nSent to the list", [text("Sent to the list")]),
        ("base64", PDF, []),
        ("quoted-printable", b"%PDF-1.4=0A=e2=E3 o= \r\nne\r\ntwo\r\n%%EOF=", []),
        ("unheard-of", PDF, []),
    ],
)
def test_a_transfer_coding_is_undone_however_it_was_done(coding, body, more):
    data = part(f"{OCTETS}; name=a.pdf", body, f"Content-Transfer-Encoding: {coding}")
    assert documents(data) == [FILE, *more]


def test_damaged_base64_comes_with_its_source_and_false_base64_as_it_is():
    coding = "Content-Transfer-Encoding: base64"
    start, source = documents(part("application/pdf; name=a.pdf", CODED[:21], coding))
    assert (start.content, source) == (PDF[:15], Document(CODED[:21], OCTETS, "a.pdf.base64"))
    assert documents(part("text/plain", "Dear\r\nAnna, hi", coding)) == [text("Dear\nAnna, hi")]


def test_a_uuencoded_file_is_an_attachment():
    coded = b'begin 644 a.bin\r\n#``$"\r\n`\r\nend\r\n'
    file = Document(b"\0\1\2", OCTETS, "a.bin")
    assert documents(plain(b"Hi\r\n" + coded + b"Bye")) == [text("Hi\nBye"), file]
    data = part(f"{OCTETS}; name=a.bin", coded, "Content-Transfer-Encoding: x-uuencode")
    assert documents(data) == [file]


def test_a_file_that_was_sent_as_octets_is_not_recoded():
    got = documents(part(f"{OCTETS}; name=a.txt", b"pi\xf9\r\n"))
    assert got == [Document(b"pi\xf9\r\n", OCTETS, "a.txt")]


def test_flowed_lines_are_joined():
    body = "One \r\ntwo\r\n> a \r\n> b \r\n From\r\n-- \r\nMe"
    assert documents(part("text/plain; format=flowed", body)) == [
        text("One two\n> a b \nFrom\n-- \nMe")
    ]
    assert documents(part("text/plain; format=Flowed; DelSp=Yes", "a \r\nb")) == [text("ab")]


@pytest.mark.parametrize(
    ("label", "coded_in", "word"),
    [
        ("iso-8859-8-i", "iso8859-8", "שלום"),
        ("gb2312", "gbk", "朱镕基"),
        ("gb2312", "gbk", "学校"),
        ("ks_c_5601-1987", "cp949", "똠방"),
        ("Shift_JIS", "cp932", "①番"),
        ("iso-2022-jp", "iso2022_jp", "番号"),
        ("ISO_8859-15:1998", "iso8859-15", "100€"),
    ],
)
def test_a_label_is_read_alike_in_every_place(label, coded_in, word):
    octets = word.encode(coded_in)
    halves = (base64.b64encode(half).decode() for half in (octets[:1], octets[1:]))
    words = "\r\n ".join(f"=?{label}?B?{half}?=" for half in halves)
    escaped = "".join(f"%{octet:02X}" for octet in octets)
    body = multi(
        "mixed",
        part(f"text/plain; charset={label}", octets),
        part(f"application/pdf; name*1=.pdf; name*0*={label}'en'{escaped}", PDF),
        part(f'application/pdf; name="{words}.pdf"', PDF),
    )
    mail = read_mail(b"Subject: %b\r\nFrom: %b <a@b>\r\n%b" % (octets, words.encode(), body))
    assert (mail.subject, mail.sender_name, mail.sender) == (word, word, "a@b")
    assert mail.documents == (text(word), *[Document(PDF, "application/pdf", f"{word}.pdf")] * 2)


@pytest.mark.parametrize("parameter", ["", "; charset=utf-8", "; charset=klingon"])
def test_what_cannot_be_read_as_text_keeps_its_octets(parameter):
    octets = "Привет".encode("cp1251")
    mail = read_mail(b"Subject: Re " + octets + b"\r\n" + part(f"text/plain{parameter}", octets))
    assert (mail.subject, mail.documents) == ("Re %CF%F0%E8%E2%E5%F2", (Document(octets, OCTETS),))


def test_html_is_read_by_its_own_label_where_the_mail_has_none():
    page = '<meta charset="koi8-r"><p>Привет'.encode("koi8-r")
    both = multi("alternative", plain("Привет"), part("text/html", page))
    assert documents(both) == [text("Привет")]
    (alone,) = documents(part("text/html; charset=us-ascii", page))
    assert alone == Document(page, "text/html;charset=koi8-r")


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("name=my offer.pdf", "my offer.pdf"),
        ('name="a;b \\"c\\".pdf"', 'a;b "c".pdf'),
        ("name=old.pdf; name*=utf-8''per%C3%B2.pdf", "però.pdf"),
        ("name==?utf-8?q?per=C3=B2?= =?utf-8?q?.pdf?=", "però.pdf"),
    ],
)
def test_a_name_is_read_as_it_was_meant(written, name):
    assert documents(part(f"application/pdf; {written}", PDF))[0].name == name


def test_what_python_writes_is_read_back_and_damage_never_raises():
    chance = random.Random(1)
    for _ in range(100):
        mail, files = EmailMessage(), [b"\0" + chance.randbytes(n) for n in range(0, 90, 30)]
        mail["Subject"] = subject = "".join(chance.choices("aè€中=?_", k=40))
        mail.set_content(subject, cte=chance.choice(["8bit", "base64", "quoted-printable"]))
        for file in files:
            mail.add_attachment(file, "application", "x-any", filename=subject)
        data = bytearray(mail.as_bytes())
        attached = [Document(file, "application/x-any", subject) for file in files]
        assert documents(bytes(data)) == [text(subject), *attached]
        for _ in range(8):
            data[chance.randrange(len(data))] = chance.choice(b'\n\r\0\xff-=";*%')
        assert documents(bytes(data))
