"""What a back end is, and the values that pass between it and the scheduler.

A back end hands over in two steps, and the scheduler commits between them. It says what happened
to each recipient, and decides nothing about retries.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Hashable,
    Iterable,
    Mapping,
    Sequence,
)
from datetime import UTC, datetime, tzinfo
from typing import Any, ClassVar, Protocol, TypeVar
from zoneinfo import ZoneInfo

from attrs import field, frozen

from tlmau.budget import Budget
from tlmau.conversion.workers import HEAVY, Workers
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.addressing.addresses import Channel, Domain
from tlmau.model.changes import Change
from tlmau.model.content.kinds import media_type_of
from tlmau.model.incoming import InboundRule, Incoming
from tlmau.model.message import PLAIN_TEXT, Conversion, Document
from tlmau.model.reports import Diagnostic, Failure, Undeliverable
from tlmau.model.states import Ending
from tlmau.model.transfers import Relayed, Transfer, TransferReport
from tlmau.settings import Endpoint, Rate, Seconds

T = TypeVar("T")


@frozen(kw_only=True)
class BackendSettings:
    """The keys that every back end has. A kind's own settings extend this class."""

    #: The keys that a terminal may set for its own messages.
    OPTIONS: ClassVar[frozenset[str]] = frozenset()

    poll_every: Seconds = Seconds(30)
    retry_after: Seconds = Seconds(30)
    timeout: Seconds = Seconds(30)
    reports: bool = True
    report_within: Seconds = Seconds(72 * 3600)
    batch_size: int = 500
    rate: Rate | None = None
    timezone: ZoneInfo | None = None

    def check_files(self) -> None:
        """Raise SettingError for a file that a key names. It runs once, and not for each option."""

    def password_urls(self) -> dict[str, str]:
        """Return the URLs that a password is sent to, by key. The unit warns of those in clear."""
        return {}


@frozen
class Surroundings:
    """What the unit tells a back end about itself."""

    name: str
    country: str
    zone: tzinfo  # The provider's.
    reactor: Any
    mark: str = ""  # Eight hex digits that tell this back end's files from another unit's.
    inbound: tuple[InboundRule, ...] = ()
    limits: LimitSettings = DEFAULT_LIMITS
    http: Endpoint | None = None  # Where the unit listens,
    callback_path: str = ""  # and the secret path there that leads to `Backend.call_back`.
    domain: Domain = Domain("", "")  # The unit's place in X.400.
    https: bool = False  # Whether `callback_path` is served with TLS, with or without `http`.
    workers: Workers = field(factory=Workers)
    budget: Budget = field(factory=Budget)

    @property
    def largest_message(self) -> int:
        return self.limits.message_size


@frozen(eq=False)
class Content:
    """A message's body and what goes with it. Recipients that get the same body share one."""

    submission_id: str
    originator: str
    submitted_at: datetime
    subject: str | None
    body: tuple[Document, ...]
    conversion: Conversion
    settings: Any  # The back end's own, with this message's options in place.
    continued: bool = False  # This back end has already taken it for other recipients.
    changes: tuple[Change, ...] = ()  # What an explicit conversion has done to the body.
    identity: Hashable | None = None  # It is the same in each batch, for the workers' `key`.
    made: dict[Hashable, Any] = field(factory=dict, init=False, repr=False)  # See `converting`.

    @property
    def size(self) -> int:
        size = len(self.subject or "")
        for document in self.body:
            size += len(document.content)
        return size

    @property
    def weight(self) -> int:
        """The `size` to give the workers."""
        for document in self.body:
            if document.media_type != PLAIN_TEXT and _is_picture(document):
                return max(self.size, HEAVY)
        return self.size

    def check_is_text(self, medium: str) -> None:
        for document in self.body:
            if not document.is_text:
                detail = f"{medium} carries text only, not {document.media_type}"
                raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)

    def as_text(self, medium: str) -> str:
        """Return the body, or the subject where there is none; raise Undeliverable if not text."""
        self.check_is_text(medium)
        text = "\n".join([document.text for document in self.body])
        return text if text.strip() else self.subject or ""


def _is_picture(document: Document) -> bool:
    found = media_type_of(document.content, document.name, None)
    return document.media_type.startswith("image/") or found.startswith("image/")


@frozen(eq=False)
class Job:
    """One recipient. `position` tells it from the message's other recipients."""

    position: int
    channel: Channel
    address: str
    content: Content
    name: str | None = None  # The recipient's free-form name.
    attempts: int = 0  # How often it has been tried before.
    expires_at: float = math.inf  # It must not be sent from then on.
    redirected: bool = False  # It is the alternate of a recipient that had this position.
    memos: tuple[str, ...] = ()  # One for each time that it was Returned with one.
    transfer: Transfer | TransferReport | None = None  # What to send, on the x400 channel.
    parts_gone: frozenset[int] = frozenset()  # These must not go again. See InParts,
    cut: str | None = None  # which also gave this.


@frozen
class Prepared:
    """Staged, and not sent until `ticket` is confirmed. Reports will come under `references`.

    Confirming a ticket again must be harmless. A provider with a single step gets the empty ticket,
    and is sent to in `confirm`; that is never repeated, and a crash in it is Unknown.
    """

    ticket: str
    references: tuple[str, ...] = ()
    note: str | None = None  # For the history.
    changes: tuple[Change, ...] = ()  # What was converted to make it fit.


@frozen
class Accepted:
    """The provider took it. `references` adds to those that `Prepared` gave.

    `ending` is for a message on which no report will come, although the account has reports.
    """

    references: tuple[str, ...] = ()
    ending: Ending | None = None


@frozen
class Refused:
    """It was not sent, and trying again won't help."""

    failure: Failure


@frozen
class Unavailable:
    """The provider couldn't be used. This attempt may be made again without sending twice."""

    reason: str
    pauses: bool = True  # False where the trouble is this message's alone.


@frozen
class Patience:
    """How long a report is awaited on what may have gone, and what happens if none comes."""

    seconds: float
    then_resend: bool = False  # It is better sent twice than never.


@frozen
class Unknown:
    """It may have gone. The scheduler fills in `patience`."""

    reason: str
    patience: Patience | None = None


@frozen
class Returned:
    """The provider gave it back, certainly unsent. It is queued again at once, with the memo."""

    reason: str
    memo: str | None = None  # One line.


PartOutcome = Accepted | Refused | Unavailable | Unknown | Returned


@frozen
class InParts:
    """An outcome for each part of a message, by its number from 1, except for `Job.parts_gone`.

    One that is Refused fails the message. If some are Returned or Unavailable, the job comes again
    for those alone. It is delivered once all are Accepted, and every reference has its report.
    """

    outcomes: Mapping[int, PartOutcome]
    total: int
    cut: str = ""  # One line: what is needed to make the same parts again.
    patience: Patience | None = None  # The scheduler fills it in.


Staging = Prepared | Refused | Unavailable
Outcome = PartOutcome | InParts


class ProviderError(Exception):
    """An exchange failed. Raised from `prepare` or `confirm`, it is Unavailable for every job."""


class LostReply(ProviderError):
    """The request may have reached the provider, and no sound reply came."""


@frozen
class UnderWay:
    """A report that isn't final. It proves that the provider has the message."""

    note: str


@frozen
class Report:
    reference: str
    ending: Ending | Returned | UnderWay


class Desk(Protocol):
    """A back end's access to the store while it collects. Each call returns after its commit."""

    def awaited(self) -> AsyncIterator[list[str]]:
        """Yield references that lack a final report, in pages. The older, the more seldom."""

    async def record(self, reports: Sequence[Report]) -> set[str]:
        """Store reports, and return the references that were awaited. Others are parked."""

    async def deliver(self, messages: Sequence[Incoming | Relayed]) -> None:
        """Store incoming messages for their terminals. One that is stored already is skipped."""


class Backend(ABC):
    #: Whether a heavy batch may be handed over while a light one is.
    SIDE_BY_SIDE: ClassVar[bool] = False
    #: Whether it takes a flash, binary or port-addressed SMS. If not, it never sees one.
    CARRIES_RAW_SMS: ClassVar[bool] = False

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
    async def collect(self, desk: Desk) -> None:
        """Fetch reports and messages once. The provider may forget one when `desk` has it."""

    def check(self, job: Job) -> None:  # noqa: B027
        """Raise Undeliverable for a heavy job that is out of bounds at a glance."""

    async def convert(self, jobs: Sequence[Job]) -> None:  # noqa: B027
        """Do the slow part of `prepare` ahead, for heavy jobs that share their Content.

        It runs beside other hand-overs. What it raises concerns only these jobs.
        """

    def parts(self, job: Job) -> int:
        """Return what a job counts against `rate`. This runs on another thread."""
        return 1

    def patience(self, job: Job) -> Patience | None:
        """For a job that is Unknown. By default it ends unconfirmed after `report_within`."""
        return None

    async def credit(self) -> float | None:
        """Return what the account has left, where the provider tells."""
        return None

    async def call_back(self, form: Mapping[str, str], desk: Desk) -> str:
        """Return the answer to a provider's HTTP request, or raise ValueError with the reason."""
        raise ValueError("this back end takes no callbacks")

    async def staged_before(self, time: float) -> list[str]:
        """Return the tickets that were staged before then, and still take room at the provider."""
        return []

    async def discard(self, tickets: Sequence[str]) -> None:  # noqa: B027
        """Remove what was staged and will never be confirmed, as after a crash."""

    async def close(self) -> None:  # noqa: B027  Most back ends hold nothing open.
        """Let go of connections."""


@frozen
class BackendKind:
    """What an entry point of the `tlmau.backends` group names."""

    settings: type[BackendSettings]
    channels: frozenset[Channel]
    create: Callable[[Any, Surroundings], Backend]
    # Each of these two is "module:name", and is imported only when it is wanted.
    simulator: str | None = None
    commands: str | None = None  # A click group for `tlmau backend NAME`; its `obj` is a Runner.
    receives: bool = False  # Whether `[[inbound]]` may name it.


class Runner(Protocol):
    def __call__(self, action: Callable[[Any], Awaitable[T]]) -> T:
        """Make the back end, and return what `action` does with it. A command may call it once."""


def by_content(jobs: Iterable[Job]) -> dict[Content, list[Job]]:
    grouped: dict[Content, list[Job]] = {}
    for job in jobs:
        grouped.setdefault(job.content, []).append(job)
    return grouped


def provider_time(local: datetime, zone: tzinfo, now: float) -> float:
    """Return a provider's wall-clock time in UTC. Of an hour that occurs twice, take the nearer."""
    readings = (local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return min((reading.timestamp() for reading in readings), key=lambda time: abs(time - now))
