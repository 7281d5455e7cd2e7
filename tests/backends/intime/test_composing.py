"""The subject, the size, and pictures."""

import io
import random
import struct
import zlib
from datetime import UTC

import pytest
from PIL import Image

from tests.backends.intime.account import content_of, settings_with
from tlmau.backends.intime.composing import compose
from tlmau.backends.intime.wire import encoded_size
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable

RED, BLUE, WHITE = (255, 0, 0), (0, 0, 255), (255, 255, 255)


def composed(*body, **heading):
    return compose(content_of(*body, **heading), UTC, None).message


def refusal(*body, **heading):
    with pytest.raises(Undeliverable) as raised:
        composed(*body, **heading)
    return raised.value.failure


def saved(picture, form, declared=None, name=None, **options):
    picture.save(output := io.BytesIO(), form, **options)
    return Document(output.getvalue(), declared or f"image/{form.lower()}", name)


def noise(width, height, seed=1):
    return Image.frombytes(
        "RGB", (width, height), random.Random(seed).randbytes(width * height * 3)
    )


def opened(part):
    picture = Image.open(io.BytesIO(part.content))
    assert Image.MIME[picture.format] == part.media_type
    return picture


def colour(part, where=(1, 1)):
    return pytest.approx(opened(part).convert("RGB").getpixel(where), abs=6)


def palette():
    picture = Image.new("P", (8, 8))
    picture.putpalette(RED)
    return picture


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("Åäö Üü ¨ () £$@ !? +-_ #%*§ <&>", "Åäö Üü ¨ () £$@ !? +-_ #%*§ <&>"),
        ("{a} [b] c\\d ~ e^f", "(a) (b) c/d - e**f"),
        ("½ 5€ ´ `", "1/2 5EUR ' '"),
        ("áéíóúý àèìòù âêîôû ÁÉÂÔ", "aeiouy aeiou aeiou AEAO"),
        ("perche\u0301 l’ora È qui 😀", "perche l'ora E' qui"),
        ("a\tb\r\n c", "a b c"),
        ("@desk: ops@example.org @", "@desk: ops@example.org @"),
        ("x" * 90 + " pay 1 000 000", "x" * 90 + " pay"),
        ("x" * 90 + " example.org/a", "x" * 90),
        ("€" * 40, "EUR" * 33 + "E"),
    ],
)
def test_a_subject_is_fitted_to_the_table(typed, sent):
    assert composed("x", subject=typed).subject == sent


@pytest.mark.parametrize("conversion", [Conversion.PROHIBITED, Conversion.LOSSLESS_ONLY])
def test_a_subject_is_not_changed_where_conversion_is_forbidden(conversion):
    strict = {"conversion": conversion, "settings": settings_with(longest_subject=15)}
    assert composed("x", subject="”Åäö’" * 3, **strict).subject == "”Åäö’" * 3
    assert refusal("x", subject="x" * 16, **strict).diagnostic is Diagnostic.CONTENT_TOO_LONG
    for sign in "{}[]½´`^\\€~éÌû":
        assert refusal("x", subject=sign, **strict).diagnostic is Diagnostic.CONVERSION_PROHIBITED


def test_a_subject_alone_is_also_the_text():
    assert composed("\n", subject="Caffè").parts == [Document.of_text("Caffè")]
    assert refusal("", subject=" ").diagnostic is Diagnostic.CONTENT_SYNTAX_ERROR


@pytest.mark.parametrize("start", [b"text", b"GIF89a"])
def test_subject_and_base64_may_take_295000_octets_and_no_more(start):
    part = Document(start.ljust(221_247, b"x"), "text/plain" if start == b"text" else "image/gif")
    strict = {"conversion": Conversion.PROHIBITED}
    assert composed(part, subject="1234", **strict).parts == [part]
    assert refusal(part, subject="12345", **strict).diagnostic is Diagnostic.CONTENT_TOO_LONG


def test_only_text_and_pictures_are_carried():
    failure = refusal("x", Document(b"%PDF-1.4", "application/pdf"))
    assert failure.diagnostic is Diagnostic.INFORMATION_TYPE_UNSUPPORTED


@pytest.mark.parametrize(
    ("picture", "form", "options", "expected"),
    [
        (Image.new("RGBA", (8, 8), (0, 0, 0, 0)), "PNG", {}, WHITE),
        (Image.new("RGBA", (8, 8), (255, 0, 0, 128)), "PNG", {}, (255, 127, 127)),
        (Image.new("LA", (8, 8), (0, 0)), "PNG", {}, WHITE),
        (palette(), "PNG", {}, RED),
        (palette(), "PNG", {"transparency": 0}, WHITE),
        (Image.new("I;16", (8, 8), 0x8000), "PNG", {}, (128, 128, 128)),
        (Image.new("I;16B", (8, 8), 0x4000), "TIFF", {}, (64, 64, 64)),
        (Image.new("CMYK", (8, 8), (0, 255, 255, 0)), "TIFF", {}, RED),
        (Image.new("1", (8, 8), 1), "TIFF", {"compression": "group4"}, WHITE),
        (Image.new("RGB", (8, 8), BLUE), "BMP", {}, BLUE),
        (Image.new("RGB", (8, 8), BLUE), "WEBP", {"lossless": True}, BLUE),
    ],
)
def test_another_picture_becomes_a_jpeg_that_looks_the_same(picture, form, options, expected):
    (part,) = composed(saved(picture, form, name=f"a.{form}", **options)).parts
    assert (part.media_type, part.name) == ("image/jpeg", "a.jpg")
    assert colour(part) == expected


def test_the_type_follows_the_content():
    red = Image.new("RGB", (8, 8), RED)
    png, gif = saved(red, "PNG", "image/jpeg", "a.jpg"), saved(red, "GIF", "image/png", "b.png")
    assert colour(*composed(png).parts) == RED
    relabelled = Document(gif.content, "image/gif", "b.gif")
    assert composed(gif, conversion=Conversion.PROHIBITED).parts == [relabelled]


def test_two_parts_never_have_one_name():
    parts = composed(saved(palette(), "PNG", name="a.png"), saved(palette(), "BMP", name="a")).parts
    assert [part.name for part in parts] == ["a.jpg", None]


def test_large_pictures_share_the_room_and_a_small_one_stays_as_it_is():
    small = saved(palette(), "GIF")
    body = (saved(noise(900, 600), "JPEG"), "text", small, saved(noise(600, 600), "BMP"))
    wide, text, kept, square = parts = composed(*body).parts
    assert 150_000 < sum(map(encoded_size, parts)) <= 295_000
    assert (text.text, kept) == ("text", small)
    assert opened(wide).width / opened(wide).height == pytest.approx(1.5, abs=0.01)
    assert opened(square).width == opened(square).height


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_a_scaled_photograph_is_upright_and_loses_its_metadata(mode):
    photograph = noise(900, 600)
    photograph.paste(RED, (0, 0, 200, 200))
    (exif := Image.Exif()).update({0x0112: 6, 0x010F: "A camera"})
    (part,) = composed(saved(photograph.convert(mode), "JPEG", exif=exif, quality=95)).parts
    width, height = opened(part).size
    assert width < height
    assert colour(part, (width - 5, 5)) == RED
    assert not opened(part).getexif()


def animation(count, side):
    first, *rest = (noise(side, side, n).convert("L") for n in range(count))
    return saved(first, "GIF", save_all=True, append_images=rest, duration=70, loop=0)


def test_a_large_animation_is_scaled_and_still_moves():
    (part,) = composed(animation(4, 500)).parts
    picture = opened(part)
    assert (picture.n_frames, picture.info["duration"], picture.info["loop"]) == (4, 70, 0)
    assert encoded_size(part) <= 295_000


def test_an_animation_that_cannot_fit_becomes_its_first_frame():
    assert composed("x" * 200_000, animation(8, 160)).parts[1].media_type == "image/jpeg"


def test_pictures_without_room_are_too_long():
    failure = refusal("x" * 221_000, saved(noise(200, 200), "PNG"))
    assert failure.diagnostic is Diagnostic.CONTENT_TOO_LONG


def claiming(side):
    """A PNG of a few octets that says it is so large."""
    png = saved(Image.new("1", (1, 1)), "PNG").content
    header = b"IHDR" + struct.pack(">II", side, side) + png[24:29]
    return png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lambda: saved(noise(50, 50), "PNG").content[:2000], "damaged"),
        (lambda: saved(noise(900, 600), "JPEG").content[:250_000], "damaged"),
        (lambda: claiming(8001), "above 64 megapixels"),
        (lambda: claiming(10_000), "above 64 megapixels"),
        (lambda: claiming(60_000), "above 64 megapixels"),
        (lambda: b"", "no JPEG"),
        (lambda: b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 1 1\n", "no JPEG"),
        (lambda: saved(palette(), "TIFF", append_images=[palette()]).content, "several pages"),
    ],
)
@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
def test_a_picture_that_cannot_be_converted_is_refused_with_the_reason(content, reason):
    failure = refusal(Document(content(), "image/jpeg"))
    assert failure.diagnostic is Diagnostic.CONVERSION_IMPRACTICAL
    assert reason in failure.detail


def test_where_only_loss_is_forbidden_few_colours_become_an_exact_gif():
    few = noise(16, 16)
    (part,) = composed(saved(few, "PNG"), conversion=Conversion.LOSSLESS_ONLY).parts
    assert part.media_type == "image/gif"
    assert opened(part).convert("RGB").tobytes() == few.tobytes()


@pytest.mark.parametrize(
    ("picture", "conversion"),
    [
        (palette(), Conversion.PROHIBITED),
        (noise(17, 17), Conversion.LOSSLESS_ONLY),
        (Image.new("RGBA", (8, 8), (255, 0, 0, 128)), Conversion.LOSSLESS_ONLY),
    ],
)
def test_a_conversion_that_is_forbidden_is_not_made(picture, conversion):
    failure = refusal(saved(picture, "PNG"), conversion=conversion)
    assert failure.diagnostic is Diagnostic.CONVERSION_PROHIBITED
