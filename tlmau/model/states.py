"""The states that a recipient passes through. A final one is never left."""

from enum import StrEnum

from attrs import frozen

from tlmau.model.reports import Failure


class State(StrEnum):
    QUEUED = "queued"
    HELD = "held"  # By an admin, before it left.
    PREPARED = "prepared"  # Staged at a back end, which can no longer change.
    AWAITING_REPORT = "awaiting_report"
    UNKNOWN = "unknown"  # It may have gone; only a report can tell.
    AWAITING_TERMINAL = "awaiting_terminal"

    DELIVERED = "delivered"
    HANDED_OVER = "handed_over"  # To a provider that gives no delivery reports.
    FAILED = "failed"
    UNCONFIRMED = "unconfirmed"
    CANCELLED = "cancelled"


SUCCESSES = frozenset({State.DELIVERED, State.HANDED_OVER})
FINAL_STATES = SUCCESSES | {State.FAILED, State.UNCONFIRMED, State.CANCELLED}


@frozen
class Ending:
    """A recipient's final state. `at` is the provider's time, where it gave one."""

    state: State
    failure: Failure | None = None
    note: str | None = None
    at: float | None = None


DELIVERED = Ending(State.DELIVERED)
TESTED = Ending(State.HANDED_OVER, note="test mode: the provider took it, and sends nothing")
HANDED_OVER = Ending(
    State.HANDED_OVER, note="handed over to the provider only: this account has no delivery reports"
)
