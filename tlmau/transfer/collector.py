"""Poll one back end for reports and incoming messages, and record them."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence

import structlog

from tlmau.backends.base import Backend, ProviderError, Report
from tlmau.backends.polling import PartlyFailed
from tlmau.model.incoming import Incoming
from tlmau.model.transfers import Relayed
from tlmau.transfer.health import Health
from tlmau.transfer.parts import is_providers
from tlmau.transfer.policy import backoff
from tlmau.transfer.queue import Queue
from tlmau.transfer.waiting import retry_until_committed, turns, wait_for
from tlmau_store import Store, StoreError, Transaction
from tlmau_store.tables import reports

#: Stores what a back end has brought in.
TakeIn = Callable[[Transaction, str, Sequence[Incoming | Relayed]], None]

log = structlog.get_logger()

_PAGE = 500
_EAGER_POLLS = 8
_LONGEST_STRIDE = 32


def oldest_polled(poll: int, poll_every: float) -> float:
    """Return the age up to which the poll of this number asks for reports.

    A new reference is in every poll. After 8 polls it is in every second one, after 16 in every
    fourth, and so on down to every 32nd.
    """
    stride = math.gcd(poll, _LONGEST_STRIDE)
    return math.inf if stride == _LONGEST_STRIDE else stride * _EAGER_POLLS * poll_every


class Collector:
    """It is also the Desk that the back end is given."""

    def __init__(
        self, backend: Backend, queue: Queue, store: Store, take_in: TakeIn, health: Health
    ) -> None:
        self._name = queue.backend
        self._backend = backend
        self._queue = queue
        self._store = store
        self._take_in = take_in
        self._poll_every = queue.settings.poll_every
        self._health = health
        self._polls = 0
        self._missed_age = 0.0  # How far back the polls that failures have cost would have asked.
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        setbacks = 0  # Polls in a row of which no part worked.
        is_failing = False
        async for _ in turns(self._store, f"polling {self._name}", self._stopping):
            started = time.monotonic()
            error = await self._poll(is_failing)
            is_failing = error is not None
            setbacks = setbacks + 1 if error and not isinstance(error, PartlyFailed) else 0
            delay = backoff(self._poll_every, setbacks) if setbacks else self._poll_every
            lasted = time.monotonic() - started + delay
            self._count(
                max(1, int(min(lasted / self._poll_every, 2**31))) if error else 1, not setbacks
            )
            await wait_for(self._stopping, delay)

    async def _poll(self, was_failing: bool) -> Exception | None:
        try:
            await self._backend.collect(self)
        except (ProviderError, StoreError) as error:
            self._health.note(time.time(), polling_problem=str(error))
            if not was_failing:
                log.warning("poll_failed", backend=self._name, reason=str(error))
            return error
        except Exception as error:
            self._health.note(time.time(), polling_problem="the back end crashed")
            log.exception("backend_crashed", backend=self._name)
            return error
        if was_failing:
            self._health.note(time.time(), polling_problem=None)
            log.info("poll_recovered", backend=self._name)
        return None

    def _count(self, polls: int, has_asked: bool) -> None:
        """A failure takes the time of several polls. The next one asks for what they would have."""
        missed = range(self._polls + has_asked, self._polls + polls)[:_LONGEST_STRIDE]
        ages = [oldest_polled(poll, self._poll_every) for poll in missed]
        self._missed_age = max([*ages, 0 if has_asked else self._missed_age])
        self._polls += polls

    def stop(self) -> None:
        """End after the exchange in hand: a provider may give each report only once."""
        self._stopping.set()

    async def awaited(self) -> AsyncIterator[list[str]]:
        age, after = max(oldest_polled(self._polls, self._poll_every), self._missed_age), ""
        while not self._stopping.is_set():
            page = await self._store.read(reports.awaited_references, self._name, age, after, _PAGE)
            if not page:
                return
            if theirs := list(filter(is_providers, page)):
                yield theirs
            after = page[-1]

    async def record(self, reports: Sequence[Report]) -> set[str]:
        if not reports:
            return set()
        return await retry_until_committed(
            lambda: self._store.write(self._queue.reports.record, reports), self._name
        )

    async def deliver(self, messages: Sequence[Incoming | Relayed]) -> None:
        if messages:
            contents = [part.content for one in messages for part in one.body]
            async with self._store.writing_ahead(contents):
                await self._store.write(self._take_in, self._name, messages)
