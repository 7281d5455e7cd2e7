"""Lay the traffic out as bars. Places are percentages, so the chart fits any width."""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import count, pairwise

from attrs import frozen

from tlmau.admin.overview import Interval

_LINES = 4

#: For each span: how a step is named, what a new label marks, and how it is written.
_LABELS: dict[str, tuple[str, Callable[[datetime], int], str]] = {
    "1h": ("%H:%M", lambda at: at.minute // 10, "%H:%M"),
    "24h": ("%H:%M", lambda at: at.hour // 4, "%H:00"),
    "7d": ("%a %H:%M", lambda at: at.day, "%a"),
}


@frozen
class Bar:
    interval: Interval
    name: str
    left: float
    accepted: float  # These three are heights.
    succeeded: float
    failed: float


@frozen
class Chart:
    bars: tuple[Bar, ...]
    step: float  # The width that each bar has.
    lines: tuple[tuple[float, int], ...]  # The distance from the top, and the value.
    labels: tuple[tuple[float, str], ...]  # The distance from the left, and the time.


def lay_out(traffic: Sequence[Interval], span: str) -> Chart:
    name, period, label = _LABELS[span]
    highest = max(max(one.accepted, one.succeeded + one.failed) for one in traffic)
    between = _round_step(highest / _LINES)
    unit, step = 100 / (between * _LINES), 100 / len(traffic)

    def height(recipients: int) -> float:
        return max(recipients * unit, 1) if recipients else 0  # One failure in a million shows.

    return Chart(
        tuple(
            Bar(
                *(one, f"{one.start:{name}}", place * step),
                *map(height, (one.accepted, one.succeeded, one.failed)),
            )
            for place, one in enumerate(traffic)
        ),
        step,
        tuple((100 - 100 * line / _LINES, between * line) for line in range(_LINES + 1)),
        tuple(
            (place * step, f"{one.start:{label}}")
            for place, (before, one) in enumerate(pairwise(traffic), start=1)
            if period(one.start) != period(before.start) and place * step < 96
        ),
    )


def _round_step(least: float) -> int:
    steps = (first * 10**power // 10 for power in count() for first in (10, 15, 20, 30, 50, 75))
    found: int = next(step for step in steps if step >= least)
    return found
