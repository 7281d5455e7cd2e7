"""A phone shows every pixel square, whatever the file says."""

import io
import struct
import zlib

import pytest
from PIL import Image

from tests.support.samples import exif, saved
from tlmau.backends.intime.parts import fit_parts
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Undeliverable

SQUASHED = Image.new("L", (200, 100))  # A square, where its pixels are twice as high as wide.
GIF, JPEG, PNG = (saved(SQUASHED, form) for form in ("GIF", "JPEG", "PNG"))
RATIO = b"pHYs" + struct.pack(">IIB", 2, 1, 0)


def sent(content, conversion=Conversion.ALLOWED):
    return fit_parts([Document(content, "image/x", "a.x")], 295_000, conversion)[0].content


def size_of(content):
    return Image.open(io.BytesIO(content)).size


@pytest.mark.parametrize(
    "content",
    [
        *(saved(SQUASHED, form, dpi=(200, 100)) for form in ("TIFF", "PNG", "JPEG", "BMP")),
        *(saved(SQUASHED, form, exif=exif(1, (200, 100))) for form in ("JPEG", "WEBP")),
        *(
            saved(SQUASHED, form, dpi=(200, 100), exif=exif(turn))
            for form in ("TIFF", "PNG", "JPEG")
            for turn in (3, 6)
        ),
        PNG[:33] + struct.pack(">I13sI", 9, RATIO, zlib.crc32(RATIO)) + PNG[33:],
        JPEG[:14] + b"\0\2\0\1" + JPEG[18:],
        b"GIF89a" + GIF[6:12] + bytes([32 - 15]) + GIF[13:],
    ],
    ids=lambda content: content[:4].hex(),
)
def test_a_square_stays_a_square(content):
    assert size_of(sent(content)) == (200, 200)


def test_a_fax_page_is_as_high_as_on_paper():
    width, height = size_of(sent(saved(Image.new("1", (1728, 1146), 1), "TIFF", dpi=(204, 98))))
    assert height / width == pytest.approx(297 / 215, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"dpi": (300, 299)}, {"dpi": (300, 1)}, {"dpi": (300, 300), "exif": exif(6, (204, 98))}],
)
def test_a_jpeg_in_shape_or_with_a_stale_resolution_passes_unchanged(options):
    assert sent(content := saved(SQUASHED, "JPEG", **options)) == content


def test_restricted_conversion_repeats_pixels_or_refuses():
    png, jpeg = (saved(SQUASHED, form, dpi=(200, 100)) for form in ("PNG", "JPEG"))
    assert size_of(sent(png, Conversion.LOSSLESS_ONLY)) == (200, 200)
    with pytest.raises(Undeliverable, match=r"a\.x must be stretched"):
        sent(jpeg, Conversion.PROHIBITED)


def test_a_jpeg_that_fits_is_refused_if_it_is_cut_short():
    with pytest.raises(Undeliverable, match=r"a\.x is damaged"):
        sent(JPEG[:-50])
    assert sent(JPEG + b"\xff\xda a video") == JPEG + b"\xff\xda a video"
