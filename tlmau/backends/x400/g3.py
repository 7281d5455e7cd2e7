"""Turn a G3 facsimile body part into a TIFF, and that TIFF back. No page is decoded or altered.

Each page is one strip. What TIFF has no field for stands in each page's description, so that the
part comes back bit for bit.
"""

import re
import struct
from contextlib import suppress

from tlmau.backends.x400.values import Fields, bit, unsupported
from tlmau_asn1.normal import Bits, unused_bits

# X.411's non-basic parameters, by their bits.
_TWO_DIMENSIONAL, _FINE, _A3_WIDTH, _B4_WIDTH, _UNCOMPRESSED = 8, 9, 22, 23, 30
_MIDDLE_864, _MIDDLE_1216, _BY_INCH, _AT_400, _AT_300, _SUPERFINE = 37, 38, 44, 45, 46, 47
_NOT_T4 = {25: "T.6", 49: "EDI", 50: "DTM", 51: "BFT", 58: "mixed mode", 60: "character mode"}
_NOT_T4 |= {67: "colour", 68: "JPEG", 71: "processable mode"}
_MOST_PAGES, _LONGEST_PARAMETERS = 10_000, 32

_HEADER = b"II*\0"
_ASCII, _SHORT, _LONG, _RATIONAL = 2, 3, 4, 5
_DESCRIPTION, _STRIP_OFFSET, _STRIP_SIZE = 270, 273, 279
_OPENING = "X.420 G3 facsimile:"
_DESCRIBED = re.compile(
    re.escape(_OPENING).encode()
    + rb"(?: pages=(-?[0-9]+))?(?: parameters=((?:[0-9a-f]{2})*)/([0-7]))? unused=([0-7])\0"
)

_EOL = "000000000001"
_SAMPLE, _CHUNK, _LOOK_AHEAD = 8192, 65536, 4
_REVERSED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


def as_tiff(part: Fields) -> bytes:
    """Raise Undeliverable for pages that aren't in T.4's coding."""
    pages, flags = part["data"], part["parameters"].get("non-basic-parameters", b"")
    if coding := next((name for number, name in _NOT_T4.items() if bit(flags, number)), None):
        raise unsupported(f"G3 facsimile in {coding} coding")
    if len(pages) > _MOST_PAGES or len(flags) > _LONGEST_PARAMETERS:
        raise unsupported(f"G3 facsimile of over {_MOST_PAGES} pages, or with such parameters")
    tiff = bytearray(_HEADER + bytes(4))
    link = len(_HEADER)  # Where the next directory's offset goes.
    for number, page in enumerate(pages):
        fields = _fields(part, number) | {_STRIP_OFFSET: (_LONG, struct.pack("<I", len(tiff)))}
        tiff += page + bytes(len(page) % 2)
        entries = b""
        for tag, (kind, value) in sorted(fields.items()):
            count = len(value) // {_ASCII: 1, _SHORT: 2, _LONG: 4, _RATIONAL: 8}[kind]
            place = value
            if len(value) > 4:
                place = struct.pack("<I", len(tiff))
                tiff += value + bytes(len(value) % 2)
            entries += struct.pack("<HHI4s", tag, kind, count, place)
        struct.pack_into("<I", tiff, link, len(tiff))
        tiff += struct.pack("<H", len(fields)) + entries + bytes(4)
        link = len(tiff) - 4
    return bytes(tiff)


def as_part(tiff: bytes) -> Fields | None:
    """Return the part that `as_tiff` made this TIFF of. Any other TIFF gives None."""
    if tiff.startswith(_HEADER):
        with suppress(struct.error, KeyError, ValueError):
            part = _part_in(tiff)
            flags = part["parameters"].get("non-basic-parameters")
            if not any(bit(flags, number) for number in _NOT_T4) and as_tiff(part) == tiff:
                return part
    return None


def _part_in(tiff: bytes) -> Fields:
    pages: list[bytes] = []
    end, (directory,) = 0, struct.unpack_from("<I", tiff, len(_HEADER))
    while directory or not pages:
        (count,) = struct.unpack_from("<H", tiff, directory)
        entries = struct.iter_unpack("<HHII", tiff[directory + 2 : directory + 2 + 12 * count])
        values = {tag: value for tag, _, _, value in entries}
        start, size = values[_STRIP_OFFSET], values[_STRIP_SIZE]
        described = _DESCRIBED.match(tiff, values[_DESCRIPTION])
        if not (described and end <= start <= start + size <= directory):
            raise ValueError("another program wrote it")
        if len(pages) == _MOST_PAGES or len(described[2] or "") > 2 * _LONGEST_PARAMETERS:
            raise ValueError("it is beyond our limits")
        pages.append(Bits.of(tiff[start : start + size], int(described[4])))
        end = directory + 2 + 12 * count
        (directory,) = struct.unpack_from("<I", tiff, end)
        stated_pages, flags, unused, _ = described.groups()
    parameters: Fields = {"number-of-pages": int(stated_pages)} if stated_pages else {}
    if unused:
        parameters["non-basic-parameters"] = Bits.of(bytes.fromhex(flags.decode()), int(unused))
    return {"parameters": parameters, "data": pages}


def _fields(part: Fields, number: int) -> dict[int, tuple[int, bytes]]:
    """Return a page's fields as RFC 2306's profile F has them."""
    page, flags = part["data"][number], part["parameters"].get("non-basic-parameters")
    is_2d = bit(flags, _TWO_DIMENSIONAL)
    is_reversed = _likeness(page[:_SAMPLE].translate(_REVERSED)) > _likeness(page[:_SAMPLE])
    rows = _count_rows(page.translate(_REVERSED) if is_reversed else page, is_2d) or 1
    width, across, down = _shape(flags)
    longs = {
        254: 2,  # It is one page of several.
        256: width,
        257: rows,
        278: rows,  # Per strip.
        _STRIP_SIZE: len(page),
        292: is_2d | bit(flags, _UNCOMPRESSED) << 1,  # T.4's options.
    }
    shorts = {
        258: (1,),  # Bits per sample.
        259: (3,),  # The compression is T.4.
        262: (0,),  # White is zero.
        266: (2 if is_reversed else 1,),  # The fill order.
        277: (1,),  # Samples per pixel.
        296: (2,),  # Resolutions are per inch.
        297: (number, len(part["data"])),
    }
    return {
        **{tag: (_LONG, struct.pack("<I", one)) for tag, one in longs.items()},
        **{tag: (_SHORT, struct.pack(f"<{len(some)}H", *some)) for tag, some in shorts.items()},
        282: (_RATIONAL, struct.pack("<II", across, 1)),
        283: (_RATIONAL, struct.pack("<II", down, 1)),
        _DESCRIPTION: (_ASCII, _description(part["parameters"], page).encode() + b"\0"),
    }


def _description(parameters: Fields, page: bytes) -> str:
    words = [_OPENING]
    if (pages := parameters.get("number-of-pages")) is not None:
        words.append(f"pages={pages}")
    if (flags := parameters.get("non-basic-parameters")) is not None:
        words.append(f"parameters={flags.hex()}/{unused_bits(flags)}")
    return " ".join([*words, f"unused={unused_bits(page)}"])


def _shape(flags: bytes | None) -> tuple[int, int, int]:
    """Return the pixels in a row, and those in an inch across and down."""
    widths = {_A3_WIDTH: 2432, _B4_WIDTH: 2048, _MIDDLE_1216: 1216, _MIDDLE_864: 864}
    width = next((pixels for number, pixels in widths.items() if bit(flags, number)), 1728)
    by_inch = bit(flags, _BY_INCH)
    if bit(flags, _AT_400):
        return (2 * width, 400, 400) if by_inch else (2 * width, 408, 391)
    if bit(flags, _AT_300):
        return 3 * width // 2, 300, 300
    if bit(flags, _SUPERFINE):
        return (width, 200, 400) if by_inch else (width, 204, 391)
    times = 2 if bit(flags, _FINE) else 1
    return (width, 200, 100 * times) if by_inch else (width, 204, 98 * times)


def _likeness(sample: bytes) -> tuple[bool, int]:
    """Say how much octets look like T.4 with its first bit highest. Partners write either order.

    A page starts with an EOL, and 8 to 10 zeros in a row are rare in the right order.
    """
    digits = _digits(sample)
    misfits = len(re.findall("(?<=1)0{8,10}1", digits))
    return digits.startswith(_EOL[:-1]), digits.count(_EOL) - misfits


def _count_rows(page: bytes, is_2d: bool) -> int:
    """A row is an EOL that data follows. No other code has eleven zeros in a row."""
    row = re.compile(f"{_EOL}(?={'.' * is_2d}0{{0,10}}1)")
    return sum(
        found.start() < 8 * _CHUNK
        for start in range(0, len(page), _CHUNK)
        for found in row.finditer(_digits(page[start : start + _CHUNK + _LOOK_AHEAD]))
    )


def _digits(octets: bytes) -> str:
    return f"{int.from_bytes(octets):0{8 * len(octets)}b}"
