"""One client, from its bind to its unbind. Its requests run side by side, and so share commits."""

import asyncio
from collections.abc import Coroutine
from typing import Any

import structlog

from tlmau.access.guard import Denial, Denied
from tlmau.access.tls import peer_of
from tlmau.faces.smpp.binds import Binds
from tlmau.faces.smpp.output import Lent, Output
from tlmau.faces.smpp.requests import Requests, status_for
from tlmau.faces.smpp.wire import Wire
from tlmau.hosting.face import Host
from tlmau.model.logins import Login, Way
from tlmau.model.refusals import Refusal
from tlmau.protocols.smpp.pdus import Body, Command, Identifier, Malformed, ShortMessage, Status
from tlmau.protocols.smpp.session import (
    STATE_BY_BIND,
    Closed,
    Event,
    NoResponse,
    Request,
    Response,
    State,
    Timers,
)
from tlmau.transfer.waiting import wait_for
from tlmau_store import StoreError

log = structlog.get_logger()

_SYSTEM_ID = Identifier("tlmau")
_STATUS_BY_DENIAL = {
    Denial.WRONG: Status.INVALID_PASSWORD,
    Denial.IN_CLEAR: Status.BIND_FAILED,
    Denial.BUSY: Status.SYSTEM_ERROR,
}
_TRY_AGAIN = (Status.THROTTLED, Status.QUEUE_FULL, Status.SYSTEM_ERROR)
_SUBMITS = (Command.SUBMIT_SM, Command.DATA_SM)
_MOST_UNANSWERED, _MOST_IN_ALL = 200, 1000  # With so many, the connection isn't read.
_BEFORE_THE_BIND = 8192  # Octets that a stranger can have the unit hold.
_UNBIND_SECONDS = 1


class Connection(Wire):
    login: Login  # Once it is bound.

    def __init__(self, host: Host, requests: Requests, binds: Binds) -> None:
        settings = host.config.smpp
        super().__init__(Timers(host.limits.log_on, settings.answer_within, settings.enquire_after))
        self.kind = self.peer = self.last_refusal = ""
        self.accepted = 0
        self._host = host
        self._requests = requests
        self._binds = binds
        self._output: Output | None = None
        self._answering: set[asyncio.Task[None]] = set()
        self._leaving: asyncio.Task[None] | None = None
        self._unbind: Request | None = None
        self._why_closed = "unbound"

    def connectionMade(self) -> None:
        self.peer = str(self.transport.getPeer().host)
        self._host.sessions.add(self)
        super().connectionMade()

    def handle(self, events: list[Event]) -> None:
        if self.session.state is State.OPEN and self.received > _BEFORE_THE_BIND:
            events = events + self.session.close("too much came before a bind")
        if self.session.state is State.CLOSED:  # So what it had out is free at once.
            self.wind_up()
        for event in events:
            match event:
                case Request():
                    self._take(event)
                case Response(token=Lent() as lent) if self._output:
                    self._output.note_outcome(lent, event.status)
                case NoResponse(token=Lent() as lent) if self._output:
                    self._output.note_outcome(lent, None)
                case Closed(reason):
                    self._why_closed = reason

    def has_room(self) -> bool:
        if self.session.state is State.BINDING:
            return self.received <= _BEFORE_THE_BIND
        budget, unanswered = self._host.site.budget, len(self._answering)
        is_crowded = self._binds.unanswered >= _MOST_IN_ALL or budget.held > budget.room
        return not unanswered or (unanswered < _MOST_UNANSWERED and not is_crowded)

    def deliver(self, pdu: ShortMessage, lent: Lent) -> None:
        if self.session.may_request(Command.DELIVER_SM):
            self.session.request(Command.DELIVER_SM, pdu, self.loop.time(), lent)
            self.flush_soon()

    def follow(self, login: Login | None) -> None:
        if login is None or login.password_hash != self.login.password_hash:
            self.wind_up()
            return
        self.login = login
        if self._output:
            self._output.look_again()  # A command may have ended a message.

    def shut_down(self) -> None:
        self.wind_up()

    def wind_up(self) -> None:
        if self._leaving is None:
            self._leaving = asyncio.create_task(self._leave())
            self._binds.discard(self)
            if self._output:
                self._output.stop()

    def _take(self, request: Request) -> None:
        if request.command is Command.UNBIND:
            self._unbind = request
            self.wind_up()
        elif self._leaving and not self.is_input_over:
            self.session.respond(request, Status.SYSTEM_ERROR)
        elif request.command in STATE_BY_BIND:
            self._start(self._bind(request))
        else:
            self._start(self._answer(request))

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = self.loop.create_task(work)
        self._answering.add(task)
        self._binds.unanswered += 1
        task.add_done_callback(self._answered)

    def _answered(self, task: asyncio.Task[None]) -> None:
        self._answering.discard(task)
        self._binds.unanswered -= 1
        self.flush_soon()

    async def _bind(self, request: Request) -> None:
        given, peer = request.body, peer_of(self.transport)
        try:
            self.login = await self._host.guard.login(
                peer, given.system_id, given.password, Way.SMPP
            )
        except (Denied, StoreError) as error:
            denial = error.denial if isinstance(error, Denied) else Denial.BUSY
            self.session.respond(request, _STATUS_BY_DENIAL[denial])
            self.handle(self.session.close(denial.value))
            return
        self.session.respond(request, Status.OK, _SYSTEM_ID)
        if not self._leaving and self.session.is_bound:
            self.kind = self.session.state.value
            log.info("smpp_bound", login=self.login.name, peer=self.peer, kind=self.kind)
            self._binds.add(self)
            if self.session.may_request(Command.DELIVER_SM):
                self._output = Output(self._host.operations, self, self._binds.deliveries)
        self.handle(self.session.receive(b"", self.loop.time()))  # What it sent behind its bind.

    async def _answer(self, request: Request) -> None:
        try:
            self.session.respond(request, Status.OK, await self._carry_out(request))
        except Malformed as error:
            self._refuse(request, error.status, str(error))
        except Refusal as refusal:
            self._refuse(request, status_for(refusal), refusal.detail)
        except StoreError as error:
            self._refuse(request, Status.SYSTEM_ERROR, str(error))
        except Exception:
            log.exception("request_crashed", login=self.login.name)
            self._refuse(request, Status.SYSTEM_ERROR, "the unit failed")

    async def _carry_out(self, request: Request) -> Body:
        command, body = request.command, request.body
        if command is Command.QUERY_SM:
            return await self._requests.query(self.login, body)
        if command is Command.CANCEL_SM:
            await self._requests.cancel(self.login, body)
            return None
        short_id = not self.session.takes_tlvs
        message_id = await self._requests.submit(self.login, command, body, short_id)
        self.accepted += 1
        self._binds.submits["accepted"] += 1
        if body.registered_delivery & 3:
            self._requests.answers.note(message_id)
        return Identifier(message_id)

    def _refuse(self, request: Request, status: Status, reason: str) -> None:
        """A response has no room for words, so they go to the log and the console."""
        self.session.respond(request, status)
        if request.command in _SUBMITS:
            self._binds.submits["try_again" if status in _TRY_AGAIN else "refused"] += 1
        if reason != self.last_refusal:
            self.last_refusal = reason
            log.warning("smpp_refused", login=self.login.name, status=status.value, reason=reason)

    async def _leave(self) -> None:
        """Answer what was asked, unbind, and give back what was lent."""
        while self._answering:
            await asyncio.wait(self._answering)
        if self.session.may_request(Command.UNBIND) and not self.is_input_over:
            self.session.request(Command.UNBIND, None, self.loop.time())
            self.flush()
            await wait_for(self.is_gone, _UNBIND_SECONDS)
        if self._unbind:
            self.session.respond(self._unbind)
        self.handle(self.session.close("ended by the unit"))
        self.flush()
        if self.kind:
            log.info("smpp_unbound", login=self.login.name, peer=self.peer, reason=self._why_closed)
        if self._output:
            await self._output.give_back()
        await self.is_gone.wait()
        self._output = None
        self._host.sessions.discard(self)
