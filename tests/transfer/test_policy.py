"""The scheduler's decisions, with the time as an argument."""

import math

import pytest

from tlmau.backends.base import (
    Accepted,
    Patience,
    Prepared,
    Refused,
    Returned,
    Unavailable,
    Unknown,
)
from tlmau.model.reports import Failure, Reason
from tlmau.model.states import TESTED, State
from tlmau.transfer.collector import oldest_polled
from tlmau.transfer.policy import Policy, backoff, expiry, start_again
from tlmau.transfer.routes import Route, Router
from tlmau_store.tables.records import Delivery

NOW = 1000.0
QUEUED = Delivery(1, 1, 1, "[0]", 1, 1, None, None, None, "sms", "+39", "queued", "a", NOW, 9000.0)
PINNED = QUEUED.replace(state=State.PREPARED, ticket="901")


def policy(gives_reports=True):
    router = Router([Route(channel="sms", via=("a", "b"))])
    router.pause("a", NOW + 30)
    return Policy(router, 30, gives_reports, 3600)


@pytest.mark.parametrize(
    ("outcome", "with_reports", "without"),
    [
        (Prepared("901"), State.PREPARED, State.PREPARED),
        (Accepted(), State.AWAITING_REPORT, State.HANDED_OVER),
        (Accepted(ending=TESTED), State.HANDED_OVER, State.HANDED_OVER),
        (Refused(Failure(Reason.TRANSFER_FAILURE, None, "no")), State.FAILED, State.FAILED),
        (Unknown("lost"), State.UNKNOWN, State.UNCONFIRMED),
        (Unavailable("down"), State.QUEUED, State.QUEUED),
    ],
)
def test_each_outcome_has_its_state(outcome, with_reports, without):
    assert policy().next_step(QUEUED, outcome, None, NOW).state == with_reports
    assert policy(gives_reports=False).next_step(QUEUED, outcome, None, NOW).state == without


def test_only_what_has_certainly_not_gone_fails_over():
    moved = policy().next_step(QUEUED, Unavailable("down"), None, NOW)
    assert (moved.backend, moved.due_at) == ("b", NOW)
    pinned = policy().next_step(PINNED, Unavailable("down"), None, NOW)
    assert (pinned.backend, pinned.ticket, pinned.due_at >= NOW + 30) == ("a", "901", True)
    unknown = policy().next_step(QUEUED, Unknown("lost"), None, NOW)
    assert (unknown.backend, unknown.due_at) == ("a", None)


def test_a_report_is_awaited_until_the_earlier_of_the_two_deadlines():
    assert policy().next_step(PINNED, Accepted(), None, NOW).expires_at == NOW + 3600
    assert policy().next_step(PINNED, Accepted(), NOW + 60, NOW).expires_at == NOW + 60


@pytest.mark.parametrize("own", [NOW + 5, NOW + 9000])
@pytest.mark.parametrize(
    "answer", [Accepted(), Unknown("lost", Patience(8)), Unknown("lost", Patience(8, True))]
)
def test_what_comes_back_has_its_own_expiry_again(answer, own):
    waiting = policy().next_step(QUEUED.replace(expires_at=own), answer, None, NOW)
    under_way = policy().await_report(waiting, State.AWAITING_REPORT, None, None, NOW + 1)
    for row in (waiting, under_way):
        assert start_again(row, Returned("down"), NOW + 6).expires_at == own


def test_a_resend_that_is_given_back_does_not_end_the_doubt_about_the_first_attempt():
    lost = policy().next_step(QUEUED, Unknown("lost", Patience(8, True)), None, NOW)
    resent = policy().next_step(lost, Prepared(""), None, NOW)
    no_backup = Refused(Failure(Reason.TRANSFER_FAILURE, None, "no backup"))
    for row, state in ((lost, State.FAILED), (resent, State.UNCONFIRMED)):
        back = start_again(row, Returned("down"), NOW)
        assert policy().next_step(back, no_backup, None, NOW).state == expiry(back).state == state


def test_only_what_never_left_fails_at_its_expiry():
    states = (State.QUEUED, State.PREPARED, State.AWAITING_REPORT, State.UNKNOWN)
    endings = [expiry(QUEUED.replace(state=state)).state for state in states]
    assert endings == [State.FAILED, *[State.UNCONFIRMED] * 3]


def test_delays_double_up_to_a_ceiling_with_jitter():
    for failures, least in enumerate([30, 60, 120, 240, 480, 480], start=1):
        delays = {backoff(30, failures) for _ in range(20)}
        assert len(delays) > 1
        assert least <= min(delays) <= max(delays) <= least * 1.25


@pytest.mark.parametrize(("age", "polls"), [(0, 64), (239, 64), (241, 32), (1000, 8), (10**6, 2)])
def test_the_older_a_reference_is_the_fewer_polls_ask_for_it(age, polls):
    assert sum(age < oldest_polled(poll, 30) for poll in range(64)) == polls
    assert oldest_polled(0, 30) == math.inf
