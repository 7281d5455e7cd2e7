"""Between a message's body and the short messages that carry it: headers, splitting, joining.

Out: `encode_text` or `segments_of`, then `split`, then `carrying` for each part.
In: `read_part` for each PDU, then `as_document` or `text_of` for all the parts in their order.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import Enum

from msgspec import Struct, structs

from tlmau.model.content.raw_sms import Segment, raw_sms
from tlmau.model.message import Document
from tlmau.protocols.smpp import codings
from tlmau.protocols.smpp.codings import ESCAPE, GSM, UTF_16, Alphabet, encoding_of
from tlmau.protocols.smpp.pdus import HAS_HEADER, Malformed, ShortMessage, Status, Tag, Tlvs

MOST_PARTS = 255

_OCTETS_IN_AN_SMS = 140
# The elements of a user data header, from GSM 03.40.
_PARTS_8, _PARTS_16, _PORTS_16, _SINGLE_SHIFT, _LOCKING_SHIFT = 0x00, 0x08, 0x05, 0x24, 0x25
_PORTS_8 = 0x04
_SAR = (Tag.SAR_MSG_REF_NUM, Tag.SAR_TOTAL_SEGMENTS, Tag.SAR_SEGMENT_SEQNUM)


class Linking(Enum):
    """How the parts of a long message are tied together."""

    UDH = "udh"
    UDH_16 = "udh-16"
    SAR = "sar"


# The SMSC turns the sar_ TLVs into an element, which may be the longer one.
_LINK_SIZE = {Linking.UDH: 5, Linking.UDH_16: 6, Linking.SAR: 6}


class Place(Struct, frozen=True):
    """Of a part in a long message. The first is number 1, and 0 is a reference like any other."""

    reference: int
    total: int
    number: int


def read_part(
    message: ShortMessage, alphabet: Alphabet = Alphabet.GSM
) -> tuple[Segment, Place | None]:
    """Raise Malformed for a broken header. Ports and a class in TLVs move into the segment."""
    data, coding, tlvs = message.data, message.data_coding, message.tlvs
    header, place, header_size = b"", None, 0
    if message.esm_class & HAS_HEADER and data:
        header_size = data[0] + 1
        if header_size > len(data):
            raise Malformed(Status.INVALID_ESM_CLASS, "the UDH is longer than the message")
        header, place = _without_link(data[1:header_size])
        data = data[header_size:]
    if alphabet is not Alphabet.GSM:
        coding, data = _from_link(coding, data, header_size, alphabet)
    if tlvs:
        place = place or _sar_place(tlvs)
        header = header or _ports(tlvs)
        subunit = int.from_bytes(tlvs.get(Tag.DEST_ADDR_SUBUNIT, b""))
        if 1 <= subunit <= 4 and coding in (codings.DEFAULT, codings.BINARY, codings.UCS_2):
            coding |= codings.HAS_CLASS | subunit - 1
    return Segment(coding, data, header, message.protocol_id), place


def text_of(segments: Sequence[Segment], errors: str = "strict") -> str | None:
    """Return what a phone would show. None for binary data, and for a national alphabet."""
    if any(one.header and _is_national(one) for one in segments):
        return None
    return codings.decode_text(segments, errors)


def as_document(segments: Sequence[Segment]) -> Document:
    """Return a plain text where that loses nothing, and otherwise a raw SMS."""
    is_plain = not any(one.header or one.protocol_id or one.data_coding > 0x0F for one in segments)
    text = codings.decode_text(segments) if is_plain and _escapes_are_known(segments) else None
    return raw_sms(segments) if text is None else Document.of_text(text)


def has_ports(segment: Segment) -> bool:
    """Such an SMS is for a program, whatever its coding."""
    return any(kind in (_PORTS_8, _PORTS_16) for kind, _ in _elements(segment.header))


def split(segments: Sequence[Segment], linking: Linking = Linking.UDH) -> list[Segment]:
    """Return segments that each fit an SMS. Those that all do already stay as they are.

    Raise ValueError where headers leave no room, or would lose their meaning in a new cut.
    """
    first, link = segments[0], _LINK_SIZE[linking]
    if all(len(one.data) <= _room(one, link if len(segments) > 1 else 0) for one in segments):
        return list(segments)
    if len({(one.data_coding, one.header) for one in segments}) > 1:
        raise ValueError("its parts are too long for an SMS, and their headers differ")
    data, room = b"".join([one.data for one in segments]), _room(first, link)
    if room < 4:
        raise ValueError("its header leaves no room in an SMS")
    cuts = _cut(data, room, encoding_of(first.data_coding))
    return [Segment(first.data_coding, one, first.header, first.protocol_id) for one in cuts]


def carrying(
    envelope: ShortMessage,
    segment: Segment,
    place: Place | None = None,
    alphabet: Alphabet = Alphabet.GSM,
    linking: Linking = Linking.UDH,
) -> ShortMessage:
    """Return `envelope` with this user data. Raise UnicodeError if `alphabet` can't hold it."""
    header, data, tlvs = segment.header, segment.data, envelope.tlvs
    if place and linking is Linking.SAR and not header:  # §5.2.12 forbids them beside a UDH.
        values = (place.reference % 2**16).to_bytes(2), bytes([place.total]), bytes([place.number])
        tlvs = tlvs | dict(zip(_SAR, values, strict=True))
    elif place:
        kind, size = (_PARTS_16, 2) if linking is Linking.UDH_16 else (_PARTS_8, 1)
        reference = (place.reference % 256**size).to_bytes(size)
        header = bytes([kind, size + 2, *reference, place.total, place.number]) + header
    if header:
        header = bytes([len(header)]) + header
    if alphabet is Alphabet.GSM_PACKED and encoding_of(segment.data_coding) == GSM:
        data = codings.pack(data, len(header))
    elif alphabet is not Alphabet.GSM and segment.data_coding == codings.DEFAULT:
        data = codings.from_gsm(data).encode(alphabet.value)
    return structs.replace(
        envelope,
        data=header + data,
        data_coding=segment.data_coding,
        esm_class=envelope.esm_class | (HAS_HEADER if header else 0),
        protocol_id=segment.protocol_id,
        tlvs=tlvs,
    )


def _escapes_are_known(segments: Sequence[Segment]) -> bool:
    septets = b"".join([one.data for one in segments if encoding_of(one.data_coding) == GSM])
    try:
        return ESCAPE not in septets or codings.to_gsm(codings.from_gsm(septets)) == septets
    except UnicodeError:
        return False


def _room(segment: Segment, link_size: int) -> int:
    """Return how many octets of its data fit beside its header."""
    header_size = len(segment.header) + link_size
    octets = _OCTETS_IN_AN_SMS - (header_size + 1 if header_size else 0)
    encoding = encoding_of(segment.data_coding)
    if encoding in (GSM, "ascii"):
        return octets * 8 // 7
    return octets - octets % 2 if encoding == UTF_16 else octets


def _cut(data: bytes, room: int, encoding: str | None) -> Iterator[bytes]:
    at = 0
    while at < len(data):
        end = at + room
        if end < len(data):
            if encoding == GSM and data[end - 1] == ESCAPE:
                end -= 1
            elif encoding == UTF_16 and data[end - 2] & 0xFC == 0xD8:  # Half a surrogate pair.
                end -= 2
        yield data[at:end]
        at = end


def _elements(header: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(header):
        if at + 2 > len(header) or (end := at + 2 + header[at + 1]) > len(header):
            raise Malformed(Status.INVALID_ESM_CLASS, "an element reaches past the UDH's end")
        yield header[at], header[at + 2 : end]
        at = end


def _without_link(header: bytes) -> tuple[bytes, Place | None]:
    others, place = b"", None
    for kind, value in _elements(header):
        if kind not in (_PARTS_8, _PARTS_16):
            others += bytes([kind, len(value)]) + value
        elif len(value) in (3, 4):
            place = _place(int.from_bytes(value[:-2]), value[-2], value[-1])
    return others, place


def _place(reference: int, total: int, number: int) -> Place | None:
    """GSM 03.40 has a receiver ignore numbers that make no sense."""
    is_sound = 1 <= number <= total and 1 < total <= MOST_PARTS and reference < 2**16
    return Place(reference, total, number) if is_sound else None


def _sar_place(tlvs: Tlvs) -> Place | None:
    if not all(tlvs.get(tag) for tag in _SAR):
        return None
    return _place(*(int.from_bytes(tlvs[tag]) for tag in _SAR))


def _ports(tlvs: Tlvs) -> bytes:
    destination, source = tlvs.get(Tag.DESTINATION_PORT, b""), tlvs.get(Tag.SOURCE_PORT, b"")
    if len(destination) != 2:
        return b""
    return bytes([_PORTS_16, 4]) + destination + (source if len(source) == 2 else b"\0\0")


def _from_link(coding: int, data: bytes, header_size: int, alphabet: Alphabet) -> tuple[int, bytes]:
    """In a segment, coding 0 is unpacked GSM whatever the link means by it."""
    if alphabet is Alphabet.GSM_PACKED:
        return coding, codings.unpack(data, header_size) if encoding_of(coding) == GSM else data
    if coding != codings.DEFAULT:
        return coding, data
    with suppress(UnicodeError):
        return coding, codings.to_gsm(data.decode(alphabet.value))
    return codings.LATIN_1 if alphabet is Alphabet.LATIN_1 else codings.ASCII, data


def _is_national(segment: Segment) -> bool:
    if encoding_of(segment.data_coding) != GSM:
        return False
    shifts = {kind for kind, value in _elements(segment.header) if any(value)}
    return _LOCKING_SHIFT in shifts or (_SINGLE_SHIFT in shifts and ESCAPE in segment.data)
