"""Hand SMS to a carrier over binds that stay up, and take its receipts and incoming SMS.

A submit_sm can't be asked about or repeated safely, so one without a response is Unknown.
"""

import asyncio
import itertools
import random
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import suppress

from tlmau.backends import base
from tlmau.backends.base import Job, Outcome, Prepared, Refused, Staging
from tlmau.backends.linked import LinkDesk, LinkedBackend, LinkState
from tlmau.backends.smpp import composing
from tlmau.backends.smpp.inbox import Inbox
from tlmau.backends.smpp.link import Connection, Link
from tlmau.backends.smpp.outbox import Outbox, Sending
from tlmau.backends.smpp.settings import SmppSettings
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.protocols.smpp.pdus import Command
from tlmau.protocols.smpp.session import NoResponse, Request, Response

_BINDS = {
    "transceiver": (Command.BIND_TRANSCEIVER,),
    "transmitter-and-receiver": (Command.BIND_TRANSMITTER, Command.BIND_RECEIVER),
    "transmitter": (Command.BIND_TRANSMITTER,),
    "receiver": (Command.BIND_RECEIVER,),
}
_IN_ONE_STEP = Prepared("")
_NO_RECEIPT_CAN_COME = base.Patience(0)  # Its id was in the response.


class SmppBackend(LinkedBackend):
    CARRIES_RAW_SMS = True

    def __init__(self, settings: SmppSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self.gives_reports = composing.wants_receipts(settings)
        self._settings = settings
        self._name = surroundings.name
        self._terms = (settings, surroundings.country, surroundings.zone)
        self._outbox = Outbox(settings)
        self._inbox = Inbox(settings, surroundings)
        self._links: list[Link] = []
        self._references = itertools.count(random.randrange(2**16))

    def is_same_as(self, successor: base.Backend) -> bool:
        return isinstance(successor, SmppBackend) and successor._terms == self._terms

    async def keep_linked(self, desk: LinkDesk) -> None:
        self._links = [
            Link(self._name, bind, number, self._settings, self)
            for number in range(1, self._settings.binds + 1)
            for bind in _BINDS[self._settings.bind_as]
        ]
        self._outbox.links = [link for link in self._links if link.can_submit]
        storing = asyncio.create_task(self._inbox.store(desk))  # It outlasts the links' parting.
        try:
            async with asyncio.TaskGroup() as group:
                for link in self._links:
                    group.create_task(link.run())
                group.create_task(self._inbox.watch_parts(desk))
                await asyncio.shield(storing)
        finally:
            storing.cancel()
            self._outbox.links = self._links = []
            self._outbox.fill()

    def links(self) -> Sequence[LinkState]:
        return [link.state(self._outbox.is_throttled) for link in self._links]

    def on_answer(self, answer: Response | NoResponse, why_lost: str | None) -> None:
        self._outbox.on_answer(answer, why_lost)

    def on_delivery(self, connection: Connection, request: Request) -> None:
        self._inbox.add(connection, request)

    def on_change(self) -> None:
        self._outbox.fill()

    async def room(self) -> int:
        if self._settings.bind_as == "receiver":
            return self._settings.batch_size
        return await self._outbox.room()

    def check(self, job: Job) -> None:
        composing.check_size(job.content)

    def parts(self, job: Job) -> int:
        with suppress(Undeliverable):  # `prepare` will refuse it.
            return composing.parts_of(job.content).billed - len(job.parts_gone)
        return 1

    def patience(self, job: Job) -> base.Patience:
        return _NO_RECEIPT_CAN_COME

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        problem = self._outbox.problem
        if self._settings.bind_as == "receiver":
            problem = 'it only receives (bind_as = "receiver")'
        staging = base.Unavailable(problem) if problem else _IN_ONE_STEP
        return {job: _refusal(job) or staging for job in jobs}

    def send(self, tickets: Mapping[Job, str]) -> AsyncIterator[Mapping[Job, Outcome]]:
        now = time.time()
        return self._outbox.send([self._sending(job, now) for job in tickets])

    def stop_sending(self) -> None:
        self._outbox.stop()

    def _sending(self, job: Job, now: float) -> Sending:
        parts, reference, cut = composing.parts_of(job.content), 0, ""
        if len(parts.segments) > 1:
            reference = int(job.cut.split()[0]) if job.cut else next(self._references) % 2**16
            cut = f"{reference} {_cut_of(job)}"
        return Sending(job, composing.submits(job, parts, reference, now), len(parts.segments), cut)


def _cut_of(job: Job) -> str:
    return f"{job.content.settings.long_messages} {composing.parts_of(job.content).digest}"


def _refusal(job: Job) -> Refused | None:
    try:
        composing.parts_of(job.content)
        if job.cut and job.cut.partition(" ")[2] != _cut_of(job):
            detail = "some parts have gone, and the settings have since changed how it is cut"
            raise Undeliverable(Diagnostic.CONVERSION_IMPRACTICAL, detail)
    except Undeliverable as error:
        return Refused(error.failure)
    return None
