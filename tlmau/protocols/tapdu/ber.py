"""The machine-readable coding: BER of `tlmau_asn1/tapdu.asn`, for any declared TAPDU.

Importing this loads pyasn1 and builds the schemas, so import it only when BER is needed.
"""

from tlmau.protocols.tapdu.ber_binding import Alternatives
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import TAPDUS, Tapdu
from tlmau_asn1.codec import Codec
from tlmau_asn1.tapdu import TAPDU
from tlmau_asn1.tlv import BerError, Element, header_for, join, scan

_CODEC = Codec(TAPDU)
_BINDING = Alternatives(TAPDUS, TAPDU)


def read_tapdu(data: bytes) -> Tapdu:
    """Return the TAPDU in a control document, or raise a TapduError that says where it is wrong."""
    try:
        value = _CODEC.decode(data)
    except BerError as error:
        raise TapduError(Cause.PARAMETER_INVALID, str(error)) from None
    return _BINDING.read(value, "")


def write_tapdu(tapdu: Tapdu) -> bytes:
    return _CODEC.encode(_BINDING.write(tapdu))


def split_listing(empty: bytes, some: bytes) -> tuple[bytes, bytes]:
    """Return a TAPDU whose last element is an empty list, and the items that `some` has there.

    `empty` lacks that element altogether. Without items, it is returned as it is.
    """
    if some == empty:
        return empty, b""
    path, lacking = [scan(some, len(some))], scan(empty)
    while len(_members(path[-1])) == len(_members(lacking)):
        path.append(_members(path[-1])[-1])
        lacking = _members(lacking)[-1]
    listed = _members(path[-1])[-1]
    envelope = join(listed.tag, b"", constructed=True)
    for element in reversed(path):
        envelope = join(element.tag, _before_last(some, element) + envelope, constructed=True)
    return envelope, some[_members(listed)[0].offset :]


def listing_start(envelope: bytes, size: int) -> bytes:
    """Return that TAPDU with the lengths that it has when so many octets of items follow."""

    def start(element: Element) -> bytes:
        members = _members(element)
        inner = _before_last(envelope, element) + start(members[-1]) if members else b""
        return header_for(element.tag, len(inner) + size, constructed=True) + inner

    return start(scan(envelope))


def _members(element: Element) -> list[Element]:
    return element.content if isinstance(element.content, list) else []


def _before_last(data: bytes, element: Element) -> bytes:
    members = _members(element)
    return data[members[0].offset : members[-1].offset]
