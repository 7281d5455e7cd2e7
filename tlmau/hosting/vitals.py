"""What only the running unit knows, for the console and the metrics."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence

from attrs import define, field, frozen
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily

from tlmau.conversion.workers import Workers
from tlmau.transfer.health import Health


@frozen
class StatusTable:
    """A card on the console's overview. One without rows isn't shown."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@define
class Vitals:
    started_at: float
    backends: Callable[[], Awaitable[list[Health]]]
    sessions: Callable[[], int]
    workers: Workers
    dropped_log_lines: Callable[[], int]
    reload_problem: str | None = None  # Why the last reload was refused.
    # A face adds to these two. Each is called on the loop, and only when someone looks.
    metrics: list[Callable[[], Iterable[Metric]]] = field(factory=list)
    tables: list[Callable[[], StatusTable]] = field(factory=list)


def counter_by_outcome(name: str, meaning: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"tlmau_{name}", meaning, labels=["outcome"])
    for outcome, count in counts.items():
        family.add_metric([outcome], count)
    return family
