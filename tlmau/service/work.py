"""What the steps of a transaction hand to one another.

A submission may end in a deposit, a deposit in a forwarding, and a failure in another deposit. Each
step adds what it causes to one `Work`, and `flow.working` goes on until nothing is left.
"""

import random
from datetime import UTC, datetime
from enum import StrEnum

from attrs import define, field, frozen

from tlmau.budget import Budget
from tlmau.config.loading import Config
from tlmau.conversion.workers import Workers
from tlmau.model.addressing.addresses import Address
from tlmau.model.logins import ReturnPath
from tlmau.model.message import Document, Message, Priority, ReportRequest
from tlmau.model.names import Pairs
from tlmau.model.reports import Failure
from tlmau.model.states import Ending, State
from tlmau.model.transfers import Envelope
from tlmau.transfer.routes import Router
from tlmau_store import Transaction
from tlmau_store.tables import records
from tlmau_store.tables.records import Delivery

PRIORITIES = (Priority.URGENT, Priority.NORMAL, Priority.NON_URGENT)  # By their stored number.
REPORT_LEVELS = (ReportRequest.NO_REPORT, ReportRequest.NON_DELIVERY_REPORT, ReportRequest.REPORT)
PAGE = 1000  # The rows of a long listing that are read at once.

_BASE32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_PAIRS = [first + second for first in _BASE32 for second in _BASE32]


class Kind(StrEnum):
    MESSAGE = "message"
    PROBE = "probe"
    RECEIPT = "receipt"
    REPORT = "report"  # To an X.400 partner.


@define
class Site:
    """This unit's configuration, which a reload replaces, and what it works with."""

    config: Config
    router: Router
    workers: Workers = field(factory=Workers)
    budget: Budget = field(factory=Budget)


@frozen
class Caller:
    terminal: str
    session: str
    started: float
    reference: str | None = None  # A T.62 terminal's own name for the session.


@frozen
class Intake:
    """How a submission came without a session. Its `key` and `digest` stand in for THIS-IPM's."""

    way: str
    key: str | None
    digest: str


@frozen
class Partner:
    """The back end that brought a submission from X.400, and the envelope that it had."""

    backend: str
    envelope: Envelope


@frozen
class Seal:
    heading: str  # As it is stored.
    digest: str | None  # It tells a repeat of its THIS-IPM from another message.


@frozen(kw_only=True)
class Submission:
    terminal: str
    message: Message
    body: tuple[Document, ...] = ()
    body_of: records.Message | None = None  # In place of `body`: the store copies this one's.
    options: Pairs = ()
    recipient_options: tuple[Pairs, ...] = ()  # For each of the message's recipients, or none.
    intake: Intake | None = None
    return_paths: tuple[ReturnPath, ...] = ()  # Their id is the submission's.
    failure: Failure | None = None  # It is stored as failed, only for its history and reports.
    partner: Partner | None = None
    kind: Kind = Kind.MESSAGE
    session: str | None = None
    call_id: str | None = None
    seal: Seal | None = None  # Where it was worked out ahead.
    addresses: tuple[Address | None, ...] = ()  # Likewise, for recipients that need no look-up.
    from_draft: bool = False
    broken_off: bool = False  # Recovery-3 has taken part of the body for the whole.
    paced: bool = False  # It counts against limits.rate, unless it is a repeat.
    barred: frozenset[str] = frozenset()  # Terminals that have forwarded this body already.
    passes_on: int | None = None  # The delivery that a terminal forwards in it, keeping no copy.
    forwarding_key: str | None = None  # Stored as its `ipm_key`, to tell that it was forwarded.

    @property
    def is_refusable(self) -> bool:
        """Whether its sender waits for the answer, and so still has the message."""
        return bool(self.session or self.intake) and not (self.broken_off or self.failure)


@define
class Work:
    """One transaction, and what its steps have left to do."""

    tx: Transaction
    site: Site
    submissions: list[Submission] = field(factory=list)
    arrivals: list[Delivery] = field(factory=list)
    endings: list[tuple[Delivery, Ending]] = field(factory=list)
    forwarded: set[tuple[str, str]] = field(factory=set)  # By whom, and the first IPM's key.
    maybe_forwards: set[int] = field(factory=set)  # Messages with news, which no session sent.
    copied: int = 0  # Octets of the large bodies that it forwards.

    def fail(self, delivery: Delivery, failure: Failure) -> None:
        self.endings.append((delivery, Ending(State.FAILED, failure)))


def new_submission_id(now: float) -> str:
    """Return 16 letters and digits that sort by time."""
    return _spelled(int(now * 1000) << 35 | random.getrandbits(35))


def first_id_at(time: float) -> str:
    return _spelled(int(time * 1000) << 35)


def _spelled(number: int) -> str:
    return "".join([_PAIRS[number >> shift & 1023] for shift in (70, 60, 50, 40, 30, 20, 10, 0)])


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
