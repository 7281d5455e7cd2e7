"""Read the header of any UF file, tolerantly.

An error names the line and never quotes it: in a damaged file, any line may be the password.
"""

import codecs
import re
from datetime import datetime

from attrs import frozen

from tlmau.backends.uf.wire import TIMESTAMP, Addressee, ContentType, Flags, Outgoing
from tlmau.model.content import labels

_LONGEST_HEADER = 8 * 2**20  # Room for a circular to 32,767 named recipients.
_RELEASE = re.compile(rb"00[0-9]{5,6}[ \t]*[\r\n]")
_START_OF_RELEASE = re.compile(rb"(0|00[0-9]{0,6}[ \t]*)?|\xef\xbb?|\xff|\xfe")
_HEADER_END = re.compile(rb"(?:\r\n|\n|\r)\.[ \t]*(?:\r\n|\n|\r|\Z)")
_OPTIONS = re.compile(r"[01]{16,18}")
_ADDRESS_HEADER = re.compile(r"([0-9A-Fa-f]{2})[0-9]{2}([0-9])[0-9]{3}([0-9]{2})[0-9]{2}(.*)")
_OUTGOING = (ContentType.SINGLE_FILE, ContentType.ZIP, ContentType.TAR)
_FIRST_ROWS = 8  # Of a notification, before the three that only some have.
_LAST_ROWS = 3  # The address of delivery, the duration and the cost.


class Unfinished(ValueError):
    """What is there is the start of a UF file, which may still be growing."""


@frozen(kw_only=True)
class Notification:
    user: str
    reference: str
    cost_centre: str
    originator: str
    created: datetime | None  # These two are on the provider's wall clock.
    ended: datetime | None
    flags: Flags
    status: str
    addressee: Addressee
    duration: str
    cost: str
    body: bytes  # The message's text, if it is quoted.


@frozen(kw_only=True)
class Received:
    """An incoming mail or telex, with its body still packed."""

    content_type: ContentType
    user: str
    origin: str
    reference: str
    recipient: str
    sender: str
    created: datetime | None
    flags: Flags
    body: bytes


def starts_as_uf(data: bytes) -> bool:
    return bool(_RELEASE.match(_as_octet_text(data[:256])))


def read_file(data: bytes, charset: str) -> Outgoing | Notification | Received:
    """Raise ValueError with the line and the reason."""
    rows, body = _split(_as_octet_text(data), charset)
    code = _row(rows, 1, "the content type")
    if code not in list(ContentType):
        raise _wrong(1, f"the content type is none of {', '.join(sorted(ContentType))}")
    if code == ContentType.NOTIFICATION:
        return _notification(rows, body)
    return _outgoing(rows, body) if code in _OUTGOING else _received(rows, body)


def first_line_of_body(data: bytes) -> int:
    rows, _ = _split(_as_octet_text(data), "ascii")
    return len(rows) + 2


def read_text(data: bytes, charset: str) -> str:
    """Return text with LF line ends. It is for what must be read somehow, such as a header."""
    try:
        text = labels.read(data, charset)
    except labels.Unreadable:
        text = data.decode(charset, "replace").encode(errors="ignore").decode()  # No surrogates.
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _as_octet_text(data: bytes) -> bytes:
    """Undo what an editor does to a file that it saves."""
    for charset in ("utf-16-le", "utf-16-be"):
        if data.startswith(("\ufeff".encode(charset), "0".encode(charset))):
            data = data.decode(charset, "ignore").encode()
            break
    return data.removeprefix(codecs.BOM_UTF8)


def _split(data: bytes, charset: str) -> tuple[list[str], bytes]:
    if not (_RELEASE.match(data) or _START_OF_RELEASE.fullmatch(data)):
        raise _wrong(0, "this is not a UF file, which starts with a release such as 00010101")
    end = _HEADER_END.search(data, 0, _LONGEST_HEADER)
    if end is None:
        last = data.count(b"\n", 0, _LONGEST_HEADER) + 1
        kind = Unfinished if len(data) < _LONGEST_HEADER else ValueError
        raise kind(f"line {last}: the header has no end, which is a line with one dot")
    header = read_text(data[: end.start()], charset)
    return [row.strip() for row in header.split("\n")], data[end.end() :]


def _outgoing(rows: list[str], body: bytes) -> Outgoing:
    created = _time(_row(rows, 6, "the timestamp"))
    if created is None:
        raise _wrong(6, "the timestamp is not YYMMDDHHMMSS")
    flags = _flags(rows, 7)
    # Up to two rows, the empty one and the reserved one, come before the first address.
    starts = (at for at, row in enumerate(rows[8:11], 8) if _ADDRESS_HEADER.fullmatch(row))
    at = next(starts, 9)
    addressees: list[Addressee] = []
    while at < len(rows) or not addressees:
        header = _address_header(rows, at)
        address_at = at + 1 + int(header[3])
        address = _row(rows, address_at, "the address")
        addressees.append(_addressee(header, rows[at + 1 : address_at], address))
        at = address_at + 1
    return Outgoing(
        content_type=ContentType(rows[1]),
        reference=rows[2],
        cost_centre=rows[3],
        originator=rows[4],
        user=_user(rows[5]),
        created=created,
        flags=flags,
        addressees=tuple(addressees),
        body=body,
    )


def _notification(rows: list[str], body: bytes) -> Notification:
    # After the first rows come the options, or else the three repeated rows: a short code first.
    has_repeated_rows = len(_row(rows, _FIRST_ROWS, "the options")) <= 2
    at = _FIRST_ROWS + 3 * has_repeated_rows
    flags, status = _flags(rows, at), _row(rows, at + 1, "the status")
    header = _address_header(rows, at + 2)
    rest = rows[at + 3 :]
    address, duration, cost = [*rest[-_LAST_ROWS:], "", "", ""][:_LAST_ROWS]
    return Notification(
        user=_user(rows[2]),
        reference=rows[3],
        cost_centre=rows[4],
        originator=rows[5],
        created=_time(rows[6]),
        ended=_time(rows[7]),
        flags=flags,
        status=" ".join(status.upper().split()),
        addressee=_addressee(header, rest[:-_LAST_ROWS][: int(header[3])], address),
        duration=duration,
        cost=cost,
        body=body,
    )


def _received(rows: list[str], body: bytes) -> Received:
    _row(rows, 8, "the options")
    sender_at = 6 if _OPTIONS.fullmatch(rows[8]) else 7  # Without or with the empty line.
    return Received(
        content_type=ContentType(rows[1]),
        user=_user(rows[2]),
        origin=rows[3],
        reference=rows[4],
        recipient=rows[5],
        sender=rows[sender_at],
        created=_time(rows[sender_at + 1]),
        flags=_flags(rows, sender_at + 2),
        body=body,
    )


def _row(rows: list[str], at: int, what: str) -> str:
    if at >= len(rows):
        raise _wrong(len(rows), f"the header ends before {what}")
    return rows[at]


def _flags(rows: list[str], at: int) -> Flags:
    if not _OPTIONS.fullmatch(_row(rows, at, "the options")):
        raise _wrong(at, "the options are not 16 flags of 0 or 1")
    return Flags(*(flag == "1" for flag in rows[at][:4]))


def _address_header(rows: list[str], at: int) -> re.Match[str]:
    header = _ADDRESS_HEADER.fullmatch(_row(rows, at, "an ADDR-UMG"))
    if header is None:
        raise _wrong(at, "an ADDR-UMG starts with its type and ten digits")
    return header


def _addressee(header: re.Match[str], attention: list[str], address: str) -> Addressee:
    return Addressee(header[1].upper(), header[2], header[4].strip(), tuple(attention), address)


def _user(client_code: str) -> str:
    return client_code[:8].partition(" ")[0]


def _time(text: str) -> datetime | None:
    try:
        moment = datetime.strptime(text, TIMESTAMP)  # noqa: DTZ007  The caller has the zone.
    except ValueError:
        return None
    return moment if len(text) == 12 else None


def _wrong(at: int, problem: str) -> ValueError:
    return ValueError(f"line {at + 1}: {problem}")
