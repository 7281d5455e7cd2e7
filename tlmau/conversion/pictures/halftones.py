"""Turn grey into black and white, so that text stays sharp and photographs keep their shades."""

from itertools import accumulate

from PIL import Image, ImageChops, ImageFilter

_WHITE = 250
_DARKEST_PAPER = 130
_PAPER_GRAIN = 20  # Levels below its surroundings that are still paper.
_FAINTEST_INK = 50
_PATCH = 16  # Pixels; some 2 mm.


def in_black_and_white(grey: Image.Image) -> Image.Image:
    # Sharpening drives the edges of letters to black and white, where dithering leaves them alone.
    sharp = _without_paper(grey).filter(ImageFilter.UnsharpMask(radius=2, percent=150, threshold=6))
    return _stretched(sharp, black=16, white=244).convert("1")


def _without_paper(grey: Image.Image) -> Image.Image:
    """Whiten the paper of a scan, which would become a haze of dots. Leave all else as it is."""
    paper = _level(grey, 0.8)
    if not _DARKEST_PAPER <= paper < _WHITE or min(grey.size) < 5 * _PATCH:
        return grey
    background = _lighting(grey).point(lambda level: max(level, paper * 0.6))
    background = background.resize(grey.size, Image.Resampling.BILINEAR)
    even = ImageChops.subtract(grey, background, offset=255)
    ink = _level(even, 0.001)
    is_a_page = _level(even, 0.35) >= 255 - _PAPER_GRAIN and ink <= 255 - _FAINTEST_INK
    return _stretched(even, black=ink, white=255 - _PAPER_GRAIN) if is_a_page else grey


def _lighting(grey: Image.Image) -> Image.Image:
    """Return a small map of how light the bare paper is. Light falls unevenly on a page."""
    patches = grey.reduce(_PATCH).filter(ImageFilter.MaxFilter(5)).reduce(4)
    # This closes over a photograph on the page, and keeps a shadow that grows towards an edge.
    return patches.filter(ImageFilter.MaxFilter(15)).filter(ImageFilter.MinFilter(15))


def _level(grey: Image.Image, share: float) -> int:
    """Return the level that `share` of the pixels don't exceed."""
    wanted = share * grey.width * grey.height
    return next(level for level, count in enumerate(accumulate(grey.histogram())) if count > wanted)


def _stretched(grey: Image.Image, black: int, white: int) -> Image.Image:
    return grey.point(lambda level: min(255, max(0, (level - black) * 255 / (white - black))))
