"""Read a picture as it is meant to be seen. Whatever is wrong with one, it is Undeliverable.

This loads Pillow: import it, and the modules that use it, only once there is a picture.
"""

import io
import math
import mmap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from PIL import ExifTags, Image, ImageMath, UnidentifiedImageError

from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_READABLE = ("JPEG", "GIF", "PNG", "BMP", "TIFF", "WEBP")  # Some others start outside programs.
_MOST_PIXELS = 64_000_000
_PIXELS_AT_ONCE = 2_000_000
_OCTETS_FOR_A_WEBP_PIXEL = 16
#: Where the width starts, its bits, those before the height, and the side that 0 stands for.
_WEBP_SIZE_BY_CODING = {b" ": (26, 14, 2, 0), b"L": (21, 14, 0, 1), b"X": (24, 24, 0, 1)}
_MOST_OBLONG_PIXEL = 8  # Beyond that, the numbers are junk.
_TRANSPOSE_BY_ORIENTATION = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_INCHES_BY_TIFF_UNIT = {2: 1, 3: 1 / 2.54}
_INCHES_BY_JFIF_UNIT = {1: 1, 2: 1 / 2.54}
_SCREEN_DPI = (72, 96)  # Programs write these when they know no better.

# Pillow warns of odd pictures on standard error, which is the unit's log.
warnings.filterwarnings("ignore", module=r"PIL\.")


class Density(NamedTuple):
    """Pixels in a unit of length. The unit is an inch if `is_dpi`, and otherwise unknown."""

    across: float = 1
    down: float = 1
    is_dpi: bool = False


class Geometry(NamedTuple):
    """How a frame is to be shown. `size` and `density` are those of the upright picture."""

    size: tuple[int, int]
    density: Density
    turn: Image.Transpose | None

    @property
    def distortion(self) -> float:
        """The factor by which it is out of shape if its pixels are shown square."""
        across, down, _ = self.density
        return max(across / down, down / across)

    @property
    def true_size(self) -> tuple[int, int]:
        """Its size in square pixels, with none lost."""
        (width, height), (across, down, _) = self.size, self.density
        finest = max(across, down)
        return round(width * finest / across), round(height * finest / down)


@contextmanager
def opened(content: bytes, label: str) -> Iterator[Image.Image]:
    """`label` is what a refusal calls the picture."""
    hidden = 0  # Octets that a decoder takes itself. It tells of their lack as it does of damage.
    try:
        _check_memory(_octets_for_webp(content))
        with Image.open(io.BytesIO(content), formats=_READABLE) as picture:
            check_size(picture)
            if picture.info.get("progressive"):
                hidden = 2 * len(picture.getbands()) * picture.width * picture.height
            yield picture
    except (Undeliverable, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise impractical(f"{label} is above 64 megapixels") from None
    except UnidentifiedImageError:
        problem = "is" if content else "is empty, and so"
        raise impractical(f"{label} {problem} no JPEG, GIF, PNG, BMP, TIFF or WebP") from None
    except Exception as error:  # noqa: BLE001  Decoders raise all kinds, and the batch must go on.
        if str(error).startswith(("out of memory", "decoder error -9")):
            raise MemoryError from None
        _check_memory(hidden)
        raise impractical(f"{label} is damaged") from None


def _check_memory(octets: int) -> None:
    """Raise MemoryError unless this process may take so much more. None of it is touched."""
    try:
        mmap.mmap(-1, octets + 1, mmap.MAP_PRIVATE).close()
    except OSError:
        raise MemoryError from None


def _octets_for_webp(content: bytes) -> int:
    """Its decoder takes the memory as the file is opened, so the header is read here."""
    if len(content) < 30 or not (content.startswith(b"RIFF") and content[8:15] == b"WEBPVP8"):
        return 0
    start, bits, gap, least = _WEBP_SIZE_BY_CODING.get(content[15:16], (0, 0, 0, 0))
    both = int.from_bytes(content[start:30], "little")
    pixels = math.prod((side & ((1 << bits) - 1)) + least for side in (both, both >> (bits + gap)))
    if pixels > _MOST_PIXELS:
        raise Image.DecompressionBombError
    return pixels * _OCTETS_FOR_A_WEBP_PIXEL


def check_size(frame: Image.Image) -> None:
    if frame.width * frame.height > _MOST_PIXELS:
        raise Image.DecompressionBombError


def impractical(detail: str) -> Undeliverable:
    return Undeliverable(Diagnostic.CONVERSION_IMPRACTICAL, detail, Reason.CONVERSION_NOT_PERFORMED)


def moving_frames(picture: Image.Image) -> int:
    return getattr(picture, "n_frames", 1) if picture.format in ("GIF", "PNG", "WEBP") else 1


def has_deep_colour(picture: Image.Image, content: bytes) -> bool:
    """Say whether Pillow drops the low bits as it reads."""
    return picture.format == "PNG" and content[24] > 8


def geometry_of(frame: Image.Image, content: bytes) -> Geometry:
    """Call it before the frame is decoded: Pillow then turns a TIFF, and forgets that it has."""
    tags: dict[int, Any] = {}
    if frame.format == "PNG":
        frame.load()  # Its tags may follow the pixels, and damage to those must not be hushed up.
    with suppress(Exception):  # Damaged tags are no reason to refuse a sound picture.
        tags = dict(frame.getexif())
    orientation = tags.get(ExifTags.Base.Orientation, 1)
    density = next(filter(_is_telling, _stated_densities(frame, content, tags)), Density())
    size, turn = frame.size, _TRANSPOSE_BY_ORIENTATION.get(orientation)
    if orientation in (5, 6, 7, 8):
        density = Density(density.down, density.across, density.is_dpi)
        size = size if frame.format == "TIFF" else (frame.height, frame.width)
    return Geometry(size, density, None if frame.format == "TIFF" else turn)


def on_paper(frame: Image.Image, geometry: Geometry, mode: str) -> Image.Image:
    """Return it upright, on white, in "L" or "RGB", and without the metadata."""
    frame.load()
    paper = Image.new(mode, frame.size, "white")
    lines = max(1, _PIXELS_AT_ONCE // frame.width)  # In strips, since each step makes a copy.
    for top in range(0, frame.height, lines):
        strip = frame.crop((0, top, frame.width, min(top + lines, frame.height)))
        strip, mask = _in_8_bits(strip) if strip.mode.startswith("I") else strip, None
        if strip.has_transparency_data:
            strip = strip if strip.mode in ("LA", "RGBA") else strip.convert("RGBA")
            mask = strip.getchannel("A")
        paper.paste(strip.convert(mode), (0, top), mask)
    return paper if geometry.turn is None else paper.transpose(geometry.turn)


def saved(picture: Image.Image, form: str, **options: Any) -> bytes:
    output = io.BytesIO()
    picture.save(output, form, **options)
    return output.getvalue()


def _in_8_bits(frame: Image.Image) -> Image.Image:
    """A plain conversion would clip 16-bit grey to white."""
    levels, clear = frame.convert("I"), frame.info.get("transparency")
    levels.info = {}
    grey = levels.point(lambda level: level / 256).convert("L")
    if clear is not None:
        opaque = ImageMath.lambda_eval(lambda given: (given["a"] != clear) * 255, a=levels)
        grey.putalpha(opaque.convert("L"))
    return grey


def _stated_densities(
    frame: Image.Image, content: bytes, tags: Mapping[int, Any]
) -> Iterator[Density]:
    """The format's own statement comes first: editors leave stale EXIF behind."""
    info = frame.info
    if "jfif_density" in info:
        yield _density(info["jfif_density"], _INCHES_BY_JFIF_UNIT.get(info.get("jfif_unit", 0)))
    elif frame.format in ("PNG", "BMP"):
        # They count pixels in a metre, so 204 dpi comes back as 203.99.
        dpi = [round(count, 1) for count in info.get("dpi", ())]
        ratio = info.get("dpi") or info.get("aspect")
        yield _density(dpi, 1) if dpi and min(dpi) >= 10 else _density(ratio, None)
    elif content.startswith(b"GIF89a") and content[12]:
        yield Density(64, content[12] + 15)
    stated = tags.get(ExifTags.Base.XResolution), tags.get(ExifTags.Base.YResolution)
    yield _density(stated, _INCHES_BY_TIFF_UNIT.get(tags.get(ExifTags.Base.ResolutionUnit, 2)))


def _density(stated: Any, unit_in_inches: float | None) -> Density:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        across, down = (float(count) / (unit_in_inches or 1) for count in stated)
        if 0 < across < math.inf and 1 / _MOST_OBLONG_PIXEL <= down / across <= _MOST_OBLONG_PIXEL:
            return Density(across, down, unit_in_inches is not None)
    return Density()


def _is_telling(density: Density) -> bool:
    if not math.isclose(density.across, density.down, rel_tol=0.01):
        return True
    return density.is_dpi and round(density.across) not in (1, *_SCREEN_DPI)
