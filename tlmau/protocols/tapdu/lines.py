"""Cut a control document into its TAPDU id and its elements, by T.330 §11.3."""

import re

from msgspec import Struct

from tlmau.model.quoting import quote
from tlmau.protocols.tapdu.elements import ELEMENTS
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import TAPDUS, Tapdu
from tlmau.protocols.tapdu.values import PRESENCE

UNKNOWN = -1  # The number of an element whose name we don't know.

_TAPDU_BY_NUMBER = {kind.NUMBER: kind for kind in TAPDUS}
_TAPDU_BY_NAME = {kind.NAME: kind for kind in TAPDUS}
_NUMBER_BY_NAME = {element.name: element.number for element in ELEMENTS.values()}
# Ids as they are written, by us and by most terminals. Any other spelling takes the patterns.
_TAPDU_BY_ID = {f"{kind.NUMBER}: {kind.NAME}:": kind for kind in TAPDUS}
_NUMBER_BY_ID = {f"{number}: {name}:": number for name, number in _NUMBER_BY_NAME.items()}
_PROSE = {
    ELEMENTS[field].number
    for field in ("subject", "comment", "supplementary_information", "auto_forward_comment")
}
_VALUELESS = {element.number for element in ELEMENTS.values() if element.value is PRESENCE}

_NAME = r"[^\W\d_](?:[^\W\d_]|[ '.-])*"
_TAPDU_ID = re.compile(rf"(?:([0-9]+)\.([0-9]+) ?:)? ?(?:({_NAME}):)?")
_ELEMENT_ID = re.compile(rf"(?:([0-9]+) ?: ?)?(?:({_NAME}): ?)?")
# With signs in it, as in `N° invio`, a name must have a space or a line break after its colon.
_NAME_WITH_SIGNS = re.compile(r"[^\W\d_][^:<>=,0-9]*:(?: |$)")
_WORD = re.compile(r"[^\W\d_](?:[^\W\d_]|-)*")
_REPLY_PREFIXES = {"R", "RE", "I", "FW", "FWD", "AW", "SV"}
_PADDING = " \r\f"  # A teletex page starts with a form feed.
_LINE_START = re.compile(r"^[ \r]*(?:\x08+\+?)? *")
_COMMENT = re.compile(r"(?:^| )//.*")
_SPACES = re.compile(r"[ \t]{2,}|\t")


class RawElement(Struct):
    number: int
    line: int
    heading: str  # Its first line, for error messages.
    lines: list[str]  # Empty ones are kept, so that a fault's line can be counted.
    may_be_named: bool = False  # Its first line is a name if a value follows, and else the value.


def cut(text: str) -> tuple[type[Tapdu], list[RawElement]]:
    kind: type[Tapdu] | None = None
    elements: list[RawElement] = []
    is_tidy = not ("  " in text or "\t" in text or "\x08" in text or "//" in text)
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip(_PADDING) if is_tidy else _clean(raw)
        if line and kind is None:
            kind = _TAPDU_BY_ID.get(line) or _read_tapdu_id(line, number)
        elif line and (element := _start_element(line, number, elements)):
            elements.append(element)
        elif elements:
            last = elements[-1]
            if line and last.may_be_named:
                last.lines[0], last.may_be_named = "", False
            last.lines.append(line)
        elif line:
            detail = f"{quote(line)} is not an element, such as 26: SUBJECT: and its value"
            raise TapduError(Cause.PARAMETER_INVALID, detail, line=number)
    if kind is None:
        raise TapduError(Cause.PARAMETER_INVALID, "the control document is empty", line=1)
    return kind, elements


def _clean(line: str) -> str:
    if "  " in line or "\t" in line:
        line = _SPACES.sub(" ", line)
    if "\x08" in line:
        line = _LINE_START.sub("", line)
    line = line.strip(_PADDING)
    return _COMMENT.sub("", line) if "//" in line else line


def _read_tapdu_id(line: str, number: int) -> type[Tapdu]:
    kind = None
    if match := _TAPDU_ID.fullmatch(line):
        if match[1]:
            kind = _TAPDU_BY_NUMBER.get(f"{_number(match[1])}.{_number(match[2])}")
        else:
            kind = _TAPDU_BY_NAME.get(match[3].strip().upper())
    if kind is None:
        detail = f"{quote(line)} is not a TAPDU id, such as 3.1: SEND:"
        raise TapduError(Cause.PARAMETER_INVALID, detail, line=number)
    return kind


def _start_element(line: str, number: int, earlier: list[RawElement]) -> RawElement | None:
    """Return the element that `line` starts, or None where it continues a value."""
    id_end = line.find(":", line.find(":") + 1) + 1
    if known := _NUMBER_BY_ID.get(line[:id_end]):
        return RawElement(known, number, line, [line[id_end:].removeprefix(" ")])
    match = _ELEMENT_ID.match(line)
    if match is None or not match.end():
        return None
    digits, name = match[1], (match[2] or "").strip()
    value = line[match.end() :]
    if digits:
        element = _number(digits)
        if name and element in _PROSE and not _is_a_name(name, match[0]):
            may_be_named = not value and name.upper() not in _REPLY_PREFIXES
            return RawElement(element, number, line, [line[match.start(2) :]], may_be_named)
        if not name and element not in _PROSE and (named := _NAME_WITH_SIGNS.match(value)):
            value = value[named.end() :]
        return RawElement(element, number, line, [value])
    if name.upper() in _NUMBER_BY_NAME:
        return RawElement(_NUMBER_BY_NAME[name.upper()], number, line, [value])
    if earlier and (_awaits_value(earlier[-1]) or not _is_a_name(name, match[0])):
        return None
    return RawElement(UNKNOWN, number, line, [value])


def _number(digits: str) -> int:
    significant = digits.lstrip("0") or "0"
    return int(significant) if len(significant) < 10 else UNKNOWN


def _awaits_value(element: RawElement) -> bool:
    return element.number not in _VALUELESS and not any(reversed(element.lines))


def _is_a_name(word: str, context: str) -> bool:
    """Tell a name in any language from free text that holds a colon, as in `26: Re: order`."""
    if word.upper() in _NUMBER_BY_NAME:
        return True
    if word.upper() in _REPLY_PREFIXES:
        return False
    return word.isupper() or (context.endswith(" ") and _WORD.fullmatch(word) is not None)
