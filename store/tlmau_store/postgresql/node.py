"""One of the equal nodes on PostgreSQL: it renews its lease, and ends those that others let lapse.

No two clocks are compared. A node is dead once another has watched its row stand still for a whole
lease, so neither a clock that jumps nor an outage of the server ends anybody's lease.
"""

import asyncio
import os
import secrets
import socket
import time
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TypeVar

import structlog

from tlmau_store.engine import (
    Clock,
    Conflict,
    Database,
    Node,
    NodeStatus,
    StoreError,
    Topic,
    Transaction,
)
from tlmau_store.postgresql.database import PostgresDatabase
from tlmau_store.postgresql.link import Link, application_name
from tlmau_store.postgresql.listener import Listener
from tlmau_store.postgresql.migrating import connected_nodes
from tlmau_store.tables import nodes
from tlmau_store.tables.nodes import Member

T = TypeVar("T")
Write = Callable[[Callable[[Transaction], bool]], Awaitable[bool]]

log = structlog.get_logger()

_BEATS = 10  # In one lease.
_RETRY_SECONDS = 0.2
_JOINING_ATTEMPTS = 20
_MARKS_KEPT_SECONDS = 90 * 86400
_BY_INDEX_ALONE = {  # Each of the writer's statements has an index made for it.
    "plan_cache_mode": "force_generic_plan",
    **{f"enable_{way}": "off" for way in ("seqscan", "bitmapscan", "hashjoin", "mergejoin")},
}


class ClusterNode(Node):
    writer: PostgresDatabase

    def __init__(
        self,
        url: str,
        clock: Clock | None,
        publish: Callable[[Iterable[Topic]], object],
        write: Write,
        lease: float,
        status: Callable[[], NodeStatus],
    ) -> None:
        self._id = secrets.token_hex(6)
        self._publish, self._write, self._lease, self._status = publish, write, lease, status
        settings = {
            "jit": "off",
            "default_transaction_isolation": "read committed",
            "idle_in_transaction_session_timeout": f"{lease * 1000:.0f}ms",
        }
        self._open = partial(PostgresDatabase, url, clock, self._id)
        self._settings = settings
        self._heart = self._open(settings | {"lock_timeout": f"{lease * 1000 / _BEATS:.0f}ms"})
        self.writer = self._open(settings | _BY_INDEX_ALONE)
        self._started_at = time.time()
        self._join_first()
        self._wanted: set[str] = set()
        self._held: set[str] = set()
        self._safe_until = 0.0  # Nobody can have ended the lease before this.
        self._watched: dict[str, tuple[float, float]] = {}  # Its `seen_at`, and since when.
        self._ending: dict[str, asyncio.Task[None]] = {}
        self._wake = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._listener = Listener(url, self._id, self._hear)
        self._links: list[Link] = [self._heart.link, self.writer.link, self._listener.link]
        self._thread = ThreadPoolExecutor(1, "store-heart")
        self._beating = asyncio.create_task(self._beat_on())

    def reader(self) -> Database:
        database = self._open(self._settings)
        self._links.append(database.link)
        return database

    def tend(self) -> None:
        """The server does its own."""

    def holds(self, job: str) -> bool:
        if job not in self._wanted:
            self._wanted.add(job)
            self._wake.set()
        return job in self._held and time.monotonic() < self._safe_until

    def resign(self, job: str) -> None:
        self._wanted.discard(job)
        self._held.discard(job)

    async def leave(self) -> None:
        for task in (self._beating, *self._ending.values()):
            task.cancel()
        with suppress(StoreError):  # The others will end the lease in their own time.
            await self._in_time(self._remove_self, self._member())
        await asyncio.to_thread(self._listener.stop)
        await asyncio.to_thread(self._thread.shutdown)
        for link in self._links:
            link.close()

    def _member(self) -> Member:
        status, host, pid = self._status(), socket.gethostname(), os.getpid()
        return Member(self._id, 0, host, pid, *status, self._started_at, 0, self._lease)

    def _join_first(self) -> None:
        """A node of this host that has no connection is our earlier self, and needs no watching."""
        member = self._member()
        for attempts_left in reversed(range(_JOINING_ATTEMPTS)):
            try:
                with self._heart.out_of_turn() as tx:
                    nodes.join(tx, member)
                break
            except Conflict:  # Another has taken that lane.
                if not attempts_left:
                    raise
        with suppress(Conflict):
            with self._heart.reading() as tx:
                here = [one for one in nodes.everyone(tx) if one.host == member.host]
                connected = connected_nodes(tx)
            for earlier in (one for one in here if one.id not in connected):
                with self.writer.writing() as tx:
                    nodes.remove(tx, earlier, unless_seen_again=True)
                    tx.execute("DELETE FROM commits WHERE at < ?", tx.now - _MARKS_KEPT_SECONDS)

    def _remove_self(self, member: Member) -> None:
        with self.writer.writing() as tx:
            nodes.remove(tx, member, unless_seen_again=False)
        with self._heart.out_of_turn() as tx:
            tx.execute("DELETE FROM commits WHERE node = ?", member.id)

    def _hear(self, topics: Iterable[Topic]) -> None:
        if nodes.LEFT in topics:  # Its jobs are free.
            self._loop.call_soon_threadsafe(self._wake.set)
        self._publish(topics)

    async def _beat_on(self) -> None:
        """It runs on the event loop, so a node whose loop is stuck loses its lease."""
        failing = False
        while True:
            self._wake.clear()
            pause = self._lease / _BEATS
            try:
                await self._beat()
            except Conflict:
                pause = 0
            except StoreError as error:
                if not failing:
                    log.error("store_away", reason=str(error))
                failing, pause = True, min(pause, _RETRY_SECONDS)
                self._watched.clear()  # The others may not have got through either.
            else:
                if failing:
                    log.info("store_back")
                failing = False
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._wake.wait()

    async def _beat(self) -> None:
        started = time.monotonic()
        members = await self._in_time(self._renew, self._member())
        if members is None:
            log.warning("lease_lost", node=self._id)
            self._held.clear()
            self._publish([nodes.REMOVED])
            await self._in_time(self._join_again, self._member())
            self._wake.set()
            return
        self._safe_until = started + self._lease
        self._watch([member for member in members if member.id != self._id])
        held = await self._in_time(self._take_jobs, frozenset(self._wanted))
        self._held = held & self._wanted

    async def _in_time(self, work: Callable[..., T], argument: object) -> T:
        """A server that has stopped answering must not keep terminals waiting for ever."""
        outcome = self._loop.run_in_executor(self._thread, work, argument)
        outcome.add_done_callback(lambda done: done.exception())  # We may be cancelled first.
        while not (await asyncio.wait([outcome], timeout=self._lease / 2))[0]:
            for link in tuple(self._links):
                link.cut()
        return outcome.result()

    def _renew(self, member: Member) -> list[Member] | None:
        with self._heart.out_of_turn() as tx:
            return nodes.everyone(tx) if nodes.renew(tx, member) else None

    def _join_again(self, member: Member) -> None:
        with self._heart.out_of_turn() as tx:
            nodes.join(tx, member)

    def _take_jobs(self, wanted: frozenset[str]) -> set[str]:
        with self._heart.out_of_turn() as tx:
            # Without its row it would take jobs that nobody frees again.
            if not tx.execute("SELECT 1 FROM nodes WHERE id = ? FOR UPDATE", self._id):
                return set()
            return nodes.take_jobs(tx, self._id, wanted)

    def _watch(self, others: list[Member]) -> None:
        now, earlier, self._watched = time.monotonic(), self._watched, {}
        self._ending = {key: task for key, task in self._ending.items() if not task.done()}
        for other in others:
            seen_at, since = earlier.get(other.id, (None, now))
            since = since if seen_at == other.seen_at else now
            self._watched[other.id] = other.seen_at, since
            if now - since > other.lease and other.id not in self._ending:
                self._ending[other.id] = asyncio.create_task(self._end(other))

    async def _end(self, dead: Member) -> None:
        with suppress(StoreError):  # The next beat tries again.
            await self._in_time(self._disconnect, dead)
            if await self._write(partial(nodes.remove, member=dead, unless_seen_again=True)):
                log.warning("node_taken_for_dead", node=dead.id, host=dead.host, pid=dead.pid)
                self._wake.set()

    def _disconnect(self, dead: Member) -> None:
        """A node that has stalled in a transaction still holds its locks."""
        own = "pg_stat_activity WHERE application_name = ? AND usename = session_user"
        with self._heart.out_of_turn() as tx:
            tx.execute(f"SELECT pg_terminate_backend(pid) FROM {own}", application_name(dead.id))
