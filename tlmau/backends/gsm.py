"""The GSM 03.38 alphabet, in which an SMS is written and its length counted."""

import unicodedata

from gsm0338.charset import BASIC_CHARACTER_SET, BASIC_CHARACTER_SET_EXTENSION

_ESCAPE = "\x1b"
_EXTENDED = frozenset(map(unicodedata.lookup, BASIC_CHARACTER_SET_EXTENSION.values())) - {"\f"}
_ALPHABET = frozenset(map(unicodedata.lookup, BASIC_CHARACTER_SET.values())) - {_ESCAPE} | _EXTENDED


def in_gsm(character: str) -> bool:
    return character in _ALPHABET


def septets(text: str) -> int:
    return len(text) + sum(map(text.count, _EXTENDED))
