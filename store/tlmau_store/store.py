"""The store for a running unit: asynchronous, with group commit.

One thread commits all the writes that are waiting, in their order, in one transaction. A group that
fails, or meets another node's, is rolled back and runs again, so a write must change nothing but
the store.
"""

import asyncio
import itertools
import os
import queue
import threading
import time
import uuid
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from tlmau_store.engine import (
    Clock,
    Conflict,
    InDoubt,
    Node,
    NodeStatus,
    StoreError,
    Topic,
    Transaction,
    give_others_a_turn,
)
from tlmau_store.locations import Location
from tlmau_store.opening import needing_psycopg
from tlmau_store.readers import Readers
from tlmau_store.sqlite.node import SingleNode
from tlmau_store.tables import pieces
from tlmau_store.tables.clock import follow, note

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

NODE_LEASE_SECONDS = 15

_SURVEY_SECONDS = 20
_LARGEST_GROUP = 1000
_RETRY_SECONDS = 1
_LONGEST_REST = 0.25
_BALLAST = 2**18  # Octets: more than a usual SEND writes, and so more than its failure leaves.
_TEND_SECONDS = 0.2
_TRIES_SIDE_BY_SIDE = 2  # With other nodes. After these, a group runs alone.


class _Write(NamedTuple):
    run: Callable[[Transaction, list[Any]], Sequence[Any]]
    item: Any
    done: asyncio.Future[Any]
    goes_first: bool


class _Commit(NamedTuple):
    writes: list[_Write]
    results: list[Any]
    topics: set[Topic]


def _call_each(transaction: Transaction, calls: list[Callable[[Transaction], T]]) -> list[T]:
    return [call(transaction) for call in calls]


def _write_ballast(transaction: Transaction, octets: int) -> None:
    sql = "INSERT INTO ballast VALUES (?, ?) ON CONFLICT (lane)"
    sql += " DO UPDATE SET content = excluded.content"
    transaction.execute(sql, transaction.lane, os.urandom(octets))


class Store:
    """Make it and use it on one event loop. `lease` and `status` are for a node among others."""

    def __init__(
        self,
        location: Location,
        clock: Clock | None = None,
        lease: float = NODE_LEASE_SECONDS,
        status: Callable[[], NodeStatus] = NodeStatus,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.node: Node
        if isinstance(location, Path):
            self.node = SingleNode(location, clock, self._publish)
        else:
            with needing_psycopg():
                from tlmau_store.postgresql.node import ClusterNode
            self.node = ClusterNode(location, clock, self._publish, self.write, lease, status)
        self._readers = Readers(self.node.reader)
        self._surveyors = Readers(self.node.reader, _SURVEY_SECONDS)
        self._bulk_readers = Readers(self.node.reader)
        self._piece_turn = asyncio.Lock()
        self._writing_ahead = 0  # How many large writes are under way.
        self._written_ahead: dict[int, str] = {}
        self._in_doubt: _Commit | None = None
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
        return self._queue(steps, item, goes_first=False)

    def writing_ahead(self, contents: Sequence[bytes | str]) -> AbstractAsyncContextManager[None]:
        """If these are large, write them first, in short transactions between which others pass.

        A write within this that stores the same objects only refers to them. What none stores is
        removed later. Small ones cost nothing, and keep their write's place in the order.
        """
        return self._ahead(contents) if sum(map(len, contents)) > pieces.PIECE else nullcontext()

    @asynccontextmanager
    async def _ahead(self, contents: Sequence[bytes | str]) -> AsyncIterator[None]:
        named = {id(one): (uuid.uuid4().hex, one) for one in contents if one}
        ids = {key: content_id for key, (content_id, _) in named.items()}
        self._writing_ahead += 1
        try:
            for step in pieces.steps_for(list(named.values())):
                async with self._piece_turn:  # Nobody waits for two pieces.
                    started = time.monotonic()
                    await self.write(pieces.add, step)
                    if self._writing_ahead > 1:  # A disk that never rests makes every sync slow.
                        await asyncio.sleep(min(time.monotonic() - started, _LONGEST_REST))
            self._written_ahead.update(ids)
            yield
        finally:
            self._writing_ahead -= 1
            for key in ids:
                self._written_ahead.pop(key, None)
            self._let_go(list(ids.values()))

    def _let_go(self, content_ids: list[str]) -> None:
        """This follows the write that was to own them, even one that nobody awaits any more."""

        def again_if_failed(done: asyncio.Future[None]) -> None:
            if done.exception() and not self._closed:
                self._loop.call_later(_RETRY_SECONDS, self._let_go, content_ids)

        self.write(pieces.let_go, content_ids).add_done_callback(again_if_failed)

    def claim(self, steps: Callable[[Transaction], T]) -> asyncio.Future[T]:
        """As `write`, but ahead of its group: on an older snapshot it would meet others' claims."""
        return self._queue(_call_each, steps, goes_first=True)

    def _queue(
        self, steps: Callable[[Transaction, list[Any]], Sequence[R]], item: Any, goes_first: bool
    ) -> asyncio.Future[R]:
        done: asyncio.Future[R] = self._loop.create_future()
        if self._closed:
            done.set_exception(StoreError("the store is closed"))
        else:
            self._waiting.put(_Write(steps, item, done, goes_first))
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

    async def read_merged(self, steps: Callable[[Transaction, list[T]], Sequence[R]], item: T) -> R:
        """Read for one item. Those of one turn of the loop go through `steps` in one call."""
        return await self._readers.run_merged(steps, item)

    async def read_bulk(
        self, steps: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """As `read`, for large documents and long lists. No log-on waits for its readers."""
        return await self._bulk_readers.run(lambda tx: steps(tx, *args, **kwargs))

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
        """Commit what is waiting, then let go of the store."""
        if self._closed:
            return
        self._closed = True
        self._waiting.put(None)
        await asyncio.to_thread(self._writer.join)
        for readers in (self._surveyors, self._bulk_readers, self._readers):
            await asyncio.to_thread(readers.close)
        await self.node.leave()

    def _write_on(self) -> None:
        tend_at = 0.0
        while True:
            group = self._take_group()
            started = time.monotonic()
            if writes := [write for write in group if write is not None]:
                self._commit(sorted(writes, key=lambda write: not write.goes_first))
            # Chores that fell due in a long commit come after those who have waited through it.
            due_by = time.monotonic() if self._waiting.empty() else started
            if None in group or due_by >= tend_at:
                tend_at = time.monotonic() + _TEND_SECONDS
                with suppress(StoreError):  # The next write will report it.
                    self._end_doubt()
                    self.node.tend()
                if None in group:  # A commit that is still in doubt gets no answer, as in a crash.
                    return
                if not self._waiting.empty():
                    give_others_a_turn()

    def _take_group(self) -> list[_Write | None]:
        group: list[_Write | None] = []
        with suppress(queue.Empty):
            group.append(self._waiting.get(timeout=_TEND_SECONDS))
            while len(group) < _LARGEST_GROUP:
                group.append(self._waiting.get_nowait())
        return group

    def _commit(self, writes: list[_Write], tries_left: int = _TRIES_SIDE_BY_SIDE) -> None:
        commit = None
        try:
            self._end_doubt()
            with self.node.writer.writing(alone=not tries_left) as transaction:
                commit, changes = _Commit(writes, [], transaction.topics), transaction.changes
                transaction.written_ahead = self._written_ahead
                noted_at = follow(transaction)
                for run, neighbours in itertools.groupby(writes, key=lambda write: write.run):
                    commit.results.extend(run(transaction, [write.item for write in neighbours]))
                if transaction.changes != changes:
                    note(transaction, noted_at)
        except InDoubt:  # Neither answer would be true, so its writers wait.
            self._in_doubt = commit
        except Exception as error:  # noqa: BLE001  It is raised again for whoever wrote.
            if isinstance(error, Conflict) and tries_left:
                self._commit(writes, 0 if error.needs_all else tries_left - 1)
            elif commit and len(writes) > 1:
                self._commit(writes[: len(writes) // 2])
                self._commit(writes[len(writes) // 2 :])
            else:
                self._loop.call_soon_threadsafe(self._fail, writes, error)
        else:
            self._loop.call_soon_threadsafe(self._answer, commit)

    def _end_doubt(self) -> None:
        if commit := self._in_doubt:
            if self.node.writer.was_committed():
                self._loop.call_soon_threadsafe(self._answer, commit)
            else:
                error = StoreError("the connection to the store broke, and the commit was not made")
                self._loop.call_soon_threadsafe(self._fail, commit.writes, error)
            self._in_doubt = None

    def _publish(self, topics: Iterable[Topic]) -> None:
        self._loop.call_soon_threadsafe(self._answer, _Commit([], [], set(topics)))

    def _answer(self, commit: _Commit) -> None:
        for write, result in zip(commit.writes, commit.results, strict=True):
            if not write.done.cancelled():
                write.done.set_result(result)
        for topic in commit.topics:
            for listener in tuple(self._listeners.get(topic, ())):
                listener()

    def _fail(self, writes: list[_Write], error: Exception) -> None:
        self._has_failed |= isinstance(error, StoreError)
        for write in writes:
            if not write.done.cancelled():
                write.done.set_exception(error)
