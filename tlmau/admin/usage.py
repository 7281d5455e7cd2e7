"""Usage reports: recipients by the day of their acceptance and by what they were, and as CSV."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo

from tlmau.admin.errors import AdminError
from tlmau.config.loading import Config
from tlmau.model.states import FINAL_STATES, State
from tlmau.settings import suggest
from tlmau_store import Transaction
from tlmau_store.tables import tallies

DIMENSIONS = ("day", "terminal", "channel", "message_type", "cost_centre")
OUTCOMES = tuple(state.value for state in State if state in FINAL_STATES)
COUNTS = ("recipients", *OUTCOMES, "open")

Row = dict[str, str | int]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def usage(tx: Transaction, config: Config, by: Sequence[str], first: date, last: date) -> list[Row]:
    """Each row has the keys of `by`, then COUNTS. Both days are included, in the unit's zone."""
    for name in by:
        if name not in DIMENSIONS:
            raise AdminError(f'usage can\'t be split by "{name}"; {suggest(name, DIMENSIONS)}')
    if not date(1970, 1, 2) <= first <= last < date(9999, 1, 1):
        raise AdminError("the first day must not be after the last, or before 1970")
    groups: dict[tuple[str, ...], Counter[str]] = {}
    for day, start, end in _days_with_usage(tx, config.unit.timezone, first, last):
        for row in tallies.usage(tx, start, end):
            key = tuple(day.isoformat() if name == "day" else getattr(row, name) for name in by)
            groups.setdefault(key, Counter())[row.outcome] += row.recipients
    return [
        dict(zip(by, key, strict=True)) | _counts(outcomes)
        for key, outcomes in sorted(groups.items())
        if outcomes.total()
    ]


def as_csv(by: Sequence[str], rows: Sequence[Row]) -> str:
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow([*by, *COUNTS])
    writer.writerows([_as_text(cell) for cell in row.values()] for row in rows)
    return output.getvalue()


def _as_text(cell: str | int) -> str | int:
    """An apostrophe keeps a formula text, also for a spreadsheet that splits cells at `;`."""
    if isinstance(cell, int):
        return cell
    pieces = "".join(c if c.isprintable() else " " for c in cell).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in pieces)


def _counts(outcomes: Counter[str]) -> Row:
    final = {outcome: outcomes[outcome] for outcome in OUTCOMES}
    accepted = outcomes[tallies.ACCEPTED]
    return {"recipients": accepted, **final, "open": accepted - sum(final.values())}


def _days_with_usage(
    tx: Transaction, zone: tzinfo, first: date, last: date
) -> Iterator[tuple[date, float, float]]:
    def midnight(day: date) -> float:
        return datetime.combine(day, time(), zone).timestamp()

    start = midnight(first)
    while (found := tallies.first_usage(tx, start)) is not None:
        day = datetime.fromtimestamp(found, zone).date()
        if day > last:
            return
        end = midnight(day + timedelta(days=1))
        yield day, start, end
        start = end
