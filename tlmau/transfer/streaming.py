"""Feed a linked back end: claim what its window has room for, while earlier batches are out.

Each outcome is committed soon after it is known, so one lost response holds up no other message.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import suppress

import structlog

from tlmau.backends.base import Job, Outcome, Staging, Unknown
from tlmau.backends.linked import LinkedBackend
from tlmau.transfer.dispatcher import Dispatcher
from tlmau.transfer.queue import Batch
from tlmau.transfer.waiting import Stopped, unless_stopped

log = structlog.get_logger()


class StreamingDispatcher(Dispatcher):
    _backend: LinkedBackend

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._out:
            await super().run()

    def stop(self) -> None:
        super().stop()
        self._backend.stop_sending()

    async def _dispatch(self) -> None:
        """Only the node with the links ever has room."""
        while not self._stopping.is_set():
            await self._round()

    async def _room(self) -> int:
        with suppress(Stopped):
            return await unless_stopped(self._stopping, self._backend.room())
        return 0

    def _may_send(self) -> bool:
        return super()._may_send() and self._store.node.holds(self._queue.sending_job)

    async def _hand_over(self, batch: Batch) -> None:
        new, resumed, _ = await self._pin(batch)
        await self._record(batch, self._with_patience(self._interrupted(resumed)))
        if tickets := new | {job: ticket for job, ticket in resumed.items() if ticket}:
            self._out.create_task(self._follow(batch, tickets, resumed))
            await asyncio.sleep(0)  # It begins before `room` is asked again.
            await self._keep_to_the_rate(batch, tickets, time.monotonic())

    async def _follow(self, batch: Batch, tickets: dict[Job, str], resumed: dict[Job, str]) -> None:
        async for some in self._outcomes(tickets):
            outcomes = self._doubting_refusals(dict(some), resumed)
            self._note_outcomes(outcomes.values(), has_failed=False)
            await self._record(batch, self._with_patience(outcomes))

    async def _outcomes(self, tickets: dict[Job, str]) -> AsyncIterator[Mapping[Job, Outcome]]:
        """Yield one for every job, even where the back end fails or leaves one out."""
        missing = set(tickets)
        try:
            async for some in self._backend.send(tickets):
                missing.difference_update(some)
                yield some
        except Exception:
            log.exception("backend_crashed", backend=self._name)
        if missing:
            yield dict.fromkeys(missing, Unknown("the back end failed"))

    def _pause_if_failing(self, outcomes: Iterable[Staging | Outcome]) -> bool:
        """One lost connection fails several batches, and counts once."""
        if self._router.resumes_at(self._name) > time.time():
            return True
        return super()._pause_if_failing(outcomes)
