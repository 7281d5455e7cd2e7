"""Write PDUs, and read their bodies.

Reading takes what real peers send: unknown and cut TLVs are skipped, and a response may lack its
body or its last NUL. What can't be read raises Malformed, and nothing else.
"""

from collections.abc import Callable
from struct import Struct

from tlmau.protocols.smpp.pdus import (
    RESPONSE,
    Bind,
    Body,
    Cancel,
    Command,
    Identifier,
    Malformed,
    Query,
    QueryResult,
    ShortMessage,
    SmeAddress,
    Status,
    Tag,
    Tlvs,
)

HEADER = Struct(">IIII")  # Length, command, status, sequence.
LARGEST_PDU = 2**16 + 2**12  # A full message_payload, and room for the rest.
LONGEST_SHORT_MESSAGE = 254

_TLV = Struct(">HH")
_PAYLOAD = int(Tag.MESSAGE_PAYLOAD)
_DATA_SM = int(Command.DATA_SM)
_LONGEST_ADDRESS = 64  # As in data_sm. Carriers exceed the 20 of deliver_sm.
_LONGEST_CREDENTIAL = 256  # Carriers exceed the 15 and the 8 too.


def write_pdu(command: int, sequence: int, body: Body = None, status: int = 0) -> bytes:
    """Raise ValueError for a string that has a NUL, or that Latin-1 can't hold."""
    octets = b"" if body is None else _write_body(command, body)
    return HEADER.pack(HEADER.size + len(octets), command, status, sequence) + octets


def read_body(command: int, octets: bytes) -> Body:
    """Return None for a command that has no body, or whose body is of no use to us."""
    read = _READERS.get(command)
    try:
        return read(octets) if read else None
    except Malformed:
        raise
    except (IndexError, ValueError):
        raise Malformed(Status.INVALID_COMMAND_LENGTH, "the PDU ends within a field") from None


def _write_body(command: int, body: Body) -> bytes:
    match body:
        case ShortMessage():
            return _write_data_sm(body) if command == _DATA_SM else _write_short_message(body)
        case Identifier(text, tlvs):
            return _string(text) + _write_tlvs(tlvs)
        case Bind(system_id, password, system_type, version, address_range):
            names = b"".join(_string(one, "utf-8") for one in (system_id, password, system_type))
            return names + bytes([version]) + _address(address_range)
        case Query(message_id, source):
            return _string(message_id) + _address(source)
        case QueryResult(message_id, final_date, state, error_code):
            return _string(message_id) + _string(final_date) + bytes([state, error_code])
        case Cancel(message_id, source, destination, service_type):
            addresses = _address(source) + _address(destination)
            return _string(service_type) + _string(message_id) + addresses
    return b""


def _write_short_message(message: ShortMessage) -> bytes:
    data, tlvs = message.data, message.tlvs
    if len(data) > LONGEST_SHORT_MESSAGE or _PAYLOAD in tlvs:
        data, tlvs = b"", tlvs | {_PAYLOAD: data}
    return b"%b%b%b%c%c%c%b%b%c%c%c%c%c%b%b" % (
        _string(message.service_type),
        _address(message.source),
        _address(message.destination),
        message.esm_class,
        message.protocol_id,
        message.priority_flag,
        _string(message.schedule_delivery_time),
        _string(message.validity_period),
        message.registered_delivery,
        message.replace_if_present,
        message.data_coding,
        message.default_message_id,
        len(data),
        data,
        _write_tlvs(tlvs),
    )


def _write_data_sm(message: ShortMessage) -> bytes:
    return b"%b%b%b%c%c%c%b" % (
        _string(message.service_type),
        _address(message.source),
        _address(message.destination),
        message.esm_class,
        message.registered_delivery,
        message.data_coding,
        _write_tlvs(message.tlvs | {_PAYLOAD: message.data} if message.data else message.tlvs),
    )


def _string(text: str, encoding: str = "latin-1") -> bytes:
    if "\0" in text:
        raise ValueError("a string in a PDU can't hold a NUL")
    return text.encode(encoding) + b"\0"


def _address(address: SmeAddress) -> bytes:
    return b"%c%c%b" % (address.ton, address.npi, _string(address.text))


def _write_tlvs(tlvs: Tlvs) -> bytes:
    if not tlvs:
        return b""
    return b"".join([_TLV.pack(tag, len(value)) + value for tag, value in tlvs.items()])


def _read_string(octets: bytes, at: int) -> tuple[str, int]:
    end = octets.index(0, at)
    return octets[at:end].decode("latin-1"), end + 1


def _read_address(octets: bytes, at: int, status: Status) -> tuple[SmeAddress, int]:
    end = octets.index(0, at + 2)
    if end - at - 2 > _LONGEST_ADDRESS:
        raise Malformed(status, f"an address has more than {_LONGEST_ADDRESS} characters")
    return SmeAddress(octets[at], octets[at + 1], octets[at + 2 : end].decode("latin-1")), end + 1


def _read_tlvs(octets: bytes, at: int, needs_payload: bool = False) -> Tlvs:
    tlvs: Tlvs = {}
    while at + _TLV.size <= len(octets):
        tag, size = _TLV.unpack_from(octets, at)
        at += _TLV.size + size
        if at <= len(octets):
            tlvs[tag] = octets[at - size : at]
        elif tag == _PAYLOAD and needs_payload:  # Skipping it would leave an empty message.
            raise Malformed(Status.INVALID_TLV_STREAM, "message_payload is cut short")
    return tlvs


def _read_short_message(octets: bytes) -> ShortMessage:
    service_type, at = _read_string(octets, 0)
    source, at = _read_address(octets, at, Status.INVALID_SOURCE_ADDRESS)
    destination, at = _read_address(octets, at, Status.INVALID_DESTINATION_ADDRESS)
    esm_class, protocol_id, priority = octets[at : at + 3]
    schedule, at = _read_string(octets, at + 3)
    validity, at = _read_string(octets, at)
    registered, replace, coding, default_id, size = octets[at : at + 5]
    end = at + 5 + size
    if end > len(octets):
        raise Malformed(Status.INVALID_MESSAGE_LENGTH, "sm_length reaches past the PDU's end")
    data, tlvs = octets[end - size : end], _read_tlvs(octets, end, needs_payload=not size)
    return ShortMessage(
        source,
        destination,
        tlvs.pop(_PAYLOAD, b"") or data,
        coding,
        esm_class,
        registered,
        protocol_id,
        priority,
        service_type,
        schedule,
        validity,
        replace,
        default_id,
        tlvs,
    )


def _read_data_sm(octets: bytes) -> ShortMessage:
    service_type, at = _read_string(octets, 0)
    source, at = _read_address(octets, at, Status.INVALID_SOURCE_ADDRESS)
    destination, at = _read_address(octets, at, Status.INVALID_DESTINATION_ADDRESS)
    esm_class, registered, coding = octets[at : at + 3]
    tlvs = _read_tlvs(octets, at + 3, needs_payload=True)
    data = tlvs.pop(_PAYLOAD, b"")
    return ShortMessage(
        source,
        destination,
        data,
        coding,
        esm_class,
        registered,
        service_type=service_type,
        tlvs=tlvs,
    )


def _read_bind(octets: bytes) -> Bind:
    system_id, password, system_type, rest = octets.split(b"\0", 3)
    return Bind(
        _credential(system_id, Status.INVALID_SYSTEM_ID),
        _credential(password, Status.INVALID_PASSWORD),
        _credential(system_type, Status.INVALID_SYSTEM_TYPE),
        rest[0],
        _read_address(rest, 1, Status.BIND_FAILED)[0],
    )


def _credential(octets: bytes, status: Status) -> str:
    try:
        text = octets.decode()
    except UnicodeDecodeError:
        text = octets.decode("latin-1")
    if len(text) > _LONGEST_CREDENTIAL:
        raise Malformed(status, f"a field has more than {_LONGEST_CREDENTIAL} characters")
    return text


def _read_identifier(octets: bytes) -> Identifier:
    text = octets.partition(b"\0")[0]
    return Identifier(text.decode("latin-1"), _read_tlvs(octets, len(text) + 1))


def _read_query(octets: bytes) -> Query:
    message_id, at = _read_string(octets, 0)
    return Query(message_id, _read_address(octets, at, Status.INVALID_SOURCE_ADDRESS)[0])


def _read_query_result(octets: bytes) -> QueryResult:
    message_id, at = _read_string(octets, 0)
    final_date, at = _read_string(octets, at)
    return QueryResult(message_id, final_date, octets[at], octets[at + 1])


def _read_cancel(octets: bytes) -> Cancel:
    service_type, at = _read_string(octets, 0)
    message_id, at = _read_string(octets, at)
    source, at = _read_address(octets, at, Status.INVALID_SOURCE_ADDRESS)
    destination, _ = _read_address(octets, at, Status.INVALID_DESTINATION_ADDRESS)
    return Cancel(message_id, source, destination, service_type)


_BINDS = (Command.BIND_RECEIVER, Command.BIND_TRANSMITTER, Command.BIND_TRANSCEIVER)
_MESSAGES = (Command.SUBMIT_SM, Command.DELIVER_SM, Command.DATA_SM)
_READERS: dict[int, Callable[[bytes], Body]] = {
    **dict.fromkeys(_BINDS, _read_bind),
    **{command | RESPONSE: _read_identifier for command in _BINDS + _MESSAGES},
    Command.SUBMIT_SM: _read_short_message,
    Command.DELIVER_SM: _read_short_message,
    Command.DATA_SM: _read_data_sm,
    Command.QUERY_SM: _read_query,
    Command.QUERY_SM | RESPONSE: _read_query_result,
    Command.CANCEL_SM: _read_cancel,
}
