"""One connection to the SQLite file, with blocking transactions.

A commit returns only when it is synced. Whatever SQLite refuses becomes a StoreError.
"""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import sqlite_utils

from tlmau_store.schema import MIGRATIONS, VERSION

Row = TypeVar("Row", bound=NamedTuple)
Topic = tuple[str, str]

IN_LIST = "IN (SELECT value FROM json_each(?))"  # Its parameter comes from `as_list`.

_APPLICATION_ID = int.from_bytes(b"T330")
_OLDEST_SQLITE = (3, 35)
_BUSY_SECONDS = 10
_WAL_LIMIT = 16 * 2**20
_MOST_ROWS = 128  # In one statement.


class StoreError(Exception):
    """The store can't be opened, read or written. Nothing of the transaction was kept."""


def as_list(values: Iterable[int | str]) -> str:
    return json.dumps(list(values))


class Transaction:
    def __init__(self, db: sqlite_utils.Database, now: float) -> None:
        self._db = db
        self.now = now
        self.topics: set[Topic] = set()

    def notify(self, subject: str, name: str) -> None:
        """Wake those who listen for this, once the transaction is committed."""
        self.topics.add((subject, name))

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        return self._db.execute(sql, parameters).fetchall()

    def value(self, sql: str, *parameters: object) -> Any:
        rows = self.execute(sql, *parameters)
        return rows[0][0] if rows else None

    def select(self, row: type[Row], rest: str, *parameters: object) -> list[Row]:
        """Return records; `rest` is what follows FROM."""
        sql = f"SELECT {', '.join(row._fields)} FROM {rest}"
        return list(map(row._make, self.execute(sql, *parameters)))

    def insert(self, table: str, rows: Sequence[NamedTuple], conflict: str = "") -> None:
        for values, parameters in _in_chunks(rows):
            columns = ", ".join(rows[0]._fields)
            self._db.execute(f"INSERT INTO {table} ({columns}) {values} {conflict}", parameters)

    def update(self, table: str, columns: Sequence[str], rows: Sequence[NamedTuple]) -> None:
        """Write these columns of each record to the row that has its id."""
        changes = ", ".join(f"{name} = v.column{n}" for n, name in enumerate(columns, start=2))
        picked = [[getattr(row, name) for name in ("id", *columns)] for row in rows]
        for values, parameters in _in_chunks(picked):
            sql = f"UPDATE {table} SET {changes} FROM ({values}) AS v WHERE id = v.column1"
            self._db.execute(sql, parameters)

    def reserve_ids(self, table: str, count: int) -> range:
        """Return ids that `table` has never used. Insert them before reserving more."""
        last = self.value("SELECT seq FROM sqlite_sequence WHERE name = ?", table) or 0
        return range(last + 1, last + 1 + count)


def _in_chunks(rows: Sequence[Sequence[object]]) -> Iterator[tuple[str, list[object]]]:
    """Put many rows in each statement, since every call gives up and retakes the GIL.

    The sizes are powers of two, which keeps the number of prepared statements small.
    """
    start = 0
    while start < len(rows):
        size = min(_MOST_ROWS, 1 << (len(rows) - start).bit_length() - 1)
        marks = f"({', '.join('?' * len(rows[0]))})"
        chunk = rows[start : start + size]
        yield "VALUES " + ", ".join([marks] * size), [cell for row in chunk for cell in row]
        start += size


class Database:
    """Opens the store, creating or migrating it first if need be."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.time) -> None:
        self.path = path
        self._clock = clock
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(f"SQLite {sqlite3.sqlite_version} is too old: 3.35 is needed")
        with self._translating_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            # Closing any descriptor of an open store would drop SQLite's locks on it.
            if not path.exists():
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
            connection = sqlite3.connect(
                path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._db = sqlite_utils.Database(connection, execute_plugins=False)
            try:
                self._prepare()
            except BaseException:
                self.close()
                raise

    def _prepare(self) -> None:
        with self.reading():
            version = self._checked_version()
        self._db.enable_wal()
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # A plain fsync on macOS stops at the cache.
        self._db.execute("PRAGMA temp_store = MEMORY")  # Or each large statement makes a file.
        self._db.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT}")
        if version < VERSION:
            with self.writing():
                MIGRATIONS.apply(self._db)
                self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                self._db.execute(f"PRAGMA user_version = {VERSION}")

    def _checked_version(self) -> int:
        version = self._pragma("user_version")
        if self._pragma("application_id") != _APPLICATION_ID and self._db.table_names():
            raise StoreError(f"{self.path} is another program's database: name a different store")
        if version > VERSION:
            raise StoreError(
                f"{self.path} has format {version}, and this tlmau reads up to {VERSION}: upgrade"
            )
        return version

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def outside_changes(self) -> int:
        """Return a number that changes when another connection has committed."""
        with self._translating_errors():
            return self._pragma("data_version")

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN IMMEDIATE") as transaction:
            yield transaction

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN") as transaction:
            yield transaction

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        with self._translating_errors():
            self._db.execute(begin)
            try:
                yield Transaction(self._db, self._clock())
                self._db.commit()
            finally:
                self._db.rollback()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"the store {self.path} failed: {error}") from error

    def close(self) -> None:
        self._db.close()
