"""The SMPP listener in a running unit: its ports, its tasks and its metrics."""

import asyncio
from functools import partial

from twisted.internet.protocol import Factory

from tlmau.faces.smpp.binds import Binds
from tlmau.faces.smpp.connection import Connection
from tlmau.faces.smpp.requests import Requests
from tlmau.hosting.face import Face, Host
from tlmau.hosting.gate import Refusal
from tlmau.protocols.smpp.pdus import Status
from tlmau.protocols.smpp.session import Request, Role, Session
from tlmau.service.login_operations import Parts
from tlmau.service.work import Site
from tlmau.transfer.waiting import retry_until_committed, wait_for

_SHORTEST_WAIT = 0.05


class SmppFace(Face):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._requests = Requests(host.operations)
        self._overdue = _OverdueParts(host.site, self._requests.parts)

    def start(self) -> None:
        host, binds = self.host, Binds(self.host.operations)
        connection = partial(Connection, host, self._requests, binds)
        host.listeners.serve("smpp", Factory.forProtocol(connection), _BindRefusal)
        host.tasks.append(self._overdue)  # An earlier listener may have left some.
        if host.config.listen.smpp or host.config.listen.smpp_tls:
            host.tasks.append(self._requests.answers)
            host.vitals.metrics.append(binds.metrics)
            host.vitals.tables.append(binds.table)

    def reload(self) -> None:
        self._requests.reload()
        self._overdue.wake.set()


class _OverdueParts:
    def __init__(self, site: Site, parts: Parts) -> None:
        self.wake = asyncio.Event()
        self._site = site
        self._parts = parts
        self._stopping = False

    async def run(self) -> None:
        while not self._stopping:
            self.wake.clear()
            step = partial(self._parts.give_up_overdue, self._site.config.smpp.parts_within)
            if (left := await retry_until_committed(step, "SMPP parts")) > 0:
                await wait_for(self.wake, max(left, _SHORTEST_WAIT))

    def stop(self) -> None:
        self._stopping = True
        self.wake.set()


class _BindRefusal(Refusal):
    """Answers the bind with "try again"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self._session = Session(Role.SMSC, 0)

    def dataReceived(self, data: bytes) -> None:
        if not self.answered:
            for event in self._session.receive(data, 0):
                if isinstance(event, Request):
                    self._session.respond(event, Status.THROTTLED)
                    self.answer(self._session.take_output())
            self._session.take_output()  # Nothing else is answered, or kept.
