"""Decide what follows each outcome of a hand-over. This is the only place that does."""

import random

from attrs import frozen

from tlmau.backends.base import (
    Accepted,
    InParts,
    Outcome,
    Patience,
    Prepared,
    Refused,
    Returned,
    Staging,
    Unavailable,
    Unknown,
)
from tlmau.model.reports import Diagnostic, Failure, Reason, Unfit
from tlmau.model.states import HANDED_OVER, Ending, State
from tlmau.transfer.parts import Unfinished, combine, with_progress
from tlmau.transfer.routes import Router
from tlmau_store.tables.records import Delivery

_MOST_DOUBLINGS = 4
_TRIES_AT_THE_FRONT = 5  # One that is throttled for its own sake must not block the queue.
_UNCONVERTED = {"converted": None, "changes": None}  # The next back end may need other changes.


def backoff(first: float, failures: int) -> float:
    """Return the delay after so many failures. Jitter keeps retries from marching in step."""
    growth: int = 2 ** min(failures - 1, _MOST_DOUBLINGS)
    return first * growth * random.uniform(1, 1.25)


Answer = Staging | Outcome
Combined = Staging | Accepted | Unknown | Returned | Unfinished


def combined(delivery: Delivery, answer: Answer) -> Combined:
    return combine(delivery, answer) if isinstance(answer, InParts) else answer


@frozen
class Policy:
    router: Router
    retry_after: float
    gives_reports: bool
    report_within: float
    grace: float = 0  # Past a message's deadline, for a report from just before it to be fetched.

    def next_step(
        self, delivery: Delivery, answer: Combined, deadline: float | None, now: float
    ) -> Delivery | Ending:
        if delivery.doubtful:  # No refusal of this attempt says that the earlier one didn't go.
            answer = self._still_in_doubt(delivery, answer)
        match answer:
            case Prepared(ticket, _, note):
                return delivery.replace(
                    state=State.PREPARED, ticket=ticket, detail=note, **_UNCONVERTED
                )
            case Accepted(ending=Ending() as ending):
                return ending
            case Accepted() if self.gives_reports:
                return self.await_report(delivery, State.AWAITING_REPORT, None, deadline, now)
            case Accepted():
                return HANDED_OVER
            case Refused(failure):
                return self._pass_on(delivery, failure, now) or Ending(State.FAILED, failure)
            case Returned():
                return start_again(delivery, answer, now)
            case Unknown():  # Failing over could send it twice.
                return self._doubt(delivery, answer, deadline, now)
            case Unavailable(reason):
                return self._retry(delivery, reason, now)
            case Unfinished():
                return self._go_on_later(delivery, answer, now)

    def await_report(
        self, delivery: Delivery, state: State, why: str | None, deadline: float | None, now: float
    ) -> Delivery:
        patience = now + self.report_within
        expires_at = patience if deadline is None else min(patience, deadline + self.grace)
        return delivery.replace(
            state=state,
            due_at=None,
            lease=None,
            expires_at=expires_at,
            send_by=_own_expiry(delivery),
            detail=why,
        )

    def _doubt(
        self, delivery: Delivery, unknown: Unknown, deadline: float | None, now: float
    ) -> Delivery | Ending:
        patience = unknown.patience or Patience(self.report_within)
        if patience.then_resend:
            return delivery.replace(
                state=State.UNKNOWN,
                due_at=now + patience.seconds,
                attempts=delivery.attempts + 1,
                lease=None,
                detail=unknown.reason,
                doubtful=True,
            )
        if not (self.gives_reports and patience.seconds):
            detail = f"unconfirmed: it may have been sent ({unknown.reason})"
            return Ending(State.UNCONFIRMED, Failure(Reason.TRANSFER_FAILURE, None, detail))
        waiting = self.await_report(delivery, State.UNKNOWN, unknown.reason, deadline, now)
        return waiting.replace(expires_at=min(now + patience.seconds, waiting.expires_at or now))

    def _still_in_doubt(self, delivery: Delivery, answer: Combined) -> Combined:
        queued = delivery.state == State.QUEUED
        match answer:
            case Refused(failure):  # What was given back has no report left to wait for.
                return Unknown(failure.detail, Patience(0) if queued else None)
            case Unavailable(reason):
                delay = backoff(self.retry_after, delivery.attempts)
                return Unknown(reason, Patience(delay, then_resend=True))
        return answer

    def _pass_on(self, delivery: Delivery, failure: Failure, now: float) -> Delivery | None:
        """Offer a text that this back end can't carry to the others of its route."""
        if delivery.state != State.QUEUED or not isinstance(failure, Unfit):
            return None
        passed_over = "\n".join(filter(None, (delivery.passed_over, delivery.backend)))
        passed = delivery.replace(passed_over=passed_over, lease=None, due_at=now)
        via = () if delivery.via else self.router.via_of(passed)
        if not via:
            return None
        detail = f"from {delivery.backend}: {failure.detail}"
        return passed.replace(backend=self.router.choose(via, now), detail=detail)

    def _go_on_later(self, delivery: Delivery, unfinished: Unfinished, now: float) -> Delivery:
        why = unfinished.why
        if unfinished.progress:  # No other back end could send the rest.
            delivery = with_progress(delivery, unfinished.progress).replace(via=delivery.backend)
        if isinstance(why, Unavailable):
            return self._retry(delivery.replace(ticket=None), why.reason, now)
        again = start_again(delivery, why, now)
        return again.replace(due_at=0) if again.attempts <= _TRIES_AT_THE_FRONT else again

    def _retry(self, delivery: Delivery, reason: str, now: float) -> Delivery:
        attempts = delivery.attempts + 1
        later = delivery.replace(
            attempts=attempts,
            due_at=now + backoff(self.retry_after, attempts),
            lease=None,
            detail=reason,
        )
        if delivery.ticket:  # Pinned: the confirmation may have arrived, so only it is repeated.
            return later
        later = later.replace(state=State.QUEUED, ticket=None, **_UNCONVERTED)
        via = self.router.via_of(delivery)
        backend = self.router.choose(via, now, delivery.backend) if via else delivery.backend
        return later if backend == delivery.backend else later.replace(backend=backend, due_at=now)


def _own_expiry(delivery: Delivery) -> float | None:
    """While nothing is due but a report, `expires_at` is the end of that wait."""
    return delivery.send_by if delivery.due_at is None else delivery.expires_at


def start_again(delivery: Delivery, returned: Returned, now: float) -> Delivery:
    """Return a delivery that the provider has given back, queued once more."""
    return delivery.replace(
        state=State.QUEUED,
        due_at=now,
        expires_at=_own_expiry(delivery),
        attempts=delivery.attempts + 1,
        lease=None,
        ticket=None,
        detail=returned.reason,
        memos="\n".join(filter(None, (delivery.memos, returned.memo))) or None,
        # After a resend, the provider's word may be on that attempt alone.
        doubtful=delivery.doubtful and delivery.state != State.UNKNOWN,
        **_UNCONVERTED,
    )


def expiry(delivery: Delivery) -> Ending:
    """Return the end of a delivery whose time is up."""
    if delivery.state == State.QUEUED and not delivery.doubtful:
        state, detail = State.FAILED, "it could not be sent in time"
    elif delivery.state == State.HELD and not delivery.doubtful:
        state, detail = State.FAILED, "the unit's admin held it past its deadline"
    elif delivery.state == State.AWAITING_REPORT:
        state, detail = State.UNCONFIRMED, "unconfirmed: the provider took it, and never reported"
    else:
        state, detail = State.UNCONFIRMED, "unconfirmed: it may have been sent"
    if delivery.detail:
        detail += f" ({delivery.detail})"
    return Ending(state, Failure(Reason.TRANSFER_FAILURE, Diagnostic.MAXIMUM_TIME_EXPIRED, detail))
