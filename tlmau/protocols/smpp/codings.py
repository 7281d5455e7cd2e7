"""Text to octets and back, by data_coding (§5.2.19, and GSM 03.38 for the class bits).

Nothing is replaced by a look-alike: what the GSM alphabet lacks goes as UCS-2.
"""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from itertools import groupby

from gsm0338.charset import BASIC_CHARACTER_SET, BASIC_CHARACTER_SET_EXTENSION

from tlmau.model.content.raw_sms import Segment

DEFAULT = 0x00
ASCII = 0x01
LATIN_1 = 0x03
BINARY = 0x04
UCS_2 = 0x08
HAS_CLASS = 0x10

GSM = "gsm"
UTF_16 = "utf-16-be"
ESCAPE = 0x1B


class Alphabet(Enum):
    """What a peer means by data_coding 0."""

    GSM = "gsm"
    GSM_PACKED = "gsm-packed"
    LATIN_1 = "latin-1"
    ASCII = "ascii"


_ENCODING_BY_CODING = {
    DEFAULT: GSM,
    ASCII: "ascii",
    LATIN_1: "latin-1",
    0x06: "iso8859-5",
    0x07: "iso8859-8",
    UCS_2: UTF_16,
    0x0A: "iso2022-jp",
    0x0E: "euc-kr",
}
_ENCODING_BY_ALPHABET_BITS = {DEFAULT: GSM, UCS_2: UTF_16}

_BASIC = "".join(unicodedata.lookup(BASIC_CHARACTER_SET[code]) for code in range(128))
_EXTENSION = {
    _BASIC[code]: unicodedata.lookup(name) for code, name in BASIC_CHARACTER_SET_EXTENSION.items()
}
_SEPTETS = {ord(one): bytes([code]) for code, one in enumerate(_BASIC) if code != ESCAPE} | {
    ord(one): bytes([ESCAPE, _BASIC.index(base)]) for base, one in _EXTENSION.items()
}
_ESCAPED = re.compile("\x1b(.?)", re.DOTALL)


def encoding_of(data_coding: int) -> str | None:
    """Return GSM, or the name of one of Python's codecs, or None for what is not text."""
    group = data_coding >> 4
    if group == 0:
        return _ENCODING_BY_CODING.get(data_coding)
    if group in (0x1, 0x4, 0x5):  # With a class, or marked for deletion. Not compressed.
        return _ENCODING_BY_ALPHABET_BITS.get(data_coding & 0x0C)
    if group == 0xF:
        return None if data_coding & BINARY else GSM
    return {0xC: GSM, 0xD: GSM, 0xE: UTF_16}.get(group)  # A message is waiting.


def to_gsm(text: str) -> bytes:
    """Return one septet in each octet, or raise UnicodeError."""
    return codecs.charmap_encode(text, "strict", _SEPTETS)[0]


def from_gsm(septets: bytes, errors: str = "strict") -> str:
    text = codecs.charmap_decode(septets, errors, _BASIC)[0]
    return _ESCAPED.sub(_unescaped, text) if ESCAPE in septets else text


def _unescaped(found: re.Match[str]) -> str:
    """A phone shows the basic character for an escape that it doesn't know, or else a space."""
    return _EXTENSION.get(found[1]) or found[1].strip("\x1b") or " "


def encode_text(text: str, alphabet: Alphabet = Alphabet.GSM) -> Segment:
    """Return all of it as one segment: in GSM if the link can carry that, and else in UCS-2."""
    try:
        if alphabet in (Alphabet.LATIN_1, Alphabet.ASCII):
            text.encode(alphabet.value)
        return Segment(DEFAULT, to_gsm(text))
    except UnicodeError:
        return Segment(UCS_2, text.encode(UTF_16))


def decode_text(segments: Sequence[Segment], errors: str = "strict") -> str | None:
    """Return None for what is no text. Octets are joined first: a cut may be within a character."""
    texts = []
    for encoding, run in groupby(segments, lambda one: encoding_of(one.data_coding)):
        if encoding is None:
            return None
        data = b"".join([one.data for one in run])
        try:
            texts.append(
                from_gsm(data, errors) if encoding == GSM else data.decode(encoding, errors)
            )
        except UnicodeError:
            return None
    return "".join(texts)


def pack(septets: bytes, header_size: int) -> bytes:
    """Eight septets in seven octets, starting on a septet's boundary behind the header."""
    fill = -header_size * 8 % 7
    if (fill + 7 * len(septets)) % 8 == 1 and septets:  # Seven spare zeros would read as an @.
        septets += b"\r"
    bits = "".join([f"{septet & 0x7F:07b}" for septet in reversed(septets)]) + "0" * fill
    return int(bits or "0", 2).to_bytes((len(bits) + 7) // 8, "little")


def unpack(data: bytes, header_size: int) -> bytes:
    fill = -header_size * 8 % 7
    bits = f"{int.from_bytes(data, 'little'):0{8 * len(data)}b}"
    end = 8 * len(data) - fill
    septets = bytes([int(bits[at - 7 : at], 2) for at in range(end, 6, -7)])
    return septets[:-1] if end % 7 == 0 and septets[-1:] in (b"\r", b"\0") else septets
