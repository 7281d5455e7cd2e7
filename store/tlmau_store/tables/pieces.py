"""Large content, kept in pieces so that no transaction has to write or remove much of it.

A row that owns such content has its own column empty, and names the content in `pieces`. Rows may
share one. Content is loose while it may have no owner: a node holds it from its first piece until
the write that was to own it has ended, and once nobody holds it `sweep` decides whether it stays.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import astuple

from tlmau_store.engine import IN_LIST, Record, Transaction

PIECE = 2**20  # Octets, or a text's characters.

_LARGE = 2**16
_OWNERS = ("documents", "changes", "draft_pages")
_SWEPT_AT_ONCE = 100


class Piece(NamedTuple):
    content_id: str
    number: int
    whole: bytes | str


def steps_for(contents: Sequence[tuple[str, bytes | str]]) -> Iterator[list[Piece]]:
    """Yield the pieces for each transaction, given each content with its id."""
    step: list[Piece] = []
    size = 0
    for content_id, content in contents:
        for number, start in enumerate(range(0, len(content), PIECE)):
            step.append(Piece(content_id, number, content))
            size += min(PIECE, len(content) - start)
            if size >= PIECE:
                yield step
                step, size = [], 0
    if step:
        yield step


def add(tx: Transaction, step: Sequence[Piece]) -> None:
    for content_id, number, whole in step:
        if number == 0:
            tx.execute("INSERT INTO loose_contents VALUES (?, ?)", content_id, tx.node)
        elif not _is_held(tx, content_id):
            continue
        part = whole[number * PIECE : (number + 1) * PIECE]
        octets = part.encode() if isinstance(part, str) else part
        tx.execute("INSERT INTO pieces VALUES (?, ?, ?)", content_id, number, octets)


def insert_owners(
    tx: Transaction, table: str, rows: Sequence[Record], column: str, conflict: str = ""
) -> None:
    """Insert rows whose `column` may be large, or may have been written ahead.

    Those get a statement of their own: among others, PostgreSQL's would go as JSON.
    """
    small = []
    for row in rows:
        content = getattr(row, column)
        content_id = _id_of(tx, content) if tx.written_ahead else None
        if not content_id and len(content or "") < _LARGE:
            small.append(row)
            continue
        values = (*astuple(row.replace(**{column: content[:0]}) if content_id else row), content_id)
        columns, marks = ", ".join((*row.__struct_fields__, "pieces")), ", ".join("?" * len(values))
        tx.execute(f"INSERT INTO {table} ({columns}) VALUES ({marks}) {conflict}", *values)
    tx.insert(table, small, conflict)


def _id_of(tx: Transaction, content: object) -> str | None:
    """Return the id under which this very object was written ahead, if that is still whole."""
    content_id = tx.written_ahead.get(id(content))
    return content_id if content_id and _is_held(tx, content_id) else None


def _is_held(tx: Transaction, content_id: str) -> bool:
    """It isn't if the node was taken for dead. As a write, this meets whoever is doing that."""
    sql = "UPDATE loose_contents SET node = node WHERE id = ? AND node IS NOT NULL RETURNING id"
    return bool(tx.execute(sql, content_id))


def read(tx: Transaction, owner: str, *parameters: object) -> bytes:
    """`owner` is what follows FROM in a query for the one row that may own content."""
    sql = f"SELECT octets FROM pieces WHERE content_id = (SELECT pieces FROM {owner})"
    return b"".join([row[0] for row in tx.execute(f"{sql} ORDER BY number", *parameters)])


def size_sql(table: str, column: str) -> str:
    """Return an expression for the size of a row's content, whichever way it is stored."""
    own = f"SELECT sum(length(octets)) FROM pieces AS p WHERE p.content_id = {table}.pieces"
    return f"length({column}) + coalesce(({own}), 0)"


def let_go(tx: Transaction, content_ids: list[str]) -> None:
    tx.execute(f"UPDATE loose_contents SET node = NULL WHERE id {IN_LIST}", content_ids)


def take_back(tx: Transaction, node: str) -> None:
    tx.execute("UPDATE loose_contents SET node = NULL WHERE node = ?", node)


def remove_owners(tx: Transaction, table: str, test: str, *parameters: object) -> None:
    """Delete rows, and leave their content to `sweep`."""
    for (content_id,) in tx.execute(
        f"DELETE FROM {table} WHERE {test} RETURNING pieces", *parameters
    ):
        if content_id:
            # A write even if it is loose already: another node's sweep may still see its owner.
            sql = "INSERT INTO loose_contents VALUES (?, NULL) ON CONFLICT (id)"
            tx.execute(f"{sql} DO UPDATE SET node = loose_contents.node", content_id)


def sweep(tx: Transaction) -> int:
    """Remove a little of what has no owner. Return how many loose contents were found."""
    loose = tx.execute("SELECT id FROM loose_contents WHERE node IS NULL LIMIT ?", _SWEPT_AT_ONCE)
    room = PIECE
    for (content_id,) in loose:
        if not _is_owned(tx, content_id):
            sql = "SELECT number, length(octets) FROM pieces WHERE content_id = ?"
            for number, size in tx.execute(sql, content_id):
                if room <= 0:
                    return len(loose)
                sql = "DELETE FROM pieces WHERE content_id = ? AND number = ?"
                tx.execute(sql, content_id, number)
                room -= size
        tx.execute("DELETE FROM loose_contents WHERE id = ?", content_id)
    return len(loose)


def _is_owned(tx: Transaction, content_id: str) -> bool:
    tests = (f"SELECT 1 FROM {table} WHERE pieces = ? LIMIT 1" for table in _OWNERS)
    return any(tx.execute(sql, content_id) for sql in tests)
