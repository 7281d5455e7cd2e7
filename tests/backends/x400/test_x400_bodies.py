"""Body parts arrive as they were written. Pillow's libtiff makes and reads the fax pages."""

import io
import random

import pytest
from PIL import Image, ImageDraw, ImageSequence

from tests.backends.x400 import partner as p
from tests.backends.x400.partner import Ber, external
from tests.backends.x400.test_x400_names import APDU, parts_of
from tests.backends.x400.test_x400_wire import HOME, written
from tests.support.rig import BETA
from tlmau.backends.x400 import g3, wire
from tlmau.model.message import Document
from tlmau.model.reports import Diagnostic

OCTETS = "application/octet-stream"


def read(*parts, heading=()):
    return wire.read_file(bytes(p.message(content=p.ipm(*parts, heading=heading))), HOME)


def general(octets, *sets):
    listed = Ber(0x31, *(Ber(2, number.to_bytes(1 + number // 128)) for number in sets))
    return Ber(0xAF, external("56010b0b", listed, 0xA0), external("5601040b", Ber(0x1B, octets)))


def teletex(*pages):
    return Ber(0xA5, Ber(0x31), Ber(0x30, *(Ber(0x14, page) for page in pages)))


def file_part(content, name, media_type=None):
    said = media_type and Ber(0xA2, Ber(0xA0, Ber(0xA1, Ber(0x19, media_type))))
    parameters = Ber(0x30, said, Ber(0xA4, Ber(0xA0, Ber(0x19, name))))
    data = Ber(0x30, Ber(0x28, Ber(6, bytes.fromhex("28c27b0503")), Ber(0x81, content)))
    return Ber(0xAF, external("56010b0c", parameters, 0xA0), external("5601040c", data))


@pytest.mark.parametrize(
    ("part", "text"),
    [
        (general(b"\x1b(B\x1b-AK\x0ev\x0fln", 1, 6, 100), "Köln"),
        (general(b"K\x0ev\x0fln", 6, 100), "Köln"),
        (general(b"\x1b!A\x1b-A\xe8 \x1b-L\xe8 \x1b-F\xe8", 6, 100, 144, 126), "è ш θ"),
        (general(b"\x1b.B\x1b/F\x1bN3\x8e\xb3 \x1bOa\x8f\xe1!", 6, 101, 126), "łł αα!"),
        (
            general(b"\x1b.L\x1b/F\x1bnP\x1boa\x0fa\x1b}\xd0\x1b|\xe1", 6, 144, 126),
            "\u0430\u03b1a\u0430\u03b1",
        ),
        (general(b"\x1b(KGr}~e \x1b(Ycitt{ \x1b(B{}", 21, 15, 6), "Grüße città {}"),
        (general(b"\x1b*vM\x1bNHuller", 6, 103), "Müller"),
        (general(b"\xc3\xa9", 6, 100), "Ã©"),
        (general(b"\xa4\r\n", 6, 203), "€\n"),
        (general(b"\x1b-A\xe9\x1b%G\xe2\x82\xac\x1b%@\xe9", 100, 196), "é€é"),
        (general("é€".encode(), 196), "é€"),
        (general(b"\x1b[1mbold", 6, 999), "\x1b[1mbold"),
        *(
            (general(text.encode(codec), 6), text)
            for codec, text in (
                ("iso2022_jp", "日本語 ¥ abc"),
                ("iso2022_kr", "한국어 abc 글"),
                ("iso2022_jp_2", "丂 한 们"),
                ("iso2022_jp_ext", "ｶﾀｶﾅ"),
            )
        ),
        (teletex(b"\x1b-L\x0e?`\x0f \xc8u"), "Пр ü"),
        (teletex(b"\x1b-F\x1b~\xe8", b"\xeb\x1b}\xc8u"), "θ\fλü"),
        (teletex(b"M\x19Huller"), "Müller"),
        (teletex(b"one", b"\ftwo", b"three"), "one\ftwo\fthree"),
        (Ber(0xAF, external("56010400", Ber(0x16, "extended"))), "extended"),
        (Ber(0xAF, external("56010404", Ber(0x30, Ber(0x14, b"\xc8u")))), "ü"),
    ],
)
def test_text_reads_in_its_character_sets(part, text):
    assert read(part).body == (Document.of_text(text),)


def fax(*pages, flags=None):
    parameters = Ber(0x31, Ber(0x80, bytes([len(pages)])), flags and Ber(0x81, flags))
    return Ber(0xA3, parameters, Ber(0x30, *(Ber(3, page) for page in pages)))


@pytest.mark.parametrize(
    ("part", "what"),
    [
        (general(b"\x1b-0\xe8", 6), "ESC -0"),
        (general(b"\xe8", 100, 144), "no escape to say which"),
        (general(b"\xe8", 999), "999"),
        (general(b"\x1b-H\xc1", 138), "lacks octet C1"),
        (general(b"\x1bNa", 6), "no escape has designated"),
        (fax(b"\0\1", flags=b"\0\0\0\0\x40"), "T.6"),
        (Ber(0xAF, external("2a0304", Ber(4, "?"))), "type 1.2.3.4"),
    ],
)
def test_a_part_that_cannot_be_read_fails_in_words(part, what):
    failure = read(p.text_part("beside"), part).apdu.envelope.addressees[0].refusal
    assert failure.diagnostic is Diagnostic.INFORMATION_TYPE_UNSUPPORTED
    assert what in failure.detail


@pytest.mark.parametrize(
    ("content", "name", "media_type"),
    [
        (b"UNB+M\xdcLLER'\r\n", "orders.txt", OCTETS),
        (b"UNB+A'\r", "orders.TXT", OCTETS),
        (b"\xef\xbb\xbfa\n", "marked.txt", OCTETS),
        ("ab\n".encode("utf-16"), "wide.txt", OCTETS),
        (random.Random(1).randbytes(300), "noise.txt", OCTETS),
        (b"a;\xe8\r\n", "table.csv", "text/csv"),
        (b"%PDF-1.4\r\n\xe8", "letter.pdf", "application/pdf"),
        ("è\n".encode(), "note.txt", "text/plain"),
    ],
)
def test_a_file_keeps_its_octets(content, name, media_type):
    body = read(file_part(content, name)).body
    assert body == (Document(content, media_type, name),)
    assert wire.read_file(written(body=body)).body == body


def test_a_text_file_with_windows_line_ends_is_text():
    assert read(file_part("è\r\n".encode(), "a.txt")).body == (Document.of_text("è\n", "a.txt"),)


def test_a_file_that_is_called_text_reads_by_its_label_unless_it_is_none():
    latin_9 = file_part(b"5 \xa4\r\n", "a.txt", "text/plain; charset=ISO-8859-15")
    binary = file_part(b"\0\1\2\xff\r\n\3", "b.txt", "text/plain")
    assert read(latin_9, binary).body == (
        Document.of_text("5 €\n", "a.txt"),
        Document(b"\0\1\2\xff\r\n\3", OCTETS, "b.txt"),
    )


def test_a_forwarded_message_keeps_its_subject_and_may_be_an_extended_part():
    def subject(text):
        return [Ber(0xA8, Ber(0x14, text))]

    inner = p.ipm(Ber(0xAF, external("56010409", Ber(4, b"\0"))), heading=subject("Bill"), tag=0x30)
    part, octets = Ber(0xAF, external("56010407", inner)), Document(b"\0", OCTETS)
    assert read(part, heading=subject("Fwd: Bill")).body == (octets,)
    assert read(part, heading=subject("Look")).body == (Document(b"Subject: Bill\n"), octets)


def drawing(width, height, seed):
    chance, picture = random.Random(seed), Image.new("1", (width, height), 0)
    for _ in range(20):
        ends = [chance.randrange(side) for side in (width, height) * 2]
        ImageDraw.Draw(picture).line(ends, 1, chance.randrange(1, 9))
    return picture


def coded(picture, options, is_reversed):
    """Return a page as a BIT STRING's content. T.4 calls a set bit black."""
    file = io.BytesIO()
    picture.save(file, "TIFF", compression="group3", tiffinfo={292: options}, strip_size=2**30)
    tags = Image.open(file).tag_v2
    page = file.getvalue()[tags[273][0] :][: tags[279][0]]
    page += bytes.fromhex("0018 00c0 0600 3001 800c" if options & 1 else "001001" * 3)
    return b"\0" + (bytes(int(f"{n:08b}"[::-1], 2) for n in page) if is_reversed else page)


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    ("flags", "options", "width", "dpi"),
    [
        (None, 0, 1728, (204, 98)),
        (None, 4, 1728, (204, 98)),  # With fill before each EOL.
        (b"\6\0\xc0", 1, 1728, (204, 196)),
        (b"\0\0\x80\1", 5, 2048, (204, 98)),
        (b"\1\0\x40\2", 0, 2432, (204, 196)),
        (b"\0\0\0\0\0\0\2", 0, 2592, (300, 300)),
    ],
)
def test_a_g3_part_is_a_tiff_and_then_the_same_part(flags, options, width, dpi, is_reversed):
    pictures = [drawing(width, height, height) for height in (60, 101)]
    part = fax(*(coded(one, options, is_reversed) for one in pictures), flags=flags)
    (document,) = read(part).body
    assert document.media_type == "image/tiff"
    pages = ImageSequence.Iterator(Image.open(io.BytesIO(document.content)))
    seen = [(page.size, page.info["dpi"], page.tobytes("raw", "1;I")) for page in pages]
    assert seen == [(one.size, dpi, one.tobytes()) for one in pictures]
    again = parts_of(written(body=[document]))[1]["ipm"]["body"]
    assert again == parts_of(p.message(content=p.ipm(part)))[1]["ipm"]["body"]


def test_any_other_tiff_goes_as_a_file():
    file = io.BytesIO()
    drawing(1728, 9, 1).save(file, "TIFF", compression="group3")
    ours = g3.as_tiff({"parameters": {}, "data": [b"\0\x14", b"\0\x15"]})
    damaged = [ours[:at] + b"\x7f" + ours[at + 1 :] for at in range(len(ours))]
    for content in (file.getvalue(), ours[:-3]):
        body = (Document(content, "image/tiff"),)
        assert "extended" in parts_of(written(body=body))[1]["ipm"]["body"][0]
    assert all(g3.as_tiff(part) == one for one in damaged if (part := g3.as_part(one)))


def test_a_fax_is_the_same_part_when_a_terminal_sends_it_on_and_when_it_is_returned(rig, partner):
    beta = rig.terminal(BETA)
    part = fax(b"\5\0\x14\xd9\xa0", b"\7\0\x14\xd9\x80", flags=b"\6\0\xc0")
    partner.hand_in(p.message(p.recipient(p.TO_BETA, asks=p.ON_FAILURE), content=p.ipm(part)))
    tiff = beta.take().body[0].content
    beta.send("<CN=DE;ADMD=DBP;SN=Meier>", (tiff, "TYPE=image/tiff NAME=fax.tif"))
    (sent,) = partner.take_octets(1)
    assert bytes(part) in sent
    assert parts_of(sent)[0]["original-encoded-information-types"]["g3-facsimile"] == b"\0\xc0"

    for content in (p.ipm(part), p.ipm(part, Ber(0xA2, Ber(0x31)))):
        nobody = p.recipient(p.name(tid="0"))
        partner.hand_in(p.message(nobody, content=content, more=[Ber(0x48, b"\4\x10")]))
        (report,) = partner.take_octets(1)
        assert APDU.read(report)["report"]["content"]["returned-content"] == bytes(content)
