"""Waiting, for the loops that run as long as the unit does."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from tlmau_store import Store, StoreError

T = TypeVar("T")

log = structlog.get_logger()

STORE_RETRY_SECONDS = 1

_LOOK_FOR_TURN_SECONDS = 0.05


class Stopped(Exception):
    """The work was given up, since its loop is to stop."""


async def unless_stopped(stopping: asyncio.Event, work: Awaitable[T]) -> T:
    """Return what `work` does, or cancel it and raise Stopped."""
    task, stop = asyncio.ensure_future(work), asyncio.create_task(stopping.wait())
    try:
        await asyncio.wait((task, stop), return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise Stopped
        return task.result()
    finally:
        task.cancel()
        stop.cancel()
        await asyncio.wait([task])


async def wait_for(event: asyncio.Event, seconds: float | None) -> None:
    """Return when `event` is set, or after so long."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def turns(store: Store, job: str, stopping: asyncio.Event) -> AsyncIterator[None]:
    """Yield for each round of a job that has one runner, whenever this node is that runner."""
    while not stopping.is_set():
        if store.node.holds(job):
            yield
        else:
            await wait_for(stopping, _LOOK_FOR_TURN_SECONDS)
    store.node.resign(job)


async def retry_until_committed(transaction: Callable[[], Awaitable[T]], worker: str) -> T:
    """Try a transaction until the store takes it. The worker does nothing else meanwhile."""
    failing = False
    while True:
        try:
            result = await transaction()
        except StoreError as error:
            if not failing:
                log.error("paused_until_the_store_works", worker=worker, reason=str(error))
            failing = True
            await asyncio.sleep(STORE_RETRY_SECONDS)
        else:
            if failing:
                log.info("store_works_again", worker=worker)
            return result
