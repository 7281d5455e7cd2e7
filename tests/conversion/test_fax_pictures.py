import io
import random
import subprocess
import sys

import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFont, ImageOps, ImageSequence, ImageStat

from tests.support.samples import exif, saved
from tlmau.conversion.pictures.fax_pages import as_exact_fax, as_fax
from tlmau.model.reports import Diagnostic, Undeliverable


def pages_of(tiff):
    return [page.convert("L") for page in ImageSequence.Iterator(Image.open(io.BytesIO(tiff)))]


def faxed(picture, form="PNG", **options):
    return pages_of(as_fax(saved(picture, form, **options), "a picture"))


def ink_box(page):
    return ImageOps.invert(page).getbbox()


def shade(page, box):
    return ImageStat.Stat(page.crop(box)).mean[0]


def test_libtiff_reads_each_page_as_class_f(program, tmp_path):
    (path := tmp_path / "a.tif").write_bytes(as_fax(saved(Image.new("L", (900, 2400)), "PNG"), ""))
    said = subprocess.run([program("tiffinfo"), "-D", path], capture_output=True, text=True)
    assert (said.returncode, said.stderr) == (0, "")
    for line in ("Width: 1728 Image Length: 2292", "204, 196 pixels/inch", "Group 3\n", "is-white"):
        assert said.stdout.count(line) == 2
    assert "Page Number: 1-2" in said.stdout


@pytest.mark.parametrize(
    ("size", "form", "options", "millimetres"),
    [
        ((300, 150), "PNG", {"dpi": (150, 150)}, (50.8, 25.4)),
        ((408, 98), "JPEG", {"dpi": (204, 98)}, (50.8, 25.4)),
        ((408, 98), "JPEG", {"dpi": (204, 98), "exif": exif(6)}, (25.4, 50.8)),
        ((408, 98), "BMP", {"dpi": (204, 98)}, (50.8, 25.4)),
        ((210, 297), "GIF", {}, (210, 297)),
        ((400, 200), "JPEG", {"dpi": (72, 72)}, (215, 107.5)),
        ((1169, 827), "PNG", {"dpi": (100, 100)}, (215, 152)),
        ((450, 990), "WEBP", {}, (135, 297)),
    ],
)
def test_a_picture_has_its_own_size_or_else_fills_the_page(size, form, options, millimetres):
    (page,) = faxed(Image.new("L", size), form, **options)
    left, top, right, bottom = ink_box(page)
    printed = (right - left) / 204 * 25.4, (bottom - top) / 196 * 25.4
    assert (page.size, printed) == ((1728, 2292), pytest.approx(millimetres, abs=0.5))


@pytest.mark.parametrize("form", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_page_is_upright(orientation, form):
    picture = Image.new("L", (160, 80), "white")
    picture.paste(0, (0, 0, 80, 16))
    file = saved(picture, "PNG", exif=exif(orientation))
    upright = ImageOps.exif_transpose(Image.open(io.BytesIO(file)))
    (page,) = faxed(picture, form, exif=exif(orientation), dpi=(200, 200))
    left, top, right, bottom = ink_box(upright)
    margin = (1728 - upright.width) / 2
    assert ink_box(page) == pytest.approx((margin + left, top, margin + right, bottom), abs=5)


@pytest.mark.parametrize(
    ("picture", "form", "options", "expected"),
    [
        (Image.new("RGBA", (8, 8), (0, 0, 0, 0)), "PNG", {}, 255),
        (Image.new("LA", (8, 8), (0, 128)), "PNG", {}, 127),
        (Image.new("P", (8, 8)), "GIF", {"transparency": 0}, 255),
        (Image.new("I;16", (8, 8), 0x8000), "PNG", {}, 128),
        (Image.new("I;16", (8, 8), 0x8000), "PNG", {"transparency": 0x8000}, 255),
        (Image.new("CMYK", (8, 8), (0, 0, 0, 255)), "JPEG", {}, 0),
        (Image.new("CMYK", (8, 8), (0, 0, 0, 0)), "JPEG", {}, 255),
        (Image.new("L", (8, 8), 190), "JPEG", {}, 190),
    ],
)
def test_shades_are_kept(picture, form, options, expected):
    (page,) = faxed(picture, form, **options)
    assert shade(page, (100, 100, 900, 900)) == pytest.approx(expected, abs=6)


def test_a_scan_gets_white_paper_and_solid_letters_and_keeps_its_photograph():
    letters = Image.new("L", (1728, 2292), "white")
    ImageDraw.Draw(letters).text((99, 99), "50 ug daily\n" * 9, 0, ImageFont.load_default(30))
    scan = letters.point(lambda level: 90 + level // 2)
    scan.paste(150, (600, 900, 1200, 1400))
    shadow = Image.linear_gradient("L").resize(scan.size).point(lambda level: 255 - level // 5)
    (page,) = faxed(ImageChops.multiply(scan, shadow), dpi=(204, 196))
    assert shade(page, (0, 1500, 1728, 2292)) == 255
    assert 60 < shade(page, (800, 1100, 1000, 1200)) < 200
    wrong = ImageChops.difference(page, letters.point(lambda level: 255 * (level > 127)))
    text = (90, 90, 300, 420)
    assert shade(wrong, text) < (255 - shade(letters, text)) / 4


def test_a_long_picture_is_cut_between_its_lines_and_loses_none():
    picture = Image.new("1", (1728, 5000), "white")
    for top in range(30, 4900, 100):
        picture.paste(0, (100, top, 200, top + 80))
    pages = faxed(picture, dpi=(204, 196))
    bars = [page.crop((150, 0, 151, 2292)).tobytes().split(b"\xff") for page in pages]
    assert [len(bar) for page in bars for bar in page if bar] == [80] * 49
    with pytest.raises(Undeliverable, match="more than 50 fax pages"):
        faxed(Image.new("1", (10, 60_000)))


@pytest.mark.parametrize(("frames", "pages"), [(3, 3), (11, 1)])
def test_a_few_frames_are_pages_and_a_film_is_its_first_frame(frames, pages):
    first, *rest = (Image.new("L", (80, 8), level) for level in range(frames))
    assert len(faxed(first, "GIF", save_all=True, append_images=rest)) == pages


def test_only_black_and_white_that_is_no_finer_than_a_fax_is_exact():
    dots = Image.frombytes("1", (1728, 50), random.Random(1).randbytes(216 * 50))
    (page,) = pages_of(as_exact_fax(saved(dots, "PNG", dpi=(204, 196)), ""))
    assert page.crop((0, 0, 1728, 50)).tobytes() == dots.convert("L").tobytes()
    assert as_exact_fax(saved(dots, "PNG", dpi=(300, 300)), "") is None
    assert as_exact_fax(saved(Image.new("L", (8, 8), 99), "PNG"), "") is None


@pytest.mark.parametrize("form", ["JPEG", "PNG", "GIF"])
def test_a_picture_that_is_cut_short_is_refused_by_name(form):
    file = saved(Image.frombytes("L", (99, 99), random.Random(1).randbytes(9801)), form)
    with pytest.raises(Undeliverable, match=r"scan\.x is damaged") as raised:
        as_fax(file[:3000], "scan.x")
    assert raised.value.failure.diagnostic is Diagnostic.CONVERSION_IMPRACTICAL


def test_the_back_ends_load_without_pillow():
    script = "import sys, tlmau.backends.uf.backend, tlmau.backends.intime.backend; "
    subprocess.run([sys.executable, "-c", script + "assert 'PIL' not in sys.modules"], check=True)
