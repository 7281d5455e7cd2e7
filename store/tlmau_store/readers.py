"""Threads that read the store, each on a connection of its own."""

import asyncio
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from tlmau_store.engine import Database, StoreError, Transaction

T = TypeVar("T")
R = TypeVar("R")

_THREADS = 2


class Readers:
    """A connection is opened when it is first needed. With `limit`, a slow read is cut short."""

    def __init__(self, open_one: Callable[[], Database], limit: float | None = None) -> None:
        self._open = open_one
        self._limit = limit
        self._all: list[Database] = []
        self._idle: queue.SimpleQueue[Database] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(_THREADS, "store-reader")
        self._closed = False
        self._gathering: dict[object, tuple[list[Any], asyncio.Task[Sequence[Any]]]] = {}

    async def run(self, steps: Callable[[Transaction], T]) -> T:
        if self._closed:
            raise StoreError("the store is closed")
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._read, steps)

    async def run_merged(self, steps: Callable[[Transaction, list[T]], Sequence[R]], item: T) -> R:
        if steps not in self._gathering:
            self._gathering[steps] = [], asyncio.create_task(self._run_gathered(steps))
        items, reading = self._gathering[steps]
        place = len(items)
        items.append(item)
        try:
            results: Sequence[R] = await asyncio.shield(reading)
        except Exception:
            if len(items) == 1:
                raise
            return (await self.run(lambda tx: steps(tx, [item])))[0]  # Another's may be at fault.
        return results[place]

    async def _run_gathered(
        self, steps: Callable[[Transaction, list[T]], Sequence[R]]
    ) -> Sequence[R]:
        items, _ = self._gathering.pop(steps)
        return await self.run(lambda tx: steps(tx, items))

    def close(self) -> None:
        self._closed = True
        for database in self._all if self._limit else ():
            database.interrupt()
        self._threads.shutdown()
        while self._all:
            self._all.pop().close()

    def _read(self, steps: Callable[[Transaction], T]) -> T:
        try:
            database = self._idle.get_nowait()
        except queue.Empty:
            self._all.append(database := self._open())
        alarm = threading.Timer(self._limit, database.interrupt) if self._limit else None
        try:
            if alarm:
                alarm.start()
            with database.reading() as transaction:
                return steps(transaction)
        finally:
            if alarm:
                alarm.cancel()
            self._idle.put(database)
