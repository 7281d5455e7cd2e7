"""The characters that each channel can carry."""

import unicodedata
from collections.abc import Callable
from functools import lru_cache, partial

from attrs import frozen

from tlmau.conversion.text import gsm
from tlmau.model.content.charsets import in_t61

_NOT_IN_AN_MMS_SUBJECT = frozenset("{}[]½´`^\\€~" + "\u0300\u0301\u0302")  # And those accents.


@frozen(eq=False)
class Alphabet:
    """`name` is for sentences such as "an SMS can't carry that"."""

    name: str
    carries: Callable[[str], bool]

    def spells(self, text: str) -> bool:
        return all(map(self.carries, text))


def _in_charset(charset: str, character: str) -> bool:
    if character in "\n\t\f":
        return True
    # Old printers show a soft hyphen as a hyphen, and a byte order mark as three letters.
    if character in "\xad\ufeff" or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp"):
        return False
    return character.encode(charset, "ignore").decode(charset) == character


def _in_gsm_and_charset(charset: str, character: str) -> bool:
    return gsm.in_gsm(character) and _in_charset(charset, character)


def _in_printable_latin_1(character: str) -> bool:
    return character == "\n" or (character <= "ÿ" and character.isprintable())


def _in_an_mms_subject(character: str) -> bool:
    pieces = unicodedata.normalize("NFD", character)
    is_printable = character <= "ÿ" and character.isprintable()
    return is_printable and _NOT_IN_AN_MMS_SUBJECT.isdisjoint(pieces)


def _in_an_mms_subject_as_it_is(character: str) -> bool:
    return character in "”’" or _in_an_mms_subject(character)


IA5 = Alphabet("IA5", str.isascii)
T61 = Alphabet("T.61", in_t61)
GSM = Alphabet("an SMS", gsm.in_gsm)
HERMESS = Alphabet("an SMS through Hermess", _in_printable_latin_1)
MMS_SUBJECT = Alphabet("an MMS subject", _in_an_mms_subject)
#: InTime allows two quotes outside its file's Latin-1. They are safer plain, where that is allowed.
MMS_SUBJECT_AS_IT_IS = Alphabet("an MMS subject", _in_an_mms_subject_as_it_is)


@lru_cache(32)
def of_charset(charset: str) -> Alphabet:
    return Alphabet(charset, partial(_in_charset, charset))


@lru_cache(32)
def gsm_in(charset: str) -> Alphabet:
    """For an SMS that travels to its provider in this character set."""
    return Alphabet(f"an SMS in {charset}", partial(_in_gsm_and_charset, charset))
