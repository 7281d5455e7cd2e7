"""TAPDUs and their values as JSON, for the store and for scripts.

The keys are the classes' field names, and what has its default is left out. Names and identifiers
are written as in the text coding, words as in Table 5, and times as ISO 8601 in UTC.
"""

from datetime import UTC, datetime
from typing import Any, TypeVar

import msgspec
from cattrs import Converter

from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.tapdu import names
from tlmau.tapdu.tapdus import Tapdu

T = TypeVar("T")

_converter = Converter(omit_if_default=True, detailed_validation=False)
_converter.register_unstructure_hook(datetime, lambda moment: moment.astimezone(UTC).isoformat())
_converter.register_structure_hook(datetime, lambda text, _: datetime.fromisoformat(text))
_converter.register_unstructure_hook(ORName, names.write_name)
_converter.register_structure_hook(ORName, lambda text, _: names.read_name(text))
_converter.register_unstructure_hook(Descriptor, names.write_descriptor)
_converter.register_structure_hook(Descriptor, lambda text, _: names.read_descriptor(text))
_converter.register_unstructure_hook(IpmId, names.write_ipm_id)
_converter.register_structure_hook(IpmId, lambda text, _: names.read_ipm_id(text))


def describe(tapdu: Tapdu) -> dict[str, Any]:
    return {"tapdu": tapdu.NAME, "number": tapdu.NUMBER, **_converter.unstructure(tapdu)}


def as_plain(value: object) -> Any:
    return _converter.unstructure(value)


def dumps(value: object) -> str:
    return msgspec.json.encode(_converter.unstructure(value)).decode()


def loads(text: str, kind: type[T]) -> T:
    return _converter.structure(msgspec.json.decode(text), kind)
