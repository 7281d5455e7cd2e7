"""Run a coroutine with Twisted's reactor on its asyncio loop."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import uvloop
from twisted.internet import asyncioreactor

T = TypeVar("T")


def run_with_reactor(main: Callable[[Any], Coroutine[Any, Any, T]]) -> T:
    loop = uvloop.new_event_loop()
    asyncio.set_event_loop(loop)
    asyncioreactor.install(loop)  # type: ignore[no-untyped-call]
    from twisted.internet import reactor as installed  # Any earlier, it would be the default one.

    reactor: Any = installed
    reactor.seconds = time.monotonic  # Or its timers would jump with the clock.
    task = loop.create_task(main(reactor))
    task.add_done_callback(lambda _: reactor.stop())
    reactor.run(installSignalHandlers=False)
    return task.result()
