"""The one node that a SQLite store has. A lock file keeps a second out, and every job is its."""

import asyncio
import fcntl
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

from tlmau_store.engine import CHANGED_OUTSIDE, Clock, Database, Node, StoreError, Topic
from tlmau_store.modes import make_file, make_folder
from tlmau_store.sqlite import SqliteDatabase, translating_errors


def locked(path: Path) -> TextIO:
    """Return a file that keeps other units off this store until it is closed."""
    with translating_errors(path):
        make_folder(path.parent)
        make_file(lock := Path(f"{path.resolve()}.lock"))
        file = lock.open("a")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise StoreError(f"another unit is running on {path}: stop it first") from None
    return file


class LoneNode(Node):
    writer: SqliteDatabase

    def __init__(
        self, path: Path, clock: Clock | None, publish: Callable[[Iterable[Topic]], object]
    ) -> None:
        self._path = path
        self._clock = clock
        self._publish = publish
        self._seen_version: int | None = None
        with ExitStack() as files:
            files.enter_context(locked(path))  # First, so as not to migrate under a running unit.
            self.writer = files.enter_context(closing(SqliteDatabase(path, clock, is_locked=True)))
            self._files = files.pop_all()

    def reader(self) -> Database:
        return SqliteDatabase(self._path, self._clock)

    def tend(self) -> None:
        version = self.writer.outside_changes()
        if version != self._seen_version:
            self._publish([CHANGED_OUTSIDE])
        self._seen_version = version
        self.writer.shrink_files()

    def holds(self, job: str) -> bool:
        return True

    def resign(self, job: str) -> None:
        """Nobody else could take it."""

    async def leave(self) -> None:
        await asyncio.to_thread(self._files.close)
