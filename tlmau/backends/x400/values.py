"""X.400's small values: its strings, its bits, and the numbers that stand for our words."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from tlmau.model.message import InformationType
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1 import p22
from tlmau_asn1.codec import Codec
from tlmau_asn1.notation import Schema

K = TypeVar("K")
V = TypeVar("V")

Fields = dict[str, Any]  # A SET, SEQUENCE or CHOICE, as `Codec` reads and writes it.

_LONGEST_VALUE = 2**31  # Whoever reads a file has bounded its size already.
_LONGEST_KEPT = 16 * 1024  # Far above any name or identifier that X.411 defines.
_PRINTABLE = r"A-Za-z0-9 '()+,\-./:=?"
_ALL_PRINTABLE, _UNPRINTABLE = re.compile(f"[{_PRINTABLE}]*"), re.compile(f"[^{_PRINTABLE}]")
_LETTER_BY_SIGN = {"@": "a", "%": "p", "!": "b", '"': "q", "_": "u", "(": "l", ")": "r"}
_ESCAPED = re.compile(r"\(([apbqulr]|[0-9]{3,6})\)", re.IGNORECASE)
_LIKE_AN_ESCAPE = re.compile(r"\((?=(?:[apbqulr]|[0-9]{3,6})\))", re.IGNORECASE)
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


def coded_unless(rewritten: Fields | None, came: Fields, its_codec: Codec) -> bytes | None:
    """Return the BER of a value that we would not write as it came, or raise ValueError."""
    if rewritten == came:
        return None
    coded = its_codec.encode(came)
    if len(coded) > _LONGEST_KEPT:
        raise ValueError(f"a name or an identifier has more than {_LONGEST_KEPT} octets")
    return coded


def unsupported(what: str) -> Undeliverable:
    return Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, f"this unit can't read {what}")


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


def printable(words: str | None, longest: int) -> str:
    """Return the unit's own words, or a provider's, as a PrintableString."""
    return escape((words or "").translate(str.maketrans(';"_[]<>\n', ",'-()() ")))[:longest]


def escape(text: str) -> str:
    """Make text printable without loss, as RFC 2156 does: `@` is `(a)`, and `~` is `(126)`."""
    return _UNPRINTABLE.sub(
        lambda sign: f"({_LETTER_BY_SIGN.get(sign[0]) or format(ord(sign[0]), '03')})", text
    )


def escape_exactly(text: str) -> str:
    """As `escape`, but what looks like an escape already comes back from `unescape` as it is."""
    return escape(_LIKE_AN_ESCAPE.sub("(l)", text))


def unescape(text: str) -> str:
    def sign(match: re.Match[str]) -> str:
        if match[1].isalpha():
            return inverse(_LETTER_BY_SIGN)[match[1].lower()]
        found = chr(int(match[1]))
        is_sign = found.isprintable() or unicodedata.category(found) in ("Zs", "Cf")
        return found if is_sign and not is_printable(found) else match[0]

    return _ESCAPED.sub(sign, text)


def write_information_types(types: Iterable[InformationType], with_file: bool = False) -> Fields:
    numbers = {_BIT_BY_INFORMATION_TYPE[kind] for kind in types}
    flags = [number in numbers for number in range(max(numbers, default=0) + 1)]
    return {"built-in": bits(*flags)} | present(
        {"extended": with_file and [p22.ID_FILE_INFORMATION]}
    )


def read_information_types(fields: Fields | None) -> tuple[InformationType, ...]:
    octets = fields["built-in"] if fields else None
    return tuple(kind for kind, number in _BIT_BY_INFORMATION_TYPE.items() if bit(octets, number))
