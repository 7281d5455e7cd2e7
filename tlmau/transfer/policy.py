"""Decide what follows each outcome of a hand-over. This is the only place that does."""

import random

from attrs import frozen

from tlmau.backends.base import (
    Accepted,
    Outcome,
    Prepared,
    Refused,
    Staging,
    Unavailable,
    Unknown,
)
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import HANDED_OVER, Ending, State
from tlmau.transfer.routes import Router
from tlmau_store.records import Delivery

_MOST_DOUBLINGS = 4


def backoff(first: float, failures: int) -> float:
    """Return the delay after so many failures. Jitter keeps retries from marching in step."""
    growth: int = 2 ** min(failures - 1, _MOST_DOUBLINGS)
    return first * growth * random.uniform(1, 1.25)


@frozen
class Policy:
    router: Router
    retry_after: float
    gives_reports: bool
    report_within: float

    def next_step(
        self, delivery: Delivery, outcome: Staging | Outcome, deadline: float | None, now: float
    ) -> Delivery | Ending:
        match outcome:
            case Prepared(ticket):
                return delivery._replace(state=State.PREPARED, ticket=ticket, detail=None)
            case Accepted(ending=Ending() as ending):
                return ending
            case Accepted() if self.gives_reports:
                return self._await_report(delivery, State.AWAITING_REPORT, None, deadline, now)
            case Accepted():
                return HANDED_OVER
            case Refused(failure):
                return Ending(State.FAILED, failure)
            case Unknown(reason) if self.gives_reports:  # Failing over could send it twice.
                return self._await_report(delivery, State.UNKNOWN, reason, deadline, now)
            case Unknown(reason):
                detail = f"unconfirmed: it may have been sent ({reason})"
                return Ending(State.UNCONFIRMED, Failure(Reason.TRANSFER_FAILURE, None, detail))
            case Unavailable(reason):
                return self._retry(delivery, reason, now)

    def start_again(
        self, delivery: Delivery, reason: str, expires_at: float | None, now: float
    ) -> Delivery:
        """Return a delivery that the provider has given back, queued once more."""
        return delivery._replace(
            state=State.QUEUED,
            due_at=now,
            expires_at=min(filter(None, (delivery.expires_at, expires_at)), default=None),
            attempts=delivery.attempts + 1,
            lease=None,
            ticket=None,
            detail=reason,
        )

    def _await_report(
        self, delivery: Delivery, state: State, why: str | None, deadline: float | None, now: float
    ) -> Delivery:
        patience = now + self.report_within
        expires_at = min(patience, deadline or patience)
        return delivery._replace(
            state=state, due_at=None, lease=None, expires_at=expires_at, detail=why
        )

    def _retry(self, delivery: Delivery, reason: str, now: float) -> Delivery:
        attempts = delivery.attempts + 1
        later = delivery._replace(
            attempts=attempts,
            due_at=now + backoff(self.retry_after, attempts),
            lease=None,
            detail=reason,
        )
        if delivery.ticket:  # Pinned: the confirmation may have arrived, so only it is repeated.
            return later
        later = later._replace(state=State.QUEUED, ticket=None)
        via = self.router.via(delivery.channel, delivery.address)
        backend = self.router.choose(via, now, delivery.backend) if via else delivery.backend
        return later if backend == delivery.backend else later._replace(backend=backend, due_at=now)


def expiry(delivery: Delivery) -> Ending:
    """Return the end of a delivery whose time is up."""
    if delivery.state == State.QUEUED:
        state, detail = State.FAILED, "it could not be sent in time"
    elif delivery.state == State.AWAITING_REPORT:
        state, detail = State.UNCONFIRMED, "unconfirmed: the provider took it, and never reported"
    else:
        state, detail = State.UNCONFIRMED, "unconfirmed: it may have been sent"
    if delivery.detail:
        detail += f" ({delivery.detail})"
    return Ending(state, Failure(Reason.TRANSFER_FAILURE, Diagnostic.MAXIMUM_TIME_EXPIRED, detail))
