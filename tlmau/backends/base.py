"""What a back end is, and the values that pass between it and the scheduler.

A back end hands over in two steps, and the scheduler commits between them. It says what happened
to each recipient, and decides nothing about retries.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any, Protocol
from zoneinfo import ZoneInfo

from attrs import frozen

from tlmau.model.addresses import Channel
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Failure, Undeliverable
from tlmau.model.states import Ending
from tlmau.settings import Seconds


@frozen(kw_only=True)
class BackendSettings:
    """The keys that every back end has. A kind's own settings extend this class."""

    poll_every: Seconds = Seconds(30)
    retry_after: Seconds = Seconds(30)
    timeout: Seconds = Seconds(30)
    reports: bool = True
    report_within: Seconds = Seconds(72 * 3600)
    batch_size: int = 500
    timezone: ZoneInfo | None = None


@frozen
class Surroundings:
    """What the unit tells a back end about itself."""

    name: str
    country: str
    zone: tzinfo  # The provider's.
    reactor: Any


@frozen(eq=False)
class Content:
    """A message's body and what goes with it. Recipients that get the same body share one."""

    submission_id: str
    originator: str
    submitted_at: datetime
    subject: str | None
    body: tuple[Document, ...]
    conversion: Conversion

    def as_text(self, medium: str) -> str:
        """Return the body, or the subject where there is none; raise Undeliverable if not text."""
        for document in self.body:
            if not document.is_text:
                detail = f"{medium} carries text only, not {document.media_type}"
                raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)
        text = "\n".join(document.text for document in self.body)
        return text if text.strip() else self.subject or ""


@frozen(eq=False)
class Job:
    """One recipient. `position` tells it from the message's other recipients."""

    position: int
    channel: Channel
    address: str
    content: Content


@frozen
class Prepared:
    """Staged, and not sent until `ticket` is confirmed. Reports will come under `references`.

    Confirming a ticket again must be harmless. A provider with a single step gets the empty ticket,
    and is sent to in `confirm`; that is never repeated, and a crash in it is Unknown.
    """

    ticket: str
    references: tuple[str, ...] = ()


@frozen
class Accepted:
    """The provider took it. `references` adds to those that `Prepared` gave."""

    references: tuple[str, ...] = ()


@frozen
class Refused:
    """It was not sent, and trying again won't help."""

    failure: Failure


@frozen
class Unavailable:
    """The provider couldn't be used. This attempt may be made again without sending twice."""

    reason: str


@frozen
class Unknown:
    """It may have gone."""

    reason: str


Staging = Prepared | Refused | Unavailable
Outcome = Accepted | Refused | Unavailable | Unknown


class ProviderError(Exception):
    """An exchange failed. Raised from `prepare` or `confirm`, it is Unavailable for every job."""


class LostReply(ProviderError):
    """The request may have reached the provider, and no sound reply came."""


@frozen
class Report:
    reference: str
    ending: Ending


class ReportDesk(Protocol):
    """A back end's access to the store while it collects reports."""

    def awaited(self) -> AsyncIterator[list[str]]:
        """Yield the references that still lack a final report, a few hundred at a time."""

    async def record(self, reports: Sequence[Report]) -> set[str]:
        """Commit final reports, and return the references that were awaited."""


class Backend(ABC):
    def __init__(self, settings: BackendSettings) -> None:
        #: Whether Accepted is followed by a report. If not, hand-over is the final state.
        self.gives_reports = settings.reports

    @abstractmethod
    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        """Stage each job, in such a way that nothing is sent yet."""

    @abstractmethod
    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        """Release what was staged."""

    @abstractmethod
    async def collect(self, desk: ReportDesk) -> None:
        """Fetch reports once. Let the provider forget one only after `desk` has recorded it."""

    async def close(self) -> None:  # noqa: B027  Most back ends hold nothing open.
        """Let go of connections."""


@frozen
class BackendKind:
    """What an entry point of the `tlmau.backends` group names."""

    settings: type[BackendSettings]
    channels: frozenset[Channel]
    create: Callable[[Any, Surroundings], Backend]
    simulator: str | None = None  # "module:class", imported only when it is wanted.


def by_content(jobs: Iterable[Job]) -> dict[Content, list[Job]]:
    grouped: dict[Content, list[Job]] = {}
    for job in jobs:
        grouped.setdefault(job.content, []).append(job)
    return grouped


def provider_time(local: datetime, zone: tzinfo, now: float) -> float:
    """Return a provider's wall-clock time in UTC. Of an hour that occurs twice, take the nearer."""
    readings = (local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return min((reading.timestamp() for reading in readings), key=lambda time: abs(time - now))
