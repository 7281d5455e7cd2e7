"""Look into a terminal's document store, or its queue where it has none. Nothing is output."""

from datetime import datetime

from attrs import frozen

from tlmau.admin.errors import AdminError
from tlmau.admin.search import local, local_if_any
from tlmau.admin.subscribers import find_terminal
from tlmau.config.loading import Config
from tlmau.service.mailbox.entries import Parcel, render
from tlmau.service.work import PRIORITIES
from tlmau_store import Transaction
from tlmau_store.tables import mailbox, messages, records


@frozen(kw_only=True)
class Stored:
    retrieval_id: int
    kind: str
    submission_id: str
    originator: str | None
    subject: str | None
    priority: str
    size: int
    arrived_at: datetime
    output_at: datetime | None


def list_entries(
    tx: Transaction, config: Config, terminal_id: str, limit: int, after: int = 0
) -> list[Stored]:
    """Return the oldest first."""
    entries = mailbox.listing(tx, find_terminal(tx, terminal_id).id, after, limit)
    outlines = messages.outlines(tx, {entry.message_id for entry in entries})
    zone = config.unit.timezone
    return [
        Stored(
            retrieval_id=entry.id,
            kind=entry.kind,
            submission_id=outlines[entry.message_id].submission_id,
            originator=entry.originator,
            subject=outlines[entry.message_id].subject,
            priority=PRIORITIES[entry.priority].value,
            size=entry.size,
            arrived_at=local(entry.arrived_at, zone),
            output_at=local_if_any(entry.output_at, zone),
        )
        for entry in entries
    ]


def find_entry(tx: Transaction, terminal_id: str, retrieval_id: int) -> records.Entry:
    terminal = find_terminal(tx, terminal_id)
    found = mailbox.get_many(tx, terminal.id, [retrieval_id])
    if not found:
        raise AdminError(f"{terminal.id} has no entry {retrieval_id}")
    return found[0]


def read_entry(tx: Transaction, terminal_id: str, retrieval_id: int) -> Parcel:
    """Return it as the terminal would get it."""
    return render(tx, [find_entry(tx, terminal_id, retrieval_id)])[0]
