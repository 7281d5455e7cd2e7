"""Back a store up while its unit runs, and put a backup in its place while it doesn't."""

import time
from contextlib import closing
from pathlib import Path

from attrs import frozen

from tlmau.admin import queue
from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter
from tlmau.config import Config
from tlmau.model.states import State
from tlmau.service.work import Site
from tlmau.transfer.routes import Router
from tlmau_store import Database, admins, audit
from tlmau_store.copying import Progress, copy_store, sync
from tlmau_store.sqlite import translating_errors
from tlmau_store.store import locked

_SUFFIXES = ("", "-wal", "-shm")


@frozen
class Restored:
    held: int
    old_store: Path | None


def back_up(config: Config, target: Path, progress: Progress, overwrite: bool = False) -> None:
    store = config.store_path.resolve()
    if target.resolve() in [Path(f"{store}{suffix}") for suffix in (*_SUFFIXES, ".lock")]:
        raise AdminError(f"{target} is the store itself: name another file")
    if target.exists() and not overwrite:
        raise AdminError(f"{target} exists already: name another file, or give --force")
    copy_store(store, target, progress)


def restore(config: Config, backup: Path, who: str, progress: Progress, hold: bool) -> Restored:
    """What was queued in the backup may have been sent since, which is why it can be held."""
    store = config.store_path.resolve()
    if not backup.is_file() or backup.stat().st_size == 0:
        raise AdminError(f"{backup} is no backup: name a file that `tlmau backup` wrote")
    incoming = store.with_name(f"{store.name}.restoring")
    with locked(store), translating_errors(store):
        _remove(incoming)
        try:
            copy_store(backup, incoming, progress)
            with closing(Database(incoming)) as database:  # This checks the format, and migrates.
                held = _mark_restored(config, database, backup, who, hold)
            old_store = _set_aside(store)
            incoming.replace(store)
            sync(store.parent)
        finally:
            _remove(incoming)
    return Restored(held, old_store)


def _mark_restored(config: Config, database: Database, backup: Path, who: str, hold: bool) -> int:
    site = Site(config, Router(config.routes))
    order = queue.Order(queue.Verb.HOLD, Filter(state=State.QUEUED), who)
    with database.writing() as tx:
        audit.record(tx, who, "restore", str(backup))
        admins.end_all_sessions(tx)  # Some may have been ended since.
        ids = queue.choose(tx, config, order) if hold else []
        steps = (ids[start : start + queue.STEP] for start in range(0, len(ids), queue.STEP))
        return sum(queue.apply(tx, site, order, step).changed for step in steps)


def _set_aside(store: Path) -> Path | None:
    """Its WAL goes with it: left behind, SQLite would play it into the restored file."""
    aside = store.with_name(f"{store.name}.before-restore-{time.time_ns() // 10**6}")
    for suffix in _SUFFIXES:
        if Path(f"{store}{suffix}").exists():
            Path(f"{store}{suffix}").rename(f"{aside}{suffix}")
    return aside if aside.exists() else None


def _remove(store: Path) -> None:
    for suffix in (*_SUFFIXES, ".lock"):
        Path(f"{store}{suffix}").unlink(missing_ok=True)
