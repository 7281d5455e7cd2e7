"""Give recipients their final state, and gather those into notices (T.330 §10.2.7).

A notice is queued in the transaction that ends a message's last recipient. If others are still
open, what has ended waits for them for `accumulate_for`, and is then reported without them.
"""

from collections import Counter
from collections.abc import Sequence

from tlmau.model.addressing.written_names import read_name
from tlmau.model.changes import LONGEST_NOTE
from tlmau.model.mailbox import MessageType
from tlmau.model.refusals import Refusal
from tlmau.model.reports import Undeliverable
from tlmau.model.states import SUCCESSES, Ending, State
from tlmau.service.notices import returning
from tlmau.service.submission.placing import enqueue, resolve
from tlmau.service.submission.restrictions import permit
from tlmau.service.work import Work
from tlmau.service.x400 import partner_reports
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, messages, terminals
from tlmau_store.tables.records import Delivery, Entry, Outline


def settle(work: Work, endings: Sequence[tuple[Delivery, Ending]]) -> None:
    """`endings` holds rows as this transaction read them. One that is final stays as it is."""
    tx = work.tx
    open_ones = {row.id: (row, ending) for row, ending in endings if row.finished_at is None}
    outlines = messages.outlines(tx, {row.message_id for row, _ in open_ones.values()})
    ended = [
        _ended(row, ending, tx.now)
        for row, ending in open_ones.values()
        if not _redirect(work, row, ending, outlines[row.message_id])
    ]
    deliveries.finish(tx, ended, outlines)
    returning.queue_reports(tx, ended, outlines)
    work.maybe_forwards.update(one.id for one in outlines.values() if one.session is None)
    with_news = {row.message_id for row in ended if is_to_be_reported(row)}
    changed, complete = [], []
    for message_id, count in Counter(row.message_id for row in ended).items():
        outline = outlines[message_id]
        due_at = outline.notice_due_at
        if due_at is None and message_id in with_news:
            due_at = tx.now + work.site.config.notices.accumulate_for
        outline = outline.replace(
            open_deliveries=outline.open_deliveries - count, notice_due_at=due_at
        )
        # An X.400 partner is told at once, and accumulates for itself.
        if due_at is not None and (outline.open_deliveries == 0 or outline.came_through):
            complete.append(outline)
        else:
            changed.append(outline)
    messages.save_progress(tx, changed)
    queue_notices(tx, complete)


def queue_notices(tx: Transaction, outlines: Sequence[Outline]) -> None:
    """Queue one notice for each of these messages, of all that has ended and not been reported."""
    if not outlines:
        return
    messages.save_progress(tx, [outline.replace(notice_due_at=None) for outline in outlines])
    for outline in outlines:
        if outline.came_through:
            ended = deliveries.unreported(tx, [outline.id])
            partner_reports.report(tx, outline.id, list(filter(is_to_be_reported, ended)))
    subscribers = terminals.existing(tx, {outline.terminal for outline in outlines})
    wanted = [outline for outline in outlines if outline.terminal in subscribers]
    entries = {
        outline.id: Entry(
            id=entry_id,
            terminal=outline.terminal,
            kind=MessageType.REPORT.value,
            message_id=outline.id,
            delivery_id=None,
            originator=None,
            priority=outline.priority,
            size=outline.size,  # It may return the body, and output is lent by size.
            arrived_at=tx.now,
            for_session=outline.session,
        )
        for outline, entry_id in zip(wanted, tx.reserve_ids("mailbox", len(wanted)), strict=True)
    }
    reported = filter(is_to_be_reported, deliveries.unreported(tx, entries))
    deliveries.put_in_notices(
        tx, [row.replace(notice_id=entries[row.message_id].id) for row in reported]
    )
    mailbox.add(tx, list(entries.values()))


def is_to_be_reported(delivery: Delivery) -> bool:
    if delivery.state == State.CANCELLED:
        return False
    return delivery.report > (delivery.state in SUCCESSES)


def _ended(delivery: Delivery, ending: Ending, now: float) -> Delivery:
    failure = ending.failure
    detail = failure.detail if failure else ending.note
    return delivery.replace(
        state=ending.state,
        due_at=None,
        expires_at=None,
        send_by=None,
        lease=None,
        finished_at=ending.at or now,
        reason=failure.reason.value if failure else None,
        diagnostic=failure.diagnostic.value if failure and failure.diagnostic else None,
        detail=" ".join(detail.split())[:LONGEST_NOTE] if detail else None,
    )


def _redirect(work: Work, delivery: Delivery, ending: Ending, outline: Outline) -> bool:
    """Turn a recipient who certainly got nothing over to its alternate. Say whether that worked."""
    now = work.tx.now
    too_late = outline.expires_at is not None and outline.expires_at <= now
    if delivery.alternate is None or ending.state is not State.FAILED or too_late:
        return False
    try:
        address = resolve(work, read_name(delivery.alternate))
        permit(work, outline.terminal, address.channel)
    except (Undeliverable, Refusal):
        return False
    untried = delivery.lease is None and delivery.attempts == 0
    start = max(now, delivery.due_at or 0) if untried else now  # It may be deferred.
    expires_at = start + work.site.config.queue.expire_after
    redirected = delivery.replace(
        alternate=None,
        redirected_to=delivery.alternate,
        convert_to=None,
        display_name=None,
        memos=None,
        via=None,
        converted=None,
        changes=None,
        passed_over=None,
        channel=address.channel,
        address=address.value,
        backend=None,
        due_at=start,
        expires_at=min(expires_at, outline.expires_at or expires_at),
        attempts=0,
        lease=None,
        ticket=None,
        detail=f"redirected after: {ending.failure.detail if ending.failure else ending.state}",
    )
    deliveries.redirect(work.tx, delivery, enqueue(work, redirected), outline)
    return True
