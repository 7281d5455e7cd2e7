"""Receipt and non-receipt notifications: those that a terminal sends, and those made for it."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.addressing.written_names import write_name
from tlmau.model.mailbox import ConversionIndication, MessageType, ReceiptNotice
from tlmau.model.message import Document, Message, Recipient
from tlmau.model.names import Descriptor, ORName, terminal_name
from tlmau.model.quoting import quote
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.reports import (
    Diagnostic,
    DiscardReason,
    NonReceiptInfo,
    NonReceiptReason,
    NotificationType,
    ReceiptType,
    Undeliverable,
)
from tlmau.model.requests import ReceiptRequest
from tlmau.model.transfers import way_back
from tlmau.service import stored
from tlmau.service.submission.checks import check_own_name
from tlmau.service.submission.placing import resolve
from tlmau.service.submission.restrictions import permit, restrictions_of
from tlmau.service.system_messages import delivery_row, message_row
from tlmau.service.work import PRIORITIES, Kind, Work, moment
from tlmau.transfer.routes import no_route
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, messages, records, terminals
from tlmau_store.tables.records import Delivery, Entry, Event


@frozen
class Arrival:
    """A message at one terminal."""

    row: records.Message
    message: Message  # Without TO, CC and BCC.
    delivery: Delivery
    entries: list[Recipient]  # Those that name this terminal.

    @property
    def wants_receipt(self) -> bool:
        return any(entry.rn_request for entry in self.entries)


def arrivals_of(tx: Transaction, rows: Sequence[Delivery]) -> list[Arrival]:
    found = messages.get_many(tx, {row.message_id for row in rows})
    read = {message_id: stored.Heading(row) for message_id, row in found.items()}
    headings = ((row, read[row.message_id]) for row in rows)
    return [
        Arrival(found[row.message_id], one.message, row, one.entries_of(row))
        for row, one in headings
    ]


def explicit_receipt(
    work: Work, terminal: str, call_id: str, request: ReceiptRequest, session_start: float
) -> records.Message:
    """ExplicitReceive. No report follows a receipt, so one that can't arrive is refused now."""
    check_own_name(work, terminal, request.ipn_originator, "ipn_originator")
    try:
        address = resolve(work, request.recipient)
        backend = partner_for(work, address)
    except Undeliverable as error:
        detail = f"{quote(write_name(request.recipient))}: {error.failure.detail}"
        raise Refusal(Cause.BAD_RECIPIENT, detail, field="recipient") from None
    permit(work, terminal, address.channel)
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
    row = row_for(work.tx, terminal, notice, ()).replace(call_id=call_id)
    _submit(work.tx, row, None, address.value, backend)
    return row


def partner_for(work: Work, address: Address) -> str | None:
    """Return the back end that takes a receipt, None for a terminal, or raise Undeliverable."""
    if address.channel is Channel.LOCAL:
        return None
    if address.channel is not Channel.X400:
        detail = "only a terminal or an X.400 user takes receipts"
        raise Undeliverable(Diagnostic.CONTENT_NOT_SUPPORTED, detail)
    if via := work.site.router.via(address.channel, address.value):
        return work.site.router.choose(via, work.tx.now)
    raise Undeliverable(Diagnostic.NO_BILATERAL_AGREEMENT, no_route(address.channel).detail)


def acknowledge(tx: Transaction, arrival: Arrival) -> None:
    """Auto-acknowledgment: send a receipt for the recipient, if the originator asked for one."""
    if arrival.wants_receipt:
        _notify(
            tx,
            arrival,
            None,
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
    _notify(
        tx,
        arrival,
        arrival.row if returned else None,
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


def _notify(
    tx: Transaction, arrival: Arrival, returned: records.Message | None, **elements: Any
) -> None:
    sender, recipient = arrival.row.terminal, arrival.delivery.address
    partner = arrival.row.came_through if arrival.row.envelope else None
    if not (partner or terminals.existing(tx, [sender])):
        return
    if not restrictions_of(tx, recipient).allows(Channel.X400 if partner else Channel.LOCAL):
        if elements["notification_type"] is NotificationType.RECEIPT:
            return
        elements["comment"] = (
            None  # The sender must hear of a loss, but not in the terminal's words.
        )
    redirected = arrival.delivery.redirected_to is not None
    notice = _notice(
        tx,
        recipient,
        stored.originator_of(arrival.row),
        priority=arrival.message.priority,
        subject_ipm=arrival.message.this_ipm,
        ipn_originator=Descriptor(terminal_name(recipient)),
        preferred_recipient=arrival.entries[0].descriptor if redirected else None,
        **elements,
    )
    address = way_back(partner) + sender if partner else sender
    _submit(tx, row_for(tx, recipient, notice, ()), returned, address, partner)


def _notice(tx: Transaction, sender: str, to: ORName, **elements: Any) -> ReceiptNotice:
    return ReceiptNotice(
        originator=terminal_name(sender),
        this_recipient=to,
        submission_time=moment(tx.now),
        conversion_indication=ConversionIndication(prohibited=True),
        **elements,
    )


def row_for(
    tx: Transaction, sender: str, notice: ReceiptNotice, body: Sequence[Document]
) -> records.Message:
    row = message_row(tx, Kind.RECEIPT, sender, PRIORITIES.index(notice.priority), notice, body)
    return row.replace(open_deliveries=0)


def put_in_mailbox(tx: Transaction, row: records.Message, terminal: str) -> None:
    entry_id, kind = tx.reserve_ids("mailbox", 1)[0], MessageType.RECEIPT.value
    entry = Entry(
        entry_id, terminal, kind, row.id, None, row.terminal, row.priority, row.size, tx.now
    )
    mailbox.add(tx, [entry])


def _submit(
    tx: Transaction,
    row: records.Message,
    returned: records.Message | None,
    to: str,
    partner: str | None,
) -> None:
    row = row.replace(open_deliveries=1 if partner else 0, size=returned.size if returned else 0)
    messages.add(tx, [row], ())
    if returned:
        messages.copy_documents(tx, returned.id, row.id)
    messages.record(tx, [Event(row.id, None, tx.now, "accepted")])
    if partner:
        deliveries.add(tx, [delivery_row(tx, row, to, partner)], [row])
    else:
        put_in_mailbox(tx, row, to)
