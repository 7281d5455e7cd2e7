"""Pair the declared classes with their ASN.1 schemas, and carry values between the two.

Components meet fields, and enumerations meet enums, by name: case, hyphens and underscores aside.
A SET or SEQUENCE that meets no field is a section, whose components belong to the class around it.
A component that fits nowhere fails at import.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Protocol, get_args, get_origin

import attrs
from attrs import frozen
from pyasn1.type import univ

from tlmau.model.quoting import quote
from tlmau.protocols.tapdu.ber_limits import check
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import Tapdu
from tlmau_asn1.notation import Component, Schema
from tlmau_asn1.times import read_time, write_time

# Where §10's name for a component is not the name of its field.
FIELD_BY_COMPONENT = {
    "autoFWDComment": "auto_forward_comment",
    "autoFWDHeading": "auto_forward_heading",
    "autoFWDIPMs": "auto_forward",
    "autoFWDRecipients": "auto_forward_recipients",
    "bodyType": "body_types",
    "comments": "comment",
    "contentInfo": "content_return",
    "conversion-prohibited": "prohibited",
    "conversionInfo": "conversion",
    "convertedInfoTypes": "converted_types",
    "correlationInfo": "correlation",
    "deferred-delivery-time": "deferred_delivery",
    "diagnostic-code": "diagnostic",
    "disclose-recipients": "no_disclosure",
    "dsMode": "store_mode",
    "error-cause": "cause",
    "errors": "error",
    "forwarded-time": "time",
    "forwardedInfo": "forwarded",
    "from": "originating_user",
    "messageDeleteMode": "delete_mode",
    "messageReturnedInd": "message_returned",
    "messageStatus": "status",
    "msgIncomplete": "incomplete",
    "non-receipt-reason": "reason",
    "orgIntendedRecipient": "intended_recipient",
    "originator-requested-alternate-recipient": "alternate",
    "output-time": "time",
    "perMessageIndicators": "flags",
    "physical-delivery-modes": "physical_delivery_mode",
    "physical-delivery-report-request": "physical_report",
    "providerOptions": "options",
    "reason-code": "reason",
    "recipient-number-for-advice": "number_for_advice",
    "recipient-reassignment-prohibited": "reassignment_prohibited",
    "recipients": "recipient",
    "registered-mail-type": "registered_mail",
    "reply-recipients": "recipients",
    "reply-time": "time",
    "requested-delivery-method": "delivery_method",
    "supplInfo": "supplementary_information",
    "supplReceiptInfo": "supplementary_information",
    "thisRecipient": "recipient",
    "tlmauOperation": "operation",
    "user-report-request": "report",
}
# A field with no component of its own: those of its class are spread over the TAPDU's sections.
_SPREAD = "message"


class Binding(Protocol):
    """Reads a pyasn1 value, which `path` names in errors, and writes what `Codec.encode` takes."""

    def read(self, value: Any, path: str) -> Any: ...

    def write(self, held: Any) -> Any: ...


def _bind(kind: Any, schema: Schema) -> Binding:
    if isinstance(kind, UnionType):
        kinds = [one for one in get_args(kind) if one is not NoneType]
        return Alternatives(kinds, schema) if len(kinds) > 1 else _bind(kinds[0], schema)
    if kind == tuple[str, str]:
        return _Pair(tuple(schema.componentType))
    if get_origin(kind) is tuple:
        return _List(_bind(get_args(kind)[0], schema.componentType))
    if attrs.has(kind):
        return _Record(kind, schema)
    if isinstance(schema, univ.Enumerated):
        return _Enumeration(kind, schema)
    if kind in (int, bool):
        return _Number(kind)
    return _Time() if kind is datetime else _Text()


def _key(name: str) -> str:
    return name.replace("-", "").replace("_", "").lower()


class _Text:
    def read(self, value: Any, path: str) -> str:
        return str(value)

    def write(self, held: str) -> bytes:
        return held.encode(errors="replace")  # A lone surrogate must not stop a notice.


@frozen
class _Number:
    kind: type[int]

    def read(self, value: Any, path: str) -> int:
        number = self.kind(int(value))
        check(number, path)
        return number

    def write(self, held: int) -> int:
        return int(held)


class _Time:
    def read(self, value: Any, path: str) -> datetime:
        try:
            return read_time(str(value))
        except ValueError as error:
            detail = f"{path}: {quote(str(value))} {error}"
            raise TapduError(Cause.PARAMETER_INVALID, detail) from None

    def write(self, held: datetime) -> bytes:
        return write_time(held).encode()


class _Enumeration:
    """An enum, or a bool whose two values have names."""

    def __init__(self, kind: type[Enum] | type[bool], schema: Schema) -> None:
        self._numbers: dict[Enum | bool, int] = {False: 0, True: 1}
        if issubclass(kind, Enum):
            numbers = {_key(name): number for name, number in schema.namedValues.items()}
            self._numbers = {member: numbers[_key(member.name)] for member in kind}
        self._meanings = {number: meaning for meaning, number in self._numbers.items()}

    def read(self, value: Any, path: str) -> Enum | bool:
        if int(value) not in self._meanings:
            detail = f"{path}: {int(value)} is none of its values, 0 to {max(self._meanings)}"
            raise TapduError(Cause.PARAMETER_INVALID, detail)
        return self._meanings[int(value)]

    def write(self, held: Enum | bool) -> int:
        return self._numbers[held]


@frozen
class _Pair:
    names: tuple[str, ...]

    def read(self, value: Any, path: str) -> tuple[str, ...]:
        return tuple(str(value[name]) for name in self.names)

    def write(self, held: tuple[str, str]) -> dict[str, bytes]:
        return dict(zip(self.names, map(_Text().write, held), strict=True))


@frozen
class _List:
    item: Binding

    def read(self, value: Any, path: str) -> tuple[Any, ...]:
        return tuple(self.item.read(item, f"{path}[{index}]") for index, item in enumerate(value))

    def write(self, held: tuple[Any, ...]) -> list[Any]:
        return [self.item.write(item) for item in held]


class Alternatives:
    """A CHOICE between TAPDUs."""

    def __init__(self, kinds: Iterable[type[Tapdu]], schema: Schema) -> None:
        names = {_key(name): name for name in schema.componentType}
        self._names = {kind: names[_key(kind.NAME)] for kind in kinds}
        self._records = {
            name: _Record(kind, schema.componentType[name].asn1Object)
            for kind, name in self._names.items()
        }

    def read(self, value: Any, path: str) -> Tapdu:
        name = value.getName()
        where = f"{path}.{name}" if path else name
        tapdu: Tapdu = self._records[name].read(value.getComponent(), where)
        return tapdu

    def write(self, held: Tapdu) -> dict[str, Any]:
        name = self._names[type(held)]
        return {name: self._records[name].write(held)}


class _Record:
    """An attrs class."""

    def __init__(self, kind: Any, schema: Schema) -> None:
        fields = dict(attrs.fields_dict(kind))
        self._kind = kind
        self._spread: Any = fields.pop(_SPREAD).type if _SPREAD in fields else None
        self._spread_fields = attrs.fields_dict(self._spread) if self._spread else {}
        self._section = _Section(fields | self._spread_fields, schema)

    def read(self, value: Any, path: str) -> Any:
        fields = self._section.read(value, path)
        if self._spread:
            inner = {name: fields.pop(name) for name in self._spread_fields if name in fields}
            fields[_SPREAD] = self._spread(**inner)
        record = self._kind(**fields)
        check(record, path)
        return record

    def write(self, held: Any) -> dict[str, Any]:
        fields = attrs.asdict(held, recurse=False)
        if self._spread:
            fields |= attrs.asdict(fields.pop(_SPREAD), recurse=False)
        return self._section.write(fields)


@frozen
class _Slot:
    """A component that holds one field."""

    field: str
    default: Any
    binding: Binding


class _Section:
    """A SET or SEQUENCE, as the values of some of a class's fields."""

    def __init__(self, fields: Mapping[str, Any], schema: Schema) -> None:
        components = schema.componentType.namedTypes
        self._parts = {named.name: _part(fields, named) for named in components}
        self._mandatory = {
            named.name for named in components if not (named.isOptional or named.isDefaulted)
        }

    def read(self, value: Any, path: str) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for position, (name, part) in enumerate(self._parts.items()):
            component = value.getComponentByPosition(position, default=None, instantiate=False)
            if component is None:
                continue
            if isinstance(part, _Section):
                fields |= part.read(component, f"{path}.{name}")
            else:
                fields[part.field] = part.binding.read(component, f"{path}.{name}")
        return fields

    def write(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        components: dict[str, Any] = {}
        for name, part in self._parts.items():
            if isinstance(part, _Section):
                if (inner := part.write(fields)) or name in self._mandatory:
                    components[name] = inner
            elif fields[part.field] != part.default or name in self._mandatory:
                components[name] = part.binding.write(fields[part.field])
        return components


def _part(fields: Mapping[str, Any], component: Component) -> _Slot | _Section:
    name, schema = component.name, component.asn1Object
    by_key = {_key(field.name): field for field in fields.values()}
    if field := by_key.get(_key(name)) or fields.get(FIELD_BY_COMPONENT.get(name, "")):
        return _Slot(field.name, field.default, _bind(field.type, schema))
    if isinstance(schema, univ.Set | univ.Sequence):
        return _Section(fields, schema)
    raise TypeError(f"the component {name} is none of the fields {', '.join(fields)}")
