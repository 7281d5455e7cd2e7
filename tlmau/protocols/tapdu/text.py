"""The human-readable coding of T.330 §11, for any declared TAPDU. Lines end in LF here."""

from typing import Any

from tlmau.model.addressing.written_names import Malformed
from tlmau.model.quoting import quote
from tlmau.protocols.tapdu.components import ComponentError
from tlmau.protocols.tapdu.elements import ELEMENTS, NATIONAL_RANGE
from tlmau.protocols.tapdu.errors import Cause, TapduError, as_tapdu_error
from tlmau.protocols.tapdu.layout import Layout, Nest, Slot, layout_of
from tlmau.protocols.tapdu.lines import RawElement, cut
from tlmau.protocols.tapdu.tapdus import OUTPUT_BY_MESSAGE_TYPE, OutputMessage, Tapdu
from tlmau.protocols.tapdu.values import Calendar

_KNOWN_NUMBERS = {element.number for element in ELEMENTS.values()}


def read_tapdu(text: str, calendar: Calendar) -> Tapdu:
    """Return the TAPDU in a control document, or raise a TapduError that names the line."""
    kind, elements = cut(text)
    layout = layout_of(kind, _content_class(elements, calendar) if kind is OutputMessage else None)
    builder = _Builder(layout, line=1)
    for raw in elements:
        if raw.number in layout.slots or raw.number in layout.nests:
            builder.add(raw, calendar)
        elif raw.number not in NATIONAL_RANGE:
            known = raw.number in _KNOWN_NUMBERS
            raise _fault(raw, f"has no place in {kind.NAME}" if known else "is an unknown element")
    tapdu: Tapdu = builder.build()
    return tapdu


def write_tapdu(tapdu: Tapdu, calendar: Calendar) -> str:
    content = type(tapdu.content) if isinstance(tapdu, OutputMessage) else None
    lines = [f"{tapdu.NUMBER}: {tapdu.NAME}:"]
    _write(tapdu, layout_of(type(tapdu), content), calendar, lines)
    return "\n".join(lines)


def line_of(text: str, field: str) -> int | None:
    """Return the line of a readable control document on which a field's element starts."""
    return element_lines(text).get(ELEMENTS[field].number)


def element_lines(text: str) -> dict[int, int]:
    """As `line_of`, for all elements by their numbers."""
    return {raw.number: raw.line for raw in reversed(cut(text)[1])}


def _write(value: Any, layout: Layout, calendar: Calendar, lines: list[str]) -> None:
    for part in layout.parts:
        held = getattr(value, part.field)
        if type(part) is Slot:
            if held is not part.default and held != part.default:
                element = part.element
                for item in held if element.repeated else (held,):
                    lines.append((part.label + element.value.write(item, calendar)).rstrip(" "))
        elif isinstance(part, Nest):
            for item in held if part.repeated else (held,):
                _write(item, part.layout, calendar, lines)


class _Builder:
    """Collects the elements of one class, in any order."""

    __slots__ = ("_layout", "_line", "_lists", "_nested", "_values")

    def __init__(self, layout: Layout, line: int) -> None:
        self._layout = layout
        self._line = line
        self._values: dict[str, Any] = {}
        self._lists: dict[str, list[Any]] = {}
        self._nested: dict[str, list[_Builder]] = {}
        for nest in layout.inner:
            self._nested[nest.field] = [] if nest.repeated else [_Builder(nest.layout, line)]

    def add(self, raw: RawElement, calendar: Calendar) -> None:
        slot = self._layout.slots.get(raw.number)
        if slot and slot.gathers:
            value = _read_value(slot, raw, calendar)
            items = (value,) if slot.element.repeated else value
            self._lists.setdefault(slot.field, []).extend(items)
        elif slot and slot.field not in self._values:
            self._values[slot.field] = _read_value(slot, raw, calendar)
        elif nest := self._layout.nests.get(raw.number):
            self._member_for(nest, raw).add(raw, calendar)
        else:
            raise _fault(raw, "repeats an element that may stand only once")

    def _member_for(self, nest: Nest, raw: RawElement) -> "_Builder":
        members = self._nested[nest.field]
        if nest.repeated and raw.number == nest.layout.first.number:
            members.append(_Builder(nest.layout, raw.line))
        if not members:
            raise _fault(raw, f"comes before any {nest.layout.first.name}")
        return members[-1]

    def build(self) -> Any:
        for slot in self._layout.mandatory:
            if slot.field not in self._values:
                detail = f"{slot.element.number}: {slot.element.name}: is missing"
                raise TapduError(Cause.PARAMETER_INVALID, detail, line=self._line)
        fields = self._values
        for name, items in self._lists.items():
            fields[name] = tuple(items)
        for nest in self._layout.inner:
            members = self._nested[nest.field]
            built = tuple(map(_Builder.build, members)) if nest.repeated else members[0].build()
            fields[nest.field] = built
        return self._layout.kind(**fields)


def _read_value(slot: Slot, raw: RawElement, calendar: Calendar) -> Any:
    try:
        return slot.element.value.read("\n".join(raw.lines), calendar)
    except ComponentError as fault:
        error, line = fault.error, raw.line + fault.lines_down
    except (TapduError, Malformed) as fault:
        error, line = as_tapdu_error(fault), raw.line
    raise TapduError(error.cause, f"{slot.element.name}: {error.detail}", line=line)


def _content_class(elements: list[RawElement], calendar: Calendar) -> type[Tapdu]:
    element = ELEMENTS["message_type"]
    for raw in elements:
        if raw.number == element.number:
            slot = Slot("message_type", element, None)
            return OUTPUT_BY_MESSAGE_TYPE[_read_value(slot, raw, calendar)]
    raise TapduError(Cause.PARAMETER_INVALID, "52: MESSAGE-TYPE: is missing", line=1)


def _fault(raw: RawElement, why: str) -> TapduError:
    return TapduError(Cause.PARAMETER_INVALID, f"{quote(raw.heading)} {why}", line=raw.line)
