"""The model's values as JSON, for the store and for scripts.

The keys are the classes' field names, and what has its default is left out. Names and identifiers
are written as in the text coding, words as in Table 5, and times as ISO 8601 in UTC. Only the
store gets the BER in which an X.400 partner wrote a value, in base64.
"""

from base64 import b64decode, b64encode
from datetime import UTC, datetime
from typing import Any, TypeVar

import msgspec
from attrs import evolve
from cattrs import Converter
from cattrs.gen import make_dict_unstructure_fn, override

from tlmau.model.addressing import written_names
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.transfers import Envelope, Hop, TransferId

T = TypeVar("T")


def _new_converter() -> Converter:
    converter = Converter(omit_if_default=True, detailed_validation=False)
    converter.register_unstructure_hook(datetime, lambda time: time.astimezone(UTC).isoformat())
    converter.register_structure_hook(datetime, lambda text, _: datetime.fromisoformat(text))
    return converter


def _with_coded(text: str, coded: bytes | None) -> str | dict[str, str]:
    return {"text": text, "coded": b64encode(coded).decode()} if coded else text


def _load_name(plain: str | dict[str, str], _: object) -> ORName:
    if isinstance(plain, str):
        return written_names.read_name(plain)
    return evolve(written_names.read_name(plain["text"]), coded=b64decode(plain["coded"]))


def _load_descriptor(plain: str | dict[str, str], _: object) -> Descriptor:
    if isinstance(plain, str):
        return written_names.read_descriptor(plain)
    return evolve(written_names.read_descriptor(plain["text"]), name=_load_name(plain, ORName))


def _load_ipm_id(plain: str | dict[str, str], _: object) -> IpmId:
    if isinstance(plain, str):
        return written_names.read_ipm_id(plain)
    is_empty = plain["text"] == written_names.write_ipm_id(
        IpmId("")
    )  # X.420 allows what T.330 doesn't.
    ipm_id = IpmId("") if is_empty else written_names.read_ipm_id(plain["text"])
    return evolve(ipm_id, coded=b64decode(plain["coded"]))


_shown = _new_converter()
_shown.register_unstructure_hook(ORName, written_names.write_name)
_shown.register_unstructure_hook(Descriptor, written_names.write_descriptor)
_shown.register_unstructure_hook(IpmId, written_names.write_ipm_id)
for _kind, _hidden in ((TransferId, "coded"), (Hop, "coded"), (Envelope, "original")):
    _omit: dict[str, Any] = {_hidden: override(omit=True), "_cattrs_omit_if_default": True}
    _shown.register_unstructure_hook(_kind, make_dict_unstructure_fn(_kind, _shown, **_omit))

_stored = _new_converter()
_stored.register_unstructure_hook(bytes, lambda octets: b64encode(octets).decode())
_stored.register_structure_hook(bytes, lambda text, _: b64decode(text))
_stored.register_unstructure_hook(
    ORName, lambda one: _with_coded(written_names.write_name(one), one.coded)
)
_stored.register_structure_hook(ORName, _load_name)
_stored.register_unstructure_hook(
    Descriptor,
    lambda one: _with_coded(written_names.write_descriptor(one), one.name and one.name.coded),
)
_stored.register_structure_hook(Descriptor, _load_descriptor)
_stored.register_unstructure_hook(
    IpmId, lambda one: _with_coded(written_names.write_ipm_id(one), one.coded)
)
_stored.register_structure_hook(IpmId, _load_ipm_id)


def as_plain(value: object) -> Any:
    return _shown.unstructure(value)


def dumps(value: object) -> str:
    return msgspec.json.encode(_stored.unstructure(value)).decode()


def loads(text: str, kind: type[T]) -> T:
    return _stored.structure(msgspec.json.decode(text), kind)
