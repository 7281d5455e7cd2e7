"""The queue: one row for each recipient, from acceptance to its final state.

A lease is a token and a `due_at` in the future, so work whose holder died falls due by itself.
"""

from collections.abc import Iterable, Sequence

from tlmau_store import messages, reports, searching, tallies
from tlmau_store.records import Delivery, Event
from tlmau_store.sqlite import IN_LIST, Transaction, as_list

TOPIC = "queue"

_BY_PRIORITY = "priority IN (0, 1, 2)"  # Lets the index serve both the range and the order.
_PROGRESS = (
    *("state", "backend", "due_at", "expires_at", "attempts", "lease", "ticket", "detail"),
    *("via", "memos", "doubtful", "send_by"),
)
_ENDING = ("finished_at", "reason", "diagnostic")
_DESTINATION = ("convert_to", "alternate", "redirected_to", "channel", "address", "display_name")


def add(tx: Transaction, new: Sequence[Delivery]) -> None:
    tx.insert("deliveries", new)
    tallies.count(tx, new)
    _wake(tx, new)


def open_count(tx: Transaction) -> int:
    return int(tx.value("SELECT value FROM counters WHERE name = 'open_deliveries'"))


def get_many(tx: Transaction, ids: Iterable[int]) -> list[Delivery]:
    return tx.select(Delivery, f"deliveries WHERE id {IN_LIST} ORDER BY id", as_list(ids))


def at_position(tx: Transaction, message_id: int, position: int) -> Delivery | None:
    rest = "deliveries WHERE message_id = ? AND position = ?"
    return next(iter(tx.select(Delivery, rest, message_id, position)), None)


def of_messages(tx: Transaction, message_ids: Iterable[int]) -> dict[int, list[Delivery]]:
    found: dict[int, list[Delivery]] = {message_id: [] for message_id in message_ids}
    rest = f"deliveries WHERE message_id {IN_LIST} ORDER BY id"
    for delivery in tx.select(Delivery, rest, as_list(found)):
        found[delivery.message_id].append(delivery)
    return found


def due(tx: Transaction, backend: str, limit: int) -> list[Delivery]:
    """Return a back end's work: the most urgent first, then the longest waiting."""
    rest = (
        f"deliveries WHERE backend = ? AND {_BY_PRIORITY} AND due_at <= ?"
        " AND (expires_at IS NULL OR expires_at > ?) ORDER BY priority, due_at, id LIMIT ?"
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


def begun(tx: Transaction, backend: str, message_ids: Iterable[int], waiting: str) -> set[int]:
    """Return the messages of which a back end has a recipient past the state `waiting`.

    A recipient that has been redirected may have been there too, under its first address.
    """
    sql = (
        "SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM deliveries"
        " WHERE message_id = value AND (backend = ? AND state != ? OR redirected_to NOTNULL))"
    )
    return {row[0] for row in tx.execute(sql, as_list(message_ids), backend, waiting)}


def pinned_tickets(tx: Transaction, backend: str, tickets: Iterable[str]) -> set[str]:
    sql = f"SELECT ticket FROM deliveries WHERE backend = ? AND due_at NOTNULL AND ticket {IN_LIST}"
    return {row[0] for row in tx.execute(sql, backend, as_list(tickets))}


def take_back_leases(tx: Transaction) -> None:
    """Make all leased work due. Only a node that knows it is alone may do this."""
    tx.execute(
        "UPDATE deliveries SET lease = NULL, due_at = 0 WHERE due_at NOTNULL AND lease NOTNULL"
    )


def retry_unplaced(tx: Transaction, backend: str) -> None:
    """Make due what waits in a queue without a deadline."""
    held = "backend = ? AND due_at NOTNULL AND expires_at IS NULL"
    tx.execute(f"UPDATE deliveries SET due_at = 0 WHERE {held}", backend)


def stranded(tx: Transaction, backends: Iterable[str], state: str, limit: int) -> list[Delivery]:
    """Return work that waits for a back end that is not among these."""
    for backend in set(searching.backends_with_work(tx)).difference(backends):
        rest = "deliveries WHERE backend = ? AND state = ? AND finished_at IS NULL LIMIT ?"
        if rows := tx.select(Delivery, rest, backend, state, limit):
            return rows
    return []


def ask_to_resume(tx: Transaction, backends: Iterable[str]) -> None:
    """End these back ends' pauses."""
    sql = "INSERT INTO resumptions VALUES (?, ?) ON CONFLICT (backend) DO UPDATE SET asked_at = ?"
    for backend in backends:
        tx.execute(sql, backend, tx.now, tx.now)
        tx.notify(TOPIC, backend)


def resumption_asked_at(tx: Transaction, backend: str) -> float:
    return float(tx.value("SELECT asked_at FROM resumptions WHERE backend = ?", backend) or 0)


def drop_alternates(tx: Transaction, rows: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("alternate",), [row._replace(alternate=None) for row in rows])


def expired(tx: Transaction, limit: int) -> list[Delivery]:
    rest = "deliveries WHERE expires_at <= ? AND (lease IS NULL OR due_at <= ?) LIMIT ?"
    return tx.select(Delivery, rest, tx.now, tx.now, limit)


def advance(tx: Transaction, changed: Sequence[Delivery]) -> None:
    """Save deliveries that are still open, each with an event."""
    _save(tx, _PROGRESS, changed)
    _wake(tx, changed)


def postpone(tx: Transaction, changed: Sequence[Delivery]) -> None:
    """Save a new `due_at`, lease and count of attempts, which is no change of state."""
    tx.update("deliveries", ("due_at", "lease", "attempts"), changed)
    _wake(tx, changed)


def readdress(tx: Transaction, changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("address",), changed)


def redirect(tx: Transaction, changed: Sequence[Delivery]) -> None:
    tallies.add_usage(tx, changed, -1)  # It may change its channel.
    _save(tx, _PROGRESS + _DESTINATION, changed)
    tallies.add_usage(tx, changed, 1)
    reports.await_nothing(tx, changed)
    _wake(tx, changed)


def finish(tx: Transaction, ended: Sequence[Delivery]) -> None:
    """Save deliveries that have reached their final state."""
    _save(tx, _PROGRESS + _ENDING, ended)
    reports.await_nothing(tx, ended)
    tallies.count(tx, ended)


def unreported(tx: Transaction, message_ids: Iterable[int]) -> list[Delivery]:
    """Return the final deliveries that are in no notice yet."""
    rest = f"deliveries WHERE message_id {IN_LIST} AND notice_id IS NULL AND finished_at NOTNULL"
    return tx.select(Delivery, rest, as_list(message_ids))


def put_in_notices(tx: Transaction, reported: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("notice_id",), reported)


def in_notice(tx: Transaction, message_id: int, notice_id: int) -> list[Delivery]:
    rest = "deliveries WHERE message_id = ? AND notice_id = ? ORDER BY id"
    return tx.select(Delivery, rest, message_id, notice_id)


def _save(tx: Transaction, columns: Sequence[str], changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", columns, changed)
    messages.record(tx, [_event(tx, delivery) for delivery in changed])


def _event(tx: Transaction, delivery: Delivery) -> Event:
    detail = ": ".join(filter(None, (delivery.backend, delivery.detail)))
    return Event(delivery.message_id, delivery.id, tx.now, delivery.state, detail or None)


def _wake(tx: Transaction, changed: Sequence[Delivery]) -> None:
    for delivery in changed:
        if delivery.backend and delivery.due_at is not None and delivery.lease is None:
            tx.notify(TOPIC, delivery.backend)
