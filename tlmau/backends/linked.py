"""A back end that stays connected: its provider pushes, and answers each message by itself."""

from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import Protocol

from attrs import frozen

from tlmau.backends.base import Backend, Desk, Job, Outcome
from tlmau.model.incoming import Incoming


@frozen
class LinkState:
    """One connection, for the console and the metrics."""

    name: str
    is_up: bool
    since: float
    problem: str | None = None  # Why it is down. None while the first attempt runs.
    unanswered: int = 0
    is_throttled: bool = False


@frozen
class IncomingPart:
    whole: str  # The same for all the parts of one message. Up to 300 characters.
    number: int  # From 1.
    total: int
    content: bytes


#: Makes a message of its parts in their order, some of which may be missing. It must be pure.
Join = Callable[[Sequence[IncomingPart]], Incoming]


class LinkDesk(Desk, Protocol):
    """It may be called at any time, and from several tasks."""

    async def gather(self, parts: Sequence[IncomingPart], join: Join, room: int) -> None:
        """Store parts, and deliver what they complete. Past `room` octets the oldest go as is."""

    async def give_up_waiting(self, seconds: float, join: Join) -> None:
        """Deliver, incomplete, the messages whose first part has waited for so long."""


class LinkedBackend(Backend):
    """In a cluster, one node at a time runs `keep_linked` and sends.

    The scheduler calls `room`, claims so many jobs, calls `prepare`, commits, calls `send`, and
    starts again without waiting for the outcomes.
    """

    @abstractmethod
    async def keep_linked(self, desk: LinkDesk) -> None:
        """Connect, and reconnect without end. When cancelled, take leave of the provider."""

    @abstractmethod
    def links(self) -> Sequence[LinkState]:
        """Return none while `keep_linked` isn't running."""

    @abstractmethod
    async def room(self) -> int:
        """Wait until more jobs are wanted, or would fail at once. Return how many."""

    @abstractmethod
    def send(self, tickets: Mapping[Job, str]) -> AsyncIterator[Mapping[Job, Outcome]]:
        """Begin as `confirm` would, before returning. The outcomes follow as they become known."""

    @abstractmethod
    def stop_sending(self) -> None:
        """Give back, as Returned, all that hasn't left yet, and whatever `send` gets later."""

    def is_same_as(self, successor: Backend) -> bool:
        """Say whether a reload may keep this back end running, in place of one just made."""
        return False

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        return {job: one async for some in self.send(tickets) for job, one in some.items()}

    async def collect(self, desk: Desk) -> None:
        """The provider pushes, so there is nothing to fetch."""
