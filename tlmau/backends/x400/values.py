"""X.400's small values: its strings, its bits, and the numbers that stand for our words."""

import codecs
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import t61codec

from tlmau.model.charsets import Charset, fit, in_t61
from tlmau.model.message import Conversion, InformationType
from tlmau_asn1 import p22
from tlmau_asn1.codec import Codec
from tlmau_asn1.notation import Schema

K = TypeVar("K")
V = TypeVar("V")

Fields = dict[str, Any]  # A SET, SEQUENCE or CHOICE, as `Codec` reads and writes it.

_LONGEST_VALUE = 2**31  # Whoever reads a file has bounded its size already.
_AS_LATIN_1 = "tlmau.latin-1"
_PRINTABLE = r"A-Za-z0-9 '()+,\-./:=?"
_ALL_PRINTABLE, _UNPRINTABLE = re.compile(f"[{_PRINTABLE}]*"), re.compile(f"[^{_PRINTABLE}]")
_LETTER_BY_SIGN = {"@": "a", "%": "p", "!": "b", '"': "q", "_": "u", "(": "l", ")": "r"}
_ESCAPED = re.compile(r"\(([apbqulr]|[0-9]{3,5})\)", re.IGNORECASE)
_SHIFT = re.compile(rb"\x1b[\x20-\x2f]{0,3}[\x30-\x7e]|[\x0e\x0f]")  # ISO 2022 chooses a set so.
_UTF_8_FOLLOWS = b"\x1b%G"
_BIT_BY_INFORMATION_TYPE = {
    InformationType.UNDEFINED: 0,
    InformationType.TELEX: 1,
    InformationType.IA5_TEXT: 2,
    InformationType.G3_FAX: 3,
    InformationType.G4_FAX: 4,
    InformationType.TELETEX: 5,
    InformationType.VIDEOTEX: 6,
    InformationType.VOICE: 7,
    InformationType.MIXED_MODE: 9,
}


def codec(schema: Schema) -> Codec:
    return Codec(schema, _LONGEST_VALUE)


def inverse(table: Mapping[K, V]) -> dict[V, K]:
    return {value: key for key, value in table.items()}


def present(fields: Fields) -> Fields:
    """Leave out the components that are absent, empty or false, which is what they default to."""
    return {name: value for name, value in fields.items() if value}


def bits(*flags: bool) -> bytes:
    """Return a BIT STRING with these bits first."""
    size = (len(flags) + 7) // 8
    return sum(1 << size * 8 - 1 - n for n, flag in enumerate(flags) if flag).to_bytes(size)


def bit(octets: bytes | None, number: int) -> bool:
    return bool(octets and number < 8 * len(octets) and octets[number // 8] & 0x80 >> number % 8)


def is_printable(text: str) -> bool:
    return _ALL_PRINTABLE.fullmatch(text) is not None


def printable(text: str | None, longest: int) -> str:
    """Return the nearest PrintableString."""
    spelt = (text or "").translate(str.maketrans(';"_[]<>', ",'-()()")).replace("@", "(a)")
    return fit(spelt, is_printable, Conversion.ALLOWED, "X.400")[:longest]


def escape(text: str) -> str:
    """Make text printable without loss, as RFC 2156 does: `@` is `(a)`, and `~` is `(126)`."""
    return _UNPRINTABLE.sub(
        lambda sign: f"({_LETTER_BY_SIGN.get(sign[0]) or format(ord(sign[0]), '03')})", text
    )


def unescape(text: str) -> str:
    def sign(match: re.Match[str]) -> str:
        if match[1].isalpha():
            return inverse(_LETTER_BY_SIGN)[match[1].lower()]
        found = chr(int(match[1]))
        return found if found.isprintable() and not is_printable(found) else match[0]

    return _ESCAPED.sub(sign, text)


def write_teletex(text: str | None, longest: int) -> bytes:
    """Return the nearest TeletexString."""
    return Charset.T61.encode(fit(text or "", in_t61, Conversion.ALLOWED, "T.61")[:longest])


def read_teletex(octets: bytes) -> str:
    """What isn't T.61 is taken for Latin-1, which many partners write in its place."""
    return t61codec.Codec().decode(_SHIFT.sub(b"", octets).replace(b"$", b"\xa4"), _AS_LATIN_1)[0]


def write_graphic(text: str) -> bytes:
    return text.encode() if text.isascii() else _UTF_8_FOLLOWS + text.encode()


def read_graphic(octets: bytes, charset: str = "iso-8859-1") -> str:
    """Read UTF-8, or else `charset`."""
    plain = _SHIFT.sub(b"", octets)
    try:
        return plain.decode()
    except UnicodeDecodeError:
        return plain.decode(charset, _AS_LATIN_1)


def write_information_types(types: Iterable[InformationType], with_file: bool = False) -> Fields:
    numbers = {_BIT_BY_INFORMATION_TYPE[kind] for kind in types}
    flags = [number in numbers for number in range(max(numbers, default=0) + 1)]
    return {"built-in": bits(*flags)} | present(
        {"extended": with_file and [p22.ID_FILE_INFORMATION]}
    )


def read_information_types(fields: Fields | None) -> tuple[InformationType, ...]:
    octets = fields["built-in"] if fields else None
    return tuple(kind for kind, number in _BIT_BY_INFORMATION_TYPE.items() if bit(octets, number))


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("iso-8859-1"), error.end


codecs.register_error(_AS_LATIN_1, _as_latin_1)
