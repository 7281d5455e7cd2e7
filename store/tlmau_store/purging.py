"""Remove finished messages with all their rows, and give the space back."""

from collections.abc import Sequence
from typing import NamedTuple

from tlmau_store.sqlite import IN_LIST, Transaction, as_list


class Candidate(NamedTuple):
    id: int
    submission_id: str
    size: int
    finished: bool


def candidates(
    tx: Transaction, after: str, before: str, idle_since: float, limit: int
) -> list[Candidate]:
    """Return messages by their ids' order, which is that of time.

    One is finished when nothing of it is open or in a mailbox, and its history has long been still.
    """
    sql = """
        SELECT id, submission_id, size, open_deliveries = 0 AND notice_due_at IS NULL
            AND NOT EXISTS (SELECT 1 FROM mailbox WHERE message_id = messages.id)
            AND NOT EXISTS (SELECT 1 FROM events WHERE message_id = messages.id AND at > ?)
        FROM messages WHERE submission_id > ? AND submission_id < ? ORDER BY submission_id LIMIT ?
    """
    return list(map(Candidate._make, tx.execute(sql, idle_since, after, before, limit)))


def remove(tx: Transaction, message_ids: Sequence[int]) -> None:
    for table in ("events", "deliveries", "documents"):
        tx.execute(f"DELETE FROM {table} WHERE message_id {IN_LIST}", as_list(message_ids))
    tx.execute(f"DELETE FROM messages WHERE id {IN_LIST}", as_list(message_ids))


def free_space(tx: Transaction, pages: int) -> bool:
    """Cut so many free pages off the file. Say whether any are left."""
    free = tx.value("PRAGMA freelist_count")
    for _ in range(min(free, pages)):  # Python's module runs this pragma for one page only.
        tx.execute("PRAGMA incremental_vacuum(1)")
    return bool(0 < tx.value("PRAGMA freelist_count") < free)


def forget_sessions(tx: Transaction, before_minute: str) -> None:
    tx.execute("DELETE FROM session_numbers WHERE minute < ?", before_minute)


def octets(tx: Transaction) -> int:
    return int(tx.value("PRAGMA page_count") * tx.value("PRAGMA page_size"))
