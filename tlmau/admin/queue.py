"""The queue verbs. Each takes the recipients that it can, and says why it left the others.

`choose` finds the recipients, and `apply` is given one of their `steps` in each transaction, so
that a running unit isn't kept waiting.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from enum import StrEnum

from attrs import define, field, frozen

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter, criteria
from tlmau.admin.search import find_message
from tlmau.config.loading import Config
from tlmau.model.reports import Diagnostic, DiscardReason, Failure, Reason
from tlmau.model.states import Ending, State
from tlmau.service import stored
from tlmau.service.flow import working
from tlmau.service.mailbox.deposit import give_up_on
from tlmau.service.submission.placing import LOCAL, enqueue
from tlmau.service.work import Site, Work
from tlmau.settings import suggest
from tlmau_store import Transaction
from tlmau_store.tables import audit, deliveries, mailbox, messages, records, searching
from tlmau_store.tables.records import Delivery, Event

STEP = 500

_UNSENT = (State.QUEUED, State.HELD)
_EXPIRED = "expired by the unit's admin"
_DELETED = Ending(
    State.CANCELLED, Failure(Reason.UNABLE_TO_TRANSFER, None, "deleted by the unit's admin")
)


class Verb(StrEnum):
    HOLD = "hold"
    RELEASE = "release"
    RETRY = "retry"
    REROUTE = "reroute"
    EXPIRE = "expire"
    DELETE = "delete"


@frozen
class Order:
    verb: Verb
    filter: Filter
    who: str
    via: str | None = None  # For `reroute`: this back end, whatever the routes say.


@define
class Result:
    changed: int = 0
    left: Counter[str] = field(factory=Counter)  # By the reason.

    def add(self, other: "Result") -> None:
        self.changed += other.changed
        self.left += other.left


def choose(tx: Transaction, config: Config, order: Order) -> list[int]:
    """Return the open recipients that the filter matches. An id must name one message."""
    if order.via is not None and order.via not in config.backends:
        raise AdminError(
            f'there is no back end "{order.via}"; {suggest(order.via, config.backends)}'
        )
    wanted = criteria(tx, config, order.filter)
    if order.filter.id.strip():
        wanted = wanted._replace(ids=(find_message(tx, order.filter.id).submission_id,))
    return searching.matching_ids(tx, wanted._replace(only_open=True))


def steps(ids: Sequence[int]) -> list[Sequence[int]]:
    return [ids[start : start + STEP] for start in range(0, len(ids), STEP)]


def announce(tx: Transaction, order: Order, matched: int) -> None:
    """Record the order before it is carried out, so that one that is cut short shows too."""
    via = f", via {order.via}" if order.via else ""
    detail = f"{str(order.filter) or 'all'}{via}; open recipients: {matched}"
    audit.record(tx, order.who, f"queue {order.verb}", detail)


def apply(tx: Transaction, site: Site, order: Order, ids: Sequence[int]) -> Result:
    result, rows = Result(), []
    for row in deliveries.get_many(tx, ids):
        if reason := _obstacle(site.config, order, row):
            result.left[reason] += 1
        else:
            rows.append(row)
    by = f"by {order.who}"
    messages.record(tx, [Event(row.message_id, row.id, tx.now, order.verb, by) for row in rows])
    with working(tx, site) as work:
        _VERBS[order.verb](work, rows, order)
    result.changed = len(rows)
    return result


def foresee(tx: Transaction, config: Config, order: Order, ids: Sequence[int]) -> Result:
    """Return what `apply` would, and change nothing."""
    obstacles = [_obstacle(config, order, row) for row in deliveries.get_many(tx, ids)]
    return Result(obstacles.count(None), Counter(filter(None, obstacles)))


def applies_to(verb: Verb, state: str) -> bool:
    return state in _STATES[verb]


def _obstacle(config: Config, order: Order, row: Delivery) -> str | None:
    if not applies_to(order.verb, row.state):
        return f"it is {row.state}"
    if order.verb is Verb.RETRY and (row.due_at is None or row.lease):
        return "it is being sent" if row.lease else f"it is {row.state}"
    if order.verb in (Verb.REROUTE, Verb.DELETE) and row.doubtful:
        return "an earlier attempt may have gone"
    if order.verb is Verb.REROUTE and row.channel == LOCAL:
        return "it is for a terminal"
    if order.via and row.channel not in config.backends[order.via].kind.channels:
        return f"{order.via} can't carry {row.channel}"
    return None


def _hold(work: Work, rows: Sequence[Delivery], _: Order) -> None:
    """Only the message's own deadline runs on. Taking the lease away voids what is being staged."""
    outlines = messages.outlines(work.tx, {row.message_id for row in rows})
    held = [
        row.replace(
            state=State.HELD,
            due_at=None,
            lease=None,
            expires_at=outlines[row.message_id].expires_at,
        )
        for row in rows
    ]
    deliveries.advance(work.tx, held)


def _release(work: Work, rows: Sequence[Delivery], _: Order) -> None:
    found = messages.get_many(work.tx, {row.message_id for row in rows})
    starts = _starts(work, list(found.values()))
    released = []
    for row in rows:
        message, start = found[row.message_id], starts[row.message_id]
        row = row.replace(state=State.QUEUED, due_at=start)
        if row.channel == LOCAL and stored.is_from_provider(message):  # It waits for ever.
            released.append(row)
            continue
        limit = start + work.site.config.queue.expire_after
        row = row.replace(expires_at=min(limit, message.expires_at or limit))
        pinned = row.backend if row.doubtful else row.via
        released.append(row if pinned in work.site.config.backends else _routed(work, row))
    deliveries.advance(work.tx, released)


def _retry(work: Work, rows: Sequence[Delivery], _: Order) -> None:
    deliveries.postpone(work.tx, _due_at_once(work, rows))
    deliveries.ask_to_resume(work.tx, {row.backend for row in rows if row.backend})


def _reroute(work: Work, rows: Sequence[Delivery], order: Order) -> None:
    moved = []
    for row in _due_at_once(work, rows):
        row = row.replace(via=order.via, backend=order.via or row.backend, lease=None)
        moved.append(row if order.via or row.state == State.HELD else _routed(work, row))
    deliveries.advance(work.tx, moved)
    deliveries.ask_to_resume(work.tx, {row.backend for row in moved if row.backend})


def _expire(work: Work, rows: Sequence[Delivery], _: Order) -> None:
    def failure(detail: str) -> Failure:
        return Failure(Reason.TRANSFER_FAILURE, Diagnostic.MAXIMUM_TIME_EXPIRED, detail)

    deliveries.drop_alternates(work.tx, rows)
    waiting = [row.id for row in rows if row.state == State.AWAITING_TERMINAL]
    entries = mailbox.of_deliveries(work.tx, waiting)
    give_up_on(work, entries, failure(_EXPIRED), DiscardReason.EXPIRED)
    doubt = Ending(State.UNCONFIRMED, failure(f"unconfirmed: {_EXPIRED} after its hand-over"))
    for row in rows:
        if row.state in _UNSENT and not row.doubtful:
            work.fail(row.replace(alternate=None), failure(_EXPIRED))
        elif row.state != State.AWAITING_TERMINAL:
            work.endings.append((row, doubt))


def _delete(work: Work, rows: Sequence[Delivery], _: Order) -> None:
    mailbox.remove(work.tx, mailbox.of_deliveries(work.tx, (row.id for row in rows)), "withdrawn")
    work.endings += [(row, _DELETED) for row in rows]


def _routed(work: Work, row: Delivery) -> Delivery:
    return enqueue(work, row.replace(via=None))


def _due_at_once(work: Work, rows: Sequence[Delivery]) -> list[Delivery]:
    found = messages.get_many(work.tx, {row.message_id for row in rows})
    starts = _starts(work, list(found.values()))
    return [
        row if row.state == State.HELD else row.replace(due_at=starts[row.message_id])
        for row in rows
    ]


def _starts(work: Work, rows: Sequence[records.Message]) -> dict[int, float]:
    """No verb sends a message before the time that its originator deferred it to."""
    deferred = {row.id: row.deferred_until for row in rows}
    return {key: max(work.tx.now, time or 0) for key, time in deferred.items()}


_VERBS: dict[Verb, Callable[[Work, Sequence[Delivery], Order], None]] = {
    Verb.HOLD: _hold,
    Verb.RELEASE: _release,
    Verb.RETRY: _retry,
    Verb.REROUTE: _reroute,
    Verb.EXPIRE: _expire,
    Verb.DELETE: _delete,
}
_STATES: dict[Verb, tuple[State, ...]] = {
    Verb.HOLD: (State.QUEUED,),
    Verb.RELEASE: (State.HELD,),
    Verb.RETRY: (State.QUEUED, State.PREPARED, State.UNKNOWN),
    Verb.REROUTE: _UNSENT,
    Verb.EXPIRE: (
        *(*_UNSENT, State.PREPARED, State.UNKNOWN),
        *(State.AWAITING_REPORT, State.AWAITING_TERMINAL),
    ),
    Verb.DELETE: (*_UNSENT, State.AWAITING_TERMINAL),
}
