"""Copy every row from one store to another, on either engine, and check the result."""

import hashlib
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import msgspec
import sqlite_utils

from tlmau_store import schema
from tlmau_store.engine import SINGLE_NODE, Record, StoreError, Transaction
from tlmau_store.sqlite.database import SqliteTransaction
from tlmau_store.tables import nodes

#: Is told how much is done, and of how much.
Progress = Callable[[int, int], None]

_ROWS_AT_ONCE = 2000
_OCTETS_AT_ONCE = 8 * 2**20  # Though one row always fits.
_TYPES = {"INTEGER": int, "REAL": float, "TEXT": str, "BLOB": bytes}


class Table(NamedTuple):
    name: str
    record: Any
    key: list[str]
    sized: list[str]  # The columns that may be large.

    @property
    def is_numbered(self) -> bool:
        return self.key == ["id"] and "id" not in self.sized


def all_tables() -> list[Table]:
    """They are read off a new store, so that no migration can leave one out."""
    with sqlite_utils.Database(memory=True) as db:
        tx = SqliteTransaction(db, 0)
        for migration in schema.MIGRATIONS:
            migration(tx)
        return [_described(table) for table in db.tables if table.name != "sqlite_sequence"]


def _described(table: sqlite_utils.db.Table) -> Table:
    fields = [(column.name, _TYPES[column.type]) for column in table.columns]
    record = msgspec.defstruct(table.name, fields, bases=(Record,))
    key = sorted((column for column in table.columns if column.is_pk), key=lambda one: one.is_pk)
    sized = [name for name, kind in fields if kind in (str, bytes)]
    return Table(table.name, record, [column.name for column in key], sized)


def is_in_use(tx: Transaction) -> bool:
    tables = ("terminals", "messages", "admins")
    return any(tx.execute(f"SELECT 1 FROM {table} LIMIT 1") for table in tables)


def replace_all(source: Transaction, target: Transaction, progress: Progress) -> dict[str, int]:
    """Return each table's count of rows. What nodes had in hand is free in the copy."""
    if not isinstance(target, SqliteTransaction):  # A large source takes its time. No node waits.
        target.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
    tables = all_tables()
    counts = {table.name: source.value(f"SELECT count(*) FROM {table.name}") for table in tables}
    done, total = 0, 2 * sum(counts.values())
    for table in tables:
        target.execute(f"DELETE FROM {table.name}")
        balance = 0  # Of the rows' digests, which needs no common order.
        for rows in _pages(source, table):
            target.insert(table.name, rows)
            balance += _digest(rows)
            progress(done := done + len(rows), total)
        for rows in _pages(target, table):
            balance -= _digest(rows)
            progress(done := done + len(rows), total)
        if balance:
            raise StoreError(f"the copy of the table {table.name} differs, so nothing was kept")
        if table.is_numbered:
            target.skip_ids(table.name, source.highest_id(table.name))
    for member in nodes.everyone(target):
        nodes.remove(target, member, unless_seen_again=False)
    nodes.take_back(target, SINGLE_NODE)
    return counts


def _pages(tx: Transaction, table: Table) -> Iterator[list[Any]]:
    if not table.key:
        yield tx.select(table.record, table.name)
        return
    key, marks = ", ".join(table.key), ", ".join("?" * len(table.key))
    size = " + ".join(["0", *(f"coalesce(length({column}), 0)" for column in table.sized)])
    after: list[object] = []
    while True:
        rest = (
            f"{table.name} {f'WHERE ({key}) > ({marks})' if after else ''} ORDER BY {key} LIMIT ?"
        )
        sizes = [row[0] for row in tx.execute(f"SELECT {size} FROM {rest}", *after, _ROWS_AT_ONCE)]
        if not sizes:
            return
        count = sum(octets <= _OCTETS_AT_ONCE for octets in accumulate(sizes))
        rows = tx.select(table.record, rest, *after, max(count, 1))
        yield rows
        after = [getattr(rows[-1], column) for column in table.key]


def _digest(rows: list[Any]) -> int:
    return sum(int.from_bytes(hashlib.sha256(repr(row).encode()).digest()) for row in rows)
