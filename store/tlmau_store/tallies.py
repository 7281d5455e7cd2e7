"""Running totals of recipients. They outlast the purge, and spare the overview a scan."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tlmau_store.records import Delivery
from tlmau_store.sqlite import IN_LIST, Transaction, as_list

ACCEPTED = "accepted"  # The other outcomes are the final states.
USAGE_SECONDS = 900  # Every zone's midnight falls between two of these.

_ADD_USAGE = f"""
INSERT INTO usage
SELECT CAST(submitted_at / {USAGE_SECONDS} AS INTEGER) * {USAGE_SECONDS},
    coalesce('through ' || came_through, terminal), channel,
    coalesce(json_extract(m.options, '$.message_type'), ''),
    coalesce(json_extract(m.options, '$.cost_centre'), ''),
    CASE WHEN finished_at IS NULL THEN '{ACCEPTED}' ELSE state END, ? * count(*)
FROM deliveries d JOIN messages m ON m.id = d.message_id
WHERE d.id {IN_LIST} AND kind = 'message' GROUP BY 1, 2, 3, 4, 5, 6
ON CONFLICT (since, terminal, channel, message_type, cost_centre, outcome)
DO UPDATE SET recipients = usage.recipients + excluded.recipients
"""


class Traffic(NamedTuple):
    minute: int
    outcome: str
    recipients: int


class Total(NamedTuple):
    name: str
    value: int


class Usage(NamedTuple):
    since: int
    terminal: str
    channel: str
    message_type: str
    cost_centre: str
    outcome: str
    recipients: int


def count(tx: Transaction, rows: Sequence[Delivery]) -> None:
    """Count deliveries that have just been inserted, or have just been given their final state."""
    if not rows:
        return
    outcomes = Counter(
        (row.channel, ACCEPTED if row.finished_at is None else row.state) for row in rows
    )
    totals = [Total(f"{channel}/{outcome}", n) for (channel, outcome), n in outcomes.items()]
    opened = sum(n if outcome == ACCEPTED else -n for (_, outcome), n in outcomes.items())
    adding = "ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value"
    tx.insert("counters", [Total("open_deliveries", opened), *totals], adding)
    minute = int(tx.now // 60 * 60)
    traffic = [Traffic(minute, outcome, n) for (_, outcome), n in outcomes.items()]
    adding = "DO UPDATE SET recipients = traffic.recipients + excluded.recipients"
    tx.insert("traffic", traffic, f"ON CONFLICT (minute, outcome) {adding}")
    add_usage(tx, rows, 1)


def add_usage(tx: Transaction, rows: Sequence[Delivery], sign: int) -> None:
    """It goes by the rows as they are stored."""
    tx.execute(_ADD_USAGE, sign, as_list(row.id for row in rows))


def totals(tx: Transaction) -> dict[tuple[str, str], int]:
    """Return all that the store has ever counted, by channel and outcome."""
    named = ((row.name.partition("/"), row.value) for row in tx.select(Total, "counters"))
    return {(channel, outcome): value for (channel, _, outcome), value in named if outcome}


def traffic(tx: Transaction, since: int, step: int) -> list[Traffic]:
    """Return the recipients in each step, under the step's first minute."""
    sql = (
        "SELECT minute - (minute - ?) % ?, outcome, sum(recipients) FROM traffic"
        " WHERE minute >= ? GROUP BY 1, 2"
    )
    return list(map(Traffic._make, tx.execute(sql, since, step, since)))


def usage(tx: Transaction, since: float, until: float) -> list[Usage]:
    """Return the totals of that whole span."""
    keys = "terminal, channel, message_type, cost_centre, outcome"
    sql = (
        f"SELECT min(since), {keys}, sum(recipients) FROM usage"
        f" WHERE since >= ? AND since < ? GROUP BY {keys}"
    )
    return list(map(Usage._make, tx.execute(sql, since, until)))


def first_usage(tx: Transaction, since: float) -> int | None:
    found: int | None = tx.value("SELECT min(since) FROM usage WHERE since >= ?", since)
    return found


def forget_traffic(tx: Transaction, before: float) -> None:
    tx.execute("DELETE FROM traffic WHERE minute < ?", before)
