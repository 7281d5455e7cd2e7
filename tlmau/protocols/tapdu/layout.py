"""Turn a TAPDU's class into the list of its elements and groups."""

from functools import cached_property
from typing import Any, get_args, get_origin

import attrs
from attrs import frozen

from tlmau.protocols.tapdu.elements import ELEMENTS, Element
from tlmau.protocols.tapdu.tapdus import OUTPUT_BY_MESSAGE_TYPE, TAPDUS, OutputMessage, Tapdu


@frozen
class Slot:
    """A field that holds one element."""

    field: str
    element: Element
    default: Any

    @cached_property
    def label(self) -> str:
        return f"{self.element.number}: {self.element.name}: "

    @cached_property
    def gathers(self) -> bool:
        """Whether each further element adds to its list."""
        return self.default == () and not self.element.once

    @property
    def mandatory(self) -> bool:
        return self.default is attrs.NOTHING


@frozen
class Nest:
    """A field that holds another class's elements: once, or as a repeated group."""

    field: str
    layout: "Layout"
    repeated: bool


@frozen
class Layout:
    kind: type[Any]
    parts: tuple[Slot | Nest, ...]
    slots: dict[int, Slot]
    nests: dict[int, Nest]  # By the number of each element within them, at any depth.
    mandatory: tuple[Slot, ...]
    inner: tuple[Nest, ...]  # Those among `parts`.

    @property
    def first(self) -> Element:
        """The element that starts a repeated group."""
        return next(iter(self.slots.values())).element


def layout_of(kind: type[Tapdu], content: type[Tapdu] | None = None) -> Layout:
    """Return the layout of `kind`. An OUTPUT-MESSAGE has one for each class of `content`."""
    return _LAYOUTS[kind, content]


def _derive(kind: Any, content: type[Tapdu] | None = None) -> Layout:
    parts: list[Slot | Nest] = []
    for field in attrs.fields(kind):
        if field.name in ELEMENTS:
            parts.append(Slot(field.name, ELEMENTS[field.name], field.default))
        elif get_origin(field.type) is tuple:
            parts.append(Nest(field.name, _derive(get_args(field.type)[0]), repeated=True))
        else:
            inner = content if kind is OutputMessage else field.type
            parts.append(Nest(field.name, _derive(inner), repeated=False))
    slots = {part.element.number: part for part in parts if isinstance(part, Slot)}
    nests = {
        number: part
        for part in parts
        if isinstance(part, Nest)
        for number in (*part.layout.slots, *part.layout.nests)
    }
    mandatory = tuple(slot for slot in slots.values() if slot.mandatory)
    own_nests = tuple(part for part in parts if isinstance(part, Nest))
    return Layout(kind, tuple(parts), slots, nests, mandatory, own_nests)


_LAYOUTS: dict[tuple[type[Tapdu], type[Tapdu] | None], Layout] = {
    (kind, content): _derive(kind, content)
    for kind in TAPDUS
    for content in (OUTPUT_BY_MESSAGE_TYPE.values() if kind is OutputMessage else (None,))
}
