"""Receipt and non-receipt notifications: those that a terminal sends, and those made for it."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from tlmau.model.addresses import Channel
from tlmau.model.message import Conversion, Document, Message, Recipient
from tlmau.model.names import Descriptor, ORName, terminal_name
from tlmau.model.reports import (
    DiscardReason,
    NonReceiptInfo,
    NonReceiptReason,
    NotificationType,
    ReceiptType,
    Undeliverable,
)
from tlmau.service import stored
from tlmau.service.checks import check_own_name
from tlmau.service.placing import resolve
from tlmau.service.work import PRIORITIES, Kind, Work, moment, new_submission_id
from tlmau.tapdu import plain
from tlmau.tapdu.errors import Cause, TapduError, quote
from tlmau.tapdu.names import write_name
from tlmau.tapdu.tapdus import ConversionIndication, ExplicitRn, MessageType, ReceiptStatusNotice
from tlmau_store import Transaction, deliveries, mailbox, messages, records, terminals
from tlmau_store.records import Delivery, Entry, Event


@frozen
class Arrival:
    """A message at one terminal."""

    row: records.Message
    message: Message
    delivery: Delivery

    @property
    def entries(self) -> list[Recipient]:
        return stored.entries_of(self.delivery, self.message)

    @property
    def wants_receipt(self) -> bool:
        return any(entry.rn_request for entry in self.entries)


def arrivals_of(tx: Transaction, rows: Sequence[Delivery]) -> list[Arrival]:
    found = messages.get_many(tx, {row.message_id for row in rows})
    read = {message_id: stored.message_of(row) for message_id, row in found.items()}
    return [Arrival(found[row.message_id], read[row.message_id], row) for row in rows]


def explicit_receipt(
    work: Work, terminal: str, call_id: str, request: ExplicitRn, session_start: float
) -> records.Message:
    """ExplicitReceive. No report follows a receipt, so one that can't arrive is refused now."""
    check_own_name(work, terminal, request.ipn_originator, "ipn_originator")
    try:
        address = resolve(work, request.recipient)
        problem = None if address.channel is Channel.LOCAL else "only a terminal takes receipts"
    except Undeliverable as error:
        problem = error.failure.detail
    if problem:
        detail = f"{quote(write_name(request.recipient))}: {problem}"
        raise TapduError(Cause.RECIPIENT_IMPROPERLY_SPECIFIED, detail, field="recipient")
    notice = _notice(
        work.tx,
        terminal,
        request.recipient,
        priority=request.priority,
        converted_types=request.converted_types,
        notification_type=NotificationType.RECEIPT,
        subject_ipm=request.subject_ipm,
        ipn_originator=request.ipn_originator or Descriptor(terminal_name(terminal)),
        time_of_receipt=request.time_of_receipt or moment(session_start),
        type_of_receipt=ReceiptType.MANUAL,
    )
    return _submit(work.tx, terminal, address.value, notice, (), call_id)


def acknowledge(tx: Transaction, arrival: Arrival) -> None:
    """Auto-acknowledgment: send a receipt for the recipient, if the originator asked for one."""
    if arrival.wants_receipt:
        _notify(
            tx,
            arrival,
            (),
            notification_type=NotificationType.RECEIPT,
            time_of_receipt=moment(tx.now),
            type_of_receipt=ReceiptType.AUTOMATIC,
        )


def report_non_receipt(
    tx: Transaction, arrival: Arrival, info: NonReceiptInfo, comment: str | None = None
) -> None:
    # In X.420, asking for a receipt includes asking for a non-receipt.
    if not any(entry.nrn_request or entry.rn_request for entry in arrival.entries):
        return
    returned = any(entry.return_request for entry in arrival.entries)
    message_id = arrival.row.id
    _notify(
        tx,
        arrival,
        stored.body_of(messages.documents(tx, [message_id])[message_id]) if returned else (),
        notification_type=NotificationType.NON_RECEIPT,
        non_receipt_info=info,
        comment=comment or None,
        message_returned=returned,
    )


def discard(tx: Transaction, entries: Sequence[Entry], reason: DiscardReason) -> None:
    """Take entries from a mailbox. The senders of those that were never output are told."""
    mailbox.remove(tx, entries, "discarded")
    # A receipt is the last word: no non-receipt may contradict it.
    unread = [entry.delivery_id for entry in entries if not (entry.output_at or entry.acknowledged)]
    for arrival in arrivals_of(tx, deliveries.get_many(tx, filter(None, unread))):
        report_non_receipt(tx, arrival, NonReceiptInfo(NonReceiptReason.DISCARDED, reason))


def _notify(tx: Transaction, arrival: Arrival, body: Sequence[Document], **elements: Any) -> None:
    sender, recipient = arrival.row.terminal, arrival.delivery.address
    if not terminals.existing(tx, [sender]):
        return
    redirected = arrival.delivery.redirected_to is not None
    notice = _notice(
        tx,
        recipient,
        terminal_name(sender),
        priority=arrival.message.priority,
        subject_ipm=arrival.message.this_ipm,
        ipn_originator=Descriptor(terminal_name(recipient)),
        preferred_recipient=arrival.entries[0].descriptor if redirected else None,
        **elements,
    )
    _submit(tx, recipient, sender, notice, body)


def _notice(tx: Transaction, sender: str, to: ORName, **elements: Any) -> ReceiptStatusNotice:
    return ReceiptStatusNotice(
        originator=terminal_name(sender),
        this_recipient=to,
        submission_time=moment(tx.now),
        conversion_indication=ConversionIndication(prohibited=True),
        **elements,
    )


def _submit(
    tx: Transaction,
    sender: str,
    recipient: str,
    notice: ReceiptStatusNotice,
    body: Sequence[Document],
    call_id: str | None = None,
) -> records.Message:
    row = records.Message(
        id=tx.reserve_ids("messages", 1)[0],
        submission_id=new_submission_id(tx.now),
        kind=Kind.RECEIPT,
        terminal=sender,
        session=None,
        call_id=call_id,
        ipm_key=None,
        digest=None,
        submitted_at=tx.now,
        priority=PRIORITIES.index(notice.priority),
        deadline=None,
        expires_at=None,
        subject=None,
        conversion=Conversion.PROHIBITED.value,
        size=sum(len(part.content) for part in body),
        heading=plain.dumps(notice),
        open_deliveries=0,
    )
    messages.add(tx, [row], stored.body_rows(row.id, body))
    messages.record(tx, [Event(row.id, None, tx.now, "accepted")])
    entry_id, kind = tx.reserve_ids("mailbox", 1)[0], MessageType.RECEIPT.value
    mailbox.add(
        tx, [Entry(entry_id, recipient, kind, row.id, None, sender, row.priority, row.size, tx.now)]
    )
    return row
