"""Each document goes as what it is, or is refused by name."""

import pytest

from tests.backends.uf.bench import FAX, MAIL, lines, members_of
from tests.support.samples import BY_TYPE, HTML, PDF, RTF
from tlmau.model.content import media_types as m
from tlmau.model.message import Conversion, Document

PNG = Document(BY_TYPE[m.PNG], m.PNG, "scan.png")


@pytest.mark.parametrize(("kind", "code"), [(m.RTF, "0B"), (m.XLSX, "0C"), (m.TIFF, "03")])
def test_an_opaque_document_goes_unchanged_as_what_it_is(bench, kind, code):
    rows, body = bench.file(FAX, Document(BY_TYPE[kind], m.OCTETS))
    assert (rows[9][:2], body) == (code, BY_TYPE[kind])


@pytest.mark.parametrize("kind", [m.JPEG, m.PNG, m.GIF, m.BMP, m.WEBP])
def test_a_picture_goes_as_a_tiff(bench, kind):
    rows, body = bench.file(FAX, Document(BY_TYPE[kind], kind))
    assert (rows[9][:2], body[:4]) == ("03", b"II*\0")


def test_members_are_named_as_what_they_have_become(bench):
    note = Document("Città\r\nok".encode("utf-16"), m.OCTETS, "note")
    members = members_of(bench.file(FAX, note, PNG, Document(RTF, "text/rtf"))[1])
    assert list(members) == ["note.txt", "scan.tif", "document3.rtf"]
    assert members["note.txt"] == lines("Città", "ok")


@pytest.mark.parametrize("conversion", [Conversion.PROHIBITED, Conversion.LOSSLESS_ONLY])
def test_a_picture_is_not_converted_where_that_is_forbidden(bench, conversion):
    assert "scan.png must be converted" in bench.refusal(FAX, PNG, conversion=conversion).detail


@pytest.mark.parametrize(
    ("to", "document", "words"),
    [
        (FAX, Document(b"", m.PDF, "a.pdf"), "a.pdf is empty"),
        (MAIL, Document(b"", m.PDF, "a.pdf"), "a.pdf is empty"),
        (FAX, Document(b"", m.OCTETS, "a.doc"), "a.doc is empty"),
        (FAX, Document(b"Not found", m.PDF, "a.pdf"), "a.pdf is damaged, or is no PDF"),
        (FAX, Document(PDF[:-10], m.PDF, "a.pdf"), "a.pdf is cut short"),
        (FAX, Document(HTML, m.HTML, "a.html"), "a.html is text/html"),
        (FAX, Document(BY_TYPE[m.HEIC], m.HEIC, "a.heic"), "a.heic is image/heic"),
    ],
)
def test_what_cannot_be_shown_is_refused_by_name(bench, to, document, words):
    assert words in bench.refusal(to, "See the enclosure", document).detail
