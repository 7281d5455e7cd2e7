"""The queue: one row for each recipient, from acceptance to its final state.

A lease is a token and a `due_at` in the future, so work whose holder died falls due by itself.
"""

from collections.abc import Iterable, Sequence

from tlmau_store import messages
from tlmau_store.records import AwaitedReport, Delivery, Event
from tlmau_store.sqlite import IN_LIST, Transaction, as_list

TOPIC = "queue"

_BY_PRIORITY = "priority IN (0, 1, 2)"  # Lets the index serve both the range and the order.
_PROGRESS = ("state", "backend", "due_at", "expires_at", "attempts", "lease", "ticket", "detail")
_ENDING = ("finished_at", "reason", "diagnostic")
_DESTINATION = ("convert_to", "alternate", "redirected_to", "channel", "address")


def add(tx: Transaction, new: Sequence[Delivery]) -> None:
    tx.insert("deliveries", new)
    _wake(tx, new)


def get_many(tx: Transaction, ids: Iterable[int]) -> list[Delivery]:
    return tx.select(Delivery, f"deliveries WHERE id {IN_LIST} ORDER BY id", as_list(ids))


def of_messages(tx: Transaction, message_ids: Iterable[int]) -> dict[int, list[Delivery]]:
    found: dict[int, list[Delivery]] = {message_id: [] for message_id in message_ids}
    rest = f"deliveries WHERE message_id {IN_LIST} ORDER BY id"
    for delivery in tx.select(Delivery, rest, as_list(found)):
        found[delivery.message_id].append(delivery)
    return found


def due(tx: Transaction, backend: str, limit: int) -> list[Delivery]:
    """Return a back end's work: the most urgent first, then the longest waiting."""
    rest = (
        f"deliveries WHERE backend = ? AND {_BY_PRIORITY} AND due_at <= ? AND expires_at > ?"
        " ORDER BY priority, due_at, id LIMIT ?"
    )
    return tx.select(Delivery, rest, backend, tx.now, tx.now, limit)


def next_due(tx: Transaction, backend: str) -> float | None:
    one = "SELECT min(due_at) FROM deliveries WHERE backend = ? AND priority = ? AND due_at NOTNULL"
    times = [tx.value(one, backend, priority) for priority in range(3)]
    return min((time for time in times if time is not None), default=None)


def lease(tx: Transaction, ids: Iterable[int], token: str, seconds: float) -> None:
    sql = f"UPDATE deliveries SET lease = ?, due_at = ? WHERE id {IN_LIST}"
    tx.execute(sql, token, tx.now + seconds, as_list(ids))


def still_leased(tx: Transaction, ids: Iterable[int], token: str) -> set[int]:
    sql = f"SELECT id FROM deliveries WHERE id {IN_LIST} AND lease = ?"
    return {row[0] for row in tx.execute(sql, as_list(ids), token)}


def take_back_leases(tx: Transaction) -> None:
    """Make all leased work due. Only a node that knows it is alone may do this."""
    tx.execute(
        "UPDATE deliveries SET lease = NULL, due_at = 0 WHERE due_at NOTNULL AND lease NOTNULL"
    )


def stranded(tx: Transaction, backends: Iterable[str], state: str, limit: int) -> list[Delivery]:
    """Return work that waits for a back end that is not among these."""
    rest = f"deliveries WHERE due_at NOTNULL AND backend NOT {IN_LIST} AND state = ? LIMIT ?"
    return tx.select(Delivery, rest, as_list(backends), state, limit)


def expired(tx: Transaction, limit: int) -> list[Delivery]:
    rest = "deliveries WHERE expires_at <= ? AND (lease IS NULL OR due_at <= ?) LIMIT ?"
    return tx.select(Delivery, rest, tx.now, tx.now, limit)


def advance(tx: Transaction, changed: Sequence[Delivery]) -> None:
    """Save deliveries that are still open, each with an event."""
    _save(tx, _PROGRESS, changed)
    _wake(tx, changed)


def postpone(tx: Transaction, changed: Sequence[Delivery]) -> None:
    """Save a new `due_at` and lease, which is no change of state."""
    tx.update("deliveries", ("due_at", "lease"), changed)
    _wake(tx, changed)


def redirect(tx: Transaction, changed: Sequence[Delivery]) -> None:
    _save(tx, _PROGRESS + _DESTINATION, changed)
    _await_nothing(tx, changed)
    _wake(tx, changed)


def finish(tx: Transaction, ended: Sequence[Delivery]) -> None:
    """Save deliveries that have reached their final state."""
    _save(tx, _PROGRESS + _ENDING, ended)
    _await_nothing(tx, ended)


def unreported(tx: Transaction, message_ids: Iterable[int]) -> list[Delivery]:
    """Return the final deliveries that are in no notice yet."""
    rest = f"deliveries WHERE message_id {IN_LIST} AND notice_id IS NULL AND finished_at NOTNULL"
    return tx.select(Delivery, rest, as_list(message_ids))


def put_in_notices(tx: Transaction, reported: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("notice_id",), reported)


def in_notice(tx: Transaction, message_id: int, notice_id: int) -> list[Delivery]:
    rest = "deliveries WHERE message_id = ? AND notice_id = ? ORDER BY id"
    return tx.select(Delivery, rest, message_id, notice_id)


def await_reports(tx: Transaction, awaited: Sequence[AwaitedReport]) -> None:
    tx.insert("awaited_reports", awaited, "ON CONFLICT DO NOTHING")


def awaited_references(tx: Transaction, backend: str, after: str, limit: int) -> list[str]:
    sql = (
        "SELECT DISTINCT reference FROM awaited_reports WHERE backend = ? AND reference > ?"
        " ORDER BY reference LIMIT ?"
    )
    return [row[0] for row in tx.execute(sql, backend, after, limit)]


def take_awaited(tx: Transaction, backend: str, references: Iterable[str]) -> list[AwaitedReport]:
    """Return what waited for these reports, and stop waiting."""
    sql = f"DELETE FROM awaited_reports WHERE backend = ? AND reference {IN_LIST} RETURNING *"
    return list(map(AwaitedReport._make, tx.execute(sql, backend, as_list(references))))


def awaiting_more(tx: Transaction, ids: Iterable[int]) -> set[int]:
    sql = f"SELECT delivery_id FROM awaited_reports WHERE delivery_id {IN_LIST}"
    return {row[0] for row in tx.execute(sql, as_list(ids))}


def _save(tx: Transaction, columns: Sequence[str], changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", columns, changed)
    messages.record(tx, [_event(tx, delivery) for delivery in changed])


def _event(tx: Transaction, delivery: Delivery) -> Event:
    detail = ": ".join(filter(None, (delivery.backend, delivery.detail)))
    return Event(delivery.message_id, delivery.id, tx.now, delivery.state, detail or None)


def _await_nothing(tx: Transaction, ended: Sequence[Delivery]) -> None:
    if ended:
        ids = as_list(delivery.id for delivery in ended)
        tx.execute(f"DELETE FROM awaited_reports WHERE delivery_id {IN_LIST}", ids)


def _wake(tx: Transaction, changed: Sequence[Delivery]) -> None:
    for delivery in changed:
        if delivery.backend and delivery.due_at is not None and delivery.lease is None:
            tx.notify(TOPIC, delivery.backend)
