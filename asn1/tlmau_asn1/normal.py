"""Check any BER against a schema, and rewrite it in the one form that pyasn1 reads correctly.

That form has definite lengths and whole strings. Left to itself, pyasn1 refuses fragmented strings,
accepts a SET member twice, cuts an ANY of indefinite length short, and never says where a fault is.
The schema is needed because only it can tell an implicitly tagged string in fragments from a list.
"""

from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from pyasn1.codec.ber import decoder
from pyasn1.error import PyAsn1Error
from pyasn1.type import char, univ

from tlmau_asn1.notation import Schema
from tlmau_asn1.tlv import BerError, Element, Tag, join, scan, spell

_BIT_STRING: Tag = (0, 3)
_OCTET_STRING: Tag = (0, 4)
_OBJECT_IDENTIFIER: Tag = (0, 6)
_LONGEST_INTEGER = 64  # Octets. Python refuses to print a number of thousands of digits.
_LONGEST_IDENTIFIER = 256  # Octets. pyasn1 takes quadratic time over one.
_NUMBER_TAGS = {(0, 1), (0, 2), (0, 6), (0, 10)}  # BOOLEAN, INTEGER, OID and ENUMERATED.
_STRING_TAGS = {(0, number) for number in (4, 12, *range(18, 29), 30)}


class Bits(bytes):
    """A BIT STRING that ends within an octet. Plain `bytes` stand for one that doesn't."""

    unused = 0

    @classmethod
    def of(cls, octets: bytes, unused: int) -> bytes:
        if not (octets and unused):
            return octets
        bits = cls(octets)
        bits.unused = unused
        return bits


def unused_bits(octets: bytes) -> int:
    return octets.unused if isinstance(octets, Bits) else 0


class _Member(NamedTuple):
    name: str
    mandatory: bool
    form: "NormalForm"


class NormalForm:
    """The normal form of one schema. Keep it: it remembers what it has looked up."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        tags = [(tag.tagClass, tag.tagId) for tag in reversed(schema.tagSet.superTags)]
        self._outermost = tags[0] if tags else None
        # All tags but the innermost are explicit. A CHOICE or an ANY has no innermost.
        self._wrappers = tags if isinstance(schema, univ.Choice | univ.Any) else tags[:-1]
        self._innermost = tags[-1] if len(self._wrappers) < len(tags) else None

    def of(self, data: bytes, longest: int | None = None) -> bytes:
        """Return `data` in this form, or raise a BerError that names the octet at fault."""
        return self._rewrite(scan(data, longest), "")

    def plain(self, data: bytes, longest: int | None = None) -> Any:
        """Check `data` in the same way, and return it as dicts, lists and Python's own values.

        This is how X.400 is read, so it passes over a SET's unknown members, as X.419's rules of
        extensibility ask, and takes the forms that `_as_meant` lists.
        """
        return self._read(scan(data, longest), "")

    @cached_property
    def _members(self) -> list[_Member]:
        return [
            _Member(
                named.name,
                not (named.isOptional or named.isDefaulted),
                NormalForm(named.asn1Object),
            )
            for named in self._schema.componentType.namedTypes
        ]

    @cached_property
    def _item(self) -> "NormalForm":
        return NormalForm(self._schema.componentType)

    def _takes(self, tag: Tag) -> bool:
        if self._outermost:
            return tag == self._outermost
        if isinstance(self._schema, univ.Any):
            return True
        return self._has_place_for(tag)

    def _unwrapped(self, element: Element, path: str) -> Element:
        for tag in self._wrappers:
            _expect(tag, element, path)
            if len(inside := _children(element, path)) != 1:
                raise BerError(element.offset, "an explicit tag needs exactly one value", path)
            element = inside[0]
        if self._innermost:
            _expect(self._innermost, element, path)
        return element

    def _read(self, element: Element, path: str) -> Any:
        element, schema = self._unwrapped(element, path), self._schema
        if isinstance(schema, univ.Any):
            return _definite(element)
        if isinstance(schema, univ.SequenceOf | univ.SetOf):
            items = enumerate(_children(element, path))
            return [self._item._read(item, f"{path}[{index}]") for index, item in items]
        if isinstance(schema, univ.Choice):
            found = [(self._members[self._position(element, path)], element)]
        elif isinstance(schema, univ.Sequence | univ.Set):
            found = self._components(self._known_part(element, path), path)
        else:
            return _leaf(_as_meant(element, schema), schema, path)
        return {name: form._read(child, _within(path, name)) for (name, _, form), child in found}

    def _known_part(self, element: Element, path: str) -> Element:
        if not isinstance(self._schema, univ.Set):
            return element
        known = [one for one in _children(element, path) if self._has_place_for(one.tag)]
        return Element(element.offset, element.tag, known)

    def _has_place_for(self, tag: Tag) -> bool:
        return any(member.form._takes(tag) for member in self._members)

    def _rewrite(self, element: Element, path: str) -> bytes:
        octets = self._value(self._unwrapped(element, path), path)
        for tag in reversed(self._wrappers):
            octets = join(tag, octets, constructed=True)
        return octets

    def _value(self, element: Element, path: str) -> bytes:
        schema = self._schema
        if isinstance(schema, univ.Any):
            return _definite(element)
        if isinstance(schema, univ.Choice):
            member = self._members[self._position(element, path)]
            return member.form._rewrite(element, _within(path, member.name))
        if isinstance(schema, univ.Sequence | univ.Set):
            found = self._components(element, path)
            parts = [form._rewrite(child, _within(path, name)) for (name, _, form), child in found]
        elif isinstance(schema, univ.SequenceOf | univ.SetOf):
            items = enumerate(_children(element, path))
            parts = [self._item._rewrite(item, f"{path}[{index}]") for index, item in items]
        else:
            return join(element.tag, _primitive(element, schema, path), constructed=False)
        return join(element.tag, b"".join(parts), constructed=True)

    def _components(self, element: Element, path: str) -> list[tuple[_Member, Element]]:
        ordered = isinstance(self._schema, univ.Sequence)
        found: dict[int, Element] = {}
        start = 0
        for child in _children(element, path):
            position = self._position(child, path, start)
            name = self._members[position].name
            if position in found:
                raise BerError(child.offset, f"{name} stands twice", path)
            if position < start:
                raise BerError(child.offset, f"{name} is out of order", path)
            found[position] = child
            start = position + 1 if ordered else 0
        for position, member in enumerate(self._members):
            if member.mandatory and position not in found:
                raise BerError(element.offset, f"{member.name} is missing", path)
        return [(self._members[position], found[position]) for position in sorted(found)]

    def _position(self, element: Element, path: str, start: int = 0) -> int:
        """Find an element's member, from `start` on first, since a SEQUENCE may reuse a tag."""
        for position in chain(range(start, len(self._members)), range(start)):
            if self._members[position].form._takes(element.tag):
                return position
        raise BerError(element.offset, f"tag {spell(element.tag)} has no place here", path)


def _within(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _expect(tag: Tag, element: Element, path: str) -> None:
    if element.tag != tag:
        why = f"tag {spell(element.tag)} stands where {spell(tag)} belongs"
        raise BerError(element.offset, why, path)


def _children(element: Element, path: str) -> list[Element]:
    if isinstance(element.content, bytes):
        raise BerError(element.offset, "the value must be constructed", path)
    return element.content


def _definite(element: Element) -> bytes:
    if isinstance(element.content, bytes):
        return join(element.tag, element.content, constructed=False)
    return join(element.tag, b"".join(map(_definite, element.content)), constructed=True)


def _as_meant(element: Element, schema: Schema) -> Element:
    """Mend what MTAs write though BER doesn't allow it, where it can only mean one thing.

    That is an explicit tag for an implicit one (PP's type of an extension), fragments that have
    their string's own tag, and an empty BIT STRING without its count of unused bits.
    """
    content = element.content
    if isinstance(schema, univ.BitString):
        return element._replace(content=content or b"\0")
    if isinstance(content, bytes):
        return element
    if isinstance(schema, univ.OctetString):
        fragments = [
            _as_meant(one, schema)._replace(tag=_OCTET_STRING) if one.tag in _STRING_TAGS else one
            for one in content
        ]
        return element._replace(content=fragments)
    return content[0] if len(content) == 1 and content[0].tag in _NUMBER_TAGS else element


def _leaf(element: Element, schema: Schema, path: str) -> bytes | int | str:
    octets = _primitive(element, schema, path)
    if isinstance(schema, univ.BitString):  # Its unused bits may hold anything.
        last = bytes([octets[-1] & -1 << octets[0]]) if octets[1:] else b""
        return Bits.of(octets[1:-1] + last, octets[0])
    if isinstance(schema, univ.Integer):
        return int.from_bytes(octets, signed=True)
    if isinstance(schema, univ.ObjectIdentifier):
        try:
            return str(decoder.decode(join(_OBJECT_IDENTIFIER, octets, constructed=False))[0])
        except (PyAsn1Error, IndexError):
            raise BerError(element.offset, "this is no OID", path) from None
    is_text = isinstance(schema, char.AbstractCharacterString)
    if is_text and not isinstance(schema, char.TeletexString | char.GraphicString):
        return octets.decode(schema.encoding)
    return octets


def _primitive(element: Element, schema: Schema, path: str) -> bytes:
    if isinstance(schema, univ.BitString):
        return _bits(element, path)
    if isinstance(schema, univ.OctetString) and not isinstance(schema, univ.Null):
        return _string(element, schema, path)
    if not isinstance(element.content, bytes):
        raise BerError(element.offset, "the value must be primitive", path)
    size = len(element.content)
    if isinstance(schema, univ.Boolean) and size != 1:
        raise BerError(element.offset, "a BOOLEAN needs exactly one octet", path)
    if isinstance(schema, univ.Integer) and not 0 < size <= _LONGEST_INTEGER:
        raise BerError(element.offset, f"a number needs 1 to {_LONGEST_INTEGER} octets", path)
    if isinstance(schema, univ.ObjectIdentifier) and size > _LONGEST_IDENTIFIER:
        raise BerError(element.offset, f"an OID has at most {_LONGEST_IDENTIFIER} octets", path)
    return element.content


def _string(element: Element, schema: Schema, path: str) -> bytes:
    octets = b"".join(_fragments(element, _OCTET_STRING, path))
    if isinstance(schema, char.AbstractCharacterString):
        try:
            octets.decode(schema.encoding)
        except UnicodeDecodeError:
            why = f"the text is not valid {schema.encoding.upper()}"
            raise BerError(element.offset, why, path) from None
    return octets


def _bits(element: Element, path: str) -> bytes:
    """Each fragment starts with its count of unused bits, and only the last may have any."""
    *earlier, last = _fragments(element, _BIT_STRING, path) or [b"\0"]
    if not last or last[0] > (7 if last[1:] else 0) or any(part[:1] != b"\0" for part in earlier):
        raise BerError(element.offset, "a BIT STRING miscounts its unused bits", path)
    return last[:1] + b"".join(part[1:] for part in (*earlier, last))


def _fragments(element: Element, tag: Tag, path: str) -> list[bytes]:
    if isinstance(element.content, bytes):
        return [element.content]
    fragments = []
    for child in element.content:
        _expect(tag, child, path)
        fragments += _fragments(child, tag, path)
    return fragments
