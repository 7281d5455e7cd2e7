"""Lay a picture out on upright A4 fax pages."""

from collections.abc import Iterator
from itertools import pairwise

from PIL import Image

from tlmau.conversion.pictures import reading
from tlmau.conversion.pictures.halftones import in_black_and_white
from tlmau.conversion.pictures.reading import Geometry
from tlmau.conversion.pictures.tiff_f import (
    DPI_ACROSS,
    DPI_DOWN,
    LINE_PIXELS,
    CodedPage,
    coded,
    write_tiff,
)
from tlmau.model.reports import Diagnostic, Undeliverable

_PAGE_LINES = 2292  # 297 mm.
_LONGEST_SHRUNK = 1.7 * _PAGE_LINES  # A longer picture would be too small to read on one page.
_SCREEN_DPI = 96
_CREDIBLE_DPI = (50, 2400)
_CUT_LINES = 200  # How far above a page's end a gap between lines of text is looked for.
_MOST_PAGES = 50
_MOST_MOVING_FRAMES = 10  # More are a film, and nobody wants to pay for each as a page.


def as_fax(content: bytes, label: str) -> bytes:
    """Return a TIFF of class F, or raise Undeliverable."""
    pages: list[CodedPage] = []
    with reading.opened(content, label) as picture:
        frames = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
        if 1 < (moving := reading.moving_frames(picture)) <= _MOST_MOVING_FRAMES:
            frames = moving
        for number in range(frames):
            picture.seek(number)
            reading.check_size(picture)
            geometry = reading.geometry_of(picture, content)
            size = _printed_size(geometry)
            _check_length(len(pages) * _PAGE_LINES + size[1], label)
            picture.draft("L", (max(size), max(size)))  # A large JPEG is decoded at a fraction.
            grey = reading.on_paper(picture, geometry, "L")
            for piece in _pieces(grey, size, Image.Resampling.LANCZOS):
                pages.append(_page(in_black_and_white(piece)))
    return write_tiff(pages)


def as_exact_fax(content: bytes, label: str) -> bytes | None:
    """Return a TIFF with all its pixels, if it is black and white and no finer than a fax."""
    with reading.opened(content, label) as picture:
        geometry = reading.geometry_of(picture, content)
        if reading.has_deep_colour(picture, content) or getattr(picture, "is_animated", False):
            return None
        colours = picture.convert("RGBA").getcolors(2)
        if not colours or {one for _, one in colours} - {(0, 0, 0, 255), (255, 255, 255, 255)}:
            return None
        # A scan at 200 dpi keeps its pixels, and is 4% out of shape as it is on any fax machine.
        width, height = (
            own if abs(printed / own - 1) < 0.045 else printed
            for own, printed in zip(geometry.size, _printed_size(geometry), strict=True)
        )
        if not geometry.size[0] <= width <= LINE_PIXELS or height < geometry.size[1]:
            return None
        _check_length(height, label)
        grey = reading.on_paper(picture, geometry, "L")
        pieces = _pieces(grey, (width, height), Image.Resampling.NEAREST)
        return write_tiff([_page(piece.convert("1")) for piece in pieces])


def _printed_size(geometry: Geometry) -> tuple[int, int]:
    """Return its size in a fax's pixels: its own if it has one that fits, or else the page's."""
    across, down, is_dpi = geometry.density
    width = geometry.size[0] / across * DPI_ACROSS
    height = geometry.size[1] / down * DPI_DOWN
    to_width = LINE_PIXELS / width
    to_page = min(to_width, _PAGE_LINES / height)
    if is_dpi and _CREDIBLE_DPI[0] <= across <= _CREDIBLE_DPI[1]:
        scale = min(1, to_width)
    else:
        scale = min(max(to_page, max(across, down) / _SCREEN_DPI), to_width)
    if height * scale <= _LONGEST_SHRUNK:
        scale = min(scale, to_page)
    return max(1, round(width * scale)), max(1, round(height * scale))


def _check_length(lines: int, label: str) -> None:
    if lines > _MOST_PAGES * _PAGE_LINES:
        detail = f"{label} would take more than {_MOST_PAGES} fax pages"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)


def _pieces(
    grey: Image.Image, size: tuple[int, int], resampling: Image.Resampling
) -> Iterator[Image.Image]:
    """Scale it a page at a time, so that a long picture is never whole at its printed size."""
    (width, height), top = size, 0
    while top < height:
        bottom = min(top + _PAGE_LINES, height)
        box = (0, top * grey.height / height, grey.width, bottom * grey.height / height)
        piece = grey.resize((width, bottom - top), resampling, box, reducing_gap=3)
        if bottom < height:
            piece = piece.crop((0, 0, width, _best_cut(piece)))
        top += piece.height
        yield piece


def _best_cut(piece: Image.Image) -> int:
    """Return the last of the plainest lines near the end, so that no text is cut in two."""

    def contrast(line: int) -> int:
        levels = piece.crop((0, line - 1, piece.width, line)).tobytes()
        return sum(abs(left - right) for left, right in pairwise(levels))

    return min(range(piece.height, piece.height - _CUT_LINES, -2), key=contrast)


def _page(piece: Image.Image) -> CodedPage:
    page = Image.new("1", (LINE_PIXELS, _PAGE_LINES), "white")
    page.paste(piece, ((LINE_PIXELS - piece.width) // 2, 0))
    return coded(page)
