"""Take a phone number's digits out of what people, spreadsheets and web pages write.

A digit that may not belong to the number, such as an extension's, is never joined to it.
"""

import re
import unicodedata
from typing import NamedTuple
from urllib.parse import unquote

# What Unicode says to show as nothing, beside its format characters.
_INVISIBLE = re.compile(
    r"[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2065\u3164\ufe00-\ufe0f\uffa0\ufff0-\ufff8"
    r"\U000e0000-\U000e0fff]"
)
_LOOK_ALIKES = {
    **dict.fromkeys("\u2043\u2212\u02d7\u2796\u30fc\uff70", "-"),
    **dict.fromkeys("‘’ʼ´`", "'"),
    **dict.fromkeys("“”„", '"'),
    **{"\u2795": "+", "\u2215": "/", "\u00b7": ".", "\u2800": " "},
}
_WRAPPED = re.compile(r"""=? ?(?:"(.*)"|'(.*?)'?|(.*))""", re.DOTALL)  # How a cell keeps text.
_SCHEME = re.compile(r"(?:tel|sms|fax|callto): ?(?://)?", re.IGNORECASE)
_THOUSANDS = r"[1-9][0-9]{0,2}(?P<mark>[ ,.'])[0-9]{3}(?:(?P=mark)[0-9]{3})+"
_CELL = re.compile(
    rf"(?P<plain>\+?[1-9][0-9]{{5,}})[.,]0+|(?P<grouped>\+?{_THOUSANDS})(?:(?!(?P=mark))[.,]00?)?"
)
_DECIMALS = re.compile(r"(?:[^.0-9]*[0-9]){7,}\.0+|\+?[0-9]{7,}\.[0-9]{1,2}|[1-9][0-9.]{8,}\.0")
_SCIENTIFIC = re.compile(r"\+?[0-9][0-9.,]* ?[eE][+-]?[0-9]+")
_PUNCTUATED = re.compile(r"[ (]*\+?[0-9 ()./-]+")
_LONGEST = 128


class Spelling(NamedTuple):
    text: str  # Digits and ( ) . / - and spaces, perhaps after a plus.
    had_decimals: bool = False

    @property
    def digits(self) -> str:
        return digits_of(self.text)


def digits_of(text: str) -> str:
    return re.sub(r"[^0-9]", "", text)


def is_invisible(character: str) -> bool:
    return unicodedata.category(character) == "Cf" or _INVISIBLE.match(character) is not None


def plain_characters(text: str) -> str:
    """Return `text` with ASCII's digits, dashes and spaces, and without invisible marks."""
    return " ".join((text if text.isascii() else "".join(map(_plain, text))).split())


def _plain(character: str) -> str:
    if is_invisible(character):
        return ""
    if character.isdecimal():  # Not ² or ②, which may be a footnote's.
        return str(int(character))
    if unicodedata.category(character) == "Pd":
        return "-"
    if unicodedata.decomposition(character).startswith(("<wide>", "<small>")):
        return unicodedata.normalize("NFKC", character)
    return _LOOK_ALIKES.get(character, character)


def read_spelling(written: str) -> Spelling:
    """Raise ValueError, with the reason if there is one to give."""
    if len(written) > _LONGEST:
        raise ValueError
    if len(written.strip().splitlines()) > 1:
        raise ValueError("it has more than one line")
    text = _unwrapped(plain_characters(unquote(written)))
    if cell := _CELL.fullmatch(text):
        whole = cell["plain"] or cell["grouped"]
        return Spelling(re.sub("[,']", " ", whole), had_decimals=whole != text)
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError("scientific notation may have lost digits")
    if _DECIMALS.fullmatch(text):
        raise ValueError("its last digits may be decimals")
    if text.startswith("-"):  # A spreadsheet takes +39-3470000001 for a subtraction.
        raise ValueError("it is negative")
    if not _PUNCTUATED.fullmatch(text):
        raise ValueError(_stranger_in(text))
    return Spelling(text)


def _unwrapped(text: str) -> str:
    wrapped = _WRAPPED.fullmatch(text)
    inner = "".join(wrapped.groups("")).strip() if wrapped else text
    return inner[scheme.end() :] if (scheme := _SCHEME.match(inner)) else inner


def _stranger_in(text: str) -> str:
    start = _PUNCTUATED.match(text)
    stranger = text[start.end() if start else int(text.startswith("+")) :][:1]
    if not stranger:
        return ""
    return f'it holds "{stranger}"' if stranger.isascii() else f"it holds U+{ord(stranger):04X}"
