"""Keep a linked back end connected on one node at a time, and be its desk."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import structlog

from tlmau.backends.linked import IncomingPart, Join, LinkedBackend
from tlmau.transfer.collector import Collector, TakeIn
from tlmau.transfer.health import Health
from tlmau.transfer.queue import Queue
from tlmau_store import Store, Transaction
from tlmau_store.tables import parts

log = structlog.get_logger()

_LOOK_SECONDS = 0.1
_AFTER_A_CRASH_SECONDS = 5
_GIVEN_UP_AT_ONCE = 200


class LinkKeeper(Collector):
    """A collector that is also the LinkDesk."""

    def __init__(
        self, backend: LinkedBackend, queue: Queue, store: Store, take_in: TakeIn, health: Health
    ) -> None:
        super().__init__(backend, queue, store, take_in, health)
        self._linked = backend
        self._job = queue.sending_job
        self._owner = f"backend {queue.backend}"

    @asynccontextmanager
    async def linked(self) -> AsyncIterator[None]:
        """The links outlast the block, and so the hand-overs in it. The job outlasts the links."""
        keeping = asyncio.create_task(self._keep())
        try:
            yield
        finally:
            keeping.cancel()
            await asyncio.wait([keeping])
            self._store.node.resign(self._job)

    async def gather(self, parts: Sequence[IncomingPart], join: Join, room: int) -> None:
        if parts:
            await self._store.write(self._gather, parts, join, room)

    async def give_up_waiting(self, seconds: float, join: Join) -> None:
        before = time.time() - seconds
        while (await self._store.read(parts.oldest, self._owner) or before) < before:
            await self._store.write(self._give_up, before, join)

    async def _keep(self) -> None:
        while True:
            await self._until_holding_is(True)
            try:
                async with asyncio.TaskGroup() as group:
                    linking = group.create_task(self._linked.keep_linked(self))
                    await self._until_holding_is(False)
                    linking.cancel()
            except Exception:
                log.exception("backend_crashed", backend=self._name)
                await asyncio.sleep(_AFTER_A_CRASH_SECONDS)

    async def _until_holding_is(self, wanted: bool) -> None:
        while self._store.node.holds(self._job) != wanted:  # noqa: ASYNC110  A lease just lapses.
            await asyncio.sleep(_LOOK_SECONDS)

    def _gather(
        self, tx: Transaction, arrived: Sequence[IncomingPart], join: Join, room: int
    ) -> None:
        rows = [
            parts.Part(self._owner, one.whole, one.number, one.total, tx.now, one.content)
            for one in arrived
        ]
        ended = [whole for row in rows for whole in parts.gather(tx, row)]
        self._deliver_joined(tx, ended + parts.make_room(tx, self._owner, room), join)

    def _give_up(self, tx: Transaction, before: float, join: Join) -> None:
        overdue = parts.take_overdue(tx, self._owner, before, _GIVEN_UP_AT_ONCE)
        self._deliver_joined(tx, overdue, join)

    def _deliver_joined(self, tx: Transaction, wholes: list[list[parts.Part]], join: Join) -> None:
        messages = [
            join([IncomingPart(row.whole, row.number, row.total, row.content) for row in rows])
            for rows in wholes
        ]
        if messages:
            self._take_in(tx, self._name, messages)
