"""Remove finished messages with all their rows."""

from collections.abc import Sequence
from typing import NamedTuple

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables import pieces


class Candidate(NamedTuple):
    id: int
    submission_id: str
    size: int
    finished: bool


def candidates(
    tx: Transaction, after: str, before: str, idle_since: float, limit: int
) -> list[Candidate]:
    """Return messages by their ids' order, which is that of time.

    One is finished when nothing of it is open, in a mailbox or being forwarded, and its history has
    long been still.
    """
    sql = """
        SELECT id, submission_id, size, open_deliveries = 0 AND notice_due_at IS NULL
            AND NOT EXISTS (SELECT 1 FROM mailbox WHERE message_id = messages.id)
            AND NOT EXISTS (
                SELECT 1 FROM deliveries WHERE message_id = messages.id AND forward_id NOTNULL
            )
            AND NOT EXISTS (SELECT 1 FROM events WHERE message_id = messages.id AND at > ?)
        FROM messages WHERE submission_id > ? AND submission_id < ? ORDER BY submission_id LIMIT ?
    """
    return list(map(Candidate._make, tx.execute(sql, idle_since, after, before, limit)))


def remove(tx: Transaction, message_ids: Sequence[int]) -> None:
    tx.alone()  # Another node could be adding to one's history.
    recipients = f"SELECT id FROM deliveries WHERE message_id {IN_LIST}"
    tx.execute(f"DELETE FROM return_paths WHERE delivery_id IN ({recipients})", list(message_ids))
    for table in ("documents", "changes"):
        pieces.remove_owners(tx, table, f"message_id {IN_LIST}", list(message_ids))
    for table in ("events", "deliveries"):
        tx.execute(f"DELETE FROM {table} WHERE message_id {IN_LIST}", list(message_ids))
    tx.execute(f"DELETE FROM messages WHERE id {IN_LIST}", list(message_ids))


def forget_sessions(tx: Transaction, before_minute: str) -> None:
    tx.execute("DELETE FROM session_numbers WHERE minute < ?", before_minute)
