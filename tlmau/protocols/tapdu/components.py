"""Values made of several components, laid out by T.330 §11.3.4.

Commas separate components, and a line that starts with `=` holds predefined values that belong to
the component before it.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
from attrs import frozen
from msgspec import Struct
from msgspec.structs import replace

from tlmau.model.addressing.written_names import Malformed, starts_descriptor
from tlmau.model.message import Recipient
from tlmau.model.quoting import quote
from tlmau.protocols.tapdu.errors import Cause, TapduError, as_tapdu_error, invalid
from tlmau.protocols.tapdu.values import DESCRIPTOR, Calendar, Value, Words

_COMPONENT = re.compile(r"(?:<[^<>]*>(?! *=)|[^,\n<])*(?:<[^<>]*>)?")
_ONE_NAME = re.compile(r"<[^<>]*>")
_LONGEST_CONTINUED = 10_000  # Several times a name with every attribute.


class ComponentError(Exception):
    """A TapduError, and how many lines below the start of its element it arose."""

    def __init__(self, error: TapduError, lines_down: int) -> None:
        self.error = error
        self.lines_down = lines_down


class Component(Struct, frozen=True):
    text: str
    predefined: bool  # Whether an equals sign marked it so.
    lines_down: int


def components(text: str) -> Iterator[Component]:
    """Cut an element's value at commas and line breaks, but not within a name."""
    position = lines_down = 0
    held: Component | None = None  # The next line may continue it.
    while position < len(text):
        end = _COMPONENT.match(text, position).end()  # type: ignore[union-attr]
        separator = text[end : end + 1]
        piece = text[position:end].strip(" ")
        if separator == "<" and not piece.endswith(">"):
            detail = f"{quote(text[position:].partition(chr(10))[0])} has a < without its >"
            raise ComponentError(TapduError(Cause.NAME_MALFORMED, detail), lines_down)
        if held and piece and _continues(held, piece):
            if len(held.text) > _LONGEST_CONTINUED:
                detail = f"{quote(held.text)} is too long; a comma separates two names"
                raise ComponentError(TapduError(Cause.NAME_MALFORMED, detail), held.lines_down)
            held = Component(f"{held.text}\n{piece}", False, held.lines_down)
        elif piece:
            if held:
                yield held
            held = Component(piece.lstrip("= "), piece[0] == "=", lines_down)
        if held and separator == ",":
            yield held
            held = None
        position, start = end + (separator in (",", "\n")), position
        lines_down += text.count("\n", start, position)
    if held:
        yield held


def _continues(held: Component, piece: str) -> bool:
    if held.predefined or not starts_descriptor(held.text):
        return False
    return piece[0] in "/;" or held.text[-1] in "/;" or starts_descriptor(piece)


def _read(value: Value, component: Component, calendar: Calendar) -> Any:
    try:
        return value.read(component.text, calendar)
    except (TapduError, Malformed) as error:
        raise ComponentError(as_tapdu_error(error), component.lines_down) from None


@frozen
class ListOf:
    item: Value
    separator: str = ",\n"

    def read(self, text: str, calendar: Calendar) -> tuple[Any, ...]:
        return tuple(_read(self.item, component, calendar) for component in components(text))

    def write(self, value: tuple[Any, ...], calendar: Calendar) -> str:
        return self.separator.join(self.item.write(item, calendar) for item in value)


@frozen
class Keyed:
    """A parameter that is written `KEY=value`."""

    key: str
    value: Value


@frozen
class General:
    """A general value in a record. It takes the first free component that `shape` matches."""

    value: Value
    shape: str


class Record:
    """The components of a constructor element, as the fields of one class.

    A field whose default is a tuple takes any number of values.
    """

    def __init__(self, kind: type[Any], **parts: General | Keyed | Words[Any]) -> None:
        self._kind = kind
        self._parts = parts
        self._defaults = {field.name: field.default for field in attrs.fields(kind)}
        self._lists = {name for name, default in self._defaults.items() if default == ()}
        self._keyed = {p.key.upper(): (name, p) for name, p in parts.items() if type(p) is Keyed}
        self._general = {name: p for name, p in parts.items() if type(p) is General}
        # One vocabulary for all the fields, so that a prefix is unambiguous in the whole element.
        self._words = Words(
            {
                word: (name, meaning)
                for name, part in parts.items()
                if isinstance(part, Words)
                for word, meaning in part.meanings.items()
            }
        )

    def read(self, text: str, calendar: Calendar) -> Any:
        fields: dict[str, Any] = {}
        for component in components(text):
            self.take(component, fields, calendar)
        for name, default in self._defaults.items():
            if default is attrs.NOTHING and name not in fields:
                raise invalid(text, f"lacks its {name.replace('_', ' ')}")
        return self.build(fields)

    def build(self, fields: dict[str, Any]) -> Any:
        for name in self._lists:
            if name in fields:
                fields[name] = tuple(fields[name])
        return self._kind(**fields)

    def take(self, component: Component, fields: dict[str, Any], calendar: Calendar) -> None:
        """Add what one component says to `fields`."""
        if not component.text:  # An equals sign alone leaves the defaults.
            return
        name, value = self._interpret(component, fields, calendar)
        if name in self._lists:
            fields.setdefault(name, []).append(value)
        elif fields.setdefault(name, value) != value:
            error = invalid(component.text, "contradicts an earlier value")
            raise ComponentError(error, component.lines_down)

    def _interpret(
        self, component: Component, fields: Mapping[str, Any], calendar: Calendar
    ) -> tuple[str, Any]:
        key, equals, rest = component.text.partition("=")
        if equals and (found := self._keyed.get(key.strip(" ").upper())):
            name, keyed = found
            return name, _read(keyed.value, replace(component, text=rest), calendar)
        for name, general in self._general.items():
            free = name not in fields or name in self._lists
            if free and re.match(general.shape, component.text):
                return name, _read(general.value, component, calendar)
        if not self._words.meanings:
            error = invalid(component.text, "has no place in this element")
            raise ComponentError(error, component.lines_down)
        meaning: tuple[str, Any] = _read(self._words, component, calendar)
        return meaning

    def write(self, value: Any, calendar: Calendar) -> str:
        general: list[str] = []
        predefined: list[str] = []
        for name, part in self._parts.items():
            held = getattr(value, name)
            if held == self._defaults[name]:
                continue
            for item in held if isinstance(held, tuple) else (held,):
                if isinstance(part, General):
                    general.append(part.value.write(item, calendar))
                elif isinstance(part, Keyed):
                    predefined.append(f"{part.key}={part.value.write(item, calendar)}")
                else:
                    predefined.append(part.write(item, calendar))
        return "\n=".join(filter(None, (",\n".join(general), ", ".join(predefined))))


@frozen
class Recipients:
    """TO, CC and BCC: descriptors, each followed by its options."""

    options: Record

    def read(self, text: str, calendar: Calendar) -> tuple[Recipient, ...]:
        if _ONE_NAME.fullmatch(text):
            return (Recipient(DESCRIPTOR.read(text, calendar)),)
        entries: list[dict[str, Any]] = []
        after_equals = False
        for component in components(text):
            named = starts_descriptor(component.text)
            after_equals = not named and (after_equals or component.predefined)
            if entries and not named and (after_equals or _is_word(component.text)):
                self.options.take(component, entries[-1], calendar)
            else:
                entries.append({"descriptor": _read(DESCRIPTOR, component, calendar)})
        return tuple(map(self.options.build, entries))

    def write(self, value: tuple[Recipient, ...], calendar: Calendar) -> str:
        entries = []
        for recipient in value:
            options = self.options.write(recipient, calendar)
            name = DESCRIPTOR.write(recipient.descriptor, calendar)
            entries.append(f"{name}\n={options}" if options else name)
        return ",\n".join(entries)


def _is_word(text: str) -> bool:
    """Tell an option that lacks its equals sign from a name that lacks its brackets."""
    return re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*( ?=.*)?", text) is not None
