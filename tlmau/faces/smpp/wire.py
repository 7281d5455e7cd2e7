"""One TCP connection under an SMPP session: it moves octets, keeps the timers, and closes."""

import asyncio
import math
from typing import Any

from twisted.internet.interfaces import IHalfCloseableProtocol, IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from tlmau.protocols.smpp.session import Event, Role, Session, State, Timers

_PIECE = 2048  # One read may hold a thousand requests, which take far more memory once parsed.
_FLUSH_SECONDS = 3  # For the peer to read our last words.
_LINGER_SECONDS = 0.5  # Closing on unread input sends a reset, which could destroy those words.


@implementer(IHalfCloseableProtocol, IPushProducer)
class Wire(Protocol):
    """A subclass handles the events, and calls `flush_soon` when it has used the session."""

    transport: Any

    def __init__(self, timers: Timers) -> None:
        self.loop = asyncio.get_running_loop()
        self.session = Session(Role.SMSC, self.loop.time(), timers)
        self.received = 0
        self.is_gone = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._unread = bytearray()
        self._reading = True
        self._flushing = self._congested = self._closing = self.is_input_over = False

    def handle(self, events: list[Event]) -> None:
        raise NotImplementedError

    def has_room(self) -> bool:
        """Whether more requests may be read."""
        raise NotImplementedError

    def wind_up(self) -> None:
        """Nothing more will come. It may be called more than once."""
        raise NotImplementedError

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        self.transport.registerProducer(self, streaming=True)
        self.flush()

    def dataReceived(self, data: bytes) -> None:
        if not self._closing:
            self._unread += data
            self.flush()

    def flush_soon(self) -> None:
        """The answers of one commit leave together."""
        if not self._flushing:
            self._flushing = True
            self.loop.call_soon(self.flush)

    def flush(self) -> None:
        self._flushing = False
        if self._closing:
            return
        while self._unread and self.has_room():
            self._take_in(_PIECE)
        if octets := self.session.take_output():
            self.transport.write(octets)
        if self.session.state is State.CLOSED:
            self._close()
            return
        self._read(self.has_room() and not self._congested)
        if (deadline := self.session.deadline) < self._timer_at:
            self._set_timer(deadline, self._tick)

    def pauseProducing(self) -> None:
        self._congested = True

    def resumeProducing(self) -> None:
        self._congested = False
        self.flush_soon()

    def stopProducing(self) -> None:
        """`connectionLost` follows."""

    def readConnectionLost(self) -> None:
        self._take_in(len(self._unread))
        self.is_input_over = True
        if self._closing:
            self.transport.loseConnection()
        self.wind_up()

    def writeConnectionLost(self) -> None:
        linger = 0 if self.is_input_over else _LINGER_SECONDS
        self._set_timer(self.loop.time() + linger, self.transport.loseConnection)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closing = True
        if self._timer:
            self._timer.cancel()
        self.is_gone.set()
        self.handle(self.session.close("the connection has ended"))
        self.wind_up()

    def _take_in(self, octets: int) -> None:
        piece = bytes(self._unread[:octets])
        del self._unread[:octets]
        self.received += len(piece)
        self.handle(self.session.receive(piece, self.loop.time()))

    def _tick(self) -> None:
        self._timer_at = math.inf
        self.handle(self.session.tick(self.loop.time()))
        self.flush()

    def _read(self, wanted: bool) -> None:
        if wanted != self._reading and not self.is_input_over:
            self._reading = wanted
            (self.transport.resumeProducing if wanted else self.transport.pauseProducing)()

    def _close(self) -> None:
        self._closing = True
        self._read(True)
        self._set_timer(self.loop.time() + _FLUSH_SECONDS, self.transport.abortConnection)
        self.transport.unregisterProducer()
        self.transport.loseWriteConnection()
        self.wind_up()

    def _set_timer(self, at: float, action: Any) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_at = self.loop.call_at(at, action), at
