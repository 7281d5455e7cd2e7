"""The transactions on one back end's queue: claim work, and record outcomes."""

import math
from collections.abc import Iterable, Mapping, Sequence

from attrs import define, evolve, field, frozen

from tlmau.backends import base
from tlmau.backends.base import (
    Accepted,
    Job,
    Prepared,
    Refused,
    Report,
    Returned,
    Unavailable,
    Unknown,
)
from tlmau.conversion.workers import LIGHT
from tlmau.model.changes import in_turn
from tlmau.model.states import DELIVERED, Ending, State
from tlmau.transfer.changes import record_changes
from tlmau.transfer.parts import (
    Unfinished,
    has_foreign_progress,
    progress_of,
    rest_of,
    with_progress,
)
from tlmau.transfer.policy import Answer, Combined, Policy, combined
from tlmau.transfer.reports import Reports, Settle
from tlmau.transfer.routes import Router, no_route
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, records, reports
from tlmau_store.tables.records import AwaitedReport, Delivery

LEASE_SECONDS = 600
LARGEST_BATCH = 8 * 2**20  # Octets of documents, though one message always fits.
_MOST_HEAVY = 100  # Messages in a batch.
_BURST_SECONDS = 0.5  # Under a rate, a batch holds this much time's parts, or one job.


@define
class Batch:
    """Work under one lease. `next_due` says when to look again if there was none."""

    lease: str
    claimed_at: float
    claimed: list[Delivery] = field(factory=list)  # As they were before the lease.
    outlines: Mapping[int, records.Outline] = field(factory=dict)
    begun: set[int] = field(factory=set)
    next_due: float | None = None
    is_full: bool = False  # It may have left work that is due.
    # The loader sorts what was claimed into these three. The rest is given back.
    rows: dict[Job, Delivery] = field(factory=dict)
    failed: dict[Job, tuple[Delivery, Refused | Unavailable]] = field(factory=dict)
    heavy: list[Delivery] = field(factory=list)
    not_before: float = 0  # For what is given back.
    parts: dict[Job, int] = field(factory=dict)  # Counted only under a rate.

    @property
    def size(self) -> int:
        return sum(self.outlines[one].size for one in {row.message_id for row in self.claimed})

    def add(self, job: Job, row: Delivery) -> None:
        self.rows[job] = row.replace(lease=self.lease, due_at=self.claimed_at + LEASE_SECONDS)


@frozen
class Queue:
    backend: str
    settings: base.BackendSettings
    policy: Policy
    settle: Settle

    @property
    def room(self) -> float:
        """The parts that a batch may have."""
        return self.settings.rate * _BURST_SECONDS if self.settings.rate else math.inf

    @property
    def sending_job(self) -> str:
        """The job of the one node that sends, where there is a rate or a link to keep to."""
        return f"sending {self.backend}"

    def claim(self, tx: Transaction, turn: str = deliveries.LIGHT, most: float = math.inf) -> Batch:
        """Lease light work, or one originator's heavy work."""
        batch = Batch(deliveries.new_lease(tx), tx.now)
        limit = math.ceil(min(self.settings.batch_size, self.room, most))
        due = deliveries.due(tx, self.backend, limit, turn)
        mine = self._keep_own(tx, due)
        if not mine:
            batch.next_due = deliveries.next_due(tx, self.backend, turn)
            return batch
        outlines = batch.outlines = messages.outlines(tx, {row.message_id for row in mine})
        if turn:
            chosen = _within_size(mine, outlines)
        else:
            chosen = {one.id for one in outlines.values() if one.size <= LIGHT}
            heavy = [row for row in mine if row.message_id not in chosen]
            deliveries.set_aside_as_heavy(tx, heavy, outlines)
        claimed = batch.claimed = [row for row in mine if row.message_id in chosen]
        firsts = {row.message_id: row.id for row in sorted(claimed, key=lambda row: -row.id)}
        batch.begun = deliveries.begun(tx, firsts.values(), State.QUEUED)
        deliveries.lease(tx, (row.id for row in claimed), batch.lease, LEASE_SECONDS)
        batch.next_due, batch.is_full = tx.now, len(due) == limit
        return batch

    def give_back(self, tx: Transaction, batch: Batch) -> None:
        """End the lease on all that was claimed and isn't among the batch's `rows`."""
        kept = {row.id for row in batch.rows.values()}
        others = (row.id for row in batch.claimed if row.id not in kept)
        held = deliveries.still_leased(tx, others, batch.lease)
        heavy = [row for row in batch.heavy if row.id in held]
        deliveries.set_aside_as_heavy(tx, heavy, batch.outlines)
        held -= {row.id for row in heavy} | {row.id for row, _ in batch.failed.values()}
        later = [
            row.replace(lease=None, due_at=max(row.due_at or 0, batch.not_before))
            for row in batch.claimed
            if row.id in held
        ]
        deliveries.postpone(tx, later)
        failed, answers = evolve(batch, rows={}), dict[Job, Answer]()
        for job, (row, answer) in batch.failed.items():
            failed.add(job, row)
            was_pinned = row.state == State.PREPARED  # Then it may have gone before a crash.
            refusal = answer.failure if isinstance(answer, Refused) else None
            answers[job] = Unknown(refusal.detail) if refusal and was_pinned else answer
        if answers:
            self.record(tx, failed, answers)

    def record(
        self, tx: Transaction, batch: Batch, answers: Mapping[Job, Answer]
    ) -> dict[Job, Delivery]:
        """Commit what a back end said, where the lease still holds. Return what is now pinned."""
        held = deliveries.still_leased(tx, (batch.rows[job].id for job in answers), batch.lease)
        in_time = tx.now < batch.claimed_at + LEASE_SECONDS  # Else it may have been tidied away.
        wanted = {job for job in answers if in_time and batch.rows[job].id in held}
        void = _void(answers, wanted, tx.now)
        advanced, ended, awaited, overtaken = {}, [], [], []
        named_late: list[str] = []  # Their reports may have come first.
        completed: list[Report] = []
        for job, said in answers.items():
            row = batch.rows[job]
            answer = combined(row, said)
            if row.id not in held:
                overtaken += [(row, answer)] if isinstance(answer, Returned) else []
                continue
            if job in void:
                advanced[job] = row.replace(lease=None, due_at=tx.now)
                continue
            deadline = batch.outlines[row.message_id].deadline
            step = self.policy.next_step(row, answer, deadline, tx.now)
            if isinstance(step, Ending):
                ended.append((row, step))
                continue
            if row.memos:
                step = self._past_its_parts(tx, step, answer, completed)
            advanced[job] = step
            for reference in self._references(row, answer):
                awaited.append(AwaitedReport(self.backend, reference, row.id, tx.now))
                named_late += () if isinstance(answer, Prepared) else (reference,)
        pinned = {job: row for job, row in advanced.items() if row.lease}
        pinned |= _pin_changes(tx, pinned, answers)
        advanced |= pinned
        deliveries.advance(tx, list(advanced.values()), [batch.rows[job] for job in advanced])
        queued = [row for row in advanced.values() if row.state == State.QUEUED]
        reports.await_nothing(tx, [row for row in queued if not progress_of(row)])
        reports.await_reports(tx, awaited)
        self.settle(tx, ended)
        self.reports.take_back_if_unchanged(tx, overtaken)
        self.reports.apply_parked(tx, named_late, batch.claimed_at)
        if completed:
            self.reports.record(tx, completed)
        return pinned

    def _references(self, row: Delivery, answer: Combined) -> tuple[str, ...]:
        if not self.policy.gives_reports:
            return ()
        if isinstance(answer, Unfinished) and answer.progress:
            return (*answer.references, rest_of(row))
        return answer.references if isinstance(answer, Prepared | Accepted) else ()

    def _past_its_parts(
        self, tx: Transaction, row: Delivery, answer: Combined, completed: list[Report]
    ) -> Delivery:
        """Drop progress that is complete, or another back end's. Note the former in `completed`."""
        if isinstance(answer, Accepted) and progress_of(row):
            completed.append(Report(rest_of(row), DELIVERED))
        elif isinstance(answer, Prepared) and has_foreign_progress(row):
            reports.await_nothing(tx, [row])
        else:
            return row
        return with_progress(row, None)

    @property
    def reports(self) -> Reports:
        return Reports(self.backend, self.policy, self.settle)

    def _keep_own(self, tx: Transaction, due: Sequence[Delivery]) -> list[Delivery]:
        """Pick the route afresh for what isn't pinned, and return what is to go through us now."""
        router = self.policy.router
        mine = reroute(tx, router, self.settle, due)
        resumes_at = router.resumes_at(self.backend)
        if resumes_at <= tx.now:
            return mine
        due_at = min(resumes_at, tx.now + LEASE_SECONDS)  # The clock may just have gone back.
        deliveries.postpone(tx, [row.replace(due_at=due_at, lease=None) for row in mine])
        return []


def _pin_changes(
    tx: Transaction, pinned: Mapping[Job, Delivery], answers: Mapping[Job, Answer]
) -> dict[Job, Delivery]:
    """Record what was converted for these, and return those that it changes."""
    converted = {
        job: in_turn(job.content.changes, answer.changes)
        for job in pinned
        if isinstance(answer := answers[job], Prepared) and (answer.changes or job.content.changes)
    }
    rows = record_changes(tx, [(pinned[job], made) for job, made in converted.items()])
    return dict(zip(converted, rows, strict=True))


def _void(answers: Mapping[Job, Answer], held: set[Job], now: float) -> set[Job]:
    """Return what was staged in vain: a ticket goes to all its recipients, so all must want it."""
    staged = {job: one.ticket for job, one in answers.items() if isinstance(one, Prepared)}
    unwanted = {job for job in staged if job not in held or job.expires_at <= now}
    tickets = {staged[job] for job in unwanted} - {""}
    return unwanted | {job for job, ticket in staged.items() if ticket in tickets}


def reroute(
    tx: Transaction, router: Router, settle: Settle, rows: Iterable[Delivery]
) -> list[Delivery]:
    """Move or end what its route no longer sends this way, and return the rest."""
    staying, moved, unroutable = [], [], []
    for row in rows:
        via = router.via_of(row)
        if row.state != State.QUEUED or (row.doubtful and row.backend in via):
            staying.append(row)
        elif not via:
            unroutable.append((row, Ending(State.FAILED, no_route(row.channel))))
        elif (backend := router.choose(via, tx.now, row.backend)) != row.backend:
            moved.append(row.replace(backend=backend, lease=None, detail=f"from {row.backend}"))
        else:
            staying.append(row)
    deliveries.advance(tx, moved)
    settle(tx, unroutable)
    return staying


def _within_size(rows: Sequence[Delivery], outlines: Mapping[int, records.Outline]) -> set[int]:
    chosen: set[int] = set()
    size = 0
    for message_id in dict.fromkeys(row.message_id for row in rows):
        size += outlines[message_id].size
        if chosen and (size > LARGEST_BATCH or len(chosen) == _MOST_HEAVY):
            break
        chosen.add(message_id)
    return chosen
