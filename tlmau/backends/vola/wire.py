"""VolaSMS's requests and replies. A reply that isn't the protocol raises ValueError."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from attrs import frozen

from tlmau.model.reports import Diagnostic

OK = "01"
SEND, PARK, CONFIRM, QUERY = "14", "44", "45", "10"

ERRORS = {
    "45": "the sender can't be used",
    "46": "the account may not choose its sender",
    "88": "the serial is wrong",
    "89": "the request's parameters are wrong",
    "94": "the affiliate code is wrong",
    "96": "the gateway has an internal error",
    "97": "the account has too little credit",
    "99": "the user or password is wrong",
}
# These blame a message. Every other error blames the account or the gateway.
MESSAGE_ERRORS = frozenset({"45", "46", "89"})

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

_REPLY = re.compile(
    r"\s*(?:<html>\s*<body>\s*(?P<wrapped>.*?)\s*</body>\s*(?:</html>\s*)?|(?P<bare>[^<]*\n))",
    re.IGNORECASE | re.DOTALL,
)
_RESULT = re.compile(r"([0-9]{2})(?:\s+(.*))?", re.DOTALL)
_ORDER = re.compile(r"[0-9A-Za-z_-]+")


@frozen
class Group:
    """One text for one or more numbers. The text holds no tab and no CR."""

    sender: str
    numbers: tuple[str, ...]
    text: str


@frozen
class Receipt:
    """The answer for one group. It has no order ids if no number was accepted."""

    order_ids: tuple[str, ...]
    rejected: frozenset[str]  # As digits.


@frozen
class Status:
    order_id: str
    number: str  # As digits.
    status: str
    reason: str | None
    at: datetime | None  # On the provider's wall clock.


def digits(number: str) -> str:
    return re.sub(r"\D", "", number).removeprefix("00")


def write_groups(groups: Sequence[Group]) -> str:
    return "\r\n".join(
        f"{cid}\t{group.sender}\t{','.join(group.numbers)}\t{group.text}\t0000-00-00\t00:00"
        for cid, group in enumerate(groups, start=1)
    )


def write_query(order_ids: Iterable[str]) -> str:
    return ";".join(f"{order_id}:null" for order_id in order_ids)


def read_reply(body: bytes) -> tuple[str, str]:
    """Return the result code and its data."""
    match = _REPLY.fullmatch(body.decode("latin-1"))
    result = match and _RESULT.fullmatch((match["wrapped"] or match["bare"] or "").strip())
    if not result:
        raise ValueError("the reply is not a VolaSMS result")
    return result[1], result[2] or ""


def read_receipts(data: str, count: int) -> list[Receipt]:
    """Return the answers to `count` groups, in the groups' order."""
    receipts = {}
    for answer in filter(None, map(str.strip, data.split("\t"))):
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
    statuses = []
    for line in data.splitlines():
        order_id, _, listed = line.strip().partition("\t")
        for entry in listed.split(";"):
            fields = [field.strip() for field in entry.split(",")]
            if len(fields) >= 4:
                day, time, number, status, reason, *_ = *fields, ""
                code = reason.zfill(3) if reason.isdigit() else None
                statuses.append(Status(order_id, digits(number), status, code, _time(day, time)))
    return statuses


def _time(day: str, time: str) -> datetime | None:
    if re.fullmatch(r"\d\d-\d\d-\d{4}", day):
        day = "-".join(reversed(day.split("-")))
    try:
        moment = datetime.fromisoformat(f"{day}T{time}")
    except ValueError:
        return None
    return moment if 1970 < moment.year < 2200 else None
