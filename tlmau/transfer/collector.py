"""Poll one back end for reports, and record them."""

import asyncio
from collections.abc import AsyncIterator, Sequence

import structlog

from tlmau.backends.base import Backend, ProviderError, Report
from tlmau.transfer.queue import Queue
from tlmau.transfer.waiting import insist, wait_for
from tlmau_store import Store, StoreError, deliveries

log = structlog.get_logger()

_PAGE = 500


class Collector:
    """It is also the ReportDesk that the back end is given."""

    def __init__(self, backend: Backend, queue: Queue, store: Store, poll_every: float) -> None:
        self._name = queue.backend
        self._backend = backend
        self._queue = queue
        self._store = store
        self._poll_every = poll_every
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        failing = False
        while not self._stopping.is_set():
            try:
                await self._backend.collect(self)
                failing = False
            except (ProviderError, StoreError) as error:
                if not failing:
                    log.warning("poll_failed", backend=self._name, reason=str(error))
                failing = True
            except Exception:
                log.exception("backend_crashed", backend=self._name)
            await wait_for(self._stopping, self._poll_every)

    def stop(self) -> None:
        """End after the exchange in hand: a provider may give each report only once."""
        self._stopping.set()

    async def awaited(self) -> AsyncIterator[list[str]]:
        after = ""
        while not self._stopping.is_set():
            page = await self._store.read(deliveries.awaited_references, self._name, after, _PAGE)
            if not page:
                return
            yield page
            after = page[-1]

    async def record(self, reports: Sequence[Report]) -> set[str]:
        if not reports:
            return set()
        return await insist(
            lambda: self._store.write(self._queue.record_reports, reports), self._name
        )
