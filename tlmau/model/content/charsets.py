"""Character sets: reading text as it arrives, and writing it in T.61 where nothing is lost."""

import codecs
import re
import unicodedata
from contextlib import suppress
from enum import Enum
from functools import cache, lru_cache

import t61codec

_T61 = t61codec.Codec()
# T.61 has its dollar sign at A4, but a terminal that sends 24 means one too.
_LAX_DOLLAR = bytes.maketrans(b"\x24", b"\xa4")
_UNDERLINE = "\u0332"  # T.61 has it, though only under another character.
_RUN_OF_MARKS = re.compile(r"([^\w\x00-\x7f]{64})")
_LONG_T61 = 4096  # Octets.
_ACCENT = "\ue000"  # Stands for an octet that belongs to the next one.
_ACCENTED = re.compile(f"{_ACCENT}{{1,3}}.?", re.DOTALL)
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Charset(Enum):
    """What a session's text is coded in."""

    UTF8 = "UTF-8"
    T61 = "T.61"

    def decode(self, data: bytes) -> str:
        """Raise UnicodeDecodeError, with the offset, at the first wrong octet."""
        if self is Charset.UTF8:
            return data.decode().removeprefix("\ufeff")
        data = data.translate(_LAX_DOLLAR)
        if len(data) > _LONG_T61:
            with suppress(UnicodeDecodeError):  # The codec then says where.
                return _long_t61(data)
        return _T61.decode(data)[0]

    def encode(self, text: str, errors: str = "strict") -> bytes:
        if self is Charset.UTF8:
            return text.encode("utf-8", errors)
        return _T61.encode(text, errors)[0]


def _long_t61(data: bytes) -> str:
    """The codec takes each octet in Python. Here it gets only each distinct accented letter."""

    def letter(found: re.Match[str]) -> str:
        return _from_t61(data[found.start() : found.end()])

    text = codecs.charmap_decode(data, "strict", _lone_octets())[0]
    return _ACCENTED.sub(letter, text)


@lru_cache(maxsize=1024)
def _from_t61(octets: bytes) -> str:
    return _T61.decode(octets)[0]


@cache
def _lone_octets() -> str:
    table = ["\ufffe"] * 256  # Undefined.
    for octet in range(256):
        with suppress(UnicodeDecodeError):
            table[octet] = _ACCENT if 0xC1 <= octet <= 0xCF else _from_t61(bytes([octet]))
    return "".join(table)


CHARSET_BY_NAME = {
    "UTF-8": Charset.UTF8,
    "UTF8": Charset.UTF8,
    "T.61": Charset.T61,
    "T61": Charset.T61,
    "T.61-8BIT": Charset.T61,
}


@lru_cache(maxsize=1024)
def in_t61(character: str) -> bool:
    try:
        Charset.T61.encode(character)
    except UnicodeEncodeError:
        return False
    # The codec would write the Greek question mark, for one, as a semicolon.
    return unicodedata.is_normalized("NFC", character)


def as_t61(text: str) -> bytes | None:
    """Return `text` in T.61, or None if anything would be lost."""
    text = compose(text)
    if all(map(in_t61, set(text) - {_UNDERLINE})):
        with suppress(UnicodeEncodeError):
            return Charset.T61.encode(text)
    return None


def compose(text: str) -> str:
    """Return `text` in NFC. Long runs of accents are cut: sorting one takes quadratic time."""
    if text.isascii():
        return text
    return "".join(unicodedata.normalize("NFC", piece) for piece in _RUN_OF_MARKS.split(text))


def read_saved_text(data: bytes) -> str:
    """Return a file's text however an editor saved it: UTF-8, UTF-16 or Windows-1252."""
    encoding = next((name for bom, name in _BOMS if data.startswith(bom)), None)
    if encoding is None and b"\0" in data[:2] and len(data) % 2 == 0:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = data.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")
