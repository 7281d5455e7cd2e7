"""Replace what an alphabet lacks, with an eye on each character's neighbours.

Each rule takes the characters that it knows, and leaves the others. What is left at the end has no
stand-in.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from tlmau.conversion.text import emoji, stand_ins
from tlmau.conversion.text.alphabets import Alphabet

_RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱˣ", "0123456789+-=()nix", strict=True))
_LOWERED = dict(zip("₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎", "0123456789+-=()", strict=True))
_ON_THE_LINE = str.maketrans(_RAISED | _LOWERED)
_LOOK_ALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο" + "ВНРСУХрсух", "ABEZHIKMNOPTYXo" + "BHPCYXpcyx")
_GREEK = "\u0386\u0388-\u03ce\u1f00-\u1fbc\u1fc2-\u1fcc\u1fd0-\u1fdb\u1fe0-\u1fec\u1ff2-\u1ffc"
_CYRILLIC = "\u0400-\u04ff"
_GREEK_WORD = re.compile(f"[{_GREEK}]{{2}}")
_UNIT_WITH_POWERS = re.compile(r"(?<![^\W\d])(?:[kcdmµμun]?m|[кс]?м|ft|in|yd|mi|s)\Z")
_NUMBER_BEFORE = re.compile(r"[\d¼-¾⅐-⅞]\s?\Z")
_NUMBER_AND_PREFIX_BEFORE = re.compile(r"[\d¼-¾⅐-⅞]\s?[kKMGmµμu]?\Z")
_AMOUNT = re.compile(r"\d|\s?[€$£]\s?\d|\s[\d.,]{1,12}\s?[%€$£]")
_RAISED_ENDINGS = "ˢᵗ|ⁿᵈᵉ?|ʳᵈ|ᵗʰ|ᵉᵐᵉ|ᵐᵉ|ˡˡᵉ|ᵉʳ|ʳᵉ|ᵗᵉ|ⁱᵉ|ᵍʳ|ᵉ|ᵒ|ᵃ"
_BETWEEN_DIGITS = ".,/:^'"  # With a digit beyond it, one of these is part of a number.
_CONTROLS = "[\0-\a\x0e-\x1f]"  # Not the backspace, which takes a character away.
_LOOK_BACK = 4


class NoStandIn(ValueError):
    def __init__(self, character: str) -> None:
        self.character = character


class Whole(NamedTuple):
    """What the rules must know of a long text, of which they see one piece."""

    has_greek_words: bool = False
    characters: Collection[str] = ()


_ALONE = Whole()


def respell(text: str, alphabet: Alphabet, whole: Whole = _ALONE) -> str:
    """Return composed text in the alphabet, or raise NoStandIn."""
    speller = _Speller(text, alphabet, whole)
    for rule in _RULES:
        if speller.strangers:
            rule(speller)
    if speller.strangers:
        raise NoStandIn(min(speller.strangers, key=speller.text.index))
    return speller.text


def has_greek_words(text: str) -> bool:
    return bool(_GREEK_WORD.search(text))


class _Speller:
    def __init__(self, text: str, alphabet: Alphabet, whole: Whole) -> None:
        self.whole = whole
        self.alphabet = alphabet
        self._become(text)

    def _become(self, text: str) -> None:
        self.text = text
        self.strangers = {one for one in set(text) if not self.alphabet.carries(one)}

    def first_carried(self, spellings: Iterable[str]) -> str | None:
        return next(filter(self.alphabet.spells, spellings), None)

    def translate(self, stand_in: Callable[[str], str | None]) -> None:
        found = {one: new for one in self.strangers if (new := stand_in(one)) not in (None, one)}
        if found:
            self._become(self.text.translate(str.maketrans(found)))

    def rewrite(self, having: str, pattern: str, rule: Callable[[re.Match[str]], str]) -> None:
        """Apply `rule` to each match that holds a stranger, if any stranger matches `having`."""

        def where_needed(match: re.Match[str]) -> str:
            return match[0] if self.strangers.isdisjoint(match[0]) else rule(match)

        is_needed = self.strangers and re.search(having, "".join(self.strangers))
        if is_needed and (text := re.sub(pattern, where_needed, self.text)) != self.text:
            self._become(text)

    def each(self, spellings: Callable[[str], Iterable[str]], is_word: bool = False) -> None:
        """Replace single characters by stand-ins that must not touch a number."""
        found = {one: new for one in self.strangers if (new := self.first_carried(spellings(one)))}
        if found:
            any_of = f"[{re.escape(''.join(found))}]"
            self.rewrite(any_of, any_of, lambda match: _apart(match, found[match[0]], is_word))


def _before(match: re.Match[str]) -> str:
    return match.string[max(match.start() - _LOOK_BACK, 0) : match.start()]


def _after(match: re.Match[str]) -> str:
    return match.string[match.end() : match.end() + _LOOK_BACK]


def _is_number(outwards: str) -> bool:
    """Say whether a number starts here, reading away from the stand-in."""
    first, second = outwards[:1], outwards[1:2]
    return first.isnumeric() or (first in _BETWEEN_DIGITS and second.isnumeric())


def _apart(match: re.Match[str], spelling: str, is_word: bool = False) -> str:
    before, after = _before(match)[::-1], _after(match)
    if spelling == "~":  # It belongs to its number.
        return spelling
    opens = _is_number(before) or (is_word and before[:1].isalpha())
    closes = _is_number(after) or (is_word and after[:1].isalpha())
    if before[:1] == match[0]:  # Its twin has left a space already.
        opens = False
    return " " * opens + spelling + " " * closes


def _refuse(match: re.Match[str]) -> str:
    raise NoStandIn(match[0][0])


def _gap(match: re.Match[str]) -> str:
    """Return what keeps the neighbours of something dropped from becoming one word or number."""
    before, after = _before(match)[-1:], _after(match)
    if not before.strip() or not after[:1].strip() or before in "([":
        return ""
    return "" if after[0] in ".,;:!?)]" and not after[1:2].isnumeric() else " "


def _styles(speller: _Speller) -> None:
    speller.rewrite("[㎟-㎦㎨㎯㍷-㍹]", "[㎟-㎦㎨㎯㍷-㍹](?=\\d)", lambda match: match[0] + " ")
    speller.translate(stand_ins.plain_form)


def _emoji(speller: _Speller) -> None:
    def drop(match: re.Match[str]) -> str:
        is_amounts = _NUMBER_BEFORE.search(_before(match)) or _AMOUNT.match(
            match.string, match.end()
        )
        needed = emoji.DENYING | (emoji.QUALIFYING if is_amounts else set())
        if character := next((one for one in match[0] if one in needed), None):
            raise NoStandIn(character)
        return _gap(match)

    def keycaps(match: re.Match[str]) -> str:
        """Several are a code. One before a number is a list's, as in 1️⃣ 500 mg."""
        keys = re.sub("[\ufe0f\u20e3]", "", match[0])
        is_label = len(keys) == 1 and _after(match).lstrip()[:1].isdigit()
        return _apart(match, f"({keys})" if is_label else keys)

    speller.rewrite("\u20e3", "(?:[0-9#*]\ufe0f?\u20e3)+", keycaps)
    speller.rewrite(emoji.RUN.pattern, emoji.RUN.pattern, drop)


def _needless(speller: _Speller) -> None:
    # A space of no width is how Unicode parts a whole number from its fraction.
    speller.rewrite("[\u200b\u2064]", "(?<=\\d)[\u200b\u2064](?=\\d+⁄|[¼-¾⅐-⅞])", lambda _: " ")
    speller.rewrite(_CONTROLS, f"{_CONTROLS}+", _gap)
    speller.rewrite("[¡¿]", "(?<=\\d)[¡¿]+(?=\\d)", _gap)
    speller.translate(lambda one: "" if stand_ins.NEEDLESS.match(one) else None)


def _accents(speller: _Speller) -> None:
    def drop(match: re.Match[str]) -> str:
        return "" if _before(match)[-1:].isalpha() else match[0]

    speller.rewrite("\u0332", "\u0332", lambda _: "")  # Underlining.
    speller.rewrite(f"[{stand_ins.ACCENTS}]", f"[{stand_ins.ACCENTS}]+", drop)


def _off_the_line(speller: _Speller) -> None:
    def fraction(match: re.Match[str]) -> str:
        return _apart(match, f"{match[1]}/{match[2]}".translate(_ON_THE_LINE))

    def ordinal(match: re.Match[str]) -> str:
        return unicodedata.normalize("NFKC", match[0])

    def power(match: re.Match[str]) -> str:
        plain = match[0].translate(_ON_THE_LINE)
        if plain not in ("2", "3") or not _UNIT_WITH_POWERS.search(_before(match)):
            is_simple = re.fullmatch(r"[+-]?(\d*|[nix])|\(.*\)", plain)
            plain = f"^{plain}" if is_simple else f"^({plain})"
        return plain + " " * _is_number(_after(match))

    def index(match: re.Match[str]) -> str:
        plain = match[0].translate(_ON_THE_LINE)
        if not (plain.isdigit() and _before(match)[-1:].rstrip(")").isalpha()):
            plain = f"_{plain}" if plain.isdigit() else f"_({plain})"
        return plain + " " * _is_number(_after(match))

    raised, lowered = f"[{''.join(_RAISED)}]", f"[{''.join(_LOWERED)}]"
    digits = "[⁰¹²³⁴-⁹]"
    speller.rewrite(f"⁄|{digits}|{lowered}", f"(?<!{digits})({digits}++)[⁄/]([₀-₉]+)", fraction)
    endings = f"(?:(?<=[\\dA-Za-z])(?:{_RAISED_ENDINGS})|(?<=[DPS])[ʳᵗ])ˢ?(?![^\\W\\d])"
    speller.rewrite("[ˢᵗⁿᵈʳʰᵉᵒᵃᵐˡⁱᵍ]", endings, ordinal)
    speller.rewrite(raised, f"{raised}+", power)
    speller.rewrite(lowered, f"{lowered}+", index)


def _greek_symbols(speller: _Speller) -> None:
    """A Greek letter outside a Greek word is a unit or a symbol, and its sound is not its sense."""
    speller.rewrite("μ", f"(?<![{_GREEK}])μ(?=[Α-ΦΨΩ]|\\s[A-Za-z])", lambda _: "u")
    # Written wholly in Greek, micrograms would come out as mg, and microlitres as ml.
    speller.rewrite("[μΜ]", f"(?<![{_GREEK}])[μΜ](?i:γρ?|λτ?)(?![{_GREEK}])", _refuse)
    has_words = speller.whole.has_greek_words or has_greek_words(speller.text)

    def symbol(match: re.Match[str]) -> str:
        letter, before, after = match[0], _before(match), _after(match)
        in_latin = bool(re.search("[A-Za-z]", before[-1:] + after[:1]))
        if letter == "Ω" and _NUMBER_AND_PREFIX_BEFORE.search(before):
            return "ohm"
        if letter == "Μ" and in_latin and _NUMBER_BEFORE.search(before):
            raise NoStandIn(letter)  # It is micro in capitals, and would read as milli or mega.
        starts_a_word = letter.isupper() and re.match("[a-z]{3}", after)
        if starts_a_word or (has_words and not in_latin and not after[:1].isdigit()):
            return letter
        if letter == "μ":
            return "u"
        name = unicodedata.name(letter).split()
        if (alike := letter.translate(_LOOK_ALIKES)) != letter or "WITH" in name:
            return alike
        word = name[-1].replace("LAMDA", "LAMBDA")
        return _apart(match, word.title() if letter.isupper() else word.lower(), is_word=True)

    speller.rewrite(f"[{_GREEK}]", f"(?<![{_GREEK}])[{_GREEK}](?![{_GREEK}])", symbol)


def _cyrillic_look_alikes(speller: _Speller) -> None:
    """They are typed for the Latin letters in codes and units, as in В12, °С and 2х3."""
    alone = f"(?<![{_CYRILLIC}])[ВНРСУХрсух](?![{_CYRILLIC}])"
    in_a_code = f"(?<=[A-Za-z°]){alone}|{alone}(?=[A-Za-z])|(?=[ВНРСУХх]\\d){alone}"
    speller.rewrite("[ВНРСУХрсух]", in_a_code, lambda match: match[0].translate(_LOOK_ALIKES))


def _ambiguous_signs(speller: _Speller) -> None:
    def dot(match: re.Match[str]) -> str:
        before, after = _before(match)[-1:], _after(match)[:1]
        if after.isdigit() and not before.isalpha():
            raise NoStandIn(match[0])  # A decimal point to some, and a product to others.
        return "." if before.isalpha() and after.isalpha() else "*"

    def tilde(match: re.Match[str]) -> str:
        before, after = _before(match).rstrip()[-1:], _after(match)
        if before.isnumeric() or not re.match(r"\s?[-−+€$£]?[\d¼-¾]", after):
            return "-"  # A range, or an ornament.
        return _apart(match, "approx.", is_word=True)

    def caret(match: re.Match[str]) -> str:
        is_power = re.match(r"[\w)]", _before(match).rstrip()[-1:]) and re.match(
            r"\s?[-+(]|\s?[^\W_]", _after(match)
        )
        return "**" if is_power else " "

    for empty, full in ("☆★", "○●"):  # Side by side they are a rating, or a choice.
        if full in speller.text or full in speller.whole.characters:
            speller.rewrite(empty, empty, _refuse)
    speller.rewrite("·", "·", dot)
    speller.rewrite("[‚、。]", "(?<=\\d)[‚、。](?=\\d)", _refuse)
    speller.rewrite("Å", "(?:(?<=\\d)|(?<=\\d\\s))Å(?!\\w)", _refuse)  # It would become amperes.
    speller.rewrite("[—―]", "(?<=[^\\W\\d])[—―](?=\\d)", lambda _: " - ")  # It is no minus.
    speller.rewrite("[―⁃─━═]", "(?<![^\\s─━═])[―⁃─━═](?=\\d)", lambda _: "- ")
    speller.rewrite("[×✕✖⨯]", "(?:(?<=[A-Za-z])[×✕✖⨯]|[×✕✖⨯](?=[A-Za-z]))", lambda _: "*")
    speller.rewrite("~", "~", tilde)
    speller.rewrite("\\^", "\\^", caret)
    speller.rewrite("°", "(?<=\\b[nN])°", lambda _: "o.")
    speller.rewrite("è", "(?<!\\w)è(?!\\w)", lambda _: "e'")


def _numerals_and_words(speller: _Speller) -> None:
    speller.each(stand_ins.numeral)
    speller.each(lambda one: stand_ins.APART_FROM_NUMBERS.get(one, ()))
    speller.each(lambda one: stand_ins.WORDS.get(one, ()), is_word=True)


def _signs_and_letters(speller: _Speller) -> None:
    speller.translate(lambda one: speller.first_carried(stand_ins.spellings(one)))


_RULES = (
    *(_styles, _emoji, _needless, _accents, _off_the_line, _greek_symbols),
    *(_cyrillic_look_alikes, _ambiguous_signs, _numerals_and_words, _signs_and_letters),
)
