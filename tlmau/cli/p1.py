"""Describe a P1 file for `decode`."""

from contextlib import suppress
from typing import Any

from tlmau.model import plain
from tlmau.model.message import Document
from tlmau.model.transfers import TransferReport
from tlmau_asn1.tlv import BerError, scan

_MESSAGE, _REPORT_OR_PROBE = b"\xa0", (b"\xa1", b"\xa2")
_CONTEXT = 0x80


def is_p1(content: bytes) -> bool:
    """A report and a probe have the tags of two TAPDUs, but those hold only context tags."""
    if not content.startswith(_REPORT_OR_PROBE) or len(content) < 3:
        return content.startswith(_MESSAGE)
    with suppress(BerError):
        children = scan(content).content
        return isinstance(children, list) and any(one.tag[0] != _CONTEXT for one in children)
    first_child = content[2 + max(content[1] - 0x80, 0) :][:1]
    return bool(first_child) and first_child[0] < _CONTEXT


def describe(content: bytes) -> dict[str, Any]:
    """Raise ValueError, which says where the file is wrong."""
    from tlmau.backends.x400 import wire  # pyasn1 is loaded only where it is used.

    apdu, body, fault = wire.read_file(content)
    if fault:
        raise ValueError(fault)
    fields = plain.as_plain(apdu)
    if isinstance(apdu, TransferReport):
        return {"p1": "report", **fields}
    kind = "probe" if fields.pop("is_probe", False) else "receipt" if apdu.receipt else "message"
    return {"p1": kind, **fields, "body": [_document(part) for part in body]}


def _document(part: Document) -> dict[str, Any]:
    about = {"media_type": part.media_type, "name": part.name, "size": len(part.content)}
    return about | ({"text": part.text} if part.is_text else {})
