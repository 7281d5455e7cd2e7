"""Name the slips in a typed file, such as what word processors and web pages put into it."""

import re
import unicodedata
from tomllib import TOMLDecodeError

from tlmau.model.addressing.number_spellings import is_invisible

_CURLY_QUOTES = "‘’‚“”„«»″′＂"
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
_ADVICE = (
    (r"=\s*(?i:true|false|yes|no|on|off)\s*(#.*)?$", "write a switch as true or false"),
    (r'=\s*"[^"]*\\', "put text with backslashes in single quotes"),
    (r"=\s*[^\s\"'\[{]", "put text, and a number with its unit, in quotes"),
)


def is_hidden(character: str) -> bool:
    """Say whether it looks like nothing, or like a plain space."""
    return is_invisible(character) or (character.isspace() and not character.isascii())


def is_slip(character: str) -> bool:
    is_long_dash = character != "-" and unicodedata.category(character) == "Pd"
    return is_hidden(character) or is_long_dash or character in _CURLY_QUOTES + "−"


def named(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()


def explain_toml_error(error: TOMLDecodeError, text: str) -> str:
    """The parser gives only the place. No value is quoted, since it may be a password."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if slip := next(filter(is_slip, _STRING_OR_COMMENT.sub("", line)), None):
        return f"{error}: the line holds {named(slip)}; retype it with plain spaces and quotes"
    if line.count('"') % 2 and (slip := next(filter(is_slip, line), None)):
        return f'{error}: the line holds {named(slip)}; end the text with a plain "'
    if str(error).startswith(("Invalid value", "Expected newline", "Unescaped", "Invalid hex")):
        for pattern, advice in _ADVICE:
            if re.match(f"[^=]*{pattern}", line):
                return f"{error}: {advice}"
    if str(error).startswith("Invalid statement"):
        return f"{error}: a line must be key = value, a [section] or a # comment"
    return str(error)
