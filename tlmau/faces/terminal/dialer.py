"""Call each terminal that has an address when its output is due, and again later if that fails.

What is due is read from the store each time, so a restart misses no call.
"""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import structlog
from attrs import frozen
from twisted.internet.endpoints import HostnameEndpoint, connectProtocol
from twisted.internet.error import ConnectError, ConnectingCancelledError

from tlmau.access.calling import CallingTlsLayer, calling_context
from tlmau.faces.terminal.connection import Connection
from tlmau.service.operations import Operations
from tlmau.settings import read_call_address
from tlmau.transfer.policy import backoff
from tlmau.transfer.waiting import retry_until_committed, wait_for
from tlmau_store import StoreError

log = structlog.get_logger()

_LOOK_EVERY_SECONDS = 0.2
_MOST_CALLS = 100


@frozen
class _Setback:
    failures: int
    problem: str
    again_at: float


class Dialer:
    def __init__(
        self, operations: Operations, reactor: Any, connection: Callable[[str], Connection]
    ) -> None:
        self._site = operations.site
        self._operations = operations
        self._reactor = reactor
        self._connection = connection
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._setbacks: dict[tuple[str, str], _Setback] = {}  # A new address starts afresh.
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        try:
            async for _ in self._operations.turns("calling terminals", self._stopping):
                await self._look()
                await wait_for(self._stopping, _LOOK_EVERY_SECONDS)
        finally:
            for call in self._calls.values():  # The unit drains those that are connected.
                call.cancel()

    def stop(self) -> None:
        self._stopping.set()

    async def _look(self) -> None:
        for terminal in [terminal for terminal, call in self._calls.items() if call.done()]:
            self._calls.pop(terminal).result()
        due = await retry_until_committed(self._operations.accounts.due_for_a_call, "dialer")
        self._setbacks = {
            (terminal, address): setback
            for (terminal, address), setback in self._setbacks.items()
            if due.get(terminal) == address or terminal in self._calls
        }
        for terminal, address in due.items():
            setback = self._setbacks.get((terminal, address))
            waiting = terminal in self._calls or (setback and setback.again_at > time.monotonic())
            if not waiting and len(self._calls) < _MOST_CALLS:
                self._calls[terminal] = asyncio.create_task(self._call(terminal, address))

    async def _call(self, terminal: str, address: str) -> None:
        problem = await self._attempt(terminal, address)
        earlier = self._setbacks.pop((terminal, address), None)
        if problem is None:
            log.info("called", terminal=terminal, address=address)
            return
        failures = earlier.failures + 1 if earlier else 1
        delay = backoff(self._site.config.queue.call_again_after, failures)
        self._setbacks[terminal, address] = _Setback(failures, problem, time.monotonic() + delay)
        if earlier is None or earlier.problem != problem:
            log.warning("call_failed", terminal=terminal, address=address, reason=problem)

    async def _attempt(self, terminal: str, address: str) -> str | None:
        """Return what went wrong, if anything."""
        connection, patience = self._connection(terminal), self._site.config.limits.log_on
        try:
            where, uses_tls = read_call_address(address)
            tls = await self._tls_for(terminal, where.host, connection) if uses_tls else None
            endpoint = HostnameEndpoint(self._reactor, *where, timeout=patience)
            connecting = connectProtocol(endpoint, tls or connection)  # type: ignore[no-untyped-call]
            await connecting.asFuture(asyncio.get_running_loop())
        except (ConnectError, ConnectingCancelledError, OSError, ValueError, StoreError) as error:
            return f"can't connect: {error}"
        try:
            if tls and (problem := await tls.problem):
                return f"no TLS: {problem}"
        except asyncio.CancelledError:  # It is no session yet, so the unit wouldn't drain it.
            if tls:
                tls.abortConnection()
            raise
        return await connection.outcome()

    async def _tls_for(self, terminal: str, host: str, connection: Connection) -> CallingTlsLayer:
        """A terminal that has certificates of its own is never known by the system's roots."""
        fingerprints = await self._operations.accounts.fingerprints_of(terminal)
        config = self._site.config
        context = await asyncio.to_thread(calling_context, config.security, not fingerprints)
        return CallingTlsLayer(connection, context, config.limits.log_on, host, fingerprints)
