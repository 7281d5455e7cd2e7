import random

import pytest

from tests.support import samples
from tlmau.model.content import media_types as m
from tlmau.model.content.kinds import damage_of, media_type_of
from tlmau.model.message import Document

TEXT = "text/plain"
NOISE = random.Random(1).randbytes(500)


@pytest.mark.parametrize("kind", samples.BY_TYPE)
@pytest.mark.parametrize("name", [None, "a.txt", "a.pdf", "A.JPG"])
@pytest.mark.parametrize("declared", [None, m.OCTETS, "Text/Plain; charset=utf-8", "image/jpg"])
def test_content_outweighs_name_and_declared_type(kind, name, declared):
    assert media_type_of(samples.BY_TYPE[kind], name, declared) == kind


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text",
    [
        "BMW: la città è pronta, può ritirarla",
        "GIF89a is a format",
        "%! what a price\nAnna",
        "%!PS: call me",
        "%PDF-1.4 is what we need",
        "%PDF-1.4\nis the first line",
        "{\\rtf is how it starts",
        "II* MM* PK RIFF",
        "<html> is a tag",
        "WordPro\r\nis installed",
        "\x1b[1mbold\x1b[0m\f\x07\x1a",
    ],
)
def test_text_that_starts_like_something_else_is_text(text, codec):
    for name, declared in [(None, None), ("a.txt", None), (None, TEXT), ("a.doc", None)]:
        assert media_type_of(text.encode(codec), name, declared) == TEXT


@pytest.mark.parametrize(
    ("content", "name", "declared", "kind"),
    [
        (NOISE, "a.txt", None, m.OCTETS),
        (b"\0" + NOISE[1:], "a.txt", TEXT, m.OCTETS),
        (NOISE, "a.g3", m.OCTETS, m.G3_FAX),
        (NOISE, None, "audio/basic", "audio/basic"),
        (b"Dear Anna", "a.pdf", None, TEXT),
        (b"Dear Anna", "a.pdf", m.PDF, m.PDF),
        (b"Dear Anna", None, m.OCTETS, m.OCTETS),
        (b"a;b\n", "a.csv", None, "text/csv"),
        (b"", "a.pdf", None, m.PDF),
        (b"", None, None, TEXT),
        (b"%!\n72 72 moveto (a) show showpage\n", None, None, m.POSTSCRIPT),
        (b"%!\n72 72 moveto", "a.ps", None, m.POSTSCRIPT),
        (b"\x1b%-12345X@PJL JOB\r\n" + samples.POSTSCRIPT, "a.prn", None, m.POSTSCRIPT),
        (b"\xef\xbb\xbf\r\n" + samples.PDF, None, None, m.PDF),
        (b"Warning: x\n" + samples.PDF, "a.pdf", None, m.PDF),
        (samples.RTF, "a.doc", m.DOC, m.RTF),
        (samples.HTML, None, None, m.HTML),
        (samples.HTML.decode().encode("utf-16"), None, None, m.HTML),
        (samples.HTML, None, TEXT, TEXT),
        (samples.HTML, "a.txt", None, TEXT),
        (b"<p>Anna", "a.htm", TEXT, m.HTML),
        (samples.BY_TYPE[m.ZIP], "a.epub", None, "application/epub+zip"),
        (samples.BY_TYPE[m.DOCX], "a.doc", m.DOC, m.DOCX),
        (samples.BY_TYPE[m.TIFF], None, "image/x-adobe-dng", "image/x-adobe-dng"),
        (samples.compound_file("EncryptedPackage"), "a.docx", None, m.DOCX),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_name_and_declared_type_settle_what_content_leaves_open(content, name, declared, kind):
    assert media_type_of(content, name, declared) == kind


def test_a_damaged_file_still_gets_a_type():
    chance = random.Random(2)
    for content in samples.BY_TYPE.values():
        for _ in range(100):
            damaged = bytearray(content[: chance.randrange(1, 3000)])
            for _ in range(8):
                damaged[chance.randrange(len(damaged))] = chance.choice([0, 1, 2, 255])
            assert "/" in media_type_of(bytes(damaged), None, None)


@pytest.mark.parametrize(
    ("document", "damage"),
    [
        (Document(b"", m.PDF, "a.pdf"), "a.pdf is empty"),
        (Document(samples.HTML, m.PDF, "a.pdf"), "a.pdf is damaged, or is no PDF"),
        (Document(samples.PDF[:-12], m.PDF), "a document is cut short"),
        (Document(samples.BY_TYPE[m.DOCX][:-30], m.DOCX, "a.docx"), "a.docx is cut short"),
        *((Document(content, kind), None) for kind, content in samples.BY_TYPE.items()),
    ],
)
def test_plain_damage_is_named(document, damage):
    assert damage_of(document) == damage
