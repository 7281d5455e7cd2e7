"""Read X.400's strings, in which ISO 2022's escapes and shifts choose the character sets.

An escape designates a set as one of G0 to G3. A shift puts one of those in the left half of the
code table (octets up to 7F) or in the right. Sets go by their numbers in the ISO register.
"""

import codecs
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import groupby

import t61codec

from tlmau.model.content.charsets import as_t61, compose
from tlmau.model.reports import Diagnostic, Undeliverable

_ASCII, _LATIN_1, _T61, _JIS_EXTRA, _UTF_8 = 6, 100, 103, 159, 196
_GREEK, _CYRILLIC = 126, 144
_CONTROL_SETS = {1, 77, 106, 107}
_LIKE_ASCII = {2, 6, 102}
_AS_LATIN_1 = "tlmau.latin-1"

#: The codec that reads each set once its octets are in the right half.
_CODEC_BY_SET = {
    **{100: "iso-8859-1", 101: "iso-8859-2", 109: "iso-8859-3", 110: "iso-8859-4"},
    **{144: "iso-8859-5", 127: "iso-8859-6", 126: "iso-8859-7", 138: "iso-8859-8"},
    **{148: "iso-8859-9", 157: "iso-8859-10", 166: "iso-8859-11", 179: "iso-8859-13"},
    **{199: "iso-8859-14", 203: "iso-8859-15", 226: "iso-8859-16", 153: "iso-8859-5"},
    **{13: "shift_jis", 42: "euc-jp", 87: "euc-jp", 168: "euc-jp", 159: "euc-jp"},
    **{58: "gb2312", 149: "euc-kr"},
}
_TWO_OCTETS = {42, 58, 87, 149, 159, 168}
#: What the national versions of ISO 646 have in place of these.
_VARIABLE = "#$@[\\]^`{|}~"
_NATIONAL = {
    4: "£$@[\\]^`{|}‾",
    10: "#¤@ÄÖÅ^`äöå‾",
    11: "#¤ÉÄÖÅÜéäöåü",
    14: "#$@[¥]^`{|}‾",
    15: "£$§°çé^ùàòèì",
    16: "#$§ÃÇÕ^`ãçõ°",
    17: "£$§¡Ñ¿^`°ñç~",
    21: "#$§ÄÖÜ^`äöüß",
    25: "£$à°ç§^`éùè¨",
    60: "#$@ÆØÅ^`æøå‾",
    69: "£$à°ç§^µéùè¨",
}
#: Each set by its size and the last octet of its escape.
_SET_BY_FINAL = {
    "94": {"B": 6, "@": 2, "u": 102, "v": 103, "I": 13, "A": 4, "G": 10, "H": 11, "J": 14}
    | {"Y": 15, "L": 16, "Z": 17, "K": 21, "R": 25, "`": 60, "f": 69},
    "96": {"A": 100, "B": 101, "C": 109, "D": 110, "F": 126, "G": 127, "H": 138, "L": 144}
    | {"M": 148, "O": 153, "T": 166, "V": 157, "Y": 179, "_": 199, "b": 203, "f": 226},
    "94x94": {"@": 42, "A": 58, "B": 87, "C": 149, "D": 159},
}
_OF_96 = frozenset(_SET_BY_FINAL["96"].values())
_LEFT_BY_SHIFT = {b"\x0f": 0, b"\x0e": 1, b"\x1bn": 2, b"\x1bo": 3}
_RIGHT_BY_SHIFT = {b"\x1b~": 1, b"\x1b}": 2, b"\x1b|": 3}
_ONCE_BY_SHIFT = {b"\x1bN": 2, b"\x8e": 2, b"\x19": 2, b"\x1bO": 3, b"\x8f": 3, b"\x1d": 3}
_INTO_UTF_8, _OUT_OF_UTF_8 = (b"\x1b%G", b"\x1b%/G", b"\x1b%/H", b"\x1b%/I"), b"\x1b%@"

_ESCAPE = rb"\x1b(?:[\x20-\x2f]{1,3}[\x30-\x7e]|[NOno|}~])"
_SWITCH = re.compile(_ESCAPE + rb"|[\x0e\x0f\x19\x1d]")
_ANY_SWITCH = re.compile(rb"[\x1b\x0e\x0f\x19\x1d\x8e\x8f]")
_IDLE = re.compile(rb"\x1b(?:[ !\"][\x30-\x7e]|\([B@]|%/?[GHI@])")  # These say nothing to UTF-8.
_TOKEN = re.compile(_ESCAPE + rb"|(?P<run>[\x20-\x7f]+|[\xa0-\xff]+)|[\x00-\x1f\x80-\x9f]")
_DESIGNATION = re.compile(rb"\x1b(?=[$()*+./-])(\$?)([()*+./-]?)(.+)")
_RAISED, _LOWERED = bytes(n | 0x80 for n in range(256)), bytes(n & 0x7F for n in range(256))

Set = int | str  # One that we don't know goes by its escape.


def read_teletex(octets: bytes) -> str:
    """What isn't T.61 is taken for UTF-8 or else Latin-1, which partners write in its place."""
    if _SWITCH.search(octets):
        # T.61 keeps G2 on the right. A writer that never shifts means G1 to be there.
        never_shifts = re.search(rb"\x1b(?:-|\$\))", octets) and not re.search(
            rb"\x0e|\x1b~", octets
        )
        return _read(octets, [_ASCII, _LATIN_1, _T61, _ASCII], right=1 if never_shifts else 2)
    if not octets.isascii():
        with suppress(UnicodeDecodeError):
            return _from_t61(octets, "strict")
        with suppress(UnicodeDecodeError):
            return octets.decode()
    return _from_t61(octets)


def read_general(octets: bytes, declared: Collection[int] = ()) -> str:
    """Read a general or graphic string, or raise Undeliverable.

    Where no escape chooses a set, it is the one `declared`, or else UTF-8 or Latin-1.
    """
    sets = set(declared) - _CONTROL_SETS - _LIKE_ASCII
    if sets <= {_UTF_8} and not re.search(_ESCAPE + rb"|\x0e", plain := _IDLE.sub(b"", octets)):
        with suppress(UnicodeDecodeError):
            return plain.decode()
    only = min(sets, default=_LATIN_1)
    if len(sets) == 1 and only in _NATIONAL and not _LIKE_ASCII.intersection(declared):
        return _read(octets, [only, _LATIN_1, "G2", "G3"], right=1)
    g1: Set = only if len(sets) < 2 else f"{sorted(sets)[:8]}, with no escape to say which"
    return _read(octets, [_ASCII, g1, _T61 if _T61 in sets else "G2", "G3"], right=1)


def write_teletex(text: str) -> bytes | None:
    """Return `text` in T.61, or None if anything would be lost."""
    octets = as_t61(text)
    return None if octets is None or "Ð" in text else octets  # The codec would write Đ.


def write_teletex_with_alphabet(text: str) -> bytes | None:
    """As `write_teletex`, but try the Greek and Cyrillic sets too, which ASN.1 allows there."""
    if (octets := write_teletex(text)) is not None:
        return octets
    text = compose(text)
    if write_teletex(text.encode("ascii", "ignore").decode()) is None:
        return None
    for number, escape in ((_GREEK, b"\x1b-F"), (_CYRILLIC, b"\x1b-L")):
        with suppress(UnicodeEncodeError):
            octets = escape + b"\x1b~" + text.encode(_CODEC_BY_SET[number])
            return octets if read_teletex(octets) == text else None
    return None


def write_graphic(text: str) -> bytes:
    return text.encode() if text.isascii() else _INTO_UTF_8[0] + text.encode()


def _read(octets: bytes, sets: list[Set], right: int) -> str:
    runs = groupby(_with_accents_joined(_runs(octets, sets, right)), key=lambda run: run[0])
    return "".join(_decode(one, b"".join(part for _, part in parts)) for one, parts in runs)


def _runs(octets: bytes, sets: list[Set], right: int) -> Iterator[tuple[Set, bytes]]:
    """Yield each stretch of octets with the set that it is in."""
    left = position = 0
    while found := _TOKEN.match(octets, position):
        token, position = found[0], found.end()
        if found["run"]:
            chosen = sets[left if token.isascii() else right]
            if not token.isascii() and chosen in _OF_96 and sets[left] in _LIKE_ASCII:
                # That is a part of ISO 8859, whose codec is quick and reads both halves.
                switch = _ANY_SWITCH.search(octets, position)
                position = switch.start() if switch else len(octets)
                yield chosen, octets[found.start() : position]
            else:
                yield from _words(chosen, token)
        elif token in _LEFT_BY_SHIFT:
            left = _LEFT_BY_SHIFT[token]
        elif token in _RIGHT_BY_SHIFT:
            right = _RIGHT_BY_SHIFT[token]
        elif token in _ONCE_BY_SHIFT and (chosen := sets[_ONCE_BY_SHIFT[token]]) not in (
            "G2",
            "G3",
        ):
            start, position = position, position + 1 + (chosen in _TWO_OCTETS)
            yield chosen, _placed(chosen, octets[start:position])
        elif token in _INTO_UTF_8:
            end = octets.find(_OUT_OF_UTF_8, position)
            start, position = position, len(octets) if end < 0 else end
            yield _UTF_8, octets[start:position]
        elif designation := _DESIGNATION.fullmatch(token):
            wide, place, final = (part.decode() for part in designation.groups())
            size = "94x94" if wide else "96" if place in "-./" else "94"
            index = "()*+,-./".index(place or "(") % 4
            sets[index] = _SET_BY_FINAL[size].get(final, f"ESC {token[1:].decode()}")
        elif token.startswith(b"\x1b%") and token != _OUT_OF_UTF_8:
            raise _unreadable(f"ESC {token[1:].decode()}")
        elif len(token) == 1:
            yield _UTF_8 if sets[right] == _UTF_8 else _ASCII, token
        elif token in _ONCE_BY_SHIFT:
            raise _unreadable("G2 or G3, which no escape has designated")


def _words(chosen: Set, run: bytes) -> Iterator[tuple[Set, bytes]]:
    """Only a set of 96 has characters of its own where ASCII has space and delete."""
    if chosen in _OF_96 or chosen in _LIKE_ASCII:
        yield chosen, _placed(chosen, run)
        return
    for part in filter(None, re.split(rb"([ \x7f])", run)):
        yield (_ASCII, part) if part in b" \x7f" else (chosen, _placed(chosen, part))


def _placed(chosen: Set, octets: bytes) -> bytes:
    """Move octets to the half in which their set's codec reads them."""
    if chosen in _NATIONAL:
        return octets.translate(_LOWERED)
    return octets.translate(_RAISED) if chosen == _T61 or chosen in _CODEC_BY_SET else octets


def _with_accents_joined(runs: Iterator[tuple[Set, bytes]]) -> Iterator[tuple[Set, bytes]]:
    """T.61 writes an accent from one set before a letter from another."""
    after_t61 = False
    for chosen, part in runs:
        yield _T61 if after_t61 and chosen in _LIKE_ASCII else chosen, part
        after_t61 = chosen == _T61


def _decode(chosen: Set, octets: bytes) -> str:
    if chosen in _LIKE_ASCII:
        return octets.decode("iso-8859-1")
    if chosen == _T61:
        return _from_t61(octets)
    if isinstance(chosen, int) and chosen in _NATIONAL:
        table = str.maketrans(_VARIABLE, _NATIONAL[chosen])
        return octets.decode().translate(table)
    if isinstance(chosen, str) or chosen not in (_UTF_8, *_CODEC_BY_SET):
        raise _unreadable(chosen)
    try:
        if chosen == _UTF_8:
            return octets.decode()
        if chosen == _JIS_EXTRA:
            octets = re.sub(b"..", b"\x8f\\g<0>", octets)
        return octets.decode(_CODEC_BY_SET[chosen])
    except UnicodeDecodeError as error:
        raise _unreadable(f"{chosen}, which lacks octet {octets[error.start]:02X}") from None


def _from_t61(octets: bytes, errors: str = _AS_LATIN_1) -> str:
    return t61codec.Codec().decode(octets.replace(b"$", b"\xa4"), errors)[0]


def _unreadable(which: Set) -> Undeliverable:
    detail = f"this unit can't read text in the character set {which}"
    return Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("iso-8859-1"), error.end


codecs.register_error(_AS_LATIN_1, _as_latin_1)
