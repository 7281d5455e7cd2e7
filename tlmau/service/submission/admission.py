"""MessageSend and MessageProbe: store submissions, with a delivery for each recipient."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from attrs import evolve

from tlmau.model import plain
from tlmau.model.addressing.written_names import write_name
from tlmau.model.message import Message
from tlmau.model.names import terminal_name
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import State
from tlmau.service import stored
from tlmau.service.notices.returning import path_row
from tlmau.service.submission.checks import check_submission
from tlmau.service.submission.digests import digest_of, seal_of
from tlmau.service.submission.placing import LOCAL, enqueue, resolve
from tlmau.service.submission.rate_limit import keep_pace
from tlmau.service.submission.restrictions import Restrictions, charge, read_restrictions
from tlmau.service.submission.targets import Target, probe, targets_of
from tlmau.service.work import PRIORITIES, REPORT_LEVELS, Kind, Submission, Work, new_submission_id
from tlmau_store.tables import (
    deliveries,
    drafts,
    mailbox,
    messages,
    records,
    return_paths,
    terminals,
)
from tlmau_store.tables.records import Delivery, Event

_FEW_TARGETS = 2000  # A message to more is heavy, or all others would queue behind it.
_QUEUE_FULL = "the queue is full (limits.queue): try again later"


def admit(work: Work, submissions: Sequence[Submission]) -> list[records.Message | Refusal]:
    """Return each submission's row, or the earlier one that it repeats, or why it is refused."""
    tx = work.tx
    subscribers = terminals.terms_of(tx, {submission.terminal for submission in submissions})
    room = work.site.config.limits.queue - deliveries.open_count(tx)
    results: list[records.Message | Refusal] = []
    admitted: list[tuple[Submission, records.Message, list[Target]]] = []
    by_ipm: dict[tuple[str, str | None], records.Message] = {}
    for submission, message_id in zip(
        submissions, tx.reserve_ids("messages", len(submissions)), strict=True
    ):
        try:
            _take_from_drafts(work, submission)
            if submission.terminal not in subscribers and not submission.partner:
                raise Refusal(Cause.TERMINAL_REMOVED, "this terminal has been removed")
            check_submission(work, submission)
            targets = targets_of(work, submission)
            row = _row(submission, message_id, len(targets), tx.now)
            defaults, restricted = subscribers.get(submission.terminal, (None, None))
            if defaults or submission.options:
                options = json.loads(defaults or "{}") | dict(submission.options)
                row = row.replace(options=_as_json(options))
            earlier = _earlier(work, submission, row, by_ipm)
            if earlier is None and submission.paced:
                keep_pace(tx, work.site.config.limits, submission.terminal)
            if earlier is None and len(targets) > room and submission.is_refusable:
                raise Refusal(Cause.QUEUE_FULL, _QUEUE_FULL)
            if earlier is None and restricted and not submission.failure:
                restrictions = read_restrictions(restricted)
                restrictions.check_options(submission.options, json.loads(defaults or "{}"))
                _restrict(work, submission, targets, restrictions)
        except Refusal as error:
            results.append(error.detached())
            continue
        results.append(earlier or row)
        room -= 0 if earlier else len(targets)
        if earlier:
            mailbox.give_notices_to(tx, earlier, submission.session)
        elif submission.broken_off:  # It must not stand in the way of the terminal's whole retry.
            admitted.append((submission, row.replace(ipm_key=None), targets))
        else:
            by_ipm[row.terminal, row.ipm_key] = row
            admitted.append((submission, row, targets))
    _store(work, admitted)
    return results


def _restrict(
    work: Work, submission: Submission, targets: Sequence[Target], restrictions: Restrictions
) -> None:
    """Refuse all of it, or where nobody would hear that, fail each recipient that is too much."""
    placed = [target for target in targets if not target.failure]
    if not submission.is_refusable:
        for target in placed:
            try:
                restrictions.check_channel(target.address.channel)
                charge(work, submission.terminal, restrictions, 1)
            except Refusal as error:
                target.failure = Failure(Reason.UNABLE_TO_TRANSFER, None, error.detail)
        return
    for target in placed:
        restrictions.check_channel(target.address.channel)
    for entry in submission.message.recipients:
        if entry.alternate:  # It is charged, and checked again, when its turn comes.
            with suppress(Undeliverable):
                restrictions.check_channel(resolve(work, entry.alternate).channel)
    if submission.kind is not Kind.PROBE:
        charge(work, submission.terminal, restrictions, len(placed))


def _as_json(options: Mapping[str, str]) -> str | None:
    return json.dumps(options, separators=(",", ":")) if options else None


def _take_from_drafts(work: Work, submission: Submission) -> None:
    if submission.from_draft and submission.call_id:
        draft = drafts.get(work.tx, submission.call_id)
        if draft is None or draft.session != submission.session:
            raise Refusal(Cause.DRAFT_TAKEN_OVER, "another session has resumed this SEND")
        drafts.remove(work.tx, [draft.call_id])


def _row(submission: Submission, message_id: int, recipients: int, now: float) -> records.Message:
    message, partner, source = submission.message, submission.partner, submission.body_of
    seal = submission.seal or seal_of(submission)
    deadline, deferred = message.latest_delivery, message.flags.deferred_delivery
    limits = (deadline, message.content_indicator.expiry_time)
    is_message = submission.kind is Kind.MESSAGE
    key = stored.ipm_key(message.this_ipm, submission.terminal) if is_message else None
    digest = seal.digest if key else None
    if submission.intake and submission.intake.key:
        key, digest = submission.intake.key, submission.intake.digest
    return records.Message(
        id=message_id,
        submission_id=new_submission_id(now),
        kind=submission.kind,
        terminal=submission.terminal,
        session=submission.session,
        call_id=submission.call_id,
        ipm_key=key or submission.forwarding_key,
        digest=digest,
        submitted_at=now,
        priority=PRIORITIES.index(message.priority),
        deferred_until=deferred.timestamp() if deferred else None,
        deadline=deadline.timestamp() if deadline else None,
        expires_at=min((limit.timestamp() for limit in limits if limit), default=None),
        subject=message.subject,
        conversion=message.conversion.value,
        size=source.size if source else sum(len(part.content) for part in submission.body),
        heading=seal.heading,
        open_deliveries=recipients,
        came_through=partner.backend if partner else None,
        envelope=plain.dumps(partner.envelope) if partner else None,
    )


def _earlier(
    work: Work,
    submission: Submission,
    row: records.Message,
    by_ipm: dict[tuple[str, str | None], records.Message],
) -> records.Message | None:
    """Return the submission that `row` repeats. `by_ipm` holds those that aren't inserted yet."""
    if row.ipm_key is None:
        return None
    keys, this_ipm = [row.ipm_key], submission.message.this_ipm
    if this_ipm and this_ipm.user and not (submission.intake and submission.intake.key):
        keys = stored.ipm_keys(this_ipm, row.terminal)
    found = (messages.find_by_ipm(work.tx, row.terminal, key) for key in keys)
    earlier = next(filter(None, found), None) or by_ipm.get((row.terminal, row.ipm_key))
    if earlier and earlier.digest not in _digests(work, submission, row, earlier):
        detail = f"THIS-IPM was used for submission {earlier.submission_id}, with other content"
        raise Refusal(Cause.KEY_REUSED, detail, field="this_ipm")
    return earlier


def _digests(
    work: Work, submission: Submission, row: records.Message, earlier: records.Message
) -> Iterator[str | None]:
    """Yield the digests under which the same content may have been stored."""
    yield row.digest
    # Their keys are equal, so the two THIS-IPMs can differ only in spelling.
    spelled = stored.Heading(earlier).as_written.this_ipm
    heading = plain.dumps(evolve(submission.message, this_ipm=spelled))
    if spelled != submission.message.this_ipm:
        yield digest_of(heading, submission)
    # An older store holds a document under its declared type, where we have corrected that.
    types = [outline[1] for outline in messages.document_outlines(work.tx, earlier.id)]
    if len(types) == len(submission.body):
        pairs = zip(submission.body, types, strict=True)
        body = tuple(evolve(part, media_type=media_type) for part, media_type in pairs)
        yield digest_of(heading, evolve(submission, body=body))


def _store(
    work: Work, admitted: Sequence[tuple[Submission, records.Message, list[Target]]]
) -> None:
    tx = work.tx
    ids = iter(tx.reserve_ids("deliveries", sum(len(targets) for _, _, targets in admitted)))
    documents, new, accepted = [], [], []
    for submission, row, targets in admitted:
        way = submission.intake.way if submission.intake else None
        accepted.append(Event(row.id, None, tx.now, "accepted", way))
        documents += stored.body_rows(row.id, submission.body)
        for position, target in enumerate(targets, start=1):
            delivery = _delivery(work, submission.message, target, row, next(ids), position)
            if submission.recipient_options:
                own = dict(submission.recipient_options[target.places[0]])
                delivery = delivery.replace(options=_as_json(own))
            if submission.kind is Kind.PROBE:  # Without its alternate, so that nothing is sent.
                delivery = delivery.replace(alternate=None)
                if ending := probe(work, submission.message, target):
                    work.endings.append((delivery, ending))
                else:
                    delivery = enqueue(work, delivery)
            elif target.failure:
                work.fail(delivery, target.failure)
            else:
                delivery = enqueue(work, delivery)
            if len(targets) > _FEW_TARGETS and delivery.channel != LOCAL:
                delivery = delivery.replace(turn=deliveries.turn_of(row))
            new.append(delivery)
    messages.add(tx, [row for _, row, _ in admitted], documents)
    for submission, row, _ in admitted:
        if submission.body_of:
            messages.copy_documents(tx, submission.body_of.id, row.id)
    messages.record(tx, accepted)
    deliveries.add(tx, new, (row for _, row, _ in admitted))
    _store_return_paths(work, admitted, new)


def _store_return_paths(
    work: Work,
    admitted: Sequence[tuple[Submission, records.Message, list[Target]]],
    new: Sequence[Delivery],
) -> None:
    tx = work.tx
    if not (count := sum([len(submission.return_paths) for submission, _, _ in admitted])):
        return
    ids, in_order, rows = iter(tx.reserve_ids("return_paths", count)), iter(new), []
    for submission, row, targets in admitted:
        own = zip(targets, in_order, strict=False)
        by_place = {place: delivery.id for target, delivery in own for place in target.places}
        for path in submission.return_paths:
            rows.append(path_row(tx, next(ids), path, row.submission_id, by_place[path.place]))
    return_paths.add(tx, rows)


def _delivery(
    work: Work,
    message: Message,
    target: Target,
    row: records.Message,
    delivery_id: int,
    position: int,
) -> Delivery:
    config = work.site.config
    deferred = message.flags.deferred_delivery
    start = max(work.tx.now, deferred.timestamp() if deferred else 0)
    expires_at = start + config.queue.expire_after
    alternate = next((entry.alternate for entry in target.entries if entry.alternate), None)
    unrecognized = target.failure and target.failure.diagnostic is Diagnostic.UNRECOGNIZED_OR_NAME
    if unrecognized and message.flags.alternate_recipient_allowed and not alternate:
        stand_in = config.unit.alternate_recipient
        alternate = terminal_name(stand_in) if stand_in else None
    return Delivery(
        id=delivery_id,
        message_id=row.id,
        position=position,
        entries=str(target.places),
        report=max(REPORT_LEVELS.index(entry.report) for entry in target.entries),
        priority=row.priority,
        convert_to=target.convert_to.value if target.convert_to else None,
        alternate=write_name(alternate) if alternate else None,
        redirected_to=None,
        channel=target.address.channel,
        address=target.address.value,
        state=State.QUEUED,
        backend=None,
        due_at=start,
        expires_at=min(expires_at, row.expires_at or expires_at),
        display_name=target.entries[0].descriptor.free_form_name,
    )
