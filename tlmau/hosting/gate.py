"""Count connections, in all and by address, and turn away those past the limits.

One that is turned away is told why in its own protocol, and is gone within seconds.
"""

import asyncio
import resource
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog
from attrs import evolve
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from tlmau.limits import LimitSettings

log = structlog.get_logger()

_MOST_REFUSALS = 100  # Under way at one listener. Further connections are closed without a word.
_OWN_FILES = 300  # The store, the spools, providers, webhooks and calls to terminals.
_PATIENCE_SECONDS = 2
_QUIET_SECONDS = 10  # Between two lines in the log.


def within_open_files(limits: LimitSettings) -> LimitSettings:
    """Raise the soft limit on open files. If the hard one is too low, allow fewer connections."""
    spare = _OWN_FILES + 2 * _MOST_REFUSALS
    wanted = limits.connections + 2 * limits.http_connections  # A large body waits in a file.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted + spare:
        return limits
    highest = wanted + spare if hard == resource.RLIM_INFINITY else min(hard, wanted + spare)
    with suppress(ValueError, OSError):  # macOS has a lower ceiling than it says.
        resource.setrlimit(resource.RLIMIT_NOFILE, (highest, hard))
        soft = highest
    share = max(soft - spare, soft // 4) / wanted
    return evolve(
        limits,
        connections=max(1, round(limits.connections * min(share, 1))),
        http_connections=max(1, round(limits.http_connections * min(share, 1))),
    )


@implementer(IHalfCloseableProtocol)
class Refusal(Protocol):
    """Tells one connection that the unit is full. A subclass calls `answer`, in its protocol.

    It reads on after its answer: closing on unread input could destroy that with a reset.
    """

    transport: Any

    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.answered = False

    def connectionMade(self) -> None:
        self.timer = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self.give_up)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.timer.cancel()

    def readConnectionLost(self) -> None:
        self.transport.loseConnection()

    def writeConnectionLost(self) -> None:
        """The other side closes next, or the timer does."""

    def answer(self, octets: bytes) -> None:
        self.answered = True
        self.transport.write(octets)
        self.transport.loseWriteConnection()

    def give_up(self) -> None:
        self.transport.abortConnection()


class Gate:
    """One of the limits on connections. Several listeners may share it."""

    def __init__(self, key: str, most: int, most_each: int) -> None:
        self._key = key
        self._most, self._most_each = most, most_each
        self._by_host: Counter[str] = Counter()
        self._open = self._refusing = 0
        self._log_again_at = 0.0

    def protocol_for(self, addr: Any, inner: Any, refusal: Callable[[str], Refusal]) -> Any:
        host = addr.host
        if self._open >= self._most:
            return self._refuse(host, f"the unit has {self._most} connections", self._key, refusal)
        if self._by_host[host] >= self._most_each:
            reason = f"this address has {self._most_each} connections"
            return self._refuse(host, reason, f"{self._key}_per_address", refusal)
        protocol = inner.buildProtocol(addr)
        self._open += 1
        self._by_host[host] += 1
        return _followed(protocol, lambda: self._leave(host))

    def _leave(self, host: str) -> None:
        self._open -= 1
        self._by_host[host] -= 1
        if not self._by_host[host]:
            del self._by_host[host]

    def _refuse(self, host: str, what: str, key: str, refusal: Callable[[str], Refusal]) -> Any:
        if time.monotonic() >= self._log_again_at:
            self._log_again_at = time.monotonic() + _QUIET_SECONDS
            log.warning("connections_refused", peer=host, limit=f"limits.{key}")
        if self._refusing >= _MOST_REFUSALS:
            return None
        self._refusing += 1
        return _followed(refusal(f"{what} (limits.{key}): try again later"), self._refused)

    def _refused(self) -> None:
        self._refusing -= 1


class GatedFactory(Factory):
    def __init__(self, gate: Gate, inner: Any, refusal: Callable[[str], Refusal]) -> None:
        self._gate = gate
        self._inner = inner
        self._refusal = refusal

    def startFactory(self) -> None:
        self._inner.doStart()

    def stopFactory(self) -> None:
        self._inner.doStop()

    def buildProtocol(self, addr: Any) -> Any:
        return self._gate.protocol_for(addr, self._inner, self._refusal)


def _followed(protocol: Any, lost: Callable[[], None]) -> Any:
    """Call `lost` at its end. Twisted's ProtocolWrapper would hide half-closes from it."""
    own = protocol.connectionLost

    def connectionLost(reason: Failure = connectionDone) -> None:
        del protocol.connectionLost  # Or a cycle would keep its buffers until the next collection.
        lost()
        own(reason)

    protocol.connectionLost = connectionLost
    return protocol
