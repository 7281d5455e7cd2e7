"""Make the value that a mailbox entry stands for: a message, a report or a receipt."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
from attrs import evolve, frozen

from tlmau.model import plain
from tlmau.model.addressing.written_names import read_name
from tlmau.model.changes import Change
from tlmau.model.mailbox import (
    ConversionIndication,
    DeliveredMessage,
    DeliveryReport,
    MailboxEntry,
    MessageType,
    ReceiptNotice,
    RecipientReport,
)
from tlmau.model.message import (
    Conversion,
    Document,
    InformationType,
    Message,
    Recipient,
    ReportRequest,
)
from tlmau.model.names import terminal_name
from tlmau.model.reports import NotificationType
from tlmau.model.states import SUCCESSES
from tlmau.service import stored
from tlmau.service.mailbox.entry_bodies import (
    Body,
    Plan,
    finish_body,
    load_body,
    plan_for,
    returns_content,
)
from tlmau.service.notices.conversions import asked_types, converted_types, is_beyond_text, note_on
from tlmau.service.work import Kind, moment
from tlmau_store import Transaction
from tlmau_store.engine import NO_LIMIT
from tlmau_store.tables import deliveries, mailbox, messages, records, sizes, terminals
from tlmau_store.tables.records import Delivery, Entry

# The elements that pass from a submitted message to a delivered one as they are.
_PASSED_ON = (attrs.fields_dict(Message).keys() & attrs.fields_dict(DeliveredMessage).keys()) - {
    "to",
    "cc",
    "bcc",
}


@frozen
class Parcel:
    entry: MailboxEntry
    body: tuple[Document, ...]
    changes: tuple[Change, ...] = ()


class Rows(NamedTuple):
    """What the store has for an entry, apart from its body. The rest needs no transaction."""

    entry: Entry
    message: records.Message
    deliveries: list[Delivery]  # The one that a message is for, or those that a notice reports on.
    has_store: bool
    now: float


def render(tx: Transaction, entries: Sequence[Entry]) -> list[Parcel]:
    """Do it all at once, as a command may. A running unit uses `output_pages`."""
    parcels = []
    for rows in gather(tx, entries):
        body = body_of(tx, rows)
        parcels.append(Parcel(entry_of(rows, body), body.documents, body.changes))
    return parcels


def gather(tx: Transaction, entries: Sequence[Entry], longest: int = NO_LIMIT) -> list[Rows]:
    """Leave out those whose terminal or message has gone, or whose heading is above `longest`."""
    owners = terminals.get_many(tx, {entry.terminal for entry in entries})
    rows = sizes.messages_up_to(tx, {entry.message_id for entry in entries}, longest)
    entries = [one for one in entries if one.terminal in owners and one.message_id in rows]
    notices = [entry for entry in entries if entry.kind == MessageType.REPORT.value]
    concerned = deliveries.in_notices(tx, notices)
    if ipms := [entry for entry in entries if entry.kind == MessageType.IPM.value]:
        found = deliveries.get_many(tx, [entry.delivery_id or 0 for entry in ipms])
        by_id = {delivery.id: delivery for delivery in found}
        concerned |= {entry.id: [by_id[entry.delivery_id or 0]] for entry in ipms}
    return [
        Rows(
            entry,
            rows[entry.message_id],
            concerned.get(entry.id, []),
            bool(owners[entry.terminal].document_store),
            tx.now,
        )
        for entry in entries
    ]


def gather_one(tx: Transaction, terminal: str, entry_id: int) -> Rows | None:
    return next(iter(gather(tx, mailbox.get_many(tx, terminal, [entry_id]))), None)


def find_plan(tx: Transaction, entry: Entry) -> Plan | None:
    """Return None if it has no body. A notice's recipients are read only if it may have one."""
    if entry.kind == MessageType.REPORT.value:
        rows = messages.get_many(tx, [entry.message_id]).values()
        if not any(map(returns_content, rows)):
            return None
    return next(map(_plan_of, gather(tx, [entry])), None)


def body_of(tx: Transaction, rows: Rows, for_t61: bool = False) -> Body:
    plan = _plan_of(rows)
    return finish_body(plan, load_body(tx, plan), for_t61) if plan else Body()


def entry_of(rows: Rows, body: Body) -> MailboxEntry:
    """Of the body, it needs only what it was and whether it was made T.61."""
    entry, row = rows.entry, rows.message
    kind = MessageType(entry.kind)
    content = (
        _delivery_report(row, rows.deliveries)
        if kind is MessageType.REPORT
        else sent_content(rows, body)
    )
    return MailboxEntry(entry.id, kind, entry.arrived_at, rows.now, rows.has_store, content)


def sent_content(rows: Rows, body: Body) -> DeliveredMessage | ReceiptNotice:
    """For an entry that someone sent, which a report is not."""
    row = rows.message
    if rows.entry.kind == MessageType.RECEIPT.value:
        return evolve(plain.loads(row.heading, ReceiptNotice), delivery_id=row.submission_id)
    return _delivered_message(rows.entry, row, rows.deliveries[0], body)


def _plan_of(rows: Rows) -> Plan | None:
    row = rows.message
    if rows.entry.kind == MessageType.IPM.value:
        return plan_for(row, rows.deliveries[0])
    is_receipt = rows.entry.kind == MessageType.RECEIPT.value
    return Plan(row.id) if is_receipt or _returns_body(row, rows.deliveries) else None


def _returns_body(row: records.Message, reported: Sequence[Delivery]) -> bool:
    failed = any(delivery.state not in SUCCESSES for delivery in reported)
    return failed and row.kind != Kind.PROBE and returns_content(row)


def _delivered_message(
    entry: Entry, row: records.Message, delivery: Delivery, body: Body
) -> DeliveredMessage:
    message = stored.message_of(row)
    own = set(stored.places_of(delivery))
    written = stored.name_of(message.recipients[min(own)])
    if stored.is_from_provider(row):
        written = terminal_name(entry.terminal)
    prohibited = message.conversion is not Conversion.ALLOWED
    is_told = prohibited or delivery.convert_to or is_beyond_text(message.body_types)
    original = body.original if is_told or body.made_t61 else ()
    disclosed = not message.flags.no_disclosure
    cc_start, bcc_start = len(message.to), len(message.to) + len(message.cc)
    open_list = enumerate(message.to + message.cc) if disclosed else ()
    submitted = moment(row.submitted_at)
    if envelope := stored.envelope_of(row):  # Its heading is shown whole, whatever this discloses.
        numbers = {one.number for one in envelope.addressees if one.place in own}
        others = tuple(name for number, name in envelope.disclosed if number not in numbers)
        submitted = envelope.trace[0].arrival
    else:
        others = tuple(stored.name_of(one) for place, one in open_list if place not in own)
    return DeliveredMessage(
        originator=stored.originator_name(row.terminal),
        this_recipient=read_name(delivery.redirected_to) if delivery.redirected_to else written,
        intended_recipient=written if delivery.redirected_to else None,
        redirected_from=(written,) if delivery.redirected_to else (),
        other_recipients=others,
        submission_time=submitted,
        delivery_id=row.submission_id,
        conversion_indication=ConversionIndication(original, prohibited),
        converted_types=(InformationType.TELETEX,) if body.made_t61 else asked_types(delivery),
        to=_shown(message.to, 0, own, disclosed),
        cc=_shown(message.cc, cc_start, own, disclosed),
        bcc=_shown(message.bcc, bcc_start, own, disclosed=False),
        **{name: getattr(message, name) for name in _PASSED_ON},
    )


def _shown(
    recipients: Sequence[Recipient], start: int, own: set[int], disclosed: bool
) -> tuple[Recipient, ...]:
    """Return the entries that this recipient may see, with only their notification options."""
    return tuple(
        Recipient(
            one.descriptor,
            rn_request=one.rn_request,
            nrn_request=one.nrn_request,
            return_request=one.return_request,
            reply_request=one.reply_request,
        )
        for place, one in enumerate(recipients, start)
        if disclosed or place in own
    )


def _delivery_report(row: records.Message, reported: Sequence[Delivery]) -> DeliveryReport:
    message = plain.loads(row.heading, Message)
    recipients = message.recipients
    reports = {
        place: _report(delivery, recipients[place])
        for delivery in reported
        for place in stored.places_of(delivery)
        if is_wanted(delivery, recipients[place])
    }
    is_probe = row.kind == Kind.PROBE
    return DeliveryReport(
        # What the unit forwarded came in no call, so its submission id has to serve.
        correlation=row.call_id or row.submission_id,
        submission_id=None if is_probe else row.submission_id,
        probe_id=row.submission_id if is_probe else None,
        reports=tuple(reports[place] for place in sorted(reports)),
        content_returned=_returns_body(row, reported),
    )


def is_wanted(delivery: Delivery, recipient: Recipient) -> bool:
    if delivery.state in SUCCESSES:
        return recipient.report is ReportRequest.REPORT
    return recipient.report is not ReportRequest.NO_REPORT


def _report(delivery: Delivery, recipient: Recipient) -> RecipientReport:
    written, success = stored.name_of(recipient), delivery.state in SUCCESSES
    return RecipientReport(
        reported_recipient=read_name(delivery.redirected_to) if delivery.redirected_to else written,
        notification_type=NotificationType.DELIVERY if success else NotificationType.NON_DELIVERY,
        intended_recipient=written if delivery.redirected_to else None,
        converted_types=converted_types(delivery) if success else (),
        time_of_delivery=moment(delivery.finished_at or 0) if success else None,
        non_delivery_reason=stored.reason_of(delivery),
        supplementary_information=note_on(delivery),
    )
