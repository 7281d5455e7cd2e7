"""The admin's questions: which recipients match, and what is waiting where."""

from collections.abc import Iterator
from typing import NamedTuple

from tlmau_store.engine import IN_LIST, LONGEST_KEY, NO_LIMIT, Transaction

_JOINED = "deliveries d JOIN messages m ON m.id = d.message_id"
_OPEN = "deliveries INDEXED BY deliveries_open WHERE finished_at IS NULL"


class Criteria(NamedTuple):
    """Each that is given must hold. Within a tuple, any value will do."""

    ids: tuple[str, ...] = ()  # Submission ids, call ids, or originators' keys.
    terminals: tuple[str, ...] = ()
    addresses: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    channel: str | None = None
    backend: str | None = None
    since: float | None = None
    until: float | None = None
    only_open: bool = False


class Match(NamedTuple):
    id: int
    submission_id: str
    kind: str
    terminal: str
    submitted_at: float
    subject: str | None
    channel: str
    address: str
    state: str
    backend: str | None
    attempts: int
    due_at: float | None
    finished_at: float | None
    detail: str | None


class Depth(NamedTuple):
    backend: str | None
    state: str
    recipients: int
    oldest_at: float


def matches(tx: Transaction, criteria: Criteria, before: int | None, limit: int) -> list[Match]:
    """Return recipients, the newest first. `before` is the id of the last page's last one."""
    tests, parameters = _tests(criteria)
    if before is not None:
        tests, parameters = f"{tests} AND d.id < ?", [*parameters, before]
    columns = ", ".join(("d.id", *Match._fields[1:]))
    sql = f"SELECT {columns} FROM {_JOINED} WHERE {tests} ORDER BY d.id DESC LIMIT ?"
    return list(map(Match._make, tx.execute(sql, *parameters, limit)))


def matching_ids(tx: Transaction, criteria: Criteria) -> list[int]:
    tests, parameters = _tests(criteria)
    sql = f"SELECT d.id FROM {_JOINED} WHERE {tests} ORDER BY d.id"
    return [row[0] for row in tx.execute(sql, *parameters)]


def message_ids(tx: Transaction, ids: tuple[str, ...]) -> list[int]:
    sql = f"{_BY_ANY_ID} ORDER BY 1"
    return [row[0] for row in tx.execute(sql, *[list(ids)] * len(_ID_SOURCES))]


def depths(tx: Transaction, most: int = NO_LIMIT) -> list[Depth]:
    """Return the open recipients by back end and state. Counting stops at `most` in each."""
    found = []
    for backend in (None, *backends_with_work(tx)):
        own, names = ("AND backend = ?", [backend]) if backend else ("AND backend IS NULL", [])
        for state in _distinct(tx, "state", own, *names):
            rows = f"FROM {_OPEN} {own} AND state = ?"
            counted = f"SELECT count(*) FROM (SELECT 1 {rows} LIMIT ?) AS counted"
            count = tx.value(counted, *names, state, most)
            first = f"SELECT message_id {rows} ORDER BY backend, state, id LIMIT 1"
            oldest = tx.value(
                f"SELECT submitted_at FROM messages WHERE id = ({first})", *names, state
            )
            found.append(Depth(backend, state, count, oldest))
    return found


def backends_with_work(tx: Transaction) -> Iterator[str]:
    return _distinct(tx, "backend", "")


def _distinct(tx: Transaction, column: str, test: str, *parameters: object) -> Iterator[str]:
    """Hop through the index, where DISTINCT would read all of it."""
    sql = f"SELECT min({column}) FROM {_OPEN} {test} AND {column} > ?"
    value = ""
    while (value := tx.value(sql, *parameters, value)) is not None:
        yield value


_ID_SOURCES = (
    *(
        f"SELECT id FROM messages WHERE {column} {IN_LIST}"
        for column in ("submission_id", "call_id", "ipm_key")
    ),
    "SELECT message_id FROM deliveries WHERE id IN"
    f" (SELECT delivery_id FROM return_paths WHERE reference {IN_LIST})",
)
_BY_ANY_ID = " UNION ".join(_ID_SOURCES)


def _tests(criteria: Criteria) -> tuple[str, list[object]]:
    # A plus keeps SQLite from an index that would fetch far more than an id or an address does.
    narrow = bool(criteria.ids or criteria.addresses)
    lists = {"+m.terminal": criteria.terminals, "d.address": criteria.addresses}
    given: dict[str, object] = {
        f"{column} {IN_LIST}": list(values)
        for column, values in (lists | {"+d.state": criteria.states}).items()
        if values
    }
    given |= {
        "d.channel = ?": criteria.channel,
        "+d.backend = ?": criteria.backend,
        "m.submitted_at >= ?": criteria.since,
        "m.submitted_at < ?": criteria.until,
    }
    tests = [test for test, value in given.items() if value is not None]
    parameters = [value for value in given.values() if value is not None]
    if criteria.addresses and max(map(len, criteria.addresses)) <= LONGEST_KEY:
        tests.append(f"length(d.address) <= {LONGEST_KEY}")  # The index holds only those.
    if criteria.ids:
        tests.append(f"d.message_id IN ({_BY_ANY_ID})")
        parameters += [list(criteria.ids)] * len(_ID_SOURCES)
    if criteria.only_open:
        tests.append("+d.finished_at IS NULL" if narrow else f"d.id IN (SELECT id FROM {_OPEN})")
    return " AND ".join(tests) or "TRUE", parameters
