"""Copy a store, even a live one, to a SQLite file that appears only once whole and checked."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tlmau_store.engine import StoreError
from tlmau_store.locations import Location, describe
from tlmau_store.opening import open_database
from tlmau_store.permissions import sync
from tlmau_store.row_copy import Progress, replace_all
from tlmau_store.sqlite.database import translating_errors
from tlmau_store.sqlite.locks import refuse_another_name

_PAGES_AT_ONCE = 2000


def copy_store(source: Location, target: Path, progress: Progress) -> None:
    with translating_errors(target):
        descriptor, name = tempfile.mkstemp(prefix=f".{target.name}.", dir=target.parent)
        os.close(descriptor)
        partial = Path(name)
        try:
            if isinstance(source, Path):
                _copy(source, partial, progress)
            else:
                _copy_rows(source, partial, progress)
            _finish(source, partial)
            sync(partial)
            partial.replace(target)
            sync(target.parent)
        except sqlite3.Error as error:
            raise StoreError(f"{describe(source)} can't be copied to {target}: {error}") from None
        finally:
            partial.unlink(missing_ok=True)


def _copy_rows(url: str, target: Path, progress: Progress) -> None:
    with (
        closing(open_database(url)) as original,
        closing(open_database(target)) as copy,
        original.reading() as snapshot,
        copy.writing() as tx,
    ):
        replace_all(snapshot, tx, progress)


def _copy(source: Path, target: Path, progress: Progress) -> None:
    refuse_another_name(source)
    address = f"{source.absolute().as_uri()}?mode=ro"
    with (
        closing(sqlite3.connect(address, uri=True, timeout=10, isolation_level=None)) as original,
        closing(sqlite3.connect(target, isolation_level=None)) as copy,
    ):
        # Without one snapshot for all its steps, each commit of the unit would start it afresh.
        original.execute("BEGIN")
        original.execute("SELECT count(*) FROM sqlite_master").fetchall()
        size = original.execute("PRAGMA page_size").fetchone()[0]
        original.backup(
            copy,
            pages=_PAGES_AT_ONCE,
            progress=lambda _, left, total: progress((total - left) * size, total * size),
        )
        original.execute("COMMIT")


def _finish(source: Location, target: Path) -> None:
    with closing(sqlite3.connect(target, isolation_level=None)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")  # So that the copy is one file.
        if (verdict := copy.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise StoreError(f"{describe(source)} is damaged: {verdict}")
