"""One connection to the SQLite file, with blocking transactions.

A commit returns only when it is synced. Whatever SQLite refuses becomes a StoreError.

Up to 3.51.2, SQLite loses pages if one connection's commit restarts the WAL just as another's
checkpoint begins. So no checkpoint is automatic, and `_checkpoint` keeps all writers out. The only
other one is SQLite's own as the last connection closes, which has the file to itself.
"""

import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import sqlite_utils

from tlmau_store import schema
from tlmau_store.engine import Clock, Database, Record, StoreError, Transaction
from tlmau_store.permissions import make_file, make_folder
from tlmau_store.sqlite.locks import refuse_another_name, without_a_unit
from tlmau_store.sqlite.rows import insertions, revisions

_APPLICATION_ID = int.from_bytes(b"T330")
_OLDEST_SQLITE = (3, 35)
_BUSY_SECONDS = 10
# SQLite's own waits grow to 100 ms, and would miss the short gaps that a busy unit leaves.
_LOCK_POLL_SECONDS = 0.001
# A WAL that starts again is cut back to this, so a longer file is one that needs a checkpoint.
_USUAL_WAL = 4 * 2**20
_WAL_LIMIT = 16 * 2**20
_ADVICE_BY_CODE = {
    sqlite3.SQLITE_BUSY: "end the other program's transaction, and try again",
    sqlite3.SQLITE_CANTOPEN: "check its path and its permissions",
    sqlite3.SQLITE_CORRUPT: "restore it from a backup",
    sqlite3.SQLITE_FULL: "free some disk space",
    sqlite3.SQLITE_INTERRUPT: "it took too long, so narrow the search",
    sqlite3.SQLITE_NOTADB: "name a different store",
    sqlite3.SQLITE_READONLY: "run this as the user who owns it and its folder",
}


@contextmanager
def translating_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = _ADVICE_BY_CODE[sqlite3.SQLITE_CANTOPEN]
        raise StoreError(f"the store {path} failed: {error}; {advice}") from error
    except sqlite3.Error as error:
        advice = _ADVICE_BY_CODE.get(_code(error), "")
        raise StoreError(f"the store {path} failed: {error}; {advice}".rstrip("; ")) from error


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


class SqliteTransaction(Transaction):
    def __init__(self, db: sqlite_utils.Database, now: float) -> None:
        super().__init__(now)
        self._connection = db.conn

    @property
    def changes(self) -> int:
        return int(self._connection.total_changes)

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        values = [
            msgspec.json.encode(one).decode() if type(one) is list else one for one in parameters
        ]
        return self._connection.execute(sql, values).fetchall()

    def insert(self, table: str, rows: Sequence[Record], conflict: str = "") -> None:
        for statement in insertions(table, rows, conflict):
            self._connection.execute(*statement)

    def update(self, table: str, columns: Sequence[str], rows: Sequence[Record]) -> None:
        for statement in revisions(table, columns, rows):
            self._connection.execute(*statement)

    def reserve_ids(self, table: str, count: int) -> range:
        last = self.value("SELECT seq FROM sqlite_sequence WHERE name = ?", table) or 0
        return range(last + 1, last + 1 + count)

    def highest_id(self, table: str) -> int:
        in_use = self.value(f"SELECT max(id) FROM {table}") or 0
        return max(in_use, self.reserve_ids(table, 0).start - 1)

    def skip_ids(self, table: str, highest: int) -> None:
        self.execute("DELETE FROM sqlite_sequence WHERE name = ?", table)
        self.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", table, highest)

    def alone(self) -> None:
        """SQLite has one writer at a time."""

    def octets(self) -> int:
        return int(self.value("PRAGMA page_count") * self.value("PRAGMA page_size"))

    def free_space(self, pages: int) -> bool:
        free = self.value("PRAGMA freelist_count")
        for _ in range(min(free, pages)):  # Python's module runs this pragma for one page only.
            self.execute("PRAGMA incremental_vacuum(1)")
        return bool(0 < self.value("PRAGMA freelist_count") < free)


class SqliteDatabase(Database):
    """`is_locked` says that the caller is the unit, and holds the lock."""

    def __init__(self, path: Path, clock: Clock | None = None, is_locked: bool = False) -> None:
        self.path = path
        self._clock = clock or time.time
        self._is_unit = is_locked
        self._guard: sqlite3.Connection | None = None
        self._busy_timeout: float = _BUSY_SECONDS
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(f"SQLite {sqlite3.sqlite_version} is too old: 3.35 is needed")
        with translating_errors(path):
            make_folder(path.parent)
            make_file(path)  # SQLite gives the WAL and its index the same mode.
            refuse_another_name(path)
            self._wal = Path(f"{path.resolve()}-wal")
            self._address = path.resolve().as_uri()
            connection = sqlite3.connect(
                path,
                timeout=_BUSY_SECONDS,
                isolation_level=None,
                check_same_thread=False,
                cached_statements=256,
            )
            self._db = sqlite_utils.Database(connection, execute_plugins=False)
            try:
                self._prepare(is_locked)
            except BaseException:
                self._close_untouched()
                raise

    def _close_untouched(self) -> None:
        """The last connection to close folds the WAL into the file, unless it is read-only."""
        with suppress(OSError, sqlite3.Error):
            if self._wal.stat().st_size:
                with closing(sqlite3.connect(f"{self._address}?mode=ro", uri=True)) as last:
                    last.execute("PRAGMA user_version").fetchall()
                    self.close()
        self.close()

    def _prepare(self, is_locked: bool) -> None:
        self._db.execute("PRAGMA wal_autocheckpoint = 0")
        with self.reading():
            version = self._checked_version()
        if version == 0:  # It lets a purge give space back, and can be chosen for a new file only.
            self._when_unlocked(lambda: self._db.execute("PRAGMA auto_vacuum = INCREMENTAL"))
        self._when_unlocked(self._db.enable_wal)
        self._set_busy_timeout(_BUSY_SECONDS)
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # A plain fsync on macOS stops at the cache.
        self._db.execute("PRAGMA temp_store = MEMORY")  # Or each large statement makes a file.
        self._db.execute(f"PRAGMA journal_size_limit = {_USUAL_WAL}")
        if version < len(schema.MIGRATIONS):
            alone = nullcontext() if is_locked or version == 0 else without_a_unit(self.path)
            with alone, self.writing() as tx:
                self._checked_version()  # A newer tlmau may have come in between.
                self._migrate(tx)

    def _migrate(self, tx: Transaction) -> None:
        def apply(migration: schema.Migration, _: sqlite_utils.Database) -> None:
            migration(tx)

        migrations = sqlite_utils.Migrations("tlmau")
        for migration in schema.MIGRATIONS:
            migrations(name=migration.__name__)(partial(apply, migration))  # type: ignore[type-var]
        migrations.apply(self._db)
        self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        self._db.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")

    def _checked_version(self) -> int:
        version, owner = self._pragma("user_version"), self._pragma("application_id")
        if owner != _APPLICATION_ID and (owner or version or self._db.schema):
            raise StoreError(f"{self.path} is another program's database: name a different store")
        schema.refuse_newer(version, str(self.path))
        return version

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def outside_changes(self) -> int:
        """Return a number that changes when another connection has committed."""
        with translating_errors(self.path):
            return self._pragma("data_version")

    def shrink_files(self) -> None:
        """Give back what a purge freed, and a WAL that grew behind a long reader."""
        with translating_errors(self.path):
            if self._wal.stat().st_size > _WAL_LIMIT:
                # TRUNCATE goes on without the write lock if that is taken. A commit cuts it safely.
                if self._checkpoint():
                    self._set_busy_timeout(0)
                    self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            elif self.path.stat().st_size > self._pragma("page_count") * self._pragma("page_size"):
                self._checkpoint()  # Only that cuts the file, and a quiet unit makes none for days.

    def _checkpoint(self) -> bool:
        """Say whether all of the WAL is now in the file. Do nothing while another is writing.

        A connection can't checkpoint within a transaction, so a second one holds the write lock.
        """
        self._guard = self._guard or sqlite3.connect(
            f"{self._address}?mode=rw", uri=True, timeout=0, check_same_thread=False
        )
        try:
            self._guard.execute("BEGIN IMMEDIATE")
            ((busy, frames, copied),) = self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY:
                raise
            return False
        finally:
            self._guard.rollback()
        return not busy and frames == copied

    @contextmanager
    def writing(self, alone: bool = True) -> Iterator[Transaction]:
        with translating_errors(self.path):
            self._when_unlocked(lambda: self._db.conn.execute("BEGIN IMMEDIATE"))
            yield from self._until_committed()
        with suppress(OSError, sqlite3.Error):  # The commit stands, and the next one tries again.
            # A unit leaves a long checkpoint to `shrink_files`, and first answers those who wait.
            size = self._wal.stat().st_size
            if size > _USUAL_WAL and not (self._is_unit and size > _WAL_LIMIT):
                self._checkpoint()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with translating_errors(self.path):
            self._set_busy_timeout(_BUSY_SECONDS)
            self._db.conn.execute("BEGIN")
            yield from self._until_committed()

    def _until_committed(self) -> Iterator[Transaction]:
        try:
            yield SqliteTransaction(self._db, self._clock())
            self._db.commit()
        finally:
            self._db.rollback()

    def _when_unlocked(self, take_lock: Callable[[], object]) -> None:
        self._set_busy_timeout(0)
        give_up_at = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                take_lock()
                return
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                    raise
            time.sleep(_LOCK_POLL_SECONDS)

    def _set_busy_timeout(self, seconds: float) -> None:
        if seconds != self._busy_timeout:
            self._db.execute(f"PRAGMA busy_timeout = {seconds * 1000:.0f}")
            self._busy_timeout = seconds

    def interrupt(self) -> None:
        self._db.conn.interrupt()

    def close(self) -> None:
        if self._guard:
            self._guard.close()
        self._db.close()
