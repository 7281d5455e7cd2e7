"""The same operations as AsyncTerminal's, for programs without an event loop."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from tlmau.client.asynchronous import AsyncTerminal
from tlmau.client.link import Received, SessionError
from tlmau.client.outcome import Outcome
from tlmau.protocols.tapdu import tapdus

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    method: Callable[Concatenate[AsyncTerminal, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Terminal", P], T]:
    @wraps(method)
    def call(self: "Terminal", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._run(lambda terminal: method(terminal, *args, **kwargs))

    return call


class Terminal:
    """Use it from one thread at a time, and close it."""

    def __init__(self, runner: asyncio.Runner, terminal: AsyncTerminal) -> None:
        self._runner = runner
        self._terminal = terminal
        self._closed = False
        self.unit_id = terminal.unit_id
        self.session_id = terminal.session_id

    @classmethod
    def connect(cls, server: str, terminal_id: str, password: str = "", **options: Any) -> Self:
        """Log on at `HOST:PORT`. The options are those of `AsyncTerminal.connect`."""
        runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        try:
            return cls(
                runner, runner.run(AsyncTerminal.connect(server, terminal_id, password, **options))
            )
        except BaseException:
            runner.close()
            raise

    send = _blocking(AsyncTerminal.send)
    probe = _blocking(AsyncTerminal.probe)
    cancel = _blocking(AsyncTerminal.cancel)
    status = _blocking(AsyncTerminal.status)
    send_receipt = _blocking(AsyncTerminal.send_receipt)
    register = _blocking(AsyncTerminal.register)
    list_store = _blocking(AsyncTerminal.list_store)
    fetch = _blocking(AsyncTerminal.fetch)
    delete = _blocking(AsyncTerminal.delete)
    receive = _blocking(AsyncTerminal.receive)
    confirm = _blocking(AsyncTerminal.confirm)

    def next_output(self, timeout: float | None = None) -> Received:
        """Wait for the next message or notice that the unit pushes, or raise TimeoutError."""
        return self._run(AsyncTerminal.next_output, timeout)

    def wait_for_outcome(
        self, ack: tapdus.SendAck | tapdus.ProbeAck, timeout: float | None = None
    ) -> Outcome:
        """As `AsyncTerminal.wait_for_outcome`, or raise TimeoutError."""
        return self._run(lambda terminal: terminal.wait_for_outcome(ack), timeout)

    def close(self) -> None:
        self.__exit__(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if not self._closed:
            self._closed = True
            with self._runner:
                self._runner.run(self._terminal.__aexit__(kind))

    def _run(
        self,
        operation: Callable[[AsyncTerminal], Coroutine[Any, Any, T]],
        timeout: float | None = None,
    ) -> T:
        # Unlike `wait_for`, this lets a time-out of 0 return what has arrived already.
        async def in_time() -> T:
            async with asyncio.timeout(timeout):
                return await operation(self._terminal)

        if self._closed:
            raise SessionError("the session has ended")
        return self._runner.run(in_time())
