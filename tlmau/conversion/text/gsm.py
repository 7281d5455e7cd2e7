"""The GSM 03.38 alphabet, in which an SMS is written and its length counted."""

import unicodedata

from gsm0338.charset import BASIC_CHARACTER_SET, BASIC_CHARACTER_SET_EXTENSION

_ESCAPE = "\x1b"
_EXTENDED = frozenset(map(unicodedata.lookup, BASIC_CHARACTER_SET_EXTENSION.values())) - {"\f"}
_ALPHABET = frozenset(map(unicodedata.lookup, BASIC_CHARACTER_SET.values())) - {_ESCAPE} | _EXTENDED


def in_gsm(character: str) -> bool:
    return character in _ALPHABET


def all_in_gsm(text: str) -> bool:
    return _ALPHABET.issuperset(text)


def septets(text: str) -> int:
    if _EXTENDED.isdisjoint(text):
        return len(text)
    return len(text) + sum(map(text.count, _EXTENDED))


def parts(text: str) -> int:
    """Return how many SMS a text takes. Each part of a long one gives 7 septets to its header."""
    length = septets(text)
    return 1 if length <= 160 else -(-length // 153)
