"""Bring messages to local terminals.

A terminal with a document store has a message once it is deposited. One without has it only when
it has answered RDEP, and until then its recipient stays open.
"""

from collections.abc import Sequence
from functools import lru_cache

from attrs import evolve

from tlmau.conversion.workers import LIGHT
from tlmau.model.mailbox import MessageType
from tlmau.model.registration import Registration
from tlmau.model.reports import Diagnostic, DiscardReason, Failure, Reason, Undeliverable
from tlmau.model.states import DELIVERED, Ending, State
from tlmau.service import stored
from tlmau.service.mailbox import from_providers
from tlmau.service.mailbox.forwarding import forward
from tlmau.service.mailbox.local_conversion import awaits_conversion, convert_texts, keep
from tlmau.service.notices import receipts
from tlmau.service.notices.receipts import Arrival
from tlmau.service.submission.placing import LOCAL
from tlmau.service.work import Work
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, messages, terminals
from tlmau_store.tables.records import Delivery, Entry, Terminal

_MOST_COPIED = 8 * 2**20  # Octets in one transaction, though one body always fits.
_convert_light = lru_cache(4)(convert_texts)  # A message's recipients come one after another.

REMOVED = Failure(
    Reason.UNABLE_TO_TRANSFER, Diagnostic.UNRECOGNIZED_OR_NAME, "the terminal has been removed"
)
_NOT_FETCHED = Failure(
    Reason.TRANSFER_FAILURE, Diagnostic.MAXIMUM_TIME_EXPIRED, "the terminal didn't fetch it in time"
)


def deposit(work: Work, rows: Sequence[Delivery]) -> None:
    subscribers = terminals.get_many(work.tx, {row.address for row in rows})
    for arrival in receipts.arrivals_of(work.tx, rows):
        if stored.is_from_provider(arrival.row):
            _deposit_incoming(work, arrival)
            continue
        terminal = subscribers.get(arrival.delivery.address)
        if terminal is None:
            work.fail(arrival.delivery, REMOVED)
            continue
        try:
            _deposit(work, arrival, terminal)
        except Undeliverable as error:
            work.fail(arrival.delivery, error.failure)


def give_up_on(work: Work, entries: Sequence[Entry], failure: Failure, why: DiscardReason) -> None:
    """Discard entries, and end the recipients that were still waiting for their terminal."""
    receipts.discard(work.tx, entries, why)
    offered = {entry.delivery_id for entry in entries if entry.offered_at}
    for row in deliveries.get_many(work.tx, filter(None, (e.delivery_id for e in entries))):
        if row.id in offered:
            detail = "unconfirmed: it was output, and the terminal never answered RDEP"
            doubt = Failure(failure.reason, failure.diagnostic, detail)
            work.endings.append((row, Ending(State.UNCONFIRMED, doubt)))
        else:
            work.fail(row, failure)


def expire_unfetched(work: Work, rows: Sequence[Delivery]) -> None:
    entries = mailbox.of_deliveries(work.tx, (row.id for row in rows))
    give_up_on(work, entries, _NOT_FETCHED, DiscardReason.EXPIRED)


def _deposit_incoming(work: Work, arrival: Arrival) -> None:
    """Nobody could be told of a failure, so what can't be deposited waits."""
    try:
        placed, terminal = from_providers.place(work, arrival)
        _deposit(work, placed, terminal)
    except Undeliverable as error:
        from_providers.hold(work, arrival, error.failure.detail)


def _deposit(work: Work, arrival: Arrival, terminal: Terminal) -> None:
    tx, row, delivery = work.tx, arrival.row, arrival.delivery
    registration = stored.registration_of(terminal)
    if row.deadline is not None and row.deadline <= tx.now:
        detail = "its latest delivery time has passed"
        raise Undeliverable(Diagnostic.MAXIMUM_TIME_EXPIRED, detail, Reason.TRANSFER_FAILURE)
    if _is_too_heavy(work, arrival, registration):
        waiting = delivery.replace(backend=LOCAL, due_at=tx.now)
        deliveries.set_aside_as_heavy(tx, [waiting], {row.id: row})
        return
    if awaits_conversion(delivery):
        body = stored.body_of(messages.documents(tx, [row.id])[row.id])
        texts = _convert_light(body, delivery.convert_to, row.conversion)
        (delivery,) = keep(tx, [delivery], texts)
        arrival = evolve(arrival, delivery=delivery)
    if forward(work, arrival, registration):
        return
    replaces = terminal.document_store and registration.obsolete_discard
    obsoleted = _obsoleted_by(tx, arrival) if replaces else []
    _check_quota(tx, terminal, row.size, obsoleted)
    if terminal.document_store:
        work.endings.append((delivery, DELIVERED))
        if obsoleted:
            receipts.discard(tx, obsoleted, DiscardReason.OBSOLETED)
        _put_in_store(tx, arrival, registration)
        return
    _await_terminal(work, arrival)


def deposit_after_all(
    work: Work, arrival: Arrival, terminal: Terminal, told: bool, reached_none: bool
) -> None:
    """Give a terminal what it failed to forward. That has been taken, so no quota keeps it out.

    `told` is whether the originator has had a non-receipt, which no receipt may follow by itself.
    """
    tx, delivery = work.tx, arrival.delivery
    if reached_none and delivery.finished_at is None and not terminal.document_store:
        _await_terminal(work, arrival)
        return
    work.endings.append((delivery, DELIVERED))
    if terminal.document_store:
        _put_in_store(tx, arrival, stored.registration_of(terminal), told)
    else:
        mailbox.add(tx, [_entry(tx, arrival, None).replace(acknowledged=told)])


def _await_terminal(work: Work, arrival: Arrival) -> None:
    tx = work.tx
    mailbox.add(tx, [_entry(tx, arrival, None)])
    waiting = arrival.delivery.replace(state=State.AWAITING_TERMINAL, backend=None, due_at=None)
    deliveries.advance(tx, [waiting])
    if waiting.expires_at is not None and waiting.expires_at <= tx.now:
        expire_unfetched(work, [waiting])


def _is_too_heavy(work: Work, arrival: Arrival, registration: Registration) -> bool:
    """Say whether it must be left to `heavy_deposits`, so that this transaction stays short."""
    size = arrival.row.size
    if size <= LIGHT:
        return False
    if awaits_conversion(arrival.delivery):
        return True
    if registration.auto_forward:
        if work.copied and work.copied + size > _MOST_COPIED:
            return True
        work.copied += size
    return False


def _obsoleted_by(tx: Transaction, arrival: Arrival) -> list[Entry]:
    """Only its own originator can make a message obsolete."""
    sender, terminal = arrival.row.terminal, arrival.delivery.address
    named = arrival.message.obsoleted_ipms
    keys = dict.fromkeys(key for one in named for key in stored.ipm_keys(one, sender))
    return [entry for key in keys for entry in mailbox.with_ipm_key(tx, terminal, key, sender)]


def _put_in_store(
    tx: Transaction, arrival: Arrival, registration: Registration, told: bool = False
) -> None:
    expiry = arrival.message.content_indicator.expiry_time
    entry = _entry(tx, arrival, expiry.timestamp() if expiry else None).replace(acknowledged=told)
    expired = entry.expires_at is not None and entry.expires_at <= tx.now
    unwanted = expired and registration.expired_discard
    acknowledges = registration.auto_acknowledgment and arrival.wants_receipt
    acknowledged = acknowledges and not (unwanted or told)
    mailbox.add(tx, [entry.replace(acknowledged=acknowledged or told)])
    if unwanted:
        receipts.discard(tx, [entry], DiscardReason.EXPIRED)
    elif acknowledged:
        receipts.acknowledge(tx, arrival)


def _entry(tx: Transaction, arrival: Arrival, expires_at: float | None) -> Entry:
    row = arrival.row
    return Entry(
        id=tx.reserve_ids("mailbox", 1)[0],
        terminal=arrival.delivery.address,
        kind=MessageType.IPM.value,
        message_id=row.id,
        delivery_id=arrival.delivery.id,
        originator=row.terminal,
        priority=row.priority,
        size=row.size,
        arrived_at=tx.now,
        ipm_key=stored.ipm_key(arrival.message.this_ipm, row.terminal),
        expires_at=expires_at,
        sweep_at=expires_at,
    )


def _check_quota(tx: Transaction, terminal: Terminal, size: int, leaving: Sequence[Entry]) -> None:
    if terminal.quota_messages is None and terminal.quota_size is None:
        return
    count, used = mailbox.usage(tx, terminal.id)
    count, used = count - len(leaving), used - sum(entry.size for entry in leaving)
    too_many = terminal.quota_messages is not None and count >= terminal.quota_messages
    too_large = terminal.quota_size is not None and used + size > terminal.quota_size
    if too_many or too_large:
        detail = "the recipient's store is full: its quota is reached"
        raise Undeliverable(Diagnostic.RECIPIENT_UNAVAILABLE, detail)
