"""The notices in a mailbox, as a queue for its terminal's webhook."""

from tlmau_store.engine import Transaction
from tlmau_store.tables.mailbox import FREE_NOTICES
from tlmau_store.tables.records import Entry


def terminal_ids(tx: Transaction) -> list[str]:
    return [row[0] for row in tx.execute("SELECT id FROM terminals WHERE webhook_url NOTNULL")]


def backlog(tx: Transaction) -> tuple[int, float | None]:
    """Return how many notices the webhooks have yet to take, and when the oldest arrived."""
    notices = (
        "SELECT arrived_at FROM mailbox"
        " WHERE terminal IN (SELECT id FROM terminals WHERE webhook_url NOTNULL)"
        " AND kind != 'IPM' AND output_at IS NULL AND holder IS"
    )
    both = f"{notices} NULL UNION ALL {notices} NOT NULL"  # Each has an index.
    ((count, oldest),) = tx.execute(f"SELECT count(*), min(arrived_at) FROM ({both}) AS notices")
    return count, oldest


def due(tx: Transaction, terminal: str, limit: int) -> list[Entry]:
    """Return notices that nobody has out, with those that were never tried first."""
    rest = f"mailbox WHERE {FREE_NOTICES} AND post_at <= ? ORDER BY post_at, id LIMIT ?"
    return tx.select(Entry, rest, terminal, tx.now, limit)


def next_due(tx: Transaction, terminal: str) -> float | None:
    sql = f"SELECT post_at FROM mailbox WHERE {FREE_NOTICES} ORDER BY post_at LIMIT 1"
    time: float | None = tx.value(sql, terminal)
    return time


def postpone(tx: Transaction, entry: Entry, until: float) -> None:
    tx.execute("UPDATE mailbox SET post_at = ? WHERE id = ?", until, entry.id)


def make_due(tx: Transaction, terminal: str) -> None:
    sql = f"UPDATE mailbox SET post_at = ? WHERE {FREE_NOTICES} AND post_at > ?"
    tx.execute(sql, tx.now, terminal, tx.now)
