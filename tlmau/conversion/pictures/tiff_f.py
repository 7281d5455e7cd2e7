"""Write fax pages as a TIFF of class F (RFC 2306), in the layout that the simplest readers need.

libtiff codes the lines. The directories are written here, since Pillow gives each page the same
tags, and holds all pages in memory.
"""

import io
import struct
from collections.abc import Sequence
from typing import NamedTuple

from PIL import Image, ImageChops
from PIL import TiffImagePlugin as tiff

from tlmau.conversion.pictures.reading import saved

LINE_PIXELS = 1728
DPI_ACROSS, DPI_DOWN = 204, 196

_SHORT, _LONG, _RATIONAL = 3, 4, 5
_T4_OPTIONS, _ALIGNED_LINES, _LOWEST_BIT_FIRST = 292, 4, 2
_DIRECTORY_SIZE = 2 + 16 * 12 + 4


class CodedPage(NamedTuple):
    lines: int
    data: bytes


def coded(page: Image.Image) -> CodedPage:
    """Code a black and white page in T.4's one-dimensional code, where 1 is black."""
    tags = {
        _T4_OPTIONS: _ALIGNED_LINES,
        tiff.FILLORDER: _LOWEST_BIT_FIRST,
        tiff.ROWSPERSTRIP: page.height,
    }
    file = saved(ImageChops.invert(page), "TIFF", compression="group3", tiffinfo=tags)
    found = tiff.TiffImageFile(io.BytesIO(file)).tag_v2
    (start,), (size,) = found[tiff.STRIPOFFSETS], found[tiff.STRIPBYTECOUNTS]
    return CodedPage(page.height, file[start : start + size])


def write_tiff(pages: Sequence[CodedPage]) -> bytes:
    file = bytearray(b"II*\0\x08\0\0\0")
    for number, page in enumerate(pages):
        resolutions = len(file) + _DIRECTORY_SIZE
        strip, data = resolutions + 16, page.data + bytes(len(page.data) % 2)
        fields = [
            (254, _LONG, 1, 2),  # NewSubfileType: one page of several.
            (tiff.IMAGEWIDTH, _SHORT, 1, LINE_PIXELS),
            (tiff.IMAGELENGTH, _LONG, 1, page.lines),
            (tiff.BITSPERSAMPLE, _SHORT, 1, 1),
            (tiff.COMPRESSION, _SHORT, 1, 3),  # T.4.
            (tiff.PHOTOMETRIC_INTERPRETATION, _SHORT, 1, 0),  # 0 is white.
            (tiff.FILLORDER, _SHORT, 1, _LOWEST_BIT_FIRST),
            (tiff.STRIPOFFSETS, _LONG, 1, strip),
            (tiff.SAMPLESPERPIXEL, _SHORT, 1, 1),
            (tiff.ROWSPERSTRIP, _LONG, 1, page.lines),
            (tiff.STRIPBYTECOUNTS, _LONG, 1, len(page.data)),
            (tiff.X_RESOLUTION, _RATIONAL, 1, resolutions),
            (tiff.Y_RESOLUTION, _RATIONAL, 1, resolutions + 8),
            (_T4_OPTIONS, _LONG, 1, _ALIGNED_LINES),
            (tiff.RESOLUTION_UNIT, _SHORT, 1, 2),  # Inches.
            (297, _SHORT, 2, number | len(pages) << 16),  # PageNumber: which, and of how many.
        ]
        following = strip + len(data) if number + 1 < len(pages) else 0
        file += struct.pack("<H", len(fields))
        file += b"".join(struct.pack("<HHII", *field) for field in fields)
        file += struct.pack("<5I", following, DPI_ACROSS, 1, DPI_DOWN, 1) + data
    return bytes(file)
