"""What only the running unit knows, for the console and the metrics."""

from collections.abc import Awaitable, Callable

from attrs import define

from tlmau.conversion.workers import Workers
from tlmau.transfer.health import Health


@define
class Vitals:
    started_at: float
    backends: Callable[[], Awaitable[list[Health]]]
    sessions: Callable[[], int]
    workers: Workers
    dropped_log_lines: Callable[[], int]
    reload_problem: str | None = None  # Why the last reload was refused.
