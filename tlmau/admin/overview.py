"""The unit's queue, and its traffic over time. The cost doesn't grow with the store."""

from datetime import datetime

from attrs import frozen

from tlmau.admin.search import local
from tlmau.config.loading import Config
from tlmau.model.states import SUCCESSES, State
from tlmau_store import Transaction
from tlmau_store.engine import NO_LIMIT
from tlmau_store.tables import deliveries, searching, tallies

MOST_COUNTED = 10_000

#: Each span that the traffic can be shown over, and the seconds in each of its steps.
SPANS = {"1h": (3600, 60), "24h": (86400, 1800), "7d": (7 * 86400, 4 * 3600)}


@frozen
class Waiting:
    backend: str | None
    state: str
    recipients: int  # At MOST_COUNTED, there may be more.
    oldest_age: float


@frozen
class Interval:
    """The recipients that were accepted in it, and those that ended in it."""

    start: datetime
    accepted: int
    succeeded: int  # Delivered, or handed over.
    failed: int  # Failed, or unconfirmed.


@frozen
class Overview:
    open_recipients: int
    oldest_age: float | None
    waiting: tuple[Waiting, ...]
    traffic: tuple[Interval, ...]


def overview(tx: Transaction, config: Config, span: str = "1h") -> Overview:
    waiting = queue_depths(tx, MOST_COUNTED)
    oldest = max((one.oldest_age for one in waiting), default=None)
    return Overview(deliveries.open_count(tx), oldest, waiting, _traffic(tx, config, *SPANS[span]))


def queue_depths(tx: Transaction, most: int = NO_LIMIT) -> tuple[Waiting, ...]:
    return tuple(
        Waiting(row.backend, row.state, row.recipients, max(tx.now - row.oldest_at, 0))
        for row in searching.depths(tx, most)
    )


def _traffic(tx: Transaction, config: Config, span: int, step: int) -> tuple[Interval, ...]:
    since = int(tx.now // step * step) + step - span
    counts = {(row.minute, row.outcome): row.recipients for row in tallies.traffic(tx, since, step)}

    def total(start: int, *outcomes: str) -> int:
        return sum(counts.get((start, outcome), 0) for outcome in outcomes)

    return tuple(
        Interval(
            local(start, config.unit.timezone),
            total(start, tallies.ACCEPTED),
            total(start, *SUCCESSES),
            total(start, State.FAILED, State.UNCONFIRMED),
        )
        for start in range(since, since + span, step)
    )
