"""Submissions, their documents and their history."""

from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, NO_LIMIT, Transaction
from tlmau_store.tables import pieces
from tlmau_store.tables.records import Document, Event, Message, Outline


def add(tx: Transaction, messages: Sequence[Message], documents: Sequence[Document]) -> None:
    tx.insert("messages", messages)
    pieces.insert_owners(tx, "documents", documents, "content")


def copy_documents(tx: Transaction, source_id: int, message_id: int) -> None:
    """Give a message another's body, which never leaves the database. They share its pieces."""
    columns = "position, media_type, name, content, pieces"
    sql = f"INSERT INTO documents (message_id, {columns}) SELECT CAST(? AS BIGINT), {columns}"
    tx.execute(f"{sql} FROM documents WHERE message_id = ?", message_id, source_id)


def get_many(tx: Transaction, ids: Iterable[int]) -> dict[int, Message]:
    return {row.id: row for row in tx.select(Message, f"messages WHERE id {IN_LIST}", list(ids))}


def get(tx: Transaction, message_id: int) -> Message:
    return get_many(tx, [message_id])[message_id]


def outlines(tx: Transaction, ids: Iterable[int]) -> dict[int, Outline]:
    return {row.id: row for row in tx.select(Outline, f"messages WHERE id {IN_LIST}", list(ids))}


def find(
    tx: Transaction, terminal: str, submission_id: str | None, call_id: str | None
) -> Message | None:
    """Return the terminal's own submission that has each of the ids given."""
    keys = {"submission_id": submission_id, "call_id": call_id}
    given = {column: value for column, value in keys.items() if value is not None}
    tests = " AND ".join(f"{column} = ?" for column in given)
    rows = tx.select(Message, f"messages WHERE {tests} AND terminal = ?", *given.values(), terminal)
    return next(iter(rows), None)


def by_submission_id(tx: Transaction, submission_id: str) -> Outline | None:
    return next(iter(tx.select(Outline, "messages WHERE submission_id = ?", submission_id)), None)


def find_by_ipm(tx: Transaction, terminal: str, ipm_key: str) -> Message | None:
    rows = tx.select(Message, "messages WHERE terminal = ? AND ipm_key = ?", terminal, ipm_key)
    return next(iter(rows), None)


def envelopes(tx: Transaction, originator: str, key_start: str) -> list[str]:
    """Return the envelopes of an originator's messages whose `ipm_key` starts so."""
    sql = "SELECT envelope FROM messages WHERE terminal = ? AND ipm_key BETWEEN ? AND ?"
    return [row[0] for row in tx.execute(sql, originator, key_start, key_start + "~")]


def outstanding(
    tx: Transaction, terminal: str, after: int = 0, limit: int = NO_LIMIT
) -> list[Message]:
    rest = (
        "messages INDEXED BY messages_open WHERE terminal = ? AND open_deliveries > 0"
        " AND kind != 'receipt' AND id > ? ORDER BY id LIMIT ?"
    )
    return tx.select(Message, rest, terminal, after, limit)


def documents(tx: Transaction, message_ids: Iterable[int]) -> dict[int, list[Document]]:
    found: dict[int, list[Document]] = {message_id: [] for message_id in message_ids}
    rest = f"documents WHERE message_id {IN_LIST} ORDER BY message_id, position"
    for document in tx.select(Document, rest, list(found)):
        found[document.message_id].append(document if document.content else _whole(tx, document))
    return found


def _whole(tx: Transaction, row: Document) -> Document:
    owner = "documents WHERE message_id = ? AND position = ?"
    return row.replace(content=pieces.read(tx, owner, row.message_id, row.position))


def document_outlines(tx: Transaction, message_id: int) -> list[tuple[int, str, str | None, int]]:
    """Return each one's position, media type, name and size."""
    size = pieces.size_sql("documents", "content")
    sql = f"SELECT position, media_type, name, {size} FROM documents WHERE message_id = ?"
    return tx.execute(f"{sql} ORDER BY position", message_id)


def save_progress(tx: Transaction, changed: Sequence[Outline]) -> None:
    tx.update("messages", ("open_deliveries", "notice_due_at"), changed)


def with_notice_due(tx: Transaction, limit: int) -> list[Outline]:
    return tx.select(Outline, "messages WHERE notice_due_at <= ? LIMIT ?", tx.now, limit)


def record(tx: Transaction, events: Sequence[Event]) -> None:
    tx.insert("events", events)


def history(tx: Transaction, message_id: int) -> list[Event]:
    return tx.select(Event, "events WHERE message_id = ? ORDER BY id", message_id)
