"""Convert and scale a picture. Whatever is wrong with one, the result is Undeliverable."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
from typing import Any

from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_TYPE_BY_SIGNATURE = {b"\xff\xd8\xff": "image/jpeg", b"GIF87a": "image/gif", b"GIF89a": "image/gif"}
_READABLE = ("JPEG", "GIF", "PNG", "BMP", "TIFF", "WEBP")  # Some others start outside programs.
_MOST_PIXELS = 64_000_000
_MOST_MOVING_PIXELS = 16_000_000  # In all frames together.
_MOST_FRAMES = 200
_SIDES = (2048, 1600, 1280, 1024, 800, 640, 480, 320, 160)
_MOVING_SIDES = (480, 320, 240, 160)
_QUALITY = 80

# Pillow warns of odd pictures on standard error, which is the unit's log.
warnings.filterwarnings("ignore", module=r"PIL\.")


def carried_type(content: bytes) -> str | None:
    """Return the media type of a picture that InTime takes as it is."""
    found = (kind for start, kind in _TYPE_BY_SIGNATURE.items() if content.startswith(start))
    return next(found, None)


@lru_cache(maxsize=2)  # A message to many recipients comes again in each batch.
def fitted(content: bytes, room: int) -> bytes:
    """Return the largest rendering of at most `room` octets: a moving GIF, or else a JPEG."""
    with _opened(content) as picture:
        for rendering in chain(_as_moving_gifs(picture), _as_jpegs(picture)):
            if len(rendering) <= room:
                return rendering
    raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the pictures can't be fitted into 295 kB")


def as_exact_gif(content: bytes) -> bytes | None:
    """Return a GIF with the same pixels, if there is one: up to 256 colours, and all opaque."""
    with _opened(content) as picture:
        deep = picture.format == "PNG" and content[24] > 8  # Pillow would drop the low bits.
        if deep or picture.mode not in ("1", "L", "P", "RGB", "RGBA") or _frames(picture) > 1:
            return None
        original = ImageOps.exif_transpose(picture).convert("RGBA")
        if original.getcolors(256) is None:
            return None
        exact = original.convert("RGB").quantize(256)
        same = exact.convert("RGBA").tobytes() == original.tobytes()
        return _saved(exact, "GIF") if same else None


@contextmanager
def _opened(content: bytes) -> Iterator[Image.Image]:
    try:
        with Image.open(io.BytesIO(content), formats=_READABLE) as picture:
            if picture.width * picture.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            if picture.format == "TIFF" and getattr(picture, "is_animated", False):
                raise _impractical("has several pages, and all but the first would be lost")
            yield picture
    except Undeliverable:
        raise
    except Image.DecompressionBombError:
        raise _impractical("is above 64 megapixels") from None
    except UnidentifiedImageError:
        raise _impractical("is no JPEG, GIF, PNG, BMP, TIFF or WebP") from None
    except Exception:  # noqa: BLE001  Decoders raise all kinds, and the batch must go on.
        raise _impractical("is damaged") from None


def _impractical(problem: str) -> Undeliverable:
    return Undeliverable(
        Diagnostic.CONVERSION_IMPRACTICAL, f"a picture {problem}", Reason.CONVERSION_NOT_PERFORMED
    )


def _frames(picture: Image.Image) -> int:
    return getattr(picture, "n_frames", 1) if picture.format in ("GIF", "PNG", "WEBP") else 1


def _as_moving_gifs(picture: Image.Image) -> Iterator[bytes]:
    count = _frames(picture)
    if not 1 < count <= _MOST_FRAMES:
        return
    frames, durations, pixels = [], [], 0
    for frame in ImageSequence.Iterator(picture):
        pixels += frame.width * frame.height  # A GIF may grow from frame to frame.
        if pixels > _MOST_MOVING_PIXELS:
            return
        frames.append(_on_paper(frame, _MOVING_SIDES[0]))
        durations.append(frame.info.get("duration", 100))
    looping = {"loop": picture.info["loop"]} if "loop" in picture.info else {}
    for side in _sides(frames[0], _MOVING_SIDES):
        for frame in frames:
            frame.thumbnail((side, side))
        first, *rest = (frame.quantize(method=Image.Quantize.FASTOCTREE) for frame in frames)
        yield _saved(first, "GIF", save_all=True, append_images=rest, duration=durations, **looping)


def _as_jpegs(picture: Image.Image) -> Iterator[bytes]:
    picture.seek(0)
    picture.draft(None, (_SIDES[0], _SIDES[0]))  # A large JPEG is then decoded at a fraction.
    # A rough first step in the picture's own mode, since each copy in RGBA takes much memory.
    picture.thumbnail((2 * _SIDES[0], 2 * _SIDES[0]), Image.Resampling.NEAREST, reducing_gap=None)
    still = _on_paper(picture, _SIDES[0])
    for side in _sides(still, _SIDES):
        still.thumbnail((side, side))
        yield _saved(still, "JPEG", quality=_QUALITY)


def _sides(picture: Image.Image, steps: tuple[int, ...]) -> list[int]:
    return [max(picture.size), *(side for side in steps if side < max(picture.size))]


def _on_paper(picture: Image.Image, side: int) -> Image.Image:
    """Return it upright, on white, in 8-bit RGB, and without the metadata."""
    picture = ImageOps.exif_transpose(picture)
    if picture.mode.startswith("I"):  # A plain conversion would clip 16-bit grey to white.
        picture = picture.convert("I").point(lambda level: level / 256)
    picture = picture.convert("RGBA")
    picture.thumbnail((side, side))
    paper = Image.new("RGB", picture.size, "white")
    paper.paste(picture, mask=picture)
    return paper


def _saved(picture: Image.Image, form: str, **options: Any) -> bytes:
    output = io.BytesIO()
    picture.save(output, form, **options)
    return output.getvalue()
