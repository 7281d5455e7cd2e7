"""The one rule for text that T.330's coding can't carry: write it as `_xHHHH_`.

HHHH is the character's code in hexadecimal. T.61 has no backslash, and `%41` or `(041)` occur in
ordinary subjects and phone numbers, which a terminal that has never heard of the rule must be able
to send unchanged.
"""

import codecs
import re

from tlmau.model.content.charsets import Charset, compose, in_t61

ESCAPE_ERRORS = "tlmau.escape"  # A codec error handler, for what an encoding lacks.

_ALWAYS = (
    r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]"  # Line breaks and other controls.
    r"|^ | \Z|(?<= ) "  # Spaces that a reader would drop.
    r"|(?<![^ ])/(?=/)"  # The start of a comment.
    r"|_(?=x[0-9A-F]{4})"  # What looks like an escape.
)
_IN_TEXT = re.compile(_ALWAYS)
_IN_PARAMETER = re.compile(_ALWAYS + r"|[<>;,]|^=|/(?=[^/]*[=,])|/\Z")
_HARMLESS = re.compile(r"[A-Za-z0-9+][A-Za-z0-9+=.@-]*")  # As most parts of names are.
_ACCENTED = re.compile(r"[^\W\d_][\u0300-\u036f]+")
_ESCAPE = re.compile(r"_x([0-9A-F]{4,6})_")


def escape_text(text: str) -> str:
    """Escape a value that has its element to itself, such as a subject."""
    suspect = "//" in text or "_x" in text or "  " in text or text != text.strip(" ")
    if text.isprintable() and not suspect:  # The pattern takes ten times as long to say so.
        return text
    return _IN_TEXT.sub(_escaped, text)


def escape_parameter(text: str) -> str:
    """Escape a value that stands between separators, such as a part of a name."""
    if _HARMLESS.fullmatch(text):
        return text
    return _IN_PARAMETER.sub(_escaped, text)


def encode_escaped(text: str, charset: Charset) -> bytes:
    """Encode a control document, with escapes for the characters that `charset` lacks."""
    if charset is Charset.T61:
        # One by one: the codec would join a value's leading accent to the separator before it.
        text = _ACCENTED.sub(lambda match: compose(match[0]), text)
        text = text.translate({ord(one): _code(one) for one in set(text) if not in_t61(one)})
    return charset.encode(text, ESCAPE_ERRORS)


def unescape(text: str) -> str:
    return _ESCAPE.sub(_unescaped, text) if "_x" in text else text


def _code(character: str) -> str:
    return f"_x{ord(character):04X}_"


def _escaped(match: re.Match[str]) -> str:
    return _code(match[0])


def _unescaped(match: re.Match[str]) -> str:
    code = int(match[1], 16)
    is_character = code <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF
    return chr(code) if is_character else match[0]


def _escape_unencodable(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_code, error.object[error.start : error.end])), error.end


codecs.register_error(ESCAPE_ERRORS, _escape_unencodable)
