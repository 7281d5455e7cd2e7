"""The UF file format: outgoing messages, and the notifications that come back."""

import re
from datetime import datetime

from attrs import frozen

from tlmau.model.reports import Diagnostic

RELEASE = "00010101"
SINGLE_FILE, NOTIFICATION = "0000", "0002"
TELEX, TEXT_FAX = "00", "01"
FINAL_NOTIFICATIONS, NO_NOTIFICATIONS = "1", "2"

_SYSTEM_ERROR = (Diagnostic.MTS_CONGESTION, "the provider had a system error")
_WRONG_NUMBER = (Diagnostic.UNRECOGNIZED_OR_NAME, "wrong number")
_EITHER_SERVICE = {
    "AWC": _SYSTEM_ERROR,
    "E99": _SYSTEM_ERROR,
    "DER": _WRONG_NUMBER,
    "NC": (Diagnostic.RECIPIENT_UNAVAILABLE, "line busy or out of order"),
    "NP": (Diagnostic.UNRECOGNIZED_OR_NAME, "no such number"),
    "OCC": (Diagnostic.RECIPIENT_UNAVAILABLE, "line busy"),
}
# Appendix A: what follows CANCELLED, by address type.
FAILURES = {
    TEXT_FAX: _EITHER_SERVICE
    | {
        "ABS": (Diagnostic.RECIPIENT_UNAVAILABLE, "a voice answered"),
        "E37": (Diagnostic.INVALID_ARGUMENTS, "wrong logo name"),
        "INV": (Diagnostic.CONTENT_SYNTAX_ERROR, "invalid message or attachment"),
    },
    TELEX: _EITHER_SERVICE
    | {
        "ABS": (Diagnostic.RECIPIENT_UNAVAILABLE, "no answer"),
        "AWB": (Diagnostic.UNRECOGNIZED_OR_NAME, "wrong answerback"),
    },
}

_HEADER_END = re.compile(rb"[\r\n]\.[ \t]*(?:\r?\n|\r?\Z)")
_OPTIONS = re.compile(r"[01]{16,18}")
_STATUS = re.compile(r"(OK|AWC|OUTSTANDING|CANCELLED)\b.*")
_ADDRESS_HEADER = re.compile(r"([0-9A-F]{2})[0-9]{10}(.*)")
_FIRST_ROWS = 8  # Of a notification, before the three that only some have.


class Incomplete(Exception):
    """The header has no end yet: the file may still be growing."""


@frozen
class Layout:
    """The points on which the specification and its examples differ, or say nothing."""

    line_end: str
    charset: str
    reserved_line: bool


@frozen
class Addressee:
    type: str
    id: str
    address: str


@frozen
class Outgoing:
    """Every field but the text is one line."""

    reference: str
    originator: str
    user: str
    password: str
    created: datetime
    notifications: str
    addressees: tuple[Addressee, ...]
    text: str


@frozen
class Notification:
    reference: str
    type: str
    id: str
    status: str
    at: datetime | None  # On the provider's wall clock.


def write_message(message: Outgoing, layout: Layout) -> bytes:
    lines = [
        RELEASE,
        SINGLE_FILE,
        message.reference,
        "",  # The cost centre.
        message.originator[:80],
        f"{message.user:8}{message.password:8}",
        message.created.strftime("%y%m%d%H%M%S"),
        "0" * 16,
        *[""] * (2 if layout.reserved_line else 1),
    ]
    for addressee in message.addressees:
        # Type, SubType, Cnf, Alt, Lttn, Rr, Cnv and Id.
        header = f"{addressee.type}00{message.notifications}0000000{addressee.id}"
        lines += [header, addressee.address]
    lines += [".", *message.text.split("\n"), ""]
    return layout.line_end.join(lines).encode(layout.charset)


def read_notification(data: bytes, charset: str) -> Notification:
    """Raise Incomplete, or ValueError with the reason."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    end = _HEADER_END.search(data)
    if end is None:
        raise Incomplete
    header = data[: end.start()].decode(charset, errors="replace")
    lines = [line.strip() for line in re.split(r"\r\n|\n|\r", header)]
    if len(lines) <= _FIRST_ROWS or not re.fullmatch(r"00[0-9]{6}", lines[0]):
        raise ValueError("this is not a UF header")
    if lines[1] != NOTIFICATION:
        raise ValueError(f"content type {lines[1][:8]!r} is not a notification")
    for row in range(_FIRST_ROWS, len(lines) - 2):
        status = lines[row + 1].upper()
        address = _ADDRESS_HEADER.fullmatch(lines[row + 2])
        if _OPTIONS.fullmatch(lines[row]) and _STATUS.fullmatch(status) and address:
            return Notification(lines[3], address[1], address[2].strip(), status, _time(lines[7]))
    raise ValueError("the notification lacks its options, status or ADDR-UMG")


def _time(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%y%m%d%H%M%S")  # noqa: DTZ007  The caller has the zone.
    except ValueError:
        return None
