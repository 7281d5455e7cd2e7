"""The stand-ins that are known to keep a character's meaning. What isn't here has none.

Each entry holds its spellings with `|` between them, and the first that an alphabet has is used.
"""

import re
import unicodedata
from functools import lru_cache

from anyascii import anyascii


def _table(*rows: tuple[str, str]) -> dict[str, tuple[str, ...]]:
    return {one: tuple(spellings.split("|")) for alike, spellings in rows for one in alike}


#: These read the same whatever stands beside them.
SIGNS = _table(
    ("\t\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a", " "),
    ("\u202f\u205f\u3000\u2800", " "),
    ("\n\r\v\f\x85\u2028\u2029", "\n| "),
    ("`´‘’‚‛‹›′ʹʻʼʽʾʿˈ΄᾽᾿❛❜", "'"),
    ("“”„‟«»ʺ❝❞〝〞", '"'),
    ("″", "''"),
    ("‐‑‒–—―⁃−˗➖─━═", "-"),
    ("➕", "+"),
    ("×✕✖⨯", "x"),
    ("÷➗∕⁄\\", "/"),
    ("±", "+/-"),
    ("∓", "-/+"),
    ("≤≦⩽", "<="),
    ("≥≧⩾", ">="),
    ("≠", "!="),
    ("≪", "<<"),
    ("≫", ">>"),
    ("🟰", "="),
    ("∶", ":"),
    ("…⋯", "..."),
    ("•‣◦∗⋅∙★⭐⁎●▪■◆►▸➤➢☆○▷▫❖✦✱", "*"),
    ("❗❕", "!"),
    ("❓❔", "?"),
    ("、", ","),
    ("。", "."),
    ("[{【〔", "[|("),
    ("]}】〕", "]|)"),
    ("©", "(C)"),
    ("®", "(R)"),
    ("℗", "(P)"),
    ("℞", "Rx"),
    ("°", "deg"),
    ("ª", "a"),
    ("º", "o"),
    ("µ", "u"),
    # Italians write a missing accent as an apostrophe; dropping it turns "is" into "and".
    *((letter, f"{plain}'") for letter, plain in zip("ÀÈÌÒÙ", "AEIOU", strict=True)),
    # Only the signs that belong to one currency. ¥, ₤, ₡ and ¤ don't.
    *(("€", "EUR"), ("£", "GBP"), ("¢", "c"), ("💲", "$"), ("₹", "INR"), ("₽", "RUB")),
    *(("₴", "UAH"), ("₺", "TRY"), ("₪", "ILS"), ("₩", "KRW"), ("₫", "VND"), ("₦", "NGN")),
    *(("฿", "THB"), ("₿", "BTC"), ("₸", "KZT"), ("₾", "GEL"), ("₼", "AZN"), ("₭", "LAK")),
    *(("₮", "MNT"), ("₲", "PYG"), ("₵", "GHS"), ("֏", "AMD"), ("₱", "PHP"), ("₨", "Rs")),
) | dict.fromkeys("¦│┃║∣", ("|",))

#: A space keeps each of these from a number beside it: `<-5` is no arrow, and `1005` no 100.
APART_FROM_NUMBERS = _table(
    ("→⟶➔➜➝➞➡⮕⇨", "->"),
    ("←⟵⬅", "<-"),
    ("↔⟷", "<->"),
    ("⇒⟹", "=>"),
    ("⇔⟺", "<=>"),
    ("┌┐└┘├┤┬┴┼╔╗╚╝╠╣╦╩╬╭╮╯╰", "+"),
    ("💯", "100"),
    ("🔟", "(10)"),
)

#: These are spelt as words, and a space keeps them from letters too.
WORDS = _table(
    ("‰", "per mille"),
    ("‱", "per ten thousand"),
    ("∞", "infinity"),
    ("§", "Sec."),
    ("≈≃∼", "~|approx."),
    ("∆", "Delta"),
    *(("🅰", "A"), ("🅱", "B"), ("🆎", "AB"), ("🅾", "O"), ("🅿", "P"), ("🆗", "OK")),
    *(("🆘", "SOS"), ("🆕", "NEW"), ("🆓", "FREE"), ("🆔", "ID"), ("🆚", "VS")),
    *(("🆒", "COOL"), ("🆙", "UP"), ("🆑", "CL"), ("🆖", "NG")),
)

#: Nobody sees these, or they only repeat the sign at the sentence's end. The override U+202E
#: and the invisible operators are not among them: they change what a number reads as.
NEEDLESS = re.compile(
    "[\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202d\u2060\u2066-\u2069\ufe00-\ufe0f\ufeff¡¿]"
)

#: The accents that a letter can do without. A stroke through it is not one of them.
ACCENTS = "\u0300-\u0304\u0306-\u0333\u0340-\u0345\u0361"

# The compatibility forms that differ from their plain spelling in looks alone.
_ONLY_LOOKS = re.compile(
    "[\uff01-\uff5e\uffe0\uffe1\uffe5\uffe6\ufe50-\ufe6b"  # Wide and small forms.
    "\U0001d400-\U0001d7ff\U0001fbf0-\U0001fbf9ℎℓ"  # The alphabets of fancy text.
    "\ufb00-\ufb06ĲĳǄ-ǌǱ-ǳŉſ"  # Ligatures.
    "℃℉№™℠℡℅‼⁇⁈⁉․‥"
    "\u3371-\u337a\u3380-\u33df]"  # Units in a square.
)
_NUMERALS = re.compile("[\u2160-\u217f\u2474-\u24b5]")  # Roman, and those with their own marks.
_CIRCLED = re.compile("[①-⑳⓪-⓿❶-➓㉑-㉟㊱-㊿]")

# The letters of living alphabets. Those that look like a digit or a sign are left out.
_LETTERS = re.compile(
    "[ÆÐØÞßæðøþĐđĦħıĸĿŀŁłŊŋŒœŦŧƁɓƆɔƊɗƎǝƏəƐɛƑƒƔɣƗɨƘƙƝɲƲʋƳƴƵƶƷʒǤǥɄʉẞ"
    "\u0391-\u03a9\u03b1-\u03c9\u0400-\u045f\u0490-\u04ff]"
)


@lru_cache(4096)
def plain_form(character: str) -> str:
    """Return the ordinary characters that this one is a style of, or else itself."""
    if _ONLY_LOOKS.match(character):
        return unicodedata.normalize("NFKC", character)
    return str(unicodedata.decimal(character)) if character.isdecimal() else character


@lru_cache(4096)
def spellings(character: str) -> tuple[str, ...]:
    """Return the stand-ins of a sign or a letter."""
    if character in SIGNS:
        return SIGNS[character]
    base = unicodedata.normalize("NFD", character)[0]
    if not character.isalpha():
        return ()
    if base.isascii():
        return (base,)
    if _LETTERS.match(base):
        return (anyascii(character if _LETTERS.match(character) else base),)
    return ()


def numeral(character: str) -> tuple[str, ...]:
    """Return the stand-ins of a character that is a whole number or a list's label."""
    if _CIRCLED.match(character):
        return (f"({unicodedata.numeric(character):.0f})",)
    spelt = unicodedata.normalize("NFKC", character)
    if "Ⓐ" <= character <= "ⓩ":
        return (f"({spelt})",)
    if "⁄" in spelt and spelt != character and not spelt.endswith("⁄"):
        return (spelt.replace("⁄", "/"),)
    return (spelt,) if _NUMERALS.match(character) else ()
