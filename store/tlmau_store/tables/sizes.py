"""Learn how large something is before it is loaded, or load only a part of it."""

from collections.abc import Iterable

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables import pieces
from tlmau_store.tables.records import Message


def of_heading(tx: Transaction, message_id: int) -> int:
    sql = "SELECT length(heading) + coalesce(length(envelope), 0) FROM messages WHERE id = ?"
    return int(tx.value(sql, message_id) or 0)


def messages_up_to(tx: Transaction, ids: Iterable[int], longest: int) -> dict[int, Message]:
    """Leave out those with a longer heading."""
    rest = f"messages WHERE id {IN_LIST} AND length(heading) + coalesce(length(envelope), 0) <= ?"
    return {row.id: row for row in tx.select(Message, rest, list(ids), longest)}


def of_outstanding(tx: Transaction, terminal: str, after: int, limit: int) -> list[tuple[int, int]]:
    """Return the id and the heading's size of a terminal's messages that aren't final."""
    sql = (
        "SELECT id, length(heading) FROM messages INDEXED BY messages_open WHERE terminal = ?"
        " AND open_deliveries > 0 AND kind != 'receipt' AND id > ? ORDER BY id LIMIT ?"
    )
    return tx.execute(sql, terminal, after, limit)


def of_changes(tx: Transaction, message_id: int) -> int:
    sql = f"SELECT sum({pieces.size_sql('changes', 'text')}) FROM changes WHERE message_id = ?"
    return int(tx.value(sql, message_id) or 0)
