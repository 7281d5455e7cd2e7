"""Count a listener's connections, in all and by address, and turn away those past the limits.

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
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.framing import Framing, framing_for
from tlmau.protocols.session.text_framing import write_command

log = structlog.get_logger()

_MOST_REFUSALS = 100  # Under way at one listener. Further connections are closed without a word.
_OWN_FILES = 300  # The store, the spools, providers, webhooks and calls to terminals.
_PATIENCE_SECONDS = 2
_LONGEST_OPENING = 2**16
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
class _Refusal(Protocol):
    """It reads on after its answer: closing on unread input could destroy that with a reset."""

    transport: Any

    def __init__(self, reason: str) -> None:
        self._reason = reason
        self._answered = False

    def connectionMade(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._give_up)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._timer.cancel()

    def readConnectionLost(self) -> None:
        self.transport.loseConnection()

    def writeConnectionLost(self) -> None:
        """The other side closes next, or the timer does."""

    def _answer(self, octets: bytes) -> None:
        self._answered = True
        self.transport.write(octets)
        self.transport.loseWriteConnection()

    def _give_up(self) -> None:
        self.transport.abortConnection()


class _TerminalRefusal(_Refusal):
    def __init__(self, unit_id: str, reason: str) -> None:
        super().__init__(reason)
        self._unit_id = unit_id
        self._framing: Framing | None = None
        self._received = 0

    def dataReceived(self, data: bytes) -> None:
        self._received += len(data)
        if self._answered or (self._framing and self._received > _LONGEST_OPENING):
            return
        framing = self._framing = self._framing or framing_for(data[0], self._unit_id, 0)
        framing.feed(data)
        if framing.next_command(skip_content=True):
            framing.write(c.Rssn(self._reason, temporary=True))
            self._answer(framing.take_octets())
        else:
            self.transport.write(framing.take_octets())

    def _give_up(self) -> None:
        if self._framing:
            super()._give_up()
        else:  # It may be a person, who hasn't typed yet.
            self._answer(write_command(c.Csa(self._reason)))
            self._timer = asyncio.get_running_loop().call_later(1, super()._give_up)


class _HttpRefusal(_Refusal):
    def dataReceived(self, data: bytes) -> None:
        if not self._answered:
            head = "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\n"
            head += f"Content-Type: text/plain\r\nContent-Length: {len(self._reason) + 1}\r\n"
            self._answer(f"{head}\r\n{self._reason}\n".encode())


class Gate(Factory):
    def __init__(
        self, inner: Any, key: str, most: int, most_each: int, refusal: Callable[[str], Protocol]
    ) -> None:
        self._inner = inner
        self._key = key
        self._most, self._most_each = most, most_each
        self._refusal = refusal
        self._by_host: Counter[str] = Counter()
        self._open = self._refusing = 0
        self._log_again_at = 0.0

    def startFactory(self) -> None:
        self._inner.doStart()

    def stopFactory(self) -> None:
        self._inner.doStop()

    def buildProtocol(self, addr: Any) -> Any:
        host = addr.host
        if self._open >= self._most:
            return self._refuse(host, f"the unit has {self._most} connections", self._key)
        if self._by_host[host] >= self._most_each:
            reason = f"this address has {self._most_each} connections"
            return self._refuse(host, reason, f"{self._key}_per_address")
        protocol = self._inner.buildProtocol(addr)
        self._open += 1
        self._by_host[host] += 1
        return _followed(protocol, lambda: self._leave(host))

    def _leave(self, host: str) -> None:
        self._open -= 1
        self._by_host[host] -= 1
        if not self._by_host[host]:
            del self._by_host[host]

    def _refuse(self, host: str, what: str, key: str) -> Any:
        if time.monotonic() >= self._log_again_at:
            self._log_again_at = time.monotonic() + _QUIET_SECONDS
            log.warning("connections_refused", peer=host, limit=f"limits.{key}")
        if self._refusing >= _MOST_REFUSALS:
            return None
        self._refusing += 1
        return _followed(self._refusal(f"{what} (limits.{key}): try again later"), self._refused)

    def _refused(self) -> None:
        self._refusing -= 1


def terminal_gate(inner: Any, limits: LimitSettings, unit_id: str) -> Gate:
    most = limits.connections, limits.connections_per_address
    return Gate(inner, "connections", *most, lambda reason: _TerminalRefusal(unit_id, reason))


def http_gate(inner: Any, limits: LimitSettings) -> Gate:
    most = limits.http_connections, limits.http_connections_per_address
    return Gate(inner, "http_connections", *most, _HttpRefusal)


def _followed(protocol: Any, lost: Callable[[], None]) -> Any:
    """Call `lost` at its end. Twisted's ProtocolWrapper would hide half-closes from it."""
    own = protocol.connectionLost

    def connectionLost(reason: Failure = connectionDone) -> None:
        del protocol.connectionLost  # Or a cycle would keep its buffers until the next collection.
        lost()
        own(reason)

    protocol.connectionLost = connectionLost
    return protocol
