"""Follow an auto-forwarded message to its end.

If any of its recipients doesn't get it, the forwarding terminal gets the original after all. The
originator is told of the forwarding at once, unless all of it fails at once.
"""

from collections.abc import Sequence

from tlmau.model.refusals import Refusal
from tlmau.model.reports import DiscardReason, NonReceiptInfo, NonReceiptReason
from tlmau.model.states import DELIVERED, SUCCESSES
from tlmau.service import stored
from tlmau.service.mailbox.deposit import deposit_after_all
from tlmau.service.notices import receipts
from tlmau.service.notices.receipts import Arrival
from tlmau.service.work import Submission, Work
from tlmau_store.tables import deliveries, forwards, records, terminals
from tlmau_store.tables.forwards import Forward


def start_following(
    work: Work, submissions: Sequence[Submission], results: Sequence[records.Message | Refusal]
) -> None:
    for submission, result in zip(submissions, results, strict=True):
        if submission.passes_on is None:
            continue
        if isinstance(result, Refusal):
            _give_back(work, _arrival(work, submission.passes_on), told=False, reached_none=True)
        else:
            forwards.add(work.tx, result.id, submission.passes_on)
            work.maybe_forwards.add(result.id)


def follow(work: Work, message_ids: set[int]) -> None:
    """Act on those of these messages that are forwards, when all else in `work` is done."""
    for forward in forwards.among(work.tx, message_ids):
        _follow(work, forward)


def _follow(work: Work, forward: Forward) -> None:
    tx = work.tx
    rows = deliveries.of_messages(tx, [forward.message_id])[forward.message_id]
    ended = [row for row in rows if row.finished_at is not None]
    failed = [row for row in ended if row.state not in SUCCESSES]
    arrival = _arrival(work, forward.original)
    if failed or len(ended) == len(rows):
        forwards.remove(tx, forward)
    reached_none = len(failed) == len(rows)
    if not (forward.told or reached_none):
        terminal = terminals.get(tx, arrival.delivery.address)
        comment = stored.registration_of(terminal).auto_forward_comment if terminal else None
        info = NonReceiptInfo(NonReceiptReason.AUTO_FORWARDED)
        receipts.report_non_receipt(tx, arrival, info, comment)
        forwards.note_told(tx, forward)
    if failed:
        _give_back(work, arrival, forward.told or not reached_none, reached_none)
    else:
        work.endings.append((arrival.delivery, DELIVERED))


def _give_back(work: Work, arrival: Arrival, told: bool, reached_none: bool) -> None:
    if terminal := terminals.get(work.tx, arrival.delivery.address):
        deposit_after_all(work, arrival, terminal, told, reached_none)
    elif not told:
        info = NonReceiptInfo(NonReceiptReason.DISCARDED, DiscardReason.SUBSCRIPTION_TERMINATED)
        receipts.report_non_receipt(work.tx, arrival, info)


def _arrival(work: Work, delivery_id: int) -> Arrival:
    return receipts.arrivals_of(work.tx, deliveries.get_many(work.tx, [delivery_id]))[0]
