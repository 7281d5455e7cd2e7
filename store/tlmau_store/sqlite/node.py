"""The one node that a SQLite store has. Its locks keep a second out, and every job is its."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from tlmau_store.engine import CHANGED_OUTSIDE, Clock, Database, Node, Topic
from tlmau_store.sqlite.database import SqliteDatabase, translating_errors
from tlmau_store.sqlite.locks import as_the_unit


@contextmanager
def locked(path: Path, create: bool = False) -> Iterator[None]:
    """Keep other units off this store."""
    with ExitStack() as locks:
        with translating_errors(path):
            locks.enter_context(as_the_unit(path, create))
        yield


class SingleNode(Node):
    writer: SqliteDatabase

    def __init__(
        self, path: Path, clock: Clock | None, publish: Callable[[Iterable[Topic]], object]
    ) -> None:
        self._path = path
        self._clock = clock
        self._publish = publish
        self._seen_version: int | None = None
        with ExitStack() as files:
            files.enter_context(locked(path, create=True))  # First, so as to migrate under no unit.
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
