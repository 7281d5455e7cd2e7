"""Make a picture a JPEG or GIF with square pixels, since a phone shows no others."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from PIL import Image, ImageSequence

from tlmau.conversion.pictures import reading
from tlmau.conversion.pictures.reading import Geometry, saved
from tlmau.model.reports import Diagnostic, Undeliverable

#: A distortion that is borne where conversion is restricted. A fine fax has 204 by 196 dpi.
SLIGHT_DISTORTION = 1.05

_MOST_MOVING_PIXELS = 16_000_000  # In all frames together.
_MOST_EXACT_PIXELS = 64_000_000
_MOST_FRAMES = 200
_SIDES = (2048, 1600, 1280, 1024, 800, 640, 480, 320, 160)
_MOVING_SIDES = (480, 320, 240, 160)
_QUALITY = 80


def distortion_of(content: bytes, label: str) -> float:
    """Return the factor by which a phone shows a JPEG or GIF out of shape.

    Raise Undeliverable for a JPEG that is cut short. What we can't read, a phone still may.
    """
    # The marker of a scan, without that of the end after it. A thumbnail has both.
    if content.startswith(b"\xff\xd8") and content.rfind(b"\xff\xda") > content.rfind(b"\xff\xd9"):
        with reading.opened(content, label) as picture:
            picture.draft("L", (1, 1))
            picture.load()  # A video may follow a sound picture.
    with suppress(Undeliverable), reading.opened(content, label) as picture:
        distortion = reading.geometry_of(picture, content).distortion
        return distortion if distortion > 1.02 else 1
    return 1


def fitted(content: bytes, room: int, label: str) -> bytes:
    """Return the largest rendering of at most `room` octets: a moving GIF, or else a JPEG."""
    with reading.opened(content, label) as picture:
        _check_is_one_page(picture, label)
        geometry = reading.geometry_of(picture, content)
        for rendering in chain(_as_moving_gifs(picture, geometry), _as_jpegs(picture, geometry)):
            if len(rendering) <= room:
                return rendering
    raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the pictures can't be fitted into 295 kB")


def as_exact_gif(content: bytes, label: str) -> bytes | None:
    """Return a GIF with all its pixels, if there is one: up to 256 colours, and all opaque."""
    with reading.opened(content, label) as picture:
        _check_is_one_page(picture, label)
        geometry = reading.geometry_of(picture, content)
        if reading.has_deep_colour(picture, content) or reading.moving_frames(picture) > 1:
            return None
        if picture.mode not in ("1", "L", "P", "RGB", "RGBA"):
            return None
        original = picture.convert("RGBA")
        if original.getcolors(256) is None:
            return None
        exact = original.convert("RGB").quantize(256)
        if exact.convert("RGBA").tobytes() != original.tobytes():
            return None
        if geometry.turn is not None:
            exact = exact.transpose(geometry.turn)
        if geometry.distortion > SLIGHT_DISTORTION:
            width, height = geometry.true_size
            if width * height > _MOST_EXACT_PIXELS:
                return None
            exact = exact.resize((width, height), Image.Resampling.NEAREST)
        return saved(exact, "GIF")


def _check_is_one_page(picture: Image.Image, label: str) -> None:
    if picture.format == "TIFF" and getattr(picture, "is_animated", False):
        detail = f"{label} has several pages, and all but the first would be lost"
        raise reading.impractical(detail)


def _as_moving_gifs(picture: Image.Image, geometry: Geometry) -> Iterator[bytes]:
    if not 1 < reading.moving_frames(picture) <= _MOST_FRAMES:
        return
    frames, durations, pixels = [], [], 0
    for frame in ImageSequence.Iterator(picture):
        pixels += frame.width * frame.height  # A GIF may grow from frame to frame.
        if pixels > _MOST_MOVING_PIXELS:
            return
        frames.append(_in_shape(frame, geometry, _MOVING_SIDES[0]))
        durations.append(frame.info.get("duration", 100))
    looping = {"loop": picture.info["loop"]} if "loop" in picture.info else {}
    for side in _sides(frames[0], _MOVING_SIDES):
        for frame in frames:
            frame.thumbnail((side, side))
        first, *rest = (frame.quantize(method=Image.Quantize.FASTOCTREE) for frame in frames)
        yield saved(first, "GIF", save_all=True, append_images=rest, duration=durations, **looping)


def _as_jpegs(picture: Image.Image, geometry: Geometry) -> Iterator[bytes]:
    picture.seek(0)
    picture.draft(None, (_SIDES[0], _SIDES[0]))  # A large JPEG is then decoded at a fraction.
    # A rough first step in the picture's own mode, since each copy in RGBA takes much memory.
    picture.thumbnail((2 * _SIDES[0], 2 * _SIDES[0]), Image.Resampling.NEAREST, reducing_gap=None)
    still = _in_shape(picture, geometry, _SIDES[0])
    for side in _sides(still, _SIDES):
        still.thumbnail((side, side))
        yield saved(still, "JPEG", quality=_QUALITY)


def _sides(picture: Image.Image, steps: tuple[int, ...]) -> list[int]:
    return [max(picture.size), *(side for side in steps if side < max(picture.size))]


def _in_shape(frame: Image.Image, geometry: Geometry, side: int) -> Image.Image:
    width, height = geometry.true_size
    scale = min(1, side / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    return reading.on_paper(frame, geometry, "RGB").resize(size, reducing_gap=2)
