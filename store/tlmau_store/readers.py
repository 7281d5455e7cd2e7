"""Threads that read the store, each on a connection of its own."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tlmau_store.engine import Database, StoreError, Transaction

T = TypeVar("T")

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

    async def run(self, steps: Callable[[Transaction], T]) -> T:
        if self._closed:
            raise StoreError("the store is closed")
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._read, steps)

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
