"""The PDUs of SMPP 3.4 as values, with the specification's names and numbers.

They are msgspec's structs, which are made several times as fast as attrs' frozen classes.
"""

from enum import IntEnum

from msgspec import Struct

VERSION = 0x34
RESPONSE = 0x80000000  # A response's command is its request's with this bit set.
GENERIC_NACK = RESPONSE
LAST_SEQUENCE = 0x7FFFFFFF

# In esm_class.
MESSAGE_TYPE = 0x3C
RECEIPT = 0x04
INTERMEDIATE_RECEIPT = 0x20
HAS_HEADER = 0x40


class Command(IntEnum):
    BIND_RECEIVER = 0x01
    BIND_TRANSMITTER = 0x02
    QUERY_SM = 0x03
    SUBMIT_SM = 0x04
    DELIVER_SM = 0x05
    UNBIND = 0x06
    REPLACE_SM = 0x07
    CANCEL_SM = 0x08
    BIND_TRANSCEIVER = 0x09
    OUTBIND = 0x0B
    ENQUIRE_LINK = 0x15
    SUBMIT_MULTI = 0x21
    ALERT_NOTIFICATION = 0x102
    DATA_SM = 0x103


class Status(IntEnum):
    """§5.1.3. A PDU's status is a plain number, since vendors add their own."""

    OK = 0x00
    INVALID_MESSAGE_LENGTH = 0x01
    INVALID_COMMAND_LENGTH = 0x02
    INVALID_COMMAND = 0x03
    WRONG_BIND_STATE = 0x04
    ALREADY_BOUND = 0x05
    INVALID_PRIORITY = 0x06
    INVALID_REGISTERED_DELIVERY = 0x07
    SYSTEM_ERROR = 0x08
    INVALID_SOURCE_ADDRESS = 0x0A
    INVALID_DESTINATION_ADDRESS = 0x0B
    INVALID_MESSAGE_ID = 0x0C
    BIND_FAILED = 0x0D
    INVALID_PASSWORD = 0x0E
    INVALID_SYSTEM_ID = 0x0F
    CANCEL_FAILED = 0x11
    REPLACE_FAILED = 0x13
    QUEUE_FULL = 0x14
    INVALID_SERVICE_TYPE = 0x15
    INVALID_SUBMIT_WITH_REPLACE = 0x42
    INVALID_ESM_CLASS = 0x43
    SUBMIT_FAILED = 0x45
    INVALID_SOURCE_TON = 0x48
    INVALID_SOURCE_NPI = 0x49
    INVALID_DESTINATION_TON = 0x50
    INVALID_DESTINATION_NPI = 0x51
    INVALID_SYSTEM_TYPE = 0x53
    INVALID_REPLACE_FLAG = 0x54
    THROTTLED = 0x58
    INVALID_SCHEDULE = 0x61
    INVALID_VALIDITY = 0x62
    INVALID_PREDEFINED_MESSAGE = 0x63
    RECEIVER_TEMPORARY_ERROR = 0x64
    RECEIVER_PERMANENT_ERROR = 0x65
    RECEIVER_REJECTS = 0x66
    QUERY_FAILED = 0x67
    INVALID_TLV_STREAM = 0xC0
    TLV_NOT_ALLOWED = 0xC1
    INVALID_PARAMETER_LENGTH = 0xC2
    MISSING_TLV = 0xC3
    INVALID_TLV_VALUE = 0xC4
    DELIVERY_FAILURE = 0xFE
    UNKNOWN_ERROR = 0xFF


_STATUS_WORDS = {int(status): status.name.lower().replace("_", " ") for status in Status}


def status_in_words(status: int) -> str:
    words = _STATUS_WORDS.get(status)
    return f"status 0x{status:08X}" + (f", {words}" if words else "")


class Tag(IntEnum):
    """The TLVs that the unit reads or writes. Others are kept under their numbers."""

    DEST_ADDR_SUBUNIT = 0x0005
    QOS_TIME_TO_LIVE = 0x0017
    ADDITIONAL_STATUS_INFO_TEXT = 0x001D
    RECEIPTED_MESSAGE_ID = 0x001E
    USER_MESSAGE_REFERENCE = 0x0204
    SOURCE_PORT = 0x020A
    DESTINATION_PORT = 0x020B
    SAR_MSG_REF_NUM = 0x020C
    SAR_TOTAL_SEGMENTS = 0x020E
    SAR_SEGMENT_SEQNUM = 0x020F
    SC_INTERFACE_VERSION = 0x0210
    NETWORK_ERROR_CODE = 0x0423
    MESSAGE_PAYLOAD = 0x0424
    MESSAGE_STATE = 0x0427


class MessageState(IntEnum):
    """§5.2.28, under the names that a receipt's text has."""

    ENROUTE = 1
    DELIVRD = 2
    EXPIRED = 3
    DELETED = 4
    UNDELIV = 5
    ACCEPTD = 6
    UNKNOWN = 7
    REJECTD = 8


class Ton(IntEnum):
    UNKNOWN = 0
    INTERNATIONAL = 1
    NATIONAL = 2
    NETWORK_SPECIFIC = 3
    SUBSCRIBER = 4
    ALPHANUMERIC = 5
    ABBREVIATED = 6


class Npi(IntEnum):
    UNKNOWN = 0
    ISDN = 1


Tlvs = dict[int, bytes]


class SmeAddress(Struct, frozen=True):
    ton: int = 0
    npi: int = 0
    text: str = ""


class Bind(Struct, frozen=True):
    system_id: str
    password: str
    system_type: str = ""
    interface_version: int = VERSION
    address_range: SmeAddress = SmeAddress()

    def __repr__(self) -> str:
        return f"Bind({self.system_id!r})"  # Without the password.


class ShortMessage(Struct, frozen=True):
    """Of submit_sm, deliver_sm and data_sm.

    `data` is short_message or message_payload, whichever has it. It is written as the payload in a
    data_sm, where it is too long for the other, and where `tlvs` has that tag with any value.
    """

    source: SmeAddress
    destination: SmeAddress
    data: bytes = b""
    data_coding: int = 0
    esm_class: int = 0
    registered_delivery: int = 0
    protocol_id: int = 0
    priority_flag: int = 0
    service_type: str = ""
    schedule_delivery_time: str = ""
    validity_period: str = ""
    replace_if_present: int = 0
    default_message_id: int = 0
    tlvs: Tlvs = {}


class Identifier(Struct, frozen=True):
    """Of a response: a bind's system_id, or a message's message_id."""

    text: str = ""
    tlvs: Tlvs = {}


class Query(Struct, frozen=True):
    message_id: str
    source: SmeAddress = SmeAddress()


class QueryResult(Struct, frozen=True):
    message_id: str
    final_date: str
    message_state: int
    error_code: int = 0


class Cancel(Struct, frozen=True):
    message_id: str
    source: SmeAddress = SmeAddress()
    destination: SmeAddress = SmeAddress()
    service_type: str = ""


Body = Bind | ShortMessage | Identifier | Query | QueryResult | Cancel | None


class Malformed(ValueError):
    """The peer's fault, and the status that tells it so."""

    def __init__(self, status: Status, problem: str) -> None:
        super().__init__(problem)
        self.status = status
