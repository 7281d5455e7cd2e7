"""An SMS that is more than its text: flash, binary, or addressed to a port.

It is one document of the type RAW_SMS, which holds its segments as they came. Only a back end that
says so can carry it. Every other SMS is a plain text.
"""

from collections.abc import Iterable
from struct import Struct

from attrs import frozen

from tlmau.model.message import Document
from tlmau.model.reports import Diagnostic, Undeliverable

RAW_SMS = "application/vnd.tlmau.sms"

_MARK = b"SMS1"
_HEAD = Struct(">BBBH")  # The data coding, the protocol id, and the sizes of header and data.


@frozen
class Segment:
    """One SMS, or one part of a long one, without what ties the parts together."""

    data_coding: int
    data: bytes  # Text in the GSM alphabet has one septet in each octet.
    header: bytes = b""  # The UDH's elements, without its length and without concatenation.
    protocol_id: int = 0


def raw_sms(segments: Iterable[Segment]) -> Document:
    packed = (
        _HEAD.pack(one.data_coding, one.protocol_id, len(one.header), len(one.data))
        + one.header
        + one.data
        for one in segments
    )
    return Document(_MARK + b"".join(packed), RAW_SMS)


def is_raw_sms(document: Document) -> bool:
    return document.media_type == RAW_SMS


def segments_of(document: Document) -> list[Segment]:
    """Raise Undeliverable if it is damaged: anyone can label a document."""
    content, segments, at = document.content, [], len(_MARK)
    while at + _HEAD.size <= len(content):
        coding, protocol_id, header_size, size = _HEAD.unpack_from(content, at)
        data_at = at + _HEAD.size + header_size
        header, at = content[data_at - header_size : data_at], data_at + size
        segments.append(Segment(coding, content[data_at:at], header, protocol_id))
    if not (content.startswith(_MARK) and segments and at == len(content)):
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, f"the {RAW_SMS} document is damaged")
    return segments
