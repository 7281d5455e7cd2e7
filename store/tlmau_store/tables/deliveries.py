"""The queue: one row for each recipient, from acceptance to its final state.

A lease is a token and a `due_at` in the future, so work whose holder died falls due by itself.
"""

import secrets
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress
from operator import ne

from tlmau_store.engine import IN_LIST, LONGEST_KEY, Transaction, cells_of
from tlmau_store.tables import messages, reports, searching, tallies
from tlmau_store.tables.records import Delivery, Entry, Event, Message, Outline

TOPIC = "queue"
HEAVY_TOPIC = "heavy queue"
LIGHT = ""  # The `turn` of what is light, or not yet known to be heavy.

_FIRST_DUE = "SELECT " + ", ".join(
    "(SELECT min(due_at) FROM deliveries"
    f" WHERE backend = ? AND turn = ? AND priority = {n} AND due_at NOTNULL)"
    for n in range(3)
)
_PROGRESS = (
    *("state", "backend", "due_at", "expires_at", "attempts", "lease", "ticket", "detail"),
    *("via", "memos", "doubtful", "send_by", "converted", "changes", "passed_over", "turn"),
)
_ENDING = ("finished_at", "reason", "diagnostic")
_DESTINATION = ("convert_to", "alternate", "redirected_to", "channel", "address", "display_name")


def add(tx: Transaction, new: Sequence[Delivery], of: Iterable[Message]) -> None:
    tx.insert("deliveries", new)
    tallies.count(tx, new, {message.id: message for message in of})
    _wake(tx, new)


def open_count(tx: Transaction) -> int:
    return int(tx.value("SELECT sum(value) FROM counters WHERE name = 'open_deliveries'") or 0)


def get_many(tx: Transaction, ids: Iterable[int]) -> list[Delivery]:
    return tx.select(Delivery, f"deliveries WHERE id {IN_LIST} ORDER BY id", list(ids))


def at_position(tx: Transaction, message_id: int, position: int) -> Delivery | None:
    rest = "deliveries WHERE message_id = ? AND position = ?"
    return next(iter(tx.select(Delivery, rest, message_id, position)), None)


def of_messages(tx: Transaction, message_ids: Iterable[int]) -> dict[int, list[Delivery]]:
    found: dict[int, list[Delivery]] = {message_id: [] for message_id in message_ids}
    rest = f"deliveries WHERE message_id {IN_LIST} ORDER BY id"
    for delivery in tx.select(Delivery, rest, list(found)):
        found[delivery.message_id].append(delivery)
    return found


def due(tx: Transaction, backend: str, limit: int, turn: str = LIGHT) -> list[Delivery]:
    """Return work that no other node is claiming: the most urgent first, then the oldest."""
    rest = (
        "deliveries WHERE backend = ? AND turn = ? AND priority = ? AND due_at <= ?"
        f" AND (expires_at IS NULL OR expires_at > ?) ORDER BY due_at, id LIMIT ? {tx.SKIP_LOCKED}"
    )
    found: list[Delivery] = []
    for priority, first_at in enumerate(_first_due(tx, backend, turn)):
        if first_at is not None and first_at <= tx.now and len(found) < limit:
            room = limit - len(found)
            found += tx.select(Delivery, rest, backend, turn, priority, tx.now, tx.now, room)
    return found


def next_due(tx: Transaction, backend: str, turn: str = LIGHT) -> float | None:
    return min((time for time in _first_due(tx, backend, turn) if time is not None), default=None)


def _first_due(tx: Transaction, backend: str, turn: str) -> Sequence[float | None]:
    return list(tx.execute(_FIRST_DUE, *(backend, turn) * 3)[0])


def turn_of(message: Outline | Message) -> str:
    return message.terminal[: LONGEST_KEY // 2]


def set_aside_as_heavy(
    tx: Transaction, rows: Sequence[Delivery], of: Mapping[int, Outline | Message]
) -> None:
    """Have these wait for their originator's turn, which is no change of state."""
    heavy = [row.replace(turn=turn_of(of[row.message_id]), lease=None) for row in rows]
    tx.update("deliveries", ("turn", "backend", "due_at", "lease"), heavy)
    _wake(tx, heavy)


def next_turn(
    tx: Transaction, backend: str, latest: str, busy: Collection[str]
) -> tuple[str | None, float | None]:
    """Return who has heavy work due, next in the round after `latest`; or else when some is."""
    sql = "SELECT min(turn) FROM deliveries WHERE backend = ? AND turn > ? AND due_at NOTNULL"
    times = []
    for turn, last in ((latest, None), (LIGHT, latest)):
        while (turn := tx.value(sql, backend, turn)) and (last is None or turn <= last):
            if turn not in busy and (due_at := next_due(tx, backend, turn)) is not None:
                if due_at <= tx.now:
                    return turn, None
                times.append(due_at)
    return None, min(times, default=None)


def new_lease(tx: Transaction) -> str:
    return f"{tx.node}/{secrets.token_hex(8)}"


def lease(tx: Transaction, ids: Iterable[int], token: str, seconds: float) -> None:
    sql = f"UPDATE deliveries SET lease = ?, due_at = ? WHERE id {IN_LIST}"
    tx.execute(sql, token, tx.now + seconds, list(ids))


def still_leased(tx: Transaction, ids: Iterable[int], token: str) -> set[int]:
    held, asked = f"FROM deliveries WHERE id {IN_LIST} AND lease = ?", list(ids)
    if tx.value(f"SELECT count(*) {held}", asked, token) == len(asked):  # One row, not hundreds.
        return set(asked)
    return {row[0] for row in tx.execute(f"SELECT id {held}", asked, token)}


def begun(tx: Transaction, firsts: Iterable[int], waiting: str) -> set[int]:
    """Return the messages that a back end has had before these, their first recipients in a batch.

    Another node may have an earlier one in hand. One that has been redirected may have been there
    too, under its first address.
    """
    sql = f"""
        SELECT message_id FROM deliveries d WHERE id {IN_LIST} AND EXISTS (
            SELECT 1 FROM deliveries WHERE message_id = d.message_id AND (redirected_to NOTNULL
            OR backend = d.backend AND (state != ? OR id < d.id OR lease NOTNULL)))
    """
    return {row[0] for row in tx.execute(sql, list(firsts), waiting)}


def pinned_tickets(tx: Transaction, backend: str, tickets: Iterable[str]) -> set[str]:
    sql = f"SELECT ticket FROM deliveries WHERE backend = ? AND due_at NOTNULL AND ticket {IN_LIST}"
    return {row[0] for row in tx.execute(sql, backend, list(tickets))}


def take_back_leases(tx: Transaction, node: str) -> None:
    held = "due_at NOTNULL AND lease BETWEEN ? AND ?"
    sql = f"UPDATE deliveries SET lease = NULL, due_at = 0 WHERE {held}"
    tx.execute(sql, f"{node}/", f"{node}/~")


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
    tx.update("deliveries", ("alternate",), [row.replace(alternate=None) for row in rows])


def expired(tx: Transaction, limit: int) -> list[Delivery]:
    rest = "deliveries WHERE expires_at <= ? AND (lease IS NULL OR due_at <= ?) LIMIT ?"
    return tx.select(Delivery, rest, tx.now, tx.now, limit)


def advance(tx: Transaction, changed: Sequence[Delivery], stored: Sequence[Delivery] = ()) -> None:
    """Save deliveries that are still open, each with an event.

    Given the same rows as they are `stored`, it spares the indexes of the columns that stay.
    """
    columns: Sequence[str] = _PROGRESS
    if stored:
        differ = map(ne, cells_of(changed, _PROGRESS), cells_of(stored, _PROGRESS))
        columns = list(compress(_PROGRESS, differ)) or _PROGRESS
    _save(tx, columns, changed)
    _wake(tx, changed)


def postpone(tx: Transaction, changed: Sequence[Delivery]) -> None:
    """Save a new `due_at`, lease and count of attempts, which is no change of state."""
    tx.update("deliveries", ("due_at", "lease", "attempts"), changed)
    _wake(tx, changed)


def save_changes(tx: Transaction, changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("converted", "changes"), changed)


def readdress(tx: Transaction, changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("address",), changed)


def redirect(tx: Transaction, before: Delivery, changed: Delivery, of: Outline) -> None:
    tallies.add_usage(tx, [before], {of.id: of}, -1)  # It may change its channel.
    _save(tx, _PROGRESS + _DESTINATION, [changed])
    tallies.add_usage(tx, [changed], {of.id: of}, 1)
    reports.await_nothing(tx, [changed])
    _wake(tx, [changed])


def finish(tx: Transaction, ended: Sequence[Delivery], of: Mapping[int, Outline]) -> None:
    """Save deliveries that have reached their final state."""
    _save(tx, _PROGRESS + _ENDING, ended)
    reports.await_nothing(tx, ended)
    tallies.count(tx, ended, of)


def unreported(tx: Transaction, message_ids: Iterable[int]) -> list[Delivery]:
    """Return the final deliveries that are in no notice yet."""
    rest = f"deliveries WHERE message_id {IN_LIST} AND notice_id IS NULL AND finished_at NOTNULL"
    return tx.select(Delivery, rest, list(message_ids))


def put_in_notices(tx: Transaction, reported: Sequence[Delivery]) -> None:
    tx.update("deliveries", ("notice_id",), reported)


def in_notices(tx: Transaction, notices: Sequence[Entry]) -> dict[int, list[Delivery]]:
    """Return the recipients that each notice reports on, by its id."""
    found: dict[int, list[Delivery]] = {notice.id: [] for notice in notices}
    if notices:
        rest = f"deliveries d WHERE message_id {IN_LIST} AND +d.notice_id {IN_LIST}"
        for row in tx.select(Delivery, rest, [one.message_id for one in notices], list(found)):
            found[row.notice_id or 0].append(row)
    return {key: sorted(rows, key=lambda row: row.id) for key, rows in found.items()}


def _save(tx: Transaction, columns: Sequence[str], changed: Sequence[Delivery]) -> None:
    tx.update("deliveries", columns, changed)
    events = [
        Event(
            row.message_id,
            row.id,
            tx.now,
            row.state,
            f"{row.backend}: {row.detail}"
            if row.backend and row.detail
            else row.backend or row.detail or None,
        )
        for row in changed
    ]
    messages.record(tx, events)


def _wake(tx: Transaction, changed: Sequence[Delivery]) -> None:
    waiting = (row for row in changed if row.due_at is not None and not row.lease)
    for backend, turn in {(row.backend, row.turn) for row in waiting}:
        if backend:
            tx.notify(HEAVY_TOPIC if turn else TOPIC, backend)
