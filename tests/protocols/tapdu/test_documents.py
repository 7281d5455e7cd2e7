import pytest

from tests.support import samples
from tlmau.conversion.pages import Page
from tlmau.model.content.charsets import Charset
from tlmau.model.message import BodyType, Document
from tlmau.protocols.tapdu.documents import read_body, read_output
from tlmau.protocols.tapdu.errors import TapduError


@pytest.mark.parametrize(
    ("parameters", "octets"),
    [
        ("", "\ufeffcittà\r\nok".encode()),
        ("; charset=utf-16", "città\r\nok".encode("utf-16")),
        (';format=flowed; Charset="windows-1252"', b"citt\xe0\r\nok"),
        (";charset=T.61", b"citt\xc1a\nok"),
        (";charset*0=a;charset*=b", "città\nok".encode()),
    ],
)
def test_text_becomes_utf_8_with_plain_line_feeds(parameters, octets):
    page = Page(octets, media_type=f"Text/Plain{parameters}", name="a.txt")
    assert read_body([page]) == (Document("città\nok".encode(), "text/plain", "a.txt"),)


def test_a_declared_charset_overrides_the_sessions():
    page = Page("€".encode(), charset=Charset.T61, media_type="text/plain;charset=utf-8")
    assert read_body([page])[0].text == "€"


@pytest.mark.parametrize("name", ["KLINGON", "BASE64", "PUNYCODE", "UNICODE_ESCAPE"])
def test_what_is_no_character_set_is_refused(name):
    with pytest.raises(TapduError, match=f"document 3, TYPE: {name} is not a character set"):
        read_body([Page(b"abcd", reference=3, media_type=f"text/plain;charset={name}")])


def test_a_wrong_octet_is_named_with_its_document_and_line():
    with pytest.raises(TapduError, match="document 3, line 2: the octet E0 is not UTF-8"):
        read_body([Page(b"ok\r\ncitt\xe0", reference=3)])


def test_pages_of_lines_are_joined_by_a_line_break_and_counted_ones_by_nothing():
    pages = [Page(b"a", more=True, as_lines=True), Page(b"b", more=True), Page(b"c"), Page(b"d")]
    unfinished = Page(b"e", more=True)
    assert [part.text for part in read_body([*pages, unfinished])] == ["a\nbc", "d"]


def test_body_type_says_what_a_document_without_a_type_is():
    pages = [Page(b"a"), Page(b"\xff\r\n"), Page(b"\xff"), Page(b"\xff", media_type="image/PNG")]
    assert read_body(pages, [BodyType.TELETEX, BodyType.G3_FAX]) == (
        Document(b"a"),
        Document(b"\xff\r\n", "image/g3fax"),
        Document(b"\xff", "image/g3fax"),
        Document(b"\xff", "image/png"),
    )


@pytest.mark.parametrize("kind", samples.BY_TYPE)
@pytest.mark.parametrize(
    "declared", [None, "application/octet-stream", "text/plain;charset=utf-8", "image/gif"]
)
def test_a_document_is_what_its_content_proves(kind, declared):
    content = samples.BY_TYPE[kind]
    assert read_body([Page(content, media_type=declared)]) == (Document(content, kind),)


@pytest.mark.parametrize(
    ("page", "kind"),
    [
        (Page(samples.HTML, name="a.html"), "text/plain"),
        (Page(b"Dear Anna", name="a.pdf"), "text/plain"),
        (Page(b"a\nb", media_type="application/octet-stream", name="a.txt"), "text/plain"),
        (Page(b"a\r\nb", media_type="application/octet-stream", name="a.txt"), None),
        (Page(samples.PDF, media_type="application/pdf; version=1.4"), None),
    ],
)
def test_text_stays_text_and_other_octets_stay_as_they_are(page, kind):
    assert read_body([page]) == (Document(page.content, kind or page.media_type, page.name),)


def test_neither_an_encrypted_body_nor_the_units_output_is_judged():
    assert read_output([Page(samples.RTF)])[0].is_text
    (part,) = read_body([Page(samples.PDF)], [BodyType.ENCRYPTED])
    assert part.media_type == "application/octet-stream"


@pytest.mark.parametrize(
    ("label", "octets", "text"),
    [
        ("iso-8859-1", b"5 \x80", "5 €"),
        ("iso-8859-8-i", b"\xe0", "א"),
        ("gb2312", "镕".encode("gbk"), "镕"),
        ("utf-8", "città".encode("utf-16"), "città"),
    ],
)
def test_a_label_is_read_as_a_browser_reads_it(label, octets, text):
    assert read_body([Page(octets, media_type=f"text/plain;charset={label}")])[0].text == text
