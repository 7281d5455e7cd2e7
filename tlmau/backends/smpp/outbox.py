"""Keep the links' windows full, and collect each part's outcome.

Little waits here, since a crash leaves all of it in doubt. Whatever can't leave soon is given back.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import suppress

from attrs import define, field

from tlmau.backends.base import InParts, Job, Outcome, PartOutcome, Returned, Unknown
from tlmau.backends.smpp import statuses
from tlmau.backends.smpp.link import Connection, Link
from tlmau.backends.smpp.settings import SmppSettings
from tlmau.protocols.smpp.pdus import Command, ShortMessage, Status, status_in_words
from tlmau.protocols.smpp.session import NoResponse, Response

# A claim is for the windows, or for the traffic of three times as long as a claim takes. The next
# begins when half of that is left, and so arrives in time.
_CLAIMS_AHEAD = 3
_LONGEST_CLAIM_SECONDS = 0.3
_FADING = 0.9  # Of the memory of a slow claim, with each further one.
_GATHERING_SECONDS = 0.02  # Outcomes wait so long for the rest of their batch, to share a commit.
_FAILING_AFTER = 10  # Refusals in a row.


class _Outcomes:
    """Of one batch."""

    def __init__(self, count: int) -> None:
        self._missing = count
        self._known: dict[Job, Outcome] = {}
        self._some, self._all = asyncio.Event(), asyncio.Event()

    def add(self, job: Job, outcome: Outcome) -> None:
        self._known[job] = outcome
        self._missing -= 1
        self._some.set()
        if not self._missing:
            self._all.set()

    async def follow(self) -> AsyncIterator[Mapping[Job, Outcome]]:
        while self._missing or self._known:
            await self._some.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(_GATHERING_SECONDS):
                    await self._all.wait()
            known, self._known = self._known, {}
            self._some.clear()
            yield known


@define(eq=False)
class Sending:
    """One job. Its parts all go on one link, in their order."""

    job: Job
    unsent: dict[int, ShortMessage]
    total: int
    cut: str
    outcomes: dict[int, PartOutcome] = field(factory=dict)
    batch: _Outcomes = field(init=False)

    def end_part(self, number: int, outcome: PartOutcome) -> None:
        self.outcomes[number] = outcome
        if len(self.outcomes) + len(self.job.parts_gone) == self.total:
            self.batch.add(self.job, InParts(self.outcomes, self.total, self.cut))


class Outbox:
    def __init__(self, settings: SmppSettings) -> None:
        self.links: Sequence[Link] = ()  # Those that may submit.
        self._settings = settings
        self._waiting: deque[Sending] = deque()
        self._begun: dict[Connection, Sending] = {}
        self._unsent = 0  # Parts.
        self._answered_at: deque[float] = deque(maxlen=settings.batch_size)
        self._claiming_since = self._claim_seconds = 0.0
        self._refusals = 0
        self._throttle: str | None = None
        self._is_stopping = False
        self._has_room = asyncio.Event()

    @property
    def is_throttled(self) -> bool:
        return self._throttle is not None

    @property
    def problem(self) -> str | None:
        """Why no link is up, once each has been tried."""
        problems = [link.problem for link in self.links]
        return problems[0] if problems and all(problems) else None

    async def room(self) -> int:
        while not self._wants_more():
            self._has_room.clear()
            await self._has_room.wait()
        self._claiming_since = time.monotonic()
        return self._settings.batch_size if self.problem else self._appetite()

    def send(self, sendings: Sequence[Sending]) -> AsyncIterator[Mapping[Job, Outcome]]:
        lasted = min(time.monotonic() - self._claiming_since, _LONGEST_CLAIM_SECONDS)
        self._claim_seconds = max(lasted, _FADING * self._claim_seconds)
        batch = _Outcomes(len(sendings))
        for sending in sendings:
            sending.batch = batch
            self._unsent += len(sending.unsent)
        self._waiting += sendings
        self.fill()
        return batch.follow()

    def stop(self) -> None:
        self._is_stopping = True
        self.fill()

    def fill(self) -> None:
        """Call it whenever a link or its window has changed."""
        connections = self._connections()
        for lost in [one for one in self._begun if one not in connections]:
            self._give_back(self._begun.pop(lost), "the link was lost")
        if self._is_stopping:
            self._give_all_back("the back end was stopping")
        elif self._throttle or not connections:
            self._give_all_back(self._throttle or "the link was lost")
        elif self._unsent:
            self._submit(connections)
        if self._wants_more():
            self._has_room.set()

    def on_answer(self, answer: Response | NoResponse, why_lost: str | None) -> None:
        sending, number, connection = answer.token
        outcome: PartOutcome
        if isinstance(answer, NoResponse):
            why = why_lost or f"{self._settings.timeout:g} s passed"
            outcome = Unknown(f"submit_sm got no response: {why}")
            if not why_lost:
                self._give_all_back("the carrier was not answering")
        elif answer.status == Status.OK:
            self._refusals = 0
            self._answered_at.append(time.monotonic())
            message_id = answer.body.text if answer.body else ""
            outcome = statuses.taken(message_id, number, sending.total, self._settings)
        else:
            outcome = self._refused(answer.status, sending, connection)
        sending.end_part(number, outcome)

    def _refused(self, status: int, sending: Sending, connection: Connection) -> PartOutcome:
        self._refusals += 1
        loop, said = asyncio.get_running_loop(), status_in_words(status)
        if status in statuses.PAUSING and not self._throttle:
            self._throttle = f"the carrier asked for a pause, with {said}"
            loop.call_later(self._settings.throttle_pause, self._end_throttle)
        elif status == Status.WRONG_BIND_STATE:  # It has forgotten the bind.
            loop.call_soon(connection.close, f"the carrier answered submit_sm with {said}")
        self._give_back(sending, self._throttle or f"an earlier part got {said}")
        return statuses.not_taken(status, self._settings, self._refusals >= _FAILING_AFTER)

    def _end_throttle(self) -> None:
        self._throttle = None
        self.fill()

    def _submit(self, connections: list[Connection]) -> None:
        window, now, able = self._settings.window, time.time(), list(connections)
        while able:
            connection = min(able, key=lambda one: one.session.unanswered)
            is_full = connection.session.unanswered >= window
            sending = None if is_full else self._next_for(connection, now)
            if sending is None:
                able.remove(connection)
                continue
            number = next(iter(sending.unsent))
            self._unsent -= 1
            token = sending, number, connection
            connection.request(Command.SUBMIT_SM, sending.unsent.pop(number), token)
        for connection in connections:
            connection.flush()

    def _next_for(self, connection: Connection, now: float) -> Sending | None:
        if (begun := self._begun.get(connection)) and begun.unsent:
            return begun
        while self._waiting:
            sending = self._waiting.popleft()
            if sending.job.expires_at > now:
                self._begun[connection] = sending
                return sending
            self._give_back(sending, "it waited for the window")
        return None

    def _give_all_back(self, reason: str) -> None:
        for sending in (*self._begun.values(), *self._waiting):
            self._give_back(sending, reason)
        self._begun.clear()
        self._waiting.clear()

    def _give_back(self, sending: Sending, reason: str) -> None:
        unsent, sending.unsent = sending.unsent, {}
        self._unsent -= len(unsent)
        for number in unsent:
            sending.end_part(number, Returned(reason))

    def _connections(self) -> list[Connection]:
        bound = (link.connection for link in self.links)
        return [one for one in bound if one and one.session.may_request(Command.SUBMIT_SM)]

    def _wants_more(self) -> bool:
        if not self._connections():
            return self.problem is not None
        return not self._throttle and self._unsent <= self._appetite() // 2

    def _appetite(self) -> int:
        since = time.monotonic() - _CLAIMS_AHEAD * self._claim_seconds
        while self._answered_at and self._answered_at[0] < since:
            self._answered_at.popleft()
        return max(self._settings.window * len(self.links), len(self._answered_at))
