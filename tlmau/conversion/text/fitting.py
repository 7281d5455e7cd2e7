"""Fit a text to an alphabet. This is the only place that changes what a user wrote.

It keeps the meaning and says what it changed, or it refuses and names the character.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import chain
from typing import NamedTuple

from tlmau.conversion.text import links
from tlmau.conversion.text.alphabets import Alphabet
from tlmau.conversion.text.respelling import NoStandIn, Whole, has_greek_words, respell
from tlmau.conversion.text.stand_ins import plain_form
from tlmau.model.changes import Change
from tlmau.model.content.charsets import compose
from tlmau.model.message import Conversion
from tlmau.model.reports import Diagnostic, Reason, Undeliverable, Unfit

THE_TEXT, THE_SUBJECT = "the text", "the subject"

_MOST_NAMED = 5
_PIECE = 2**18  # Characters.
_LETTER = "[A-Za-zÀ-ÖØ-öø-ɏΆΈ-ώЀ-ӿ]"
_BETWEEN_WORDS = re.compile(f"{_LETTER}{{2}}(?<!μ)[.,;:!?]?[ \n](?={_LETTER}|[0-9])")
_BETWEEN_ROWS = r"[\w\n.,;:%€$£)]\n(?=[!-}])"  # For a table without words.
_CUT = re.compile(f"{_BETWEEN_ROWS}|{_BETWEEN_WORDS.pattern}")


class Fitted(NamedTuple):
    text: str
    changes: tuple[Change, ...] = ()


def fit(
    text: str, alphabet: Alphabet, conversion: Conversion, part: str = THE_TEXT, blanks: str = ""
) -> Fitted:
    """Raise Undeliverable if the originator forbade a change, or the meaning can't be kept.

    Composing accents loses nothing, and counts as no change. `blanks` is white space that the
    channel lacks, and that becomes a space even where conversion is forbidden.
    """
    pieces = [compose(piece) for piece in _pieces(text)]
    characters = dict.fromkeys(chain.from_iterable(pieces))
    strangers = [one for one in characters if one in blanks or not alphabet.carries(one)]
    if not strangers:
        return Fitted("".join(pieces))
    if blanks:
        pieces = [piece.translate(dict.fromkeys(map(ord, blanks), " ")) for piece in pieces]
    if lacking := [one for one in strangers if one not in blanks]:
        if conversion is not Conversion.ALLOWED:
            detail = f"{alphabet.name} can't carry U+{ord(min(lacking)):04X}, and conversion is"
            raise _unfit(f"{detail} forbidden", Diagnostic.CONVERSION_PROHIBITED)
        _respell(pieces, alphabet, part, lacking, characters)
    fitted = "".join(pieces)
    del pieces
    how = f"was converted for {alphabet.name}, which lacks {_listed(strangers)}"
    return Fitted(fitted, (Change(part, how, fitted),))


def shortened(text: str, longest: int) -> str:
    """Cut a heading. A number or a link that the cut would split is left out whole."""
    kept, rest = text[:longest], text[longest:]
    split = re.search(r"(?<!\S)(?:[\d.,'/]+\s)*\S*\Z", kept)
    if split and re.search(r"[\d/@]|\w\.\w", split[0][-1:] + rest.split(" ")[0] + split[0]):
        kept = kept[: split.start()]
    return kept.rstrip()


def with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_part(place: int, documents: int) -> str:
    """Return what a record calls the text at this place of a body."""
    return THE_TEXT if documents == 1 else f"document {place + 1}"


def _pieces(text: str) -> Iterator[str]:
    """Cut a long text where no rule looks across: each rule copies all that it is given."""
    start = 0
    while len(text) - start > _PIECE:
        end = start + _PIECE
        if not (cut := _BETWEEN_WORDS.search(text, end, end + _PIECE) or _CUT.search(text, end)):
            break
        yield text[start : cut.end()]
        start = cut.end()
    yield text[start:]


def _respell(
    pieces: list[str],
    alphabet: Alphabet,
    part: str,
    lacking: list[str],
    characters: Collection[str],
) -> None:
    had_text = any(piece.strip() for piece in pieces)
    whole = Whole(any(map(has_greek_words, pieces)), characters) if len(pieces) > 1 else Whole()
    try:
        for place, piece in enumerate(pieces):
            pieces[place] = respell(links.respell_links(piece, alphabet), alphabet, whole)
    except links.Unreachable as error:
        problem = _named(error.character, part, alphabet)
        raise _unfit(f"{problem}, and the address would lead elsewhere") from None
    except NoStandIn as error:
        written = (one for one in lacking if error.character in one + plain_form(one))
        problem = _named(next(written, error.character), part, alphabet)
        raise _unfit(f"{problem}, and no stand-in keeps its meaning") from None
    if part == THE_TEXT and had_text and not any(piece.strip() for piece in pieces):
        detail = f"{_named(lacking[0], part, alphabet)}, and there is no text beside it"
        raise _unfit(detail, Diagnostic.CONTENT_SYNTAX_ERROR, Reason.UNABLE_TO_TRANSFER)


def _listed(characters: Collection[str]) -> str:
    codes = [f"U+{ord(one):04X}" for one in list(characters)[:_MOST_NAMED]]
    more = len(characters) - len(codes)
    return ", ".join(codes) + (f" and {more} more" if more else "")


def _named(character: str, part: str, alphabet: Alphabet) -> str:
    shown = f"{character} " if unicodedata.category(character)[0] in "LNPS" else ""
    named = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
    return f"{alphabet.name} can't carry {shown}({named}) in {part}"


def _unfit(
    detail: str,
    diagnostic: Diagnostic = Diagnostic.CONVERSION_IMPRACTICAL,
    reason: Reason = Reason.CONVERSION_NOT_PERFORMED,
) -> Undeliverable:
    return Undeliverable.of(Unfit(reason, diagnostic, detail))
