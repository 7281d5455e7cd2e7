"""The transactions on one back end's queue: claim work, record outcomes, record reports."""

import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime

from attrs import define, evolve, field, frozen

from tlmau.backends.base import Accepted, Content, Job, Outcome, Prepared, Report, Staging
from tlmau.model.addresses import Channel
from tlmau.model.conversion import convert
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.model.reports import Undeliverable
from tlmau.model.states import SUCCESSES, Ending, State
from tlmau.transfer.policy import Policy
from tlmau.transfer.routes import Router, no_route
from tlmau_store import Transaction, deliveries, messages, records
from tlmau_store.records import AwaitedReport, Delivery

#: Gives deliveries their final state, and queues their notices in the same transaction.
Settle = Callable[[Transaction, Sequence[tuple[Delivery, Ending]]], None]

LEASE_SECONDS = 600
_LARGEST_BATCH = 8 * 2**20  # Octets of documents, though one message always fits.


@define
class Batch:
    """Work under one lease. `next_due` says when to look again if there was none."""

    lease: str
    rows: dict[Job, Delivery] = field(factory=dict)
    deadlines: dict[int, float | None] = field(factory=dict)  # By message.
    next_due: float | None = None


@frozen
class Queue:
    backend: str
    policy: Policy
    settle: Settle

    def claim(self, tx: Transaction, limit: int) -> Batch:
        batch = Batch(secrets.token_hex(8))
        mine = self._keep_own(tx, deliveries.due(tx, self.backend, limit))
        if not mine:
            batch.next_due = deliveries.next_due(tx, self.backend)
            return batch
        outlines = messages.outlines(tx, {row.message_id for row in mine})
        bodies = messages.documents(tx, _within_size(mine, outlines))
        contents = {key: _content(outlines[key], body) for key, body in bodies.items()}
        converted: dict[tuple[Content, str, str], Content] = {}
        refused = []
        for row in (row for row in mine if row.message_id in contents):
            try:
                content = _as_requested(contents[row.message_id], row, converted)
            except Undeliverable as error:
                refused.append((row, Ending(State.FAILED, error.failure)))
                continue
            job = Job(row.position, Channel(row.channel), row.address, content)
            batch.rows[job] = row._replace(lease=batch.lease, due_at=tx.now + LEASE_SECONDS)
            batch.deadlines[row.message_id] = outlines[row.message_id].deadline
        self.settle(tx, refused)
        deliveries.lease(tx, (row.id for row in batch.rows.values()), batch.lease, LEASE_SECONDS)
        batch.next_due = tx.now
        return batch

    def record(
        self, tx: Transaction, batch: Batch, outcomes: Mapping[Job, Staging | Outcome]
    ) -> dict[Job, Delivery]:
        """Commit what a back end said, where the lease still holds. Return what is now pinned."""
        held = deliveries.still_leased(tx, (batch.rows[job].id for job in outcomes), batch.lease)
        # Confirming a ticket sends to all of its recipients, so it is void if one was taken away.
        void = {
            outcome.ticket
            for job, outcome in outcomes.items()
            if isinstance(outcome, Prepared) and batch.rows[job].id not in held
        }
        advanced, ended, awaited = {}, [], []
        for job, outcome in outcomes.items():
            row = batch.rows[job]
            if row.id not in held:
                continue
            if isinstance(outcome, Prepared) and outcome.ticket in void:
                advanced[job] = row._replace(lease=None, due_at=tx.now)
                continue
            step = self.policy.next_step(row, outcome, batch.deadlines[row.message_id], tx.now)
            if isinstance(step, Ending):
                ended.append((row, step))
                continue
            advanced[job] = step
            if isinstance(outcome, Prepared | Accepted) and self.policy.gives_reports:
                awaited += [AwaitedReport(self.backend, ref, row.id) for ref in outcome.references]
        deliveries.advance(tx, list(advanced.values()))
        deliveries.await_reports(tx, awaited)
        self.settle(tx, ended)
        return {job: row for job, row in advanced.items() if row.lease}

    def record_reports(self, tx: Transaction, reports: Sequence[Report]) -> set[str]:
        """End each delivery that has one failed part, or whose last part has now arrived."""
        endings = {report.reference: report.ending for report in reversed(reports)}
        matched = deliveries.take_awaited(tx, self.backend, endings)
        incomplete = deliveries.awaiting_more(tx, {match.delivery_id for match in matched})
        decided: dict[int, Ending] = {}
        for match in matched:
            ending = endings[match.reference]
            if ending.state not in SUCCESSES:
                decided[match.delivery_id] = ending
            elif match.delivery_id not in incomplete:
                decided.setdefault(match.delivery_id, ending)
        self.settle(tx, [(row, decided[row.id]) for row in deliveries.get_many(tx, decided)])
        return {match.reference for match in matched}

    def _keep_own(self, tx: Transaction, due: Sequence[Delivery]) -> list[Delivery]:
        """Pick the route afresh for what isn't pinned, and return what is to go through us now."""
        router = self.policy.router
        mine = reroute(tx, router, self.settle, due)
        resumes_at = router.resumes_at(self.backend)
        if resumes_at <= tx.now:
            return mine
        deliveries.postpone(tx, [row._replace(due_at=resumes_at, lease=None) for row in mine])
        return []


def reroute(
    tx: Transaction, router: Router, settle: Settle, rows: Iterable[Delivery]
) -> list[Delivery]:
    """Move or end what its route no longer sends this way, and return the rest."""
    staying, moved, unroutable = [], [], []
    for row in rows:
        via = router.via(row.channel, row.address)
        if row.state != State.QUEUED:
            staying.append(row)
        elif not via:
            unroutable.append((row, Ending(State.FAILED, no_route(row.channel))))
        elif (backend := router.choose(via, tx.now, row.backend)) != row.backend:
            moved.append(row._replace(backend=backend, lease=None, detail=f"from {row.backend}"))
        else:
            staying.append(row)
    deliveries.advance(tx, moved)
    settle(tx, unroutable)
    return staying


def _within_size(rows: Sequence[Delivery], outlines: Mapping[int, records.Outline]) -> list[int]:
    chosen: list[int] = []
    size = 0
    for message_id in dict.fromkeys(row.message_id for row in rows):
        size += outlines[message_id].size
        if chosen and size > _LARGEST_BATCH:
            break
        chosen.append(message_id)
    return chosen


def _content(outline: records.Outline, body: Sequence[records.Document]) -> Content:
    return Content(
        outline.submission_id,
        outline.terminal,
        datetime.fromtimestamp(outline.submitted_at, UTC),
        outline.subject,
        tuple(Document(part.content, part.media_type, part.name) for part in body),
        Conversion(outline.conversion),
    )


def _as_requested(
    content: Content, row: Delivery, converted: dict[tuple[Content, str, str], Content]
) -> Content:
    if row.convert_to is None:
        return content
    key = (content, row.convert_to, row.channel)
    if key not in converted:
        target, channel = TerminalType(row.convert_to), Channel(row.channel)
        body = convert(content.body, target, channel, content.conversion)
        converted[key] = content if body == content.body else evolve(content, body=body)
    return converted[key]
