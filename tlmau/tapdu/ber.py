"""The machine-readable coding: BER of `tlmau_asn1/tapdu.asn`, for any declared TAPDU.

Importing this loads pyasn1 and builds the schemas, so import it only when BER is needed.
"""

from tlmau.tapdu.ber_binding import Alternatives
from tlmau.tapdu.errors import Cause, TapduError
from tlmau.tapdu.tapdus import TAPDUS, Tapdu
from tlmau_asn1.codec import Codec
from tlmau_asn1.tapdu import TAPDU
from tlmau_asn1.tlv import BerError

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
