"""Find recipients, and tell one message's whole story. Times are in the unit's zone."""

import json
from collections.abc import Sequence
from datetime import datetime, tzinfo

from attrs import frozen

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter, criteria, spellings_of_id
from tlmau.config.loading import Config
from tlmau.model.message import Document
from tlmau.service import stored
from tlmau.service.notices.conversions import Converted, changes_of
from tlmau.service.work import PRIORITIES
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, records, searching


@frozen(kw_only=True)
class Found:
    """One recipient of one message."""

    number: int  # For `before`.
    submission_id: str
    kind: str
    submitted_at: datetime
    terminal: str
    channel: str
    recipient: str
    state: str
    backend: str | None
    attempts: int
    next_attempt_at: datetime | None
    finished_at: datetime | None
    detail: str | None
    subject: str | None


@frozen
class Step:
    at: datetime
    event: str
    detail: str | None


@frozen(kw_only=True)
class RecipientHistory:
    position: int
    channel: str
    recipient: str
    state: str
    backend: str | None
    attempts: int
    doubtful: bool  # An earlier attempt may have gone.
    next_attempt_at: datetime | None
    expires_at: datetime | None
    finished_at: datetime | None
    reason: str | None
    diagnostic: str | None
    detail: str | None
    converted: str | None
    timeline: tuple[Step, ...]


@frozen
class DocumentOutline:
    position: int
    media_type: str
    name: str | None
    size: int


@frozen(kw_only=True)
class History:
    submission_id: str
    kind: str
    terminal: str
    came_through: str | None
    call_id: str | None
    own_id: str | None
    submitted_at: datetime
    deferred_until: datetime | None
    priority: str
    subject: str | None
    options: dict[str, str]
    documents: tuple[DocumentOutline, ...]
    timeline: tuple[Step, ...]  # What befell the message as a whole, and its notices.
    recipients: tuple[RecipientHistory, ...]
    conversions: tuple[Converted, ...]


def search(
    tx: Transaction,
    config: Config,
    given: Filter,
    limit: int,
    before: int | None = None,
    only_open: bool = False,
) -> list[Found]:
    """Return the newest first."""
    wanted = criteria(tx, config, given)
    wanted = wanted._replace(only_open=wanted.only_open or only_open)
    zone = config.unit.timezone
    return [
        Found(
            number=row.id,
            submission_id=row.submission_id,
            kind=row.kind,
            submitted_at=local(row.submitted_at, zone),
            terminal=row.terminal,
            channel=row.channel,
            recipient=row.address,
            state=row.state,
            backend=row.backend,
            attempts=row.attempts,
            next_attempt_at=None if row.due_at is None else local(max(row.due_at, tx.now), zone),
            finished_at=local_if_any(row.finished_at, zone),
            detail=row.detail,
            subject=row.subject,
        )
        for row in searching.matches(tx, wanted, before, limit)
    ]


def history(tx: Transaction, config: Config, any_id: str) -> History:
    row = find_message(tx, any_id)
    rows = deliveries.of_messages(tx, [row.id])[row.id]
    return history_for(tx, config, row, rows, messages.history(tx, row.id))


def history_for(
    tx: Transaction,
    config: Config,
    row: records.Message,
    rows: Sequence[records.Delivery],
    events: Sequence[records.Event],
) -> History:
    """Return it for these of its recipients."""
    zone = config.unit.timezone
    steps: dict[int | None, list[Step]] = {}
    for event in events:
        step = Step(local(event.at, zone), event.event, event.detail)
        steps.setdefault(event.delivery_id, []).append(step)
    return History(
        submission_id=row.submission_id,
        kind=row.kind,
        terminal=row.terminal,
        came_through=row.came_through,
        call_id=row.call_id,
        own_id=_own_id(row),
        submitted_at=local(row.submitted_at, zone),
        deferred_until=local_if_any(row.deferred_until, zone),
        priority=PRIORITIES[row.priority].value,
        subject=row.subject,
        options=json.loads(row.options or "{}"),
        documents=tuple(DocumentOutline(*one) for one in messages.document_outlines(tx, row.id)),
        timeline=tuple(steps.get(None, ())),
        recipients=tuple(_recipient(one, steps.get(one.id, ()), zone, tx.now) for one in rows),
        conversions=tuple(changes_of(tx, rows)),
    )


def documents(tx: Transaction, any_id: str) -> tuple[Document, ...]:
    message_id = find_message(tx, any_id).id
    return stored.body_of(messages.documents(tx, [message_id])[message_id])


def find_message(tx: Transaction, any_id: str) -> records.Message:
    text = any_id.strip()
    ids = searching.message_ids(tx, (text.upper(),))
    ids = ids or searching.message_ids(tx, spellings_of_id(tx, text))
    if not ids:
        raise AdminError(f"no message has the id {text}; it may have been purged")
    if len(ids) > 1:
        raise AdminError(f"{len(ids)} messages have the id {text}: search for it, and pick one")
    return messages.get(tx, ids[0])


def local(seconds: float, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(seconds, zone)


def _own_id(row: records.Message) -> str | None:
    """Return it as its originator wrote it, which is what a search takes."""
    if row.came_through or not row.ipm_key:
        return None
    if not row.ipm_key.startswith("<"):  # An intake's key, after the intake's name.
        return row.ipm_key.partition(":")[2]
    given = stored.Heading(row).message.this_ipm
    return given.local_id if given else None


def local_if_any(seconds: float | None, zone: tzinfo) -> datetime | None:
    return None if seconds is None else local(seconds, zone)


def _recipient(
    row: records.Delivery, timeline: Sequence[Step], zone: tzinfo, now: float
) -> RecipientHistory:
    waits = row.due_at is not None and row.lease is None
    return RecipientHistory(
        position=row.position,
        channel=row.channel,
        recipient=row.address,
        state=row.state,
        backend=row.backend,
        attempts=row.attempts,
        doubtful=bool(row.doubtful),
        next_attempt_at=local(max(row.due_at or 0, now), zone) if waits else None,
        expires_at=local_if_any(row.expires_at, zone),
        finished_at=local_if_any(row.finished_at, zone),
        reason=row.reason,
        diagnostic=row.diagnostic,
        detail=row.detail,
        converted=row.converted,
        timeline=tuple(timeline),
    )
