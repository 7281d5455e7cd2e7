"""The vocabulary of the UF format, and how an outgoing file is written."""

from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from attrs import frozen

RELEASE = "00010101"
TIMESTAMP = "%y%m%d%H%M%S"
FINAL_NOTIFICATIONS, NO_NOTIFICATIONS = "1", "2"  # Values of Cnf.
MOST_ATTENTION_LINES = 99


class ContentType(StrEnum):
    SINGLE_FILE = "0000"
    ZIP = "0006"
    TAR = "0007"
    NOTIFICATION = "0002"
    INCOMING_NATIVE = "0001"
    INCOMING_ZIP = "0010"
    INCOMING_TAR = "0011"


class AddressType(StrEnum):
    TELEX = "00"
    TEXT_FAX = "01"
    POSTSCRIPT_FAX = "02"
    TIFF_FAX = "03"
    INTERNET_MAIL = "05"
    INTERNAL_MAIL = "09"
    OPERATOR = "0A"
    WORD_FAX = "0B"
    EXCEL_FAX = "0C"
    FORM_FAX = "0E"
    SMS = "0F"
    MULTI_ATTACHMENT_FAX = "10"
    PDF_FAX = "11"
    WORDPRO_FAX = "15"
    LOTUS_123_FAX = "16"


class Origin(StrEnum):
    INTERNAL_MAIL = "00"
    INTERNET_MAIL = "01"
    TELEX = "02"
    JOURNAL = "05"


class Flags(NamedTuple):
    """The first four of the 16. The others are reserved."""

    readable_notifications: bool = False
    quote_text: bool = False
    read_receipts: bool = False
    no_circular_notifications: bool = False


@frozen
class Addressee:
    """An ADDR-UMG."""

    type: str
    notifications: str
    id: str
    attention: tuple[str, ...]
    address: str


@frozen(kw_only=True)
class Outgoing:
    """Each text is one line. The client code is left out, so that this can be shown."""

    content_type: ContentType
    reference: str
    cost_centre: str
    originator: str
    user: str
    created: datetime
    flags: Flags
    addressees: tuple[Addressee, ...]
    body: bytes


@frozen
class Layout:
    """The points on which the specification and its examples differ, or say nothing."""

    line_end: str
    charset: str
    reserved_line: bool


def write_message(message: Outgoing, password: str, layout: Layout) -> bytes:
    lines = [
        RELEASE,
        message.content_type,
        message.reference,
        message.cost_centre,
        message.originator,
        f"{message.user:8}{password:8}",
        message.created.strftime(TIMESTAMP),
        "".join("01"[flag] for flag in message.flags).ljust(16, "0"),
        *[""] * (2 if layout.reserved_line else 1),
    ]
    for one in message.addressees:
        # Type, SubType, Cnf, Alt, Lttn, Rr, Cnv and Id.
        header = f"{one.type}00{one.notifications}000{len(one.attention):02}00{one.id}"
        lines += [header, *one.attention, one.address]
    return layout.line_end.join([*lines, ".", ""]).encode(layout.charset) + message.body
