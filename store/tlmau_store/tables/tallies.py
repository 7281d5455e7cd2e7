"""Running totals of recipients. They outlast the purge, and spare the overview a scan."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

from tlmau_store.engine import Record, Transaction
from tlmau_store.tables.records import Delivery, Message, Outline

ACCEPTED = "accepted"  # The other outcomes are the final states.
CONVERTED = "converted"  # In the totals only, beside the outcomes.
USAGE_SECONDS = 900  # Every zone's midnight falls between two of these.

Sources = Mapping[int, Message] | Mapping[int, Outline]  # The deliveries' messages, by id.


class Traffic(Record):
    minute: int
    outcome: str
    recipients: int
    lane: int = 0


class Total(Record):
    name: str
    value: int
    lane: int = 0


class Usage(Record):
    since: int
    terminal: str
    channel: str
    message_type: str
    cost_centre: str
    outcome: str
    recipients: int
    lane: int = 0


def count(tx: Transaction, rows: Sequence[Delivery], of: Sources) -> None:
    """Count deliveries that have just been inserted, or have just been given their final state."""
    totals: Counter[str] = Counter()
    outcomes: Counter[str] = Counter()
    for (channel, outcome), n in Counter([(row.channel, _outcome(row)) for row in rows]).items():
        totals[f"{channel}/{outcome}"] += n
        totals["open_deliveries"] += n if outcome == ACCEPTED else -n
        outcomes[outcome] += n
    minute = int(tx.now // 60 * 60)
    _add(tx, "counters", [Total(name, n, tx.lane) for name, n in totals.items()])
    _add(tx, "traffic", [Traffic(minute, outcome, n, tx.lane) for outcome, n in outcomes.items()])
    add_usage(tx, rows, of, 1)


def count_conversions(tx: Transaction, rows: Sequence[Delivery]) -> None:
    totals = Counter(f"{row.channel}/{CONVERTED}" for row in rows)
    _add(tx, "counters", [Total(name, n, tx.lane) for name, n in totals.items()])


def add_usage(tx: Transaction, rows: Sequence[Delivery], of: Sources, sign: int) -> None:
    used = Counter(
        [
            (
                int(message.submitted_at // USAGE_SECONDS) * USAGE_SECONDS,
                f"through {message.came_through}" if message.came_through else message.terminal,
                row.channel,
                *_labels(message.options),
                _outcome(row),
            )
            for row in rows
            if (message := of[row.message_id]).kind == "message"
        ]
    )
    _add(tx, "usage", [Usage(*key, sign * n, tx.lane) for key, n in used.items()])


def _outcome(row: Delivery) -> str:
    return ACCEPTED if row.finished_at is None else row.state


@lru_cache(256)
def _labels(options: str | None) -> tuple[str, str]:
    given = json.loads(options or "{}")
    return given.get("message_type", ""), given.get("cost_centre", "")


def _add(tx: Transaction, table: str, rows: Sequence[Total | Traffic | Usage]) -> None:
    """A record is its key, the amount, and the lane."""
    if rows:
        *key, amount, lane = rows[0].__struct_fields__
        adding = f"DO UPDATE SET {amount} = {table}.{amount} + excluded.{amount}"
        tx.insert(table, rows, f"ON CONFLICT ({', '.join(key)}, {lane}) {adding}")


def totals(tx: Transaction) -> dict[tuple[str, str], int]:
    """Return all that the store has ever counted, by channel and outcome."""
    sums = tx.execute("SELECT name, sum(value) FROM counters GROUP BY name")
    named = ((name.partition("/"), value) for name, value in sums)
    return {(channel, outcome): value for (channel, _, outcome), value in named if outcome}


def traffic(tx: Transaction, since: int, step: int) -> list[Traffic]:
    """Return the recipients in each step, under the step's first minute."""
    sql = (
        "SELECT minute - (minute - ?) % ?, outcome, sum(recipients) FROM traffic"
        " WHERE minute >= ? GROUP BY 1, 2"
    )
    return [Traffic(*row) for row in tx.execute(sql, since, step, since)]


def usage(tx: Transaction, since: float, until: float) -> list[Usage]:
    """Return the totals of that whole span."""
    keys = "terminal, channel, message_type, cost_centre, outcome"
    sql = (
        f"SELECT min(since), {keys}, sum(recipients) FROM usage"
        f" WHERE since >= ? AND since < ? GROUP BY {keys}"
    )
    return [Usage(*row) for row in tx.execute(sql, since, until)]


def first_usage(tx: Transaction, since: float) -> int | None:
    found: int | None = tx.value("SELECT min(since) FROM usage WHERE since >= ?", since)
    return found


def forget_traffic(tx: Transaction, before: float) -> None:
    tx.execute("DELETE FROM traffic WHERE minute < ?", before)
