"""Back a store up while its unit runs, and put another in its place while it doesn't."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from attrs import frozen

from tlmau.admin import queue
from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter
from tlmau.config.loading import Config
from tlmau.model.states import State
from tlmau.service.work import Site
from tlmau.transfer.routes import Router
from tlmau_store import Database, Transaction, describe, open_database
from tlmau_store.backup_copy import copy_store
from tlmau_store.permissions import sync
from tlmau_store.row_copy import Progress, is_in_use, replace_all
from tlmau_store.sqlite.database import SqliteDatabase, translating_errors
from tlmau_store.sqlite.node import locked
from tlmau_store.tables import admins, audit, nodes

_SUFFIXES = ("", "-wal", "-shm")


@frozen
class Restored:
    held: int
    old_store: Path | None


def back_up(config: Config, target: Path, progress: Progress, overwrite: bool = False) -> None:
    store = config.store.resolve() if isinstance(config.store, Path) else config.store
    if target.resolve() in [Path(f"{store}{suffix}") for suffix in (*_SUFFIXES, ".lock")]:
        raise AdminError(f"{target} is the store itself: name another file")
    if target.exists() and not overwrite:
        raise AdminError(f"{target} exists already: name another file, or give --force")
    copy_store(store, target, progress)


def restore(config: Config, backup: Path, who: str, progress: Progress, hold: bool) -> Restored:
    """What was queued in the backup may have been sent since, which is why it can be held."""
    if not backup.is_file() or backup.stat().st_size == 0:
        raise AdminError(f"{backup} is no backup: name a file that `tlmau backup` wrote")

    def make_ready(incoming: Path) -> int:
        copy_store(backup, incoming, progress)
        with closing(open_database(incoming)) as database:  # This checks the format, and migrates.
            return _mark_restored(config, database, backup, who, hold)

    if isinstance(config.store, Path):
        return _restore_file(config.store.resolve(), make_ready)
    return _restore_rows(config.store, backup, make_ready, progress)


def move_in(
    config: Config, database: Database, file: Path, who: str, progress: Progress
) -> dict[str, int]:
    """Copy a SQLite store into the empty one on PostgreSQL. Return each table's count of rows."""
    if isinstance(config.store, Path):
        raise AdminError('the store is SQLite: set unit.store = "postgresql://..." first')
    if not file.is_file() or file.stat().st_size == 0:
        raise AdminError(f"{file} is no store: name the file that unit.store used to name")
    with (
        locked(file),
        closing(SqliteDatabase(file, is_locked=True)) as original,
        original.reading() as snapshot,
        database.writing() as tx,
    ):
        _refuse_nodes(tx)
        if is_in_use(tx):
            raise AdminError(f"{describe(config.store)} is in use: name an empty database")
        counts = replace_all(snapshot, tx, progress)
        audit.record(tx, who, "copy-store", str(file))
    return counts


def _restore_file(store: Path, make_ready: Callable[[Path], int]) -> Restored:
    incoming = store.with_name(f"{store.name}.restoring")
    with locked(store), translating_errors(store):
        _remove(incoming)
        try:
            held = make_ready(incoming)
            old_store = _set_aside(store)
            incoming.replace(store)
            sync(store.parent)
        finally:
            _remove(incoming)
    return Restored(held, old_store)


def _restore_rows(
    url: str, backup: Path, make_ready: Callable[[Path], int], progress: Progress
) -> Restored:
    """What the database holds is first saved beside the backup."""
    with closing(open_database(url)) as database, tempfile.TemporaryDirectory() as folder:
        with database.reading() as tx:
            _refuse_nodes(tx)
            old_store = _aside(backup) if is_in_use(tx) else None
        held = make_ready(incoming := Path(folder, "restoring.db"))
        if old_store:
            copy_store(url, old_store, progress)
        with (
            closing(open_database(incoming)) as original,
            original.reading() as snapshot,
            database.writing() as tx,
        ):
            _refuse_nodes(tx)
            replace_all(snapshot, tx, progress)
    return Restored(held, old_store)


def _refuse_nodes(tx: Transaction) -> None:
    if running := [one for one in nodes.everyone(tx) if tx.now - one.seen_at < one.lease]:
        raise AdminError(f"a node is running on {running[0].host}: stop all nodes first")


def _aside(store: Path) -> Path:
    return store.with_name(f"{store.name}.before-restore-{time.time_ns() // 10**6}")


def _mark_restored(config: Config, database: Database, backup: Path, who: str, hold: bool) -> int:
    site = Site(config, Router(config.routes))
    order = queue.Order(queue.Verb.HOLD, Filter(state=State.QUEUED), who)
    with database.writing() as tx:
        audit.record(tx, who, "restore", str(backup))
        admins.end_all_sessions(tx)  # Some may have been ended since.
        ids = queue.choose(tx, config, order) if hold else []
        return sum(queue.apply(tx, site, order, step).changed for step in queue.steps(ids))


def _set_aside(store: Path) -> Path | None:
    """Its WAL goes with it: left behind, SQLite would play it into the restored file."""
    aside = _aside(store)
    for suffix in _SUFFIXES:
        if Path(f"{store}{suffix}").exists():
            Path(f"{store}{suffix}").rename(f"{aside}{suffix}")
    return aside if aside.exists() else None


def _remove(store: Path) -> None:
    for suffix in (*_SUFFIXES, ".lock"):
        Path(f"{store}{suffix}").unlink(missing_ok=True)
