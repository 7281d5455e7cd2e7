"""The transactions that lend mailbox entries to a holder, and act on its confirmation.

Only a confirmation takes an entry away. Holders differ only in what they want: a new way in adds a
case to `Wanted`. Faces reach all this through `borrowers`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from tlmau.model.changes import Change
from tlmau.model.registration import DeleteMode
from tlmau.model.states import DELIVERED, State
from tlmau.service import stored
from tlmau.service.flow import working
from tlmau.service.notices import receipts
from tlmau.service.work import Site, Work
from tlmau.spill import Spooled
from tlmau.transfer.changes import record_changes
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, replies, return_paths, terminals, webhooks
from tlmau_store.tables.records import Entry, Terminal

MOST_AT_ONCE = 100
LARGEST_LOAN = 2**20  # Octets of documents, though one entry always fits.


@frozen
class Loan:
    """An entry that has been output, and waits for its confirmation."""

    terminal: str
    entry_id: int
    delete: bool = False  # DELETE-AFTER-OUTPUT.
    changes: tuple[Change, ...] = ()  # What was converted for the session that has it.
    spooled_changes: Spooled | None = None  # In place of long ones, pickled.


class Waiting(NamedTuple):
    """All that waits, or with `own` the notices of the holder's own submissions."""

    own: bool = False
    only_new: bool = False


class Chosen(NamedTuple):
    """The first few of these that still exist and that no other has, in the order given."""

    ids: Sequence[int]


class Shared(NamedTuple):
    """These, without keeping them from other holders. Their senders can no longer cancel them."""

    ids: Sequence[int]


class DueNotices(NamedTuple):
    """Notices for a webhook. The session that one is for has the first `turn` seconds."""

    most: int
    turn: float


class DueReports(NamedTuple):
    """Those in a login's own mailbox."""

    most: int


class DueSms(NamedTuple):
    """The SMS that have come in for a terminal."""

    most: int


Wanted = Waiting | Chosen | Shared | DueNotices | DueReports | DueSms

#: A holder reads its `id`, `size` and `arrived_at`, and otherwise only hands it back.
LentEntry = Entry


class Batch(NamedTuple):
    entries: list[LentEntry]
    more: bool = False  # Whether more may wait.
    next_due: float | None = None  # When what was postponed falls due.


def lend(tx: Transaction, terminal: str, holder: str, wanted: Wanted) -> Batch:
    match wanted:
        case Waiting(own, only_new):
            waiting = mailbox.waiting(tx, terminal, holder, own, only_new, MOST_AT_ONCE)
            lent = _lease(tx, waiting, holder)
            return Batch(lent, len(waiting) == MOST_AT_ONCE or len(lent) < len(waiting))
        case Chosen(ids):
            existing = mailbox.get_many(tx, terminal, ids)
            free = {entry.id: entry for entry in existing if entry.holder in (None, holder)}
            return Batch(_lease(tx, [free[one] for one in ids if one in free], holder))
        case Shared(ids):
            existing = mailbox.get_many(tx, terminal, ids)
            mailbox.offer(tx, existing)
            return Batch(existing)
        case DueNotices():
            row = terminals.get(tx, terminal)
            if row is None or row.webhook_url is None or row.webhook_secret is None:
                return Batch([])
            lent = _lease(tx, _due_notices(tx, terminal, wanted), holder)
            return Batch(lent, next_due=webhooks.next_due(tx, terminal))
        case DueReports(most):
            due = return_paths.due_reports(tx, terminal, most)
            next_due = mailbox.postponed_until(tx, terminal, mailbox.FREE_NOTICES)
            return Batch(_lease(tx, due, holder), len(due) == most, next_due)
        case DueSms(most):
            lent = _lease(tx, due := mailbox.due_sms(tx, terminal, most), holder)
            next_due = mailbox.postponed_until(tx, terminal, mailbox.FREE_SMS)
            return Batch(lent, len(due) == most or len(lent) < len(due), next_due)


def _due_notices(tx: Transaction, terminal: str, wanted: DueNotices) -> list[Entry]:
    ready = []
    for entry in webhooks.due(tx, terminal, wanted.most):
        turn_ends = entry.arrived_at + wanted.turn
        if entry.for_session and entry.arrived_at <= tx.now < turn_ends:
            webhooks.postpone(tx, entry, turn_ends)
        else:
            ready.append(entry)
    return ready


def _lease(tx: Transaction, entries: Sequence[Entry], holder: str) -> list[Entry]:
    lent: list[Entry] = []
    size = 0
    for entry in entries:
        size += entry.size
        if lent and size > LARGEST_LOAN:
            break
        lent.append(entry)
    mailbox.lease(tx, lent, holder)
    return lent


def give_back(tx: Transaction, terminal: str, holder: str) -> None:
    mailbox.release(tx, terminal, holder)
    replies.release(tx, terminal, holder)


def confirm(site: Site, tx: Transaction, loans: list[Loan]) -> list[None]:
    """The terminals hold these. Entries that have gone meanwhile are passed over."""
    lent = {(loan.terminal, loan.entry_id) for loan in loans}
    doomed = {(loan.terminal, loan.entry_id) for loan in loans if loan.delete}
    by_terminal: dict[str, list[Entry]] = {}
    entries = mailbox.owned(tx, lent)
    _record_changes(tx, loans, entries)
    for entry in entries:
        by_terminal.setdefault(entry.terminal, []).append(entry)
    gone = [entry for entry in entries if entry.path_id]  # A login keeps no reports.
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
