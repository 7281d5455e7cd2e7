"""VolaSMS's requests and replies. A reply that isn't the protocol raises ValueError."""

import re
import string
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from functools import cache

from msgspec import Struct

from tlmau.model.reports import Diagnostic


class Command(StrEnum):
    CREDIT = "1"
    INCOMING = "4"
    ACKNOWLEDGE = "5"
    COUNT_INCOMING = "6"
    QUERY = "10"
    SEND = "14"
    GET_AUTORESPONDER = "16"
    SET_AUTORESPONDER = "17"
    ADD_SENDER = "30"
    REMOVE_SENDER = "31"
    LIST_SENDERS = "32"
    CONFIRM_PIN = "33"
    REQUEST_PIN = "34"
    PARK = "44"
    CONFIRM = "45"


OK, PIN_SENT = "01", "42"

ERRORS = {
    "40": "the account has as many senders as it may: remove one",
    "41": "the sender is a mobile number, and must be authenticated with a PIN",
    "42": "a PIN was sent to the number, and must be confirmed",
    "43": "the PIN couldn't be sent: check the credit",
    "44": "the account has that sender already",
    "45": "the sender can't be used",
    "46": "the account may not choose its sender, or this one has a wrong length or character",
    "47": "a sender has at most 11 letters, digits, dots and spaces",
    "49": "the details of the sender's holder are missing or wrong",
    "88": "the serial is wrong",
    "89": "the request's parameters are wrong",
    "93": "the autoresponder's text is not valid",
    "94": "the affiliate code is wrong",
    "96": "the gateway has an internal error",
    "97": "the account has too little credit",
    "99": "the user or password is wrong",
}
SENDER_ERRORS = frozenset({"41", "45", "46", "47"})
# These blame a message. Every other error blames the account or the gateway.
MESSAGE_ERRORS = SENDER_ERRORS | {"89"}

SENDER_STATES = {
    "P": "the default",
    "V": "Vola's own",
    "A": "authenticated",
    "T": "needs a PIN",
    "C": "being validated",
    "S": "being registered",
    "I": "invalid",
    "D": "being withdrawn",
    "R": "removed",
    "E": "wrong",
}

DELIVERED, NOT_DELIVERED = "3", "4"
GATEWAY_TRIES_AGAIN = "123"
_OUT_OF_REACH = (Diagnostic.MAXIMUM_TIME_EXPIRED, "the phone stayed off or out of reach")
FAILURE_BY_REASON = {
    "000": (Diagnostic.UNRECOGNIZED_OR_NAME, "the operator doesn't know the number"),
    **dict.fromkeys(map(str, range(101, 109)), _OUT_OF_REACH),
    "103": (Diagnostic.RECIPIENT_UNAVAILABLE, "the operator has blocked the number"),
    "111": (Diagnostic.RECIPIENT_UNAVAILABLE, "the phone bars incoming messages"),
    "120": (Diagnostic.RECIPIENT_UNAVAILABLE, "a network error, or the SIM is full"),
}

_PADDING = " \r\n"  # Tabs and 1F belong to the data.
_WRAPPED = re.compile(r"\s*<html>\s*<body>(.*)</body>\s*(?:</html>\s*)?", re.IGNORECASE | re.DOTALL)
_RESULT = re.compile(r"([0-9]{2})(?:[ \r\n](.*))?", re.DOTALL)
_SEPARATOR = re.compile(r"[\x1a\x1f]")  # Version 3.0.0 of the specification has 1A.
# The specification's examples have a backslash for one tab and after 1F, and spaces in a time.
_NEXT_RECEIVED = re.compile(r"[\x1a\x1f]\\?(?=[0-9-]{10}\t)")
_RECEIVED = re.compile(
    r"(?P<day>[0-9-]{10})\t(?P<time>[0-9: ]+)\t(?P<sender>[^\t]*)\t(?P<text>.*)"
    r"[\t\\](?P<channel>[^\t\\]*)\t(?P<key>[^\t]*)",
    re.DOTALL,
)
_ORDER = re.compile(r"[0-9A-Za-z_-]+")
_ALL_ACCEPTED = re.compile(r"([0-9]+);([1-9][0-9]*);null")  # The usual answer for a group.
_UNRESERVED = (string.ascii_letters + string.digits + "_.-~").encode()


class Group(Struct, frozen=True):
    """One text for one or more numbers. The text holds no tab and no CR."""

    sender: str
    numbers: Sequence[str]
    text: str


class Receipt(Struct, frozen=True):
    """The answer for one group. It has no order ids if no number was accepted."""

    order_ids: tuple[str, ...]
    rejected: frozenset[str] = frozenset()  # As digits.


class Status(Struct, frozen=True):
    order_id: str
    number: str  # As digits.
    status: str
    reason: str | None
    at: datetime | None  # On the provider's wall clock.


class Received(Struct, frozen=True):
    """An incoming SMS. `entry` is all of it, as the gateway listed it."""

    entry: str
    sender: str
    text: str
    channel: str  # The number that it was sent to.
    key: str
    at: datetime | None  # On the provider's wall clock.


def digits(number: str) -> str:
    bare = number.removeprefix("+")
    return (bare if bare.isdecimal() else re.sub(r"\D", "", bare)).removeprefix("00")


def write_form(fields: Mapping[str, str], encoding: str) -> bytes:
    """As `urlencode`, which goes octet by octet, and so is slow for a batch."""
    return b"&".join(
        b"%b=%b" % (name.encode(), _quoted(value.encode(encoding)))
        for name, value in fields.items()
    )


def _quoted(value: bytes) -> bytes:
    reserved = set(value.translate(None, _UNRESERVED + b"% "))
    value = value.replace(b"%", b"%25")
    for octet in reserved:
        value = value.replace(bytes([octet]), b"%%%02X" % octet)
    return value.replace(b" ", b"+")


def write_groups(groups: Sequence[Group]) -> str:
    return "\r\n".join(
        f"{cid}\t{group.sender}\t{','.join(group.numbers)}\t{group.text}\t0000-00-00\t00:00"
        for cid, group in enumerate(groups, start=1)
    )


def write_query(order_ids: Iterable[str]) -> str:
    return ";".join(f"{order_id}:null" for order_id in order_ids)


def write_sender(sender: str) -> str:
    """Return a sender as the commands for senders take it: a number has 00 for its plus."""
    if re.fullmatch(r"\+[0-9 ./-]+", sender):
        return "00" + digits(sender)
    return sender


def read_reply(body: bytes, may_be_empty: bool = False) -> tuple[str, str]:
    """Return the result code and its data."""
    try:
        page = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        page = body.decode("latin-1")
    wrapped = _WRAPPED.fullmatch(page)
    result = (wrapped[1] if wrapped else page).lstrip().rstrip(_PADDING)
    if may_be_empty and not result:
        return OK, ""
    match = _RESULT.fullmatch(result)
    if match is None or not (wrapped or page.endswith("\n")):
        raise ValueError("the reply is not a whole VolaSMS result")
    return match[1], match[2] or ""


def read_nothing(data: str) -> None:
    if read_optional_text(data.strip()):
        raise ValueError("the reply has text where VolaSMS gives none")


def read_optional_text(data: str) -> str | None:
    return None if data.lower() in ("", "null") else data


def read_credit(data: str) -> Decimal:
    if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,6})?", data.strip()):
        raise ValueError("the reply holds no credit")
    return Decimal(data.strip())


def read_count(data: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", data.strip()):
        raise ValueError("the reply holds no count")
    return int(data.strip())


def read_senders(data: str) -> dict[str, str]:
    """Return each sender's state."""
    senders = {}
    for entry in filter(None, map(str.strip, (read_optional_text(data) or "").split(","))):
        sender, colon, state = entry.rpartition(":")
        if not colon:
            raise ValueError("a sender in the reply has no state")
        senders[sender] = state.strip().upper()
    return senders


def read_received(data: str) -> tuple[int, list[Received]]:
    """Return how many the gateway announces, and the list.

    An entry that can't be read becomes the text of a message, since the next command would lose it.
    """
    count, _, listed = data.partition(" ")
    announced = 0 if count.lower() == "null" else read_count(count)
    listed = listed[:-1] if _SEPARATOR.fullmatch(listed[-1:]) else listed
    if announced == 0 or not read_optional_text(listed):
        return announced, []
    entries = _NEXT_RECEIVED.split(listed)
    if len(entries) < announced:
        entries = [piece for entry in entries for piece in _SEPARATOR.split(entry)]
    return announced, [_received(entry) for entry in entries]


def _received(entry: str) -> Received:
    match = _RECEIVED.fullmatch(entry)
    if match is None:
        return Received(entry, "", entry, "", "", None)
    sender, channel, key = (match[name].strip() for name in ("sender", "channel", "key"))
    at = _time(match["day"], match["time"].replace(" ", ""))
    return Received(entry, sender, match["text"], channel, read_optional_text(key) or "", at)


def read_receipts(data: str, count: int) -> list[Receipt]:
    """Return the answers to `count` groups, in the groups' order."""
    receipts = {}
    for answer in filter(None, map(str.strip, data.split("\t"))):
        if usual := _ALL_ACCEPTED.fullmatch(answer):
            receipts[usual[1]] = Receipt((usual[2],))
            continue
        fields = [field.strip() for field in answer.split(";")]
        if len(fields) < 3:
            raise ValueError("a group's answer has too few fields")
        orders = tuple(order.strip() for order in fields[1].split(",") if order.strip() != "0")
        if not all(_ORDER.fullmatch(order) and order.lower() != "null" for order in orders):
            raise ValueError("a group's answer has no sound order id")
        rejected = frozenset(map(digits, ",".join(fields[2:]).split(","))) - {""}
        receipts[fields[0]] = Receipt(orders, rejected)
    cids = [str(cid) for cid in range(1, count + 1)]
    if set(cids) != set(receipts):
        raise ValueError("the reply doesn't answer the groups that were sent")
    return [receipts[cid] for cid in cids]


def read_statuses(data: str) -> list[Status]:
    """Return every status that can be read: one bad entry must not cost us the others."""
    statuses, time_of = [], cache(_time)
    for line in data.splitlines():
        order_id, _, listed = line.strip().partition("\t")
        for entry in listed.split(";"):
            fields = [field.strip() for field in entry.split(",")]
            if len(fields) >= 4:
                day, time, number, status, reason, *_ = *fields, ""
                code = reason.zfill(3) if reason.isdigit() else None
                statuses.append(Status(order_id, digits(number), status, code, time_of(day, time)))
    return statuses


def _time(day: str, time: str) -> datetime | None:
    if re.fullmatch(r"\d\d-\d\d-\d{4}", day):
        day = "-".join(reversed(day.split("-")))
    try:
        moment = datetime.fromisoformat(f"{day}T{time}")
    except ValueError:
        return None
    moment = moment.replace(tzinfo=None)
    return moment if 1970 < moment.year < 2200 else None
