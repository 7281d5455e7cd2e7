"""The store for a running unit: asynchronous, with group commit.

One thread commits all the writes that are waiting, in their order, in one transaction. If one of
them fails, the group is rolled back and each half of it runs again, so a write must change nothing
but the store.
"""

import asyncio
import fcntl
import itertools
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TextIO, TypeVar

from tlmau_store.clock import follow, note
from tlmau_store.modes import make_file, make_folder
from tlmau_store.readers import Readers
from tlmau_store.sqlite import (
    Database,
    StoreError,
    Topic,
    Transaction,
    give_others_a_turn,
    translating_errors,
)

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

CHANGED_OUTSIDE: Topic = ("store", "changed outside")  # By a command, or by the clock.

_SURVEY_SECONDS = 20
_LARGEST_GROUP = 1000
_BALLAST = 2**18  # Octets: more than a usual SEND writes, and so more than its failure leaves.
_OUTSIDE_CHECK_SECONDS = 0.2


class _Write(NamedTuple):
    run: Callable[[Transaction, list[Any]], Sequence[Any]]
    item: Any
    done: asyncio.Future[Any]


def _call_each(transaction: Transaction, calls: list[Callable[[Transaction], T]]) -> list[T]:
    return [call(transaction) for call in calls]


def _write_ballast(transaction: Transaction, octets: int) -> None:
    transaction.execute("REPLACE INTO ballast VALUES (1, randomblob(?))", octets)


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


class Store:
    """Make it and use it on one event loop. Only one Store can have a file open."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.time) -> None:
        self._loop = asyncio.get_running_loop()
        with ExitStack() as files:
            files.enter_context(locked(path))  # First, so as not to migrate under a running unit.
            self._database = files.enter_context(closing(Database(path, clock, is_locked=True)))
            self._readers = files.enter_context(closing(Readers(path, clock)))
            self._surveyors = files.enter_context(closing(Readers(path, clock, _SURVEY_SECONDS)))
            self._files = files.pop_all()
        self._listeners: dict[Topic, list[Callable[[], None]]] = {}
        self._waiting: queue.SimpleQueue[_Write | None] = queue.SimpleQueue()
        self._closed = self._has_failed = False
        self._writer = threading.Thread(target=self._write_on, name="store-writer", daemon=True)
        self._writer.start()

    def write(
        self, steps: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> asyncio.Future[T]:
        """Queue a transaction now. The future is done when its commit is on disk."""
        return self.write_merged(_call_each, lambda tx: steps(tx, *args, **kwargs))

    def write_merged(
        self, steps: Callable[[Transaction, list[T]], Sequence[R]], item: T
    ) -> asyncio.Future[R]:
        """Queue one item. Neighbours with the same `steps` go through it in one call."""
        done: asyncio.Future[R] = self._loop.create_future()
        if self._closed:
            done.set_exception(StoreError("the store is closed"))
        else:
            self._waiting.put(_Write(steps, item, done))
        return done

    async def check(self) -> None:
        """Raise StoreError unless the disk takes a write. An empty commit never reaches it."""
        await self.write(_write_ballast, _BALLAST if self._has_failed else 8)
        self._has_failed = False

    async def read(
        self, steps: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run `steps` on one snapshot, which holds every write that has been answered."""
        return await self._readers.run(lambda tx: steps(tx, *args, **kwargs))

    async def survey(
        self, steps: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """As `read`, for what may be slow. It has readers of its own, and a time limit."""
        return await self._surveyors.run(lambda tx: steps(tx, *args, **kwargs))

    def listen(self, topic: Topic, listener: Callable[[], None]) -> Callable[[], None]:
        """Call `listener` after each commit that notifies `topic`. Return what ends that."""
        self._listeners.setdefault(topic, []).append(listener)

        def forget() -> None:
            self._listeners[topic].remove(listener)
            if not self._listeners[topic]:
                del self._listeners[topic]

        return forget

    async def close(self) -> None:
        """Commit what is waiting, then let go of the file."""
        self._closed = True
        self._waiting.put(None)
        await asyncio.to_thread(self._writer.join)
        await asyncio.to_thread(self._files.close)

    def _write_on(self) -> None:
        seen_version, check_at = None, 0.0
        while True:
            group = self._take_group()
            if writes := [write for write in group if write is not None]:
                self._commit(writes)
            if None in group:
                return
            if time.monotonic() >= check_at:
                check_at = time.monotonic() + _OUTSIDE_CHECK_SECONDS
                with suppress(StoreError):  # The next write will report it.
                    version = self._database.outside_changes()
                    if version != seen_version:
                        self._loop.call_soon_threadsafe(self._answer, [], [], {CHANGED_OUTSIDE})
                    seen_version = version
                    self._database.shrink_wal()
                if not self._waiting.empty():
                    give_others_a_turn()

    def _take_group(self) -> list[_Write | None]:
        group: list[_Write | None] = []
        with suppress(queue.Empty):
            group.append(self._waiting.get(timeout=_OUTSIDE_CHECK_SECONDS))
            while len(group) < _LARGEST_GROUP:
                group.append(self._waiting.get_nowait())
        return group

    def _commit(self, writes: list[_Write]) -> None:
        results: list[Any] = []
        began = False
        try:
            with self._database.writing() as transaction:
                began, changes = True, transaction.changes
                if follow(transaction):
                    transaction.notify(*CHANGED_OUTSIDE)
                for run, neighbours in itertools.groupby(writes, key=lambda write: write.run):
                    results += run(transaction, [write.item for write in neighbours])
                if transaction.changes != changes:
                    note(transaction)
        except Exception as error:  # noqa: BLE001  It is raised again for whoever wrote.
            if began and len(writes) > 1:
                self._commit(writes[: len(writes) // 2])
                self._commit(writes[len(writes) // 2 :])
            else:
                self._loop.call_soon_threadsafe(self._fail, writes, error)
        else:
            self._loop.call_soon_threadsafe(self._answer, writes, results, transaction.topics)

    def _answer(self, writes: list[_Write], results: list[Any], topics: set[Topic]) -> None:
        for write, result in zip(writes, results, strict=True):
            if not write.done.cancelled():
                write.done.set_result(result)
        for topic in topics:
            for listener in tuple(self._listeners.get(topic, ())):
                listener()

    def _fail(self, writes: list[_Write], error: Exception) -> None:
        self._has_failed |= isinstance(error, StoreError)
        for write in writes:
            if not write.done.cancelled():
                write.done.set_exception(error)
