"""One bind to the carrier: connect, bind, keep alive, and start again when it ends."""

import asyncio
import random
import ssl
import time
from contextlib import suppress
from functools import partial
from typing import Protocol, cast
from urllib.parse import urlsplit

import structlog

from tlmau.backends.linked import LinkState
from tlmau.backends.smpp.settings import PORT_BY_SCHEME, SmppSettings
from tlmau.protocols.smpp.pdus import Bind, Body, Command, SmeAddress, status_in_words
from tlmau.protocols.smpp.session import (
    STATE_BY_BIND,
    Closed,
    Event,
    NoResponse,
    Request,
    Response,
    Role,
    Session,
    State,
    Timers,
)

log = structlog.get_logger()

_MOST_DOUBLINGS = 4
_STEADY_SECONDS = 10  # A bind that ends sooner counts as a failed attempt.
_PARTING_SECONDS = 1
_MOST_OWED = 2000  # Deliveries that wait for their commit. Past these, reading pauses.
_MOST_OWED_OCTETS = 4 * 2**20


class Listener(Protocol):
    def on_answer(self, answer: Response | NoResponse, why_lost: str | None) -> None: ...

    def on_delivery(self, connection: "Connection", request: Request) -> None: ...

    def on_change(self) -> None:
        """A link has come or gone, or its window has more room."""


class Connection(asyncio.Protocol):
    def __init__(self, settings: SmppSettings, listener: Listener) -> None:
        self._loop = asyncio.get_running_loop()
        self._timers = Timers(settings.timeout, settings.timeout, settings.enquire_every)
        self._listener = listener
        self.session = Session(Role.ESME, self._loop.time(), self._timers)
        self.settled = asyncio.Event()  # Bound, or ended.
        self.ended = asyncio.Event()
        self.why_ended: str | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = 0.0
        self._owed = self._owed_octets = 0
        self._is_choked = False
        self._unbind: Request | None = None
        self._paid = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._handle(self.session.receive(data, self._loop.time()))

    def connection_lost(self, error: Exception | None) -> None:
        cause = f" ({in_words(error)})" if isinstance(error, OSError) else ""
        self.close(f"the carrier closed the connection{cause}")
        self.ended.set()

    def pause_writing(self) -> None:
        self._is_choked = True
        self._regulate()

    def resume_writing(self) -> None:
        self._is_choked = False
        self._regulate()

    def request(self, command: Command, body: Body, token: object = None) -> None:
        """It leaves with the next `flush`."""
        self.session.request(command, body, self._loop.time(), token)

    def respond(self, request: Request, status: int) -> None:
        """Answer a delivery. It leaves with the next `flush`."""
        self.session.respond(request, status)
        self._owed -= 1
        self._owed_octets -= len(request.body.data)
        if not self._owed:
            self._paid.set()

    def flush(self) -> None:
        if self._unbind and not self._owed:
            self.why_ended = self.why_ended or "the carrier unbound"
            self.session.respond(self._unbind)
        if self._transport.is_closing():
            return
        if output := self.session.take_output():
            self._transport.write(output)
        if self.session.state is State.CLOSED:
            self._transport.close()
            self._loop.call_later(_PARTING_SECONDS, self._transport.abort)  # If it isn't reading.
            return
        self._regulate()
        if self._timer is None or self.session.deadline < self._timer_at:
            self._set_timer()

    def close(self, why: str) -> None:
        self.why_ended = self.why_ended or why
        if self._timer:
            self._timer.cancel()
        self._handle(self.session.close(why))
        self.settled.set()

    async def part(self) -> None:
        """Unbind, so that the carrier lets the next bind in."""
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PARTING_SECONDS):
                    if self._owed:
                        await self._paid.wait()
            if self.session.may_request(Command.UNBIND):
                self.request(Command.UNBIND, None)
                self.flush()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PARTING_SECONDS):
                        await self.ended.wait()
        finally:
            self.close("the unit closed the connection")

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_at = self.session.deadline
        self._timer = self._loop.call_at(self._timer_at, self._tick)

    def _tick(self) -> None:
        self._timer = None
        self._handle(self.session.tick(self._loop.time()))

    def _regulate(self) -> None:
        if self._transport.is_closing():
            return
        if self._is_choked or self._owed > _MOST_OWED or self._owed_octets > _MOST_OWED_OCTETS:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def _handle(self, events: list[Event]) -> None:
        if events and isinstance(events[-1], Closed):
            self.why_ended = self.why_ended or events[-1].reason
        for event in events:
            match event:
                case Response(Command.SUBMIT_SM) | NoResponse(Command.SUBMIT_SM):
                    self._listener.on_answer(event, self.why_ended)
                case Request(Command.UNBIND):
                    self._unbind = event
                case Request():
                    self._owed += 1
                    self._owed_octets += len(event.body.data)
                    self._paid.clear()
                    self._listener.on_delivery(self, event)
                case Response(command, _, status) if command in STATE_BY_BIND:
                    if status:
                        self.close(f"the carrier refused the bind with {status_in_words(status)}")
                    self.settled.set()
        if events:
            self._listener.on_change()
        self.flush()


class Link:
    def __init__(
        self, backend: str, bind: Command, number: int, settings: SmppSettings, listener: Listener
    ) -> None:
        self.name = f"{STATE_BY_BIND[bind].value} {number}"
        self.can_submit = bind is not Command.BIND_RECEIVER
        self.connection: Connection | None = None  # While it is bound.
        self.problem: str | None = None
        self._since = time.time()
        self._backend = backend
        self._bind = bind
        self._settings = settings
        self._listener = listener

    def state(self, is_throttled: bool) -> LinkState:
        unanswered = self.connection.session.unanswered if self.connection else 0
        is_up = self.connection is not None
        is_throttled &= is_up and self.can_submit
        return LinkState(self.name, is_up, self._since, self.problem, unanswered, is_throttled)

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                problem = await self._serve()
            except OSError as error:
                problem = f"can't connect to {self._settings.url}: {in_words(error)}"
            is_steady = self.connection and time.time() - self._since > _STEADY_SECONDS
            failures = 0 if is_steady else failures + 1
            self._note(None, problem)
            growth = 2 ** min(failures - 1, _MOST_DOUBLINGS) if failures else 0.1
            await asyncio.sleep(self._settings.retry_after * growth * random.uniform(1, 1.25))

    async def _serve(self) -> str:
        """Return why the connection has ended."""
        settings, connection = self._settings, await self._connect()
        try:
            served = SmeAddress(text=settings.address_range)
            bind = Bind(
                settings.user, settings.password, settings.system_type, address_range=served
            )
            if connection.session.may_request(self._bind):
                connection.request(self._bind, bind)
                connection.flush()
            await connection.settled.wait()
            if connection.session.is_bound:
                self._note(connection, None)
                await connection.ended.wait()
        finally:
            await connection.part()
        return connection.why_ended or "the connection ended"

    async def _connect(self) -> Connection:
        settings, url = self._settings, urlsplit(self._settings.url)
        context = await asyncio.to_thread(_tls, settings) if url.scheme == "smpps" else None
        make = partial(Connection, settings, self._listener)
        port = PORT_BY_SCHEME[url.scheme] if url.port is None else url.port
        async with asyncio.timeout(settings.timeout):
            loop = asyncio.get_running_loop()
            _, connection = await loop.create_connection(
                make, url.hostname or "", port, ssl=context
            )
        return connection

    def _note(self, connection: Connection | None, problem: str | None) -> None:
        if connection:
            log.info("link_up", backend=self._backend, link=self.name)
        elif problem != self.problem:  # An outage is one line in the log.
            log.warning("link_down", backend=self._backend, link=self.name, reason=problem)
        if connection or self.connection:
            self._since = time.time()
        self.connection, self.problem = connection, problem
        self._listener.on_change()


def _tls(settings: SmppSettings) -> ssl.SSLContext:
    """It is made for each connection, so that a renewed certificate counts."""
    context = ssl.create_default_context(cafile=settings.ca_file)
    if settings.client_certificate:
        context.load_cert_chain(settings.client_certificate, settings.client_key, password="")
    return context


def in_words(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'no reason').lower().replace('_', ' ')}"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return error.strerror or str(error) or "the connection was reset"
