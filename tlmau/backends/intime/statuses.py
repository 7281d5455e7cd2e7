"""What a status means for a recipient, by where it was found."""

import re
from collections.abc import Sequence

from tlmau.backends.base import Report, Returned
from tlmau.backends.intime.names import is_test
from tlmau.backends.intime.wire import Receiver
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import DELIVERED, HANDED_OVER, TESTED, Ending, State

UNDER_WAY = frozenset({10, 11, 12, 13})

_LONGEST_EXPLANATION = 200


def _failed(diagnostic: Diagnostic | None, detail: str) -> Ending:
    return Ending(State.FAILED, Failure(Reason.TRANSFER_FAILURE, diagnostic, detail))


def _unconfirmed(detail: str) -> Ending:
    diagnostic = Diagnostic.MAXIMUM_TIME_EXPIRED
    failure = Failure(Reason.TRANSFER_FAILURE, diagnostic, f"unconfirmed: {detail}")
    return Ending(State.UNCONFIRMED, failure)


ENDING_BY_STATUS: dict[int | None, Ending] = {
    1: _failed(Diagnostic.CONTENT_NOT_SUPPORTED, "the operator refused it (status 1)"),
    2: _failed(Diagnostic.INVALID_ARGUMENTS, "a parameter is wrong (status 2)"),
    3: _failed(Diagnostic.RECIPIENT_UNAVAILABLE, "stopped in the operator's network (status 3)"),
    4: _failed(None, "not delivered, for an unknown reason (status 4)"),
    20: DELIVERED,
    21: _unconfirmed("the operator gave no receipt, though it probably arrived (status 21)"),
}


def ending_so_far(transid: str, status: int | None, reports: bool) -> Ending | None:
    """For sent/ and the callback: return None while a later status can still come."""
    ending = ENDING_BY_STATUS.get(status)
    if is_test(transid):
        return ending if ending and ending.state is State.FAILED else TESTED
    return ending or (None if reports else HANDED_OVER)


def without_final_status(status: int | None) -> Ending:
    """For a receiver of whom InTime will say no more."""
    last = "it gave no status" if status is None else f"its last was {status}"
    return _unconfirmed(f"InTime closed the file without a final status ({last})")


def in_short(explanation: str) -> str:
    words = "".join(filter(str.isprintable, " ".join(explanation.split())))
    return words[:_LONGEST_EXPLANATION] or "it gave no reason"


def rejections(receivers: Sequence[Receiver], explanation: str) -> list[Report]:
    """For a file in failed/. Those that may be blameless go back to the queue.

    That ends: each message then goes alone, and each further round leaves a receiver out.
    """
    detail = f"InTime rejected the file: {in_short(explanation)}"
    failure = Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, detail)
    blamed = _blamed(receivers, explanation)
    reports = []
    for receiver in receivers:
        ending: Ending | Returned
        if receiver.status not in (None, 0, 1, 2):  # It got further, so it may have gone.
            ending = ENDING_BY_STATUS.get(receiver.status) or without_final_status(receiver.status)
        elif receiver in blamed:
            ending = Ending(State.FAILED, failure)
        else:
            # The explanation may quote another terminal's message.
            ending = Returned("InTime rejected the file that it shared with others")
        reports.append(Report(receiver.transid, ending))
    return reports


def _blamed(receivers: Sequence[Receiver], explanation: str) -> set[Receiver]:
    if len({receiver.message for receiver in receivers}) > 1:
        return set()
    words = set(re.findall(r"[\w-]+", explanation))
    named = {one for one in receivers if {one.transid, one.number.lstrip("+")} & words}
    return named or set(receivers)
