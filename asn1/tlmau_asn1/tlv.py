"""Cut untrusted BER into its elements, with no schema, and bound the work that it can cause.

A declared length is compared with the octets at hand, and never allocated.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import NamedTuple

LONGEST = 16 * 1024 * 1024
MOST_ELEMENTS = 1_000_000
DEEPEST = 32

_CONSTRUCTED = 0x20
_LONGEST_TAG_NUMBER = 4  # Octets.
_END_OF_CONTENTS = b"\0\0"

Tag = tuple[int, int]  # The class, as the top two bits of an octet, and the number.


class BerError(ValueError):
    """The fault of whoever wrote the octets. The message starts with where it is."""

    def __init__(self, offset: int, why: str, path: str = "") -> None:
        super().__init__(f"octet {offset}{f' ({path})' if path else ''}: {why}")
        self.offset = offset


class CutShort(BerError):
    """More octets at the end might mend it, if they make it at least `needed` long."""

    def __init__(self, offset: int, why: str, needed: int) -> None:
        super().__init__(offset, why)
        self.needed = needed


class Element(NamedTuple):
    offset: int
    tag: Tag
    content: "bytes | list[Element]"  # A list where it is constructed.


class Bound(NamedTuple):
    most: int
    name: str = ""  # Of the setting that it comes from.

    def refusal(self, offset: int, why: str) -> BerError:
        return BerError(offset, why.format(self.most) + (f" ({self.name})" if self.name else ""))


class _Budget:
    def __init__(self, depth: Bound | None = None, elements: Bound | None = None) -> None:
        self.depth = depth or Bound(DEEPEST)
        self.elements = elements or Bound(MOST_ELEMENTS)
        self.used = 0


_budget: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def bounded(depth: Bound, elements: Bound | None = None) -> Iterator[None]:
    """Let all scans in the block share these bounds, so that a value inside another adds up."""
    token = _budget.set(_Budget(depth, elements))
    try:
        yield
    finally:
        _budget.reset(token)


def scan(data: bytes, longest: int | None = None) -> Element:
    """Return the one element that `data` holds, or raise BerError."""
    longest = longest or LONGEST
    if len(data) > longest:
        raise BerError(longest, f"the value is longer than {longest} octets")
    scanner = _Scanner(data)
    element = scanner.element(len(data), depth=1)
    if scanner.position < len(data):
        raise BerError(scanner.position, "octets follow the end of the value")
    return element


def join(tag: Tag, content: bytes, *, constructed: bool) -> bytes:
    """Return an element with a definite length, in its shortest form."""
    return header_for(tag, len(content), constructed=constructed) + content


def header_for(tag: Tag, size: int, *, constructed: bool) -> bytes:
    first, number = tag[0] | (_CONSTRUCTED if constructed else 0), tag[1]
    if number < 0x1F:
        header = [first | number]
    else:
        shifts = range((number.bit_length() - 1) // 7 * 7, 0, -7)
        header = [first | 0x1F, *(0x80 | number >> shift & 0x7F for shift in shifts), number & 0x7F]
    if size < 0x80:
        header.append(size)
    else:
        octets = size.to_bytes((size.bit_length() + 7) // 8)
        header += [0x80 | len(octets), *octets]
    return bytes(header)


def spell(tag: Tag) -> str:
    return f"[{('UNIVERSAL ', 'APPLICATION ', '', 'PRIVATE ')[tag[0] >> 6]}{tag[1]}]"


@lru_cache(1024)
def _tag(tag_class: int, number: int) -> Tag:
    """Elements share their tags, which spares a quarter of their memory."""
    return tag_class, number


class _Scanner:
    """`end` is always where the nearest definite length, or the data, runs out."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._budget = _budget.get() or _Budget()
        self._definite_lengths = 0  # Around `position`. All of their octets are at hand.
        self.position = 0

    def element(self, end: int, depth: int) -> Element:
        offset, budget = self.position, self._budget
        budget.used += 1
        if depth > budget.depth.most:
            raise budget.depth.refusal(offset, "elements are nested more than {} deep")
        if budget.used > budget.elements.most:
            raise budget.elements.refusal(offset, "the value has more than {} elements")
        first = self._octet(end)
        tag = _tag(first & 0xC0, self._tag_number(first, end))
        if tag == (0, 0):
            raise BerError(offset, "an end-of-contents marker is out of place")
        length = self._length(end)
        if first & _CONSTRUCTED:
            return Element(offset, tag, self._children(length, end, depth + 1))
        if length is None:
            raise BerError(offset, "a primitive element has an indefinite length")
        self.position += length
        return Element(offset, tag, self._data[self.position - length : self.position])

    def _children(self, length: int | None, end: int, depth: int) -> list[Element]:
        children = []
        if length is None:
            while not self._data.startswith(_END_OF_CONTENTS, self.position, end):
                children.append(self.element(end, depth))
            self.position += len(_END_OF_CONTENTS)
        else:
            end = self.position + length
            self._definite_lengths += 1
            while self.position < end:
                children.append(self.element(end, depth))
            self._definite_lengths -= 1
        return children

    def _octet(self, end: int) -> int:
        if self.position >= end:
            raise self._ran_out(self.position, "the value is cut short", 1)
        self.position += 1
        return self._data[self.position - 1]

    def _tag_number(self, first: int, end: int) -> int:
        if first & 0x1F != 0x1F:
            return first & 0x1F
        offset, number = self.position, 0
        for _ in range(_LONGEST_TAG_NUMBER):
            octet = self._octet(end)
            number = number << 7 | octet & 0x7F
            if octet < 0x80:
                return number
        raise BerError(offset, f"a tag number is longer than {_LONGEST_TAG_NUMBER} octets")

    def _length(self, end: int) -> int | None:
        offset = self.position
        length = self._octet(end)
        if length == 0x80:
            return None
        if length == 0xFF:
            raise BerError(offset, "a length starts with the reserved octet FF")
        if length > 0x80:
            length = int.from_bytes(bytes(self._octet(end) for _ in range(length & 0x7F)))
        if length > (left := end - self.position):
            claimed = length if length < 2**64 else "over 2^64"
            why = f"a length of {claimed} exceeds the {left} octets that are left"
            raise self._ran_out(offset, why, length)
        return length

    def _ran_out(self, offset: int, why: str, wanted: int) -> BerError:
        if self._definite_lengths:
            return BerError(offset, why)
        return CutShort(offset, why, self.position + wanted)
