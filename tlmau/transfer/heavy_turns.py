"""Serve the heavy messages of one queue, so that their originators take turns.

A heavy message waits in the store under its originator's `turn`, out of the light ones' way.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack

from tlmau.transfer.waiting import retry_until_committed, wait_for
from tlmau_store import CHANGED_OUTSIDE, Store
from tlmau_store.tables import deliveries

_LONGEST_SLEEP = 5  # The wall clock may jump, and another process may add work.
_SHORTEST_SLEEP = 0.005
_PAUSED_SLEEP = 0.2
_AT_ONCE = 4  # More than the workers, since each also waits for the store and its provider.


class HeavyTurns:
    """`serve` takes one turn, and says whether it found work. No originator has two at once."""

    def __init__(
        self,
        store: Store,
        queue: str,
        serve: Callable[[str], Awaitable[bool]],
        may_serve: Callable[[], bool],
    ) -> None:
        self._store = store
        self._queue = queue
        self._serve = serve
        self._may_serve = may_serve
        self._serving: set[str] = set()
        self._latest = deliveries.LIGHT
        self._stopping = asyncio.Event()
        self._wake = asyncio.Event()

    async def run(self) -> None:
        with ExitStack() as listening:
            for topic in ((deliveries.HEAVY_TOPIC, self._queue), CHANGED_OUTSIDE):
                listening.callback(self._store.listen(topic, self._wake.set))
            async with asyncio.TaskGroup() as group:
                while not self._stopping.is_set():
                    self._wake.clear()
                    if delay := await self._start_one(group):
                        await wait_for(self._wake, delay)

    def stop(self) -> None:
        """End after the turns in hand."""
        self._stopping.set()
        self._wake.set()

    async def _start_one(self, group: asyncio.TaskGroup) -> float:
        """Return how long to wait before looking again."""
        if not self._may_serve():
            return _PAUSED_SLEEP
        if len(self._serving) >= _AT_ONCE:
            return _LONGEST_SLEEP
        question = (self._queue, self._latest, frozenset(self._serving))
        turn, next_due = await retry_until_committed(
            lambda: self._store.read(deliveries.next_turn, *question), self._queue
        )
        if turn is None:
            delay = _LONGEST_SLEEP if next_due is None else next_due - time.time()
            return min(max(delay, _SHORTEST_SLEEP), _LONGEST_SLEEP)
        self._latest = turn
        self._serving.add(turn)
        group.create_task(self._take(turn))
        return 0

    async def _take(self, turn: str) -> None:
        try:
            if not await self._serve(turn):  # It has expired, or another node has it.
                await wait_for(self._stopping, _PAUSED_SLEEP)
        finally:
            self._serving.remove(turn)
            self._wake.set()
