"""Lend mailbox entries to a session, and act on its RDEP. Only that takes an entry away."""

from collections.abc import Sequence

from attrs import frozen

from tlmau.model.changes import Change
from tlmau.model.registration import DeleteMode, StoreMode
from tlmau.model.states import DELIVERED, State
from tlmau.service import stored
from tlmau.service.flow import working
from tlmau.service.notices import receipts
from tlmau.service.work import Site, Work, moment
from tlmau.spill import Spooled
from tlmau.transfer.changes import record_changes
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, replies, terminals
from tlmau_store.tables.records import Entry, Terminal

MOST_AT_ONCE = 100
LARGEST_LOAN = 2**20  # Octets of documents, though one entry always fits.


@frozen
class Loan:
    """An entry that has been output, and waits for its RDEP."""

    terminal: str
    entry_id: int
    delete: bool = False  # DELETE-AFTER-OUTPUT.
    changes: tuple[Change, ...] = ()  # What was converted for the session that has it.
    spooled_changes: Spooled | None = None  # In place of long ones, pickled.


def due_for_a_call(tx: Transaction) -> dict[str, str]:
    """Return the address of each terminal that has one, and whose output should not wait."""
    return {
        terminal.id: terminal.address
        for terminal in terminals.with_address(tx)
        if terminal.address and _is_due(tx, terminal)
    }


def _is_due(tx: Transaction, terminal: Terminal) -> bool:
    since = mailbox.waiting_since(tx, terminal.id)
    if since is None or not terminal.document_store:
        return since is not None
    registration = stored.registration_of(terminal)
    if registration.store_mode is StoreMode.RETRIEVAL:
        return False
    due = registration.auto_output.next_after(moment(since))
    return due is None or due <= moment(tx.now) or since > tx.now  # The clock has gone back.


def lend_waiting(
    tx: Transaction, terminal: str, session: str, own: bool, only_new: bool = False
) -> tuple[list[Entry], bool]:
    """Return what is lent, and whether more may wait."""
    waiting = mailbox.waiting(tx, terminal, session, own, only_new, MOST_AT_ONCE)
    lent = lend(tx, waiting, session)
    return lent, len(waiting) == MOST_AT_ONCE or len(lent) < len(waiting)


def lend_chosen(tx: Transaction, terminal: str, session: str, ids: Sequence[int]) -> list[Entry]:
    """Lend the first few of these that still exist and that no other has, in the order given."""
    existing = mailbox.get_many(tx, terminal, ids)
    found = {entry.id: entry for entry in existing if entry.holder in (None, session)}
    return lend(tx, [found[entry_id] for entry_id in ids if entry_id in found], session)


def lend(tx: Transaction, entries: Sequence[Entry], session: str) -> list[Entry]:
    lent: list[Entry] = []
    size = 0
    for entry in entries:
        size += entry.size
        if lent and size > LARGEST_LOAN:
            break
        lent.append(entry)
    mailbox.lease(tx, lent, session)
    return lent


def give_back(tx: Transaction, terminal: str, session: str) -> None:
    mailbox.release(tx, terminal, session)
    replies.release(tx, terminal, session)


def confirm(site: Site, tx: Transaction, loans: list[Loan]) -> list[None]:
    """The terminals hold these. Entries that have gone meanwhile are passed over."""
    lent = {(loan.terminal, loan.entry_id) for loan in loans}
    doomed = {(loan.terminal, loan.entry_id) for loan in loans if loan.delete}
    by_terminal: dict[str, list[Entry]] = {}
    entries = mailbox.owned(tx, lent)
    _record_changes(tx, loans, entries)
    for entry in entries:
        by_terminal.setdefault(entry.terminal, []).append(entry)
    gone: list[Entry] = []
    kept: list[Entry] = []
    with working(tx, site) as work:
        for terminal in terminals.get_many(tx, by_terminal).values():
            keeps = terminal.document_store and _deletes_by_hand(terminal)
            for entry in by_terminal[terminal.id]:
                (kept if keeps and (terminal.id, entry.id) not in doomed else gone).append(entry)
            _deliver(work, terminal, by_terminal[terminal.id])
        mailbox.remove(tx, gone, "output")
        mailbox.keep_after_output(tx, kept)
    return [None] * len(loans)


def _record_changes(tx: Transaction, loans: Sequence[Loan], entries: Sequence[Entry]) -> None:
    if by_entry := {loan.entry_id: loan.changes for loan in loans if loan.changes}:
        made = {one.delivery_id or 0: by_entry[one.id] for one in entries if one.id in by_entry}
        record_changes(tx, [(row, made[row.id]) for row in deliveries.get_many(tx, made)])


def _deletes_by_hand(terminal: Terminal) -> bool:
    return stored.registration_of(terminal).delete_mode is DeleteMode.MANUAL


def _deliver(work: Work, terminal: Terminal, entries: Sequence[Entry]) -> None:
    """End the recipients that waited for the terminal to have these, and acknowledge for it."""
    ids = [entry.delivery_id for entry in entries if entry.delivery_id]
    rows = deliveries.get_many(work.tx, ids) if ids else []
    waiting = [row for row in rows if row.state == State.AWAITING_TERMINAL]
    work.endings += [(row, DELIVERED) for row in waiting]
    # A store acknowledges on deposit. A message that came back from a forwarding waits unanswered.
    answered = {entry.delivery_id for entry in entries if entry.acknowledged}
    owed = waiting if terminal.document_store else [row for row in rows if row.id not in answered]
    if owed and stored.registration_of(terminal).auto_acknowledgment:
        for arrival in receipts.arrivals_of(work.tx, owed):
            receipts.acknowledge(work.tx, arrival)


def take_into_store(work: Work, terminal: Terminal, entries: Sequence[Entry]) -> None:
    """Deposit what waited for a terminal that has been given a document store."""
    by_delivery = {entry.delivery_id: entry for entry in entries if entry.delivery_id}
    rows = deliveries.get_many(work.tx, by_delivery)
    waiting = [row for row in rows if row.state == State.AWAITING_TERMINAL]
    acknowledges = stored.registration_of(terminal).auto_acknowledgment
    deposited = []
    for arrival in receipts.arrivals_of(work.tx, waiting):
        expiry = arrival.message.content_indicator.expiry_time
        expires_at = expiry.timestamp() if expiry else None
        deposited.append(
            by_delivery[arrival.delivery.id].replace(
                expires_at=expires_at,
                sweep_at=expires_at,
                acknowledged=acknowledges and arrival.wants_receipt,
            )
        )
    mailbox.save_terms(work.tx, deposited)
    _deliver(work, terminal, deposited)
