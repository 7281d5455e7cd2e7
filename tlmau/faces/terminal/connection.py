"""One terminal's TCP connection: it moves octets, and stops reading when the session is behind."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import structlog
from twisted.internet.interfaces import IHalfCloseableProtocol, IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from tlmau.access.guard import Guard
from tlmau.access.peers import Peer
from tlmau.access.tls import peer_of
from tlmau.faces.terminal.conversation import Conversation
from tlmau.faces.terminal.flag import Flag
from tlmau.faces.terminal.reading_gauge import ReadingGauge
from tlmau.hosting.face import LiveSession
from tlmau.protocols.session.calling import CallingSession
from tlmau.protocols.session.framing import Framing, framing_for
from tlmau.protocols.session.machine import Session, Terms
from tlmau.protocols.session.t62.framing import T62Framing
from tlmau.protocols.session.text_framing import TextFraming
from tlmau.service.operations import Operations
from tlmau.spill import Spool, SpoolError

log = structlog.get_logger()

_FLUSH_SECONDS = 30  # For a terminal to read our last words.
_LINGER_SECONDS = 1  # Closing on unread input sends a reset, which could destroy those words.


@implementer(IHalfCloseableProtocol, IPushProducer)
class Connection(Protocol):
    transport: Any

    def __init__(
        self,
        terms: Terms,
        operations: Operations,
        guard: Guard,
        connections: set[LiveSession],
        calling: str | None = None,
    ) -> None:
        """With `calling`, the unit has made the connection, to that terminal."""
        self._loop = asyncio.get_running_loop()
        self._terms = terms
        self._spool = Spool()
        self._framing: Framing
        self._session: Session
        if calling:
            self._framing = T62Framing(terms.unit_id, terms.message_size, calling=True)
            self._session = CallingSession(terms, self._framing, time.time(), calling)
        else:
            self._framing = TextFraming(terms.message_size)  # Until the first octet decides.
            self._session = Session(terms, self._framing, time.time(), self._spool)
        self._framing_chosen = calling is not None
        self._conversation = Conversation(self._session, self, operations, guard)
        self._connections = connections
        self._writable = Flag()
        self._writable.set()
        self._taken = Flag()  # The framing has no documents waiting.
        self._taken.set()
        self._finished = Flag()
        self._timer: asyncio.TimerHandle | None = None
        self._gauge: ReadingGauge
        self._note_life: Callable[[], None] = lambda: None
        self._reading = True
        self._closing = self._flushing = self._input_over = self._output_over = False

    @property
    def peer(self) -> str:
        return str(self.transport.getPeer().host)

    def identify(self) -> Peer:
        return peer_of(self.transport)

    def reading_until(self, since: float) -> float:
        return self._gauge.reading_until(since)

    def report_life_to(self, listener: Callable[[], None]) -> None:
        self._note_life = listener

    def connectionMade(self) -> None:
        self._gauge = ReadingGauge(self.transport.getHandle())
        self._connections.add(self)
        self.transport.setTcpNoDelay(True)
        self.transport.setTcpKeepAlive(True)
        self.transport.registerProducer(self, streaming=True)
        self._watch_deadline()
        self.advance()

    async def outcome(self) -> str | None:
        """Wait until the session has given back all that it held. Return why a call failed."""
        await self._finished.wait()
        return self._session.problem if isinstance(self._session, CallingSession) else None

    def dataReceived(self, data: bytes) -> None:
        if not self._framing_chosen:
            self._framing_chosen, terms = True, self._terms
            self._framing = framing_for(
                data[0], terms.unit_id, terms.message_size, terms.limits.line, self._spool
            )
            self._session.use_reader(self._framing)
        self._note_life()
        self._gauge.note_input()
        self._session.receive(data, time.time())
        self.advance()

    def advance(self) -> None:
        """Let the session go as far as it can, and write what it has to say."""
        session, framing = self._session, self._framing
        if self._closing:
            self._write_the_rest()
            return
        now = time.time()
        while True:
            if event := session.next_event(now, congested=not self._writable.is_set()):
                self._conversation.handle(event)
                continue
            commands = session.take_output()
            for command in commands:
                framing.write(command)
            has_more = framing.alternates or framing.is_streaming
            has_written = (commands or has_more) and self._write()
            if not has_more and session.is_at_rest:
                break
            if has_written:
                continue
            if framing.failure and not (commands or session.closing):
                log.info("session_broken_off", peer=self.peer, reason=framing.failure)
                session.abort(framing.failure)
            elif not commands:
                break
        (self._taken.clear if framing.backed_up and not session.closing else self._taken.set)()
        if session.closed:
            self._close()
        else:
            # T.62 answers some commands by itself, so a terminal that doesn't read must wait.
            stalled = framing.alternates and not self._writable.is_set()
            self._read(session.wants_input and framing.wants_input and not stalled)

    def _write(self) -> bool:
        try:
            octets = self._framing.take_octets(congested=not self._writable.is_set())
        except SpoolError as error:  # In the middle of a document, nothing more can be said.
            log.error("document_not_output", peer=self.peer, reason=str(error))
            self.drop()
            return False
        if octets:
            self._gauge.written += len(octets)
            self.transport.write(octets)
        return bool(octets)

    def drop(self) -> None:
        """End it without a word."""
        self._session.closed = True
        self._framing = TextFraming(0)
        self.transport.abortConnection()

    async def drained(self) -> None:
        await self._taken.wait()
        if not self._closing:
            await self._writable.wait()

    def shut_down(self) -> None:
        self._session.abort("the unit is shutting down")
        self.advance()

    def pauseProducing(self) -> None:
        self._writable.clear()

    def resumeProducing(self) -> None:
        self._session.note_activity(time.time())
        self._writable.set()
        self._loop.call_soon(self.advance)

    def stopProducing(self) -> None:
        self._writable.set()

    def readConnectionLost(self) -> None:
        self._input_over = True
        self._session.end_of_input()
        if self._output_over:
            self.transport.loseConnection()
        self.advance()

    def writeConnectionLost(self) -> None:
        self._output_over = True
        self._set_timer(0 if self._input_over else _LINGER_SECONDS, self.transport.loseConnection)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closing = self._session.closed = True
        self._flushing, self._framing = False, TextFraming(0)  # Its files go at once.
        self._writable.set()
        self._taken.set()
        if self._timer:
            self._timer.cancel()
        self._conversation.finish().add_done_callback(self._forget)

    def _forget(self, _: object) -> None:
        self._connections.discard(self)
        self._finished.set()

    def _read(self, wanted: bool) -> None:
        if wanted != self._reading and not self._input_over:
            self._reading = wanted
            (self.transport.resumeProducing if wanted else self.transport.pauseProducing)()

    def _close(self) -> None:
        self._closing = self._flushing = True
        self._conversation.finish()
        self._read(True)
        self._set_timer(_FLUSH_SECONDS, self.transport.abortConnection)
        self._write_the_rest()

    def _write_the_rest(self) -> None:
        while self._flushing and self._framing.is_streaming and self._write():
            pass
        if self._flushing and not self._framing.is_streaming:
            self._flushing = False
            self._writable.set()
            self.transport.unregisterProducer()
            self.transport.loseWriteConnection()

    def _watch_deadline(self) -> None:
        now = time.time()
        self._session.check_deadline(now)
        if self._session.closing:  # Even a terminal that doesn't read must go in the end.
            self._set_timer(_FLUSH_SECONDS, self.transport.abortConnection)
            self.advance()
        else:
            self._set_timer(self._session.next_check(now) - now, self._watch_deadline)

    def _set_timer(self, seconds: float, action: Any) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, action)
