"""Run a coroutine with Twisted's reactor on its asyncio loop."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import uvloop
from twisted.internet import tcp
from twisted.internet.asyncioreactor import AsyncioSelectorReactor
from twisted.internet.main import installReactor

T = TypeVar("T")


class _Reactor(AsyncioSelectorReactor):
    """It writes to a TCP connection at the loop's next turn, and waits only for one that is full.

    Twisted asks the kernel first each time, which takes two more system calls for each answer.
    """

    _readers: dict[Any, int]
    _writers: dict[Any, int]

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._eager: dict[Any, None] = {}  # In their order.
        self._is_writing_soon = False
        super().__init__(loop)

    def addReader(self, reader: Any) -> None:
        if not isinstance(reader, tcp.Connection):
            super().addReader(reader)  # type: ignore[no-untyped-call]
        elif reader not in self._readers:  # Without Twisted's context for log lines: ours has none.
            self._loop.add_reader(reader.fileno(), self._readOrWrite, reader, True)
            self._readers[reader] = reader.fileno()

    def addWriter(self, writer: Any) -> None:
        if writer in self._writers or not (isinstance(writer, tcp.Connection) and writer.connected):
            super().addWriter(writer)  # type: ignore[no-untyped-call]
            return
        self._eager[writer] = None
        if not self._is_writing_soon:
            self._is_writing_soon = True
            self._loop.call_soon(self._write)

    def removeWriter(self, writer: Any) -> None:
        if writer in self._eager:
            del self._eager[writer]
        else:
            super().removeWriter(writer)  # type: ignore[no-untyped-call]

    def _write(self) -> None:
        self._is_writing_soon = False
        for writer in list(self._eager):
            if writer in self._eager:
                self._readOrWrite(writer, False)  # type: ignore[no-untyped-call]
            if writer in self._eager:  # It has more.
                del self._eager[writer]
                super().addWriter(writer)  # type: ignore[no-untyped-call]


def run_with_reactor(main: Callable[[Any], Coroutine[Any, Any, T]]) -> T:
    loop = uvloop.new_event_loop()
    asyncio.set_event_loop(loop)
    reactor: Any = _Reactor(loop)
    installReactor(reactor)  # type: ignore[no-untyped-call]
    reactor.seconds = time.monotonic  # Or its timers would jump with the clock.
    task = loop.create_task(main(reactor))
    task.add_done_callback(lambda _: reactor.stop())
    reactor.run(installSignalHandlers=False)
    return task.result()
