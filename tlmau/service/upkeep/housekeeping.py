"""Do what falls due with time: deferred deposits, expiry, partial notices and broken-off SENDs."""

from functools import partial
from itertools import accumulate

from tlmau.model.registration import Recovery
from tlmau.model.reports import DiscardReason
from tlmau.model.states import State
from tlmau.service import stored
from tlmau.service.flow import settle, working
from tlmau.service.mailbox.deposit import expire_unfetched
from tlmau.service.notices import accumulator, receipts
from tlmau.service.submission import incomplete
from tlmau.service.submission.placing import LOCAL
from tlmau.service.work import Site
from tlmau.transfer.policy import expiry
from tlmau.transfer.queue import reroute
from tlmau_store import Transaction
from tlmau_store.tables import (
    deliveries,
    drafts,
    mailbox,
    messages,
    nodes,
    pieces,
    reports,
    terminals,
)

_STEP = 500  # Of each kind in one transaction, so that terminals aren't kept waiting.
_MOST_COPIED = 8 * 2**20
_PARKING_SECONDS = 3600


def take_back(tx: Transaction) -> None:
    """A unit that starts knows that no session or hand-over of its own is under way."""
    nodes.take_back(tx, tx.node)
    after_reload(tx)


def after_reload(tx: Transaction) -> None:
    deliveries.retry_unplaced(tx, LOCAL)  # The rules for incoming messages may have changed.


def sweep(site: Site, tx: Transaction) -> bool:
    """Take one step of each kind. Say whether there was anything to do."""
    chores = (
        *(_reroute_stranded, _deposit_deferred, _expire),
        *(_discard_expired, _send_partial_notices, _end_drafts),
    )
    dropped = reports.drop_parked(tx, tx.now - _PARKING_SECONDS, _STEP)
    return dropped + pieces.sweep(tx) + sum(chore(site, tx) for chore in chores) > 0


def _reroute_stranded(site: Site, tx: Transaction) -> int:
    """Move work away from back ends that are no longer configured."""
    rows = deliveries.stranded(tx, [LOCAL, *site.config.backends], State.QUEUED, _STEP)
    if rows:
        free = [row.replace(via=None, due_at=tx.now if row.lease else row.due_at) for row in rows]
        reroute(tx, site.router, partial(settle, site), free)
    return len(rows)


def _deposit_deferred(site: Site, tx: Transaction) -> int:
    due = deliveries.due(tx, LOCAL, _STEP)
    with working(tx, site) as work:
        work.arrivals += [row.replace(backend=None) for row in due]
    return len(due)


def _expire(site: Site, tx: Transaction) -> int:
    expired = deliveries.expired(tx, _STEP)
    with working(tx, site) as work:
        if unfetched := [row for row in expired if row.state == State.AWAITING_TERMINAL]:
            outlines = messages.outlines(tx, {row.message_id for row in unfetched})
            sizes = [outlines[row.message_id].size for row in unfetched]
            expire_unfetched(work, unfetched[: _returnable(sizes)])
        others = [row for row in expired if row.state != State.AWAITING_TERMINAL]
        work.endings += [(row, expiry(row)) for row in others]
    return len(expired)


def _discard_expired(site: Site, tx: Transaction) -> int:
    expired = mailbox.newly_expired(tx, _STEP)
    expired = expired[: _returnable([entry.size for entry in expired])]
    if expired:
        owners = terminals.get_many(tx, {entry.terminal for entry in expired})
        keepers = {
            key for key, row in owners.items() if not stored.registration_of(row).expired_discard
        }
        mailbox.keep_although_expired(tx, [entry for entry in expired if entry.terminal in keepers])
        unwanted = [entry for entry in expired if entry.terminal not in keepers]
        receipts.discard(tx, unwanted, DiscardReason.EXPIRED)
    return len(expired)


def _returnable(sizes: list[int]) -> int:
    """Return how many to discard at once, since each body may be copied into a non-receipt."""
    return max(1, sum(total <= _MOST_COPIED for total in accumulate(sizes)))


def _send_partial_notices(site: Site, tx: Transaction) -> int:
    due = messages.with_notice_due(tx, _STEP)
    accumulator.queue_notices(tx, due)
    return len(due)


def _end_drafts(site: Site, tx: Transaction) -> int:
    given_up_before = tx.now - site.config.queue.resume_within
    stale = drafts.broken(tx, Recovery.RESUME.value, given_up_before, _STEP)
    if stale:
        drafts.remove(tx, (draft.call_id for draft in stale))
    incomplete.announce(tx)
    return len(stale)
