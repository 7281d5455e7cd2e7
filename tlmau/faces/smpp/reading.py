"""Read a submit_sm or data_sm as a submission, or as a part of one.

What can't be taken raises Malformed, with the status that says so.
"""

from collections.abc import Sequence
from contextlib import suppress

import msgspec
from msgspec import Struct, structs

from tlmau.model.addressing.numbers import phone_number
from tlmau.model.content.raw_sms import RAW_SMS, Segment, raw_sms, segments_of
from tlmau.model.logins import Login, Numbers, ReturnPath, owners_of
from tlmau.model.message import Document, Flags, Message, Priority, Recipient, ReportRequest
from tlmau.model.names import Descriptor, ORName
from tlmau.model.reports import Undeliverable
from tlmau.protocols.smpp.codings import Alphabet
from tlmau.protocols.smpp.pdus import (
    MESSAGE_TYPE,
    Command,
    Malformed,
    ShortMessage,
    SmeAddress,
    Status,
    Tag,
    Ton,
)
from tlmau.protocols.smpp.times import read_time
from tlmau.protocols.smpp.user_data import Place, as_document, read_part, text_of
from tlmau.service.submission.in_parts import NewPart
from tlmau.service.work import Intake, Submission, moment

_REPORTS = (  # By the low bits of registered_delivery. Those who set both mean all.
    *(ReportRequest.NO_REPORT, ReportRequest.REPORT),
    *(ReportRequest.NON_DELIVERY_REPORT, ReportRequest.REPORT),
)
_URGENT = (2, 3)
_MODE, _TRANSACTION_MODE = 0x03, 0x02
_DIALLED = (Ton.UNKNOWN, Ton.INTERNATIONAL, Ton.NATIONAL, Ton.SUBSCRIBER)
_SHORTEST_INTERNATIONAL = 8
_LARGEST_PART, _LARGEST_WHOLE = 1024, 2**16 - 1  # Octets, once its text is unpacked.
_QUOTED = 20  # Characters, in a receipt.
_NOT_DEFERRED = Flags()
_ALONE = Place(0, 1, 1)


class Terms(Struct, frozen=True, array_like=True):
    """What a PDU asks for its message. A long message has those of its first part."""

    number: str
    sender: str
    is_urgent: bool
    not_before: float | None
    not_after: float | None


class Memo(Struct, frozen=True, omit_defaults=True):
    """What is stored of each PDU: for its receipt, and for queries and cancellations."""

    source: tuple[int, int, str]
    destination: tuple[int, int, str]
    service_type: str = ""
    text: str = ""
    user_reference: bytes = b""
    terms: Terms | None = None  # Of a part.


read_memo = msgspec.json.Decoder(Memo).decode


def read_submit(
    command: Command, pdu: ShortMessage, login: Login, country: str, short_id: bool, now: float
) -> tuple[Submission | NewPart, Terms]:
    _refuse_what_we_lack(command, pdu)
    number = recipient_of(pdu.destination, login, country)
    sender = _sender_of(pdu.source, country)
    terms = Terms(number, sender, pdu.priority_flag in _URGENT, *_times(pdu, now))
    segment, place = read_part(pdu, Alphabet(login.alphabet))
    if len(segment.data) > (most := _LARGEST_PART if place else _LARGEST_WHOLE):
        raise Malformed(Status.INVALID_MESSAGE_LENGTH, f"it has more than {most} octets")
    report = _REPORTS[pdu.registered_delivery & 3]
    is_reported = report is not ReportRequest.NO_REPORT
    memo = Memo(
        structs.astuple(pdu.source),
        structs.astuple(pdu.destination),
        pdu.service_type[:_QUOTED],
        (text_of([segment], "replace") or "")[:_QUOTED] if is_reported else "",
        pdu.tlvs.get(Tag.USER_MESSAGE_REFERENCE, b"")[:2],
        terms if place or short_id else None,
    )
    path = ReturnPath(login.mailbox, report, msgspec.json.encode(memo).decode())
    if memo.terms is None:
        return _submission(login.terminal, login.name, terms, [segment], (path,)), terms
    place = place or _ALONE
    whole = f"{number} {place.reference} {place.total} {terms.sender}"
    content = raw_sms([segment]).content
    return NewPart(whole, place.number, place.total, content, path, short_id), terms


def join(mailbox: str, contents: Sequence[bytes], memos: Sequence[str]) -> Submission:
    terms = read_memo(memos[0]).terms
    assert terms is not None
    segments = [segments_of(Document(content, RAW_SMS))[0] for content in contents]
    return _submission(*owners_of(mailbox), terms, segments, ())


def recipient_of(address: SmeAddress, login: Login, country: str) -> str:
    if address.ton not in _DIALLED:
        problem = f"the recipient has TON {address.ton}, which is no kind of phone number"
        raise Malformed(Status.INVALID_DESTINATION_TON, problem)
    text = address.text
    if address.ton == Ton.INTERNATIONAL and _lacks_only_its_plus(text):
        text = f"+{text}"
    international = address.ton == Ton.INTERNATIONAL or (
        address.ton == Ton.UNKNOWN and login.numbers != Numbers.NATIONAL
    )
    try:
        return phone_number(text, country, international=international)
    except Undeliverable as error:
        raise Malformed(Status.INVALID_DESTINATION_ADDRESS, error.failure.detail) from None


def _lacks_only_its_plus(text: str) -> bool:
    """Some clients call every number international, short codes too."""
    return len(text) >= _SHORTEST_INTERNATIONAL and text.isdecimal() and text[0] != "0"


def _sender_of(source: SmeAddress, country: str) -> str:
    if not source.text.isprintable():
        raise Malformed(Status.INVALID_SOURCE_ADDRESS, "the sender has a control character")
    if source.ton in (Ton.NATIONAL, Ton.SUBSCRIBER) and source.text.isdecimal():
        with suppress(Undeliverable):  # A short code stays as it is.
            return phone_number(source.text, country)
    is_international = source.ton == Ton.INTERNATIONAL and _lacks_only_its_plus(source.text)
    return f"+{source.text}" if is_international else source.text


def _refuse_what_we_lack(command: Command, pdu: ShortMessage) -> None:
    if pdu.esm_class & MESSAGE_TYPE:
        raise Malformed(Status.INVALID_ESM_CLASS, "the unit passes on no acknowledgements")
    if pdu.esm_class & _MODE == _TRANSACTION_MODE and command is Command.DATA_SM:
        raise Malformed(Status.INVALID_ESM_CLASS, "the unit has no transaction mode")
    if pdu.replace_if_present == 1:
        raise Malformed(Status.INVALID_SUBMIT_WITH_REPLACE, "the unit replaces no messages")
    if pdu.default_message_id and not pdu.data:
        raise Malformed(Status.INVALID_PREDEFINED_MESSAGE, "the unit has no predefined messages")


def _times(pdu: ShortMessage, now: float) -> tuple[float | None, float | None]:
    not_before = _time(pdu.schedule_delivery_time, now, Status.INVALID_SCHEDULE)
    not_after = _time(pdu.validity_period, now, Status.INVALID_VALIDITY)
    if not_after is None and (life := pdu.tlvs.get(Tag.QOS_TIME_TO_LIVE, b"")[-4:]).strip(b"\0"):
        not_after = now + int.from_bytes(life)
    if not_after is not None and not_after <= max(now, not_before or now):
        raise Malformed(Status.INVALID_VALIDITY, "its validity ends before it could be sent")
    return not_before if not_before and not_before > now else None, not_after


def _time(text: str, now: float, status: Status) -> float | None:
    try:
        return read_time(text, now)
    except ValueError as error:
        raise Malformed(status, str(error)) from None


def _submission(
    terminal: str, login: str, terms: Terms, segments: list[Segment], paths: tuple[ReturnPath, ...]
) -> Submission:
    name = ORName((), (("SMS", terms.number),))
    message = Message(
        to=(Recipient(Descriptor(name), report=ReportRequest.NO_REPORT),),  # The paths have those.
        priority=Priority.URGENT if terms.is_urgent else Priority.NORMAL,
        flags=Flags(moment(terms.not_before)) if terms.not_before else _NOT_DEFERRED,
        latest_delivery=moment(terms.not_after) if terms.not_after else None,
    )
    return Submission(
        terminal=terminal,
        message=message,
        body=(as_document(segments),),
        options=(("sender", terms.sender),) if terms.sender else (),
        intake=Intake(f"SMPP, login {login}", None, ""),
        return_paths=paths,
    )
