"""The transactions on one back end's queue: claim work, and record outcomes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from attrs import define, field, frozen

from tlmau.backends import base
from tlmau.backends.base import Accepted, Job, Prepared, Returned
from tlmau.model.addresses import Channel
from tlmau.model.changes import in_turn
from tlmau.model.reports import Undeliverable
from tlmau.model.states import Ending, State
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.transfer.changes import record_changes
from tlmau.transfer.contents import Contents, job_for
from tlmau.transfer.policy import Answer, Policy
from tlmau.transfer.reports import Reports, Settle
from tlmau.transfer.routes import Router, no_route
from tlmau_store import Transaction, deliveries, messages, records, reports
from tlmau_store.records import AwaitedReport, Delivery

#: Gives what to send to an X.400 partner for each of these deliveries, by its id.
Transfers = Callable[[Transaction, Sequence[Delivery]], Mapping[int, Transfer | TransferReport]]

LEASE_SECONDS = 600
_LARGEST_BATCH = 8 * 2**20  # Octets of documents, though one message always fits.
_BURST_SECONDS = 0.5  # Under a rate, a batch holds this much time's parts, or one job.


@define
class Batch:
    """Work under one lease. `next_due` says when to look again if there was none."""

    lease: str
    claimed_at: float
    rows: dict[Job, Delivery] = field(factory=dict)
    deadlines: dict[int, float | None] = field(factory=dict)  # By message.
    parts: dict[Job, int] = field(factory=dict)  # Counted only under a rate.
    next_due: float | None = None
    is_full: bool = False  # It may have left work that is due.


@frozen
class Queue:
    backend: str
    settings: base.BackendSettings
    policy: Policy
    settle: Settle
    count_parts: Callable[[Job], int]
    transfers: Transfers

    def claim(self, tx: Transaction) -> Batch:
        batch = Batch(deliveries.new_lease(tx), tx.now)
        room = self.settings.rate * _BURST_SECONDS if self.settings.rate else math.inf
        limit = math.ceil(min(self.settings.batch_size, room))
        due = deliveries.due(tx, self.backend, limit)
        mine = self._keep_own(tx, due)
        if not mine:
            batch.next_due = deliveries.next_due(tx, self.backend)
            return batch
        outlines = messages.outlines(tx, {row.message_id for row in mine})
        bodies = messages.documents(tx, _within_size(mine, outlines))
        firsts = {row.message_id: row.id for row in sorted(mine, key=lambda row: -row.id)}
        begun = deliveries.begun(tx, firsts.values(), State.QUEUED)
        contents = Contents(self.settings, outlines, bodies, begun)
        foreign = [row for row in mine if row.channel == Channel.X400 and row.message_id in bodies]
        transfers = self.transfers(tx, foreign) if foreign else {}
        refused = []
        for row in (row for row in mine if row.message_id in bodies):
            try:
                content = contents.of(row)
            except Undeliverable as error:
                refused.append((row, Ending(State.FAILED, error.failure)))
                continue
            job = job_for(row, content, transfers.get(row.id))
            if self.settings.rate:
                batch.parts[job] = self.count_parts(job)
                room -= batch.parts[job]
                if room < 0 and batch.rows:
                    break
            batch.rows[job] = row.replace(lease=batch.lease, due_at=tx.now + LEASE_SECONDS)
            batch.deadlines[row.message_id] = outlines[row.message_id].deadline
        self.settle(tx, refused)
        deliveries.lease(tx, (row.id for row in batch.rows.values()), batch.lease, LEASE_SECONDS)
        batch.next_due = tx.now
        batch.is_full = len(due) == limit or len(batch.rows) < len(mine)
        return batch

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
        for job, answer in answers.items():
            row = batch.rows[job]
            if row.id not in held:
                overtaken += [(row, answer)] if isinstance(answer, Returned) else []
                continue
            if job in void:
                advanced[job] = row.replace(lease=None, due_at=tx.now)
                continue
            step = self.policy.next_step(row, answer, batch.deadlines[row.message_id], tx.now)
            if isinstance(step, Ending):
                ended.append((row, step))
                continue
            advanced[job] = step
            if isinstance(answer, Prepared | Accepted) and self.policy.gives_reports:
                for reference in answer.references:
                    awaited.append(AwaitedReport(self.backend, reference, row.id, tx.now))
                named_late += answer.references if isinstance(answer, Accepted) else ()
        pinned = {job: row for job, row in advanced.items() if row.lease}
        pinned |= _pin_changes(tx, pinned, answers)
        advanced |= pinned
        deliveries.advance(tx, list(advanced.values()), [batch.rows[job] for job in advanced])
        reports.await_nothing(tx, [row for row in advanced.values() if row.state == State.QUEUED])
        reports.await_reports(tx, awaited)
        self.settle(tx, ended)
        self.reports.take_back_if_unchanged(tx, overtaken)
        self.reports.apply_parked(tx, named_late, batch.claimed_at)
        return pinned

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


def _within_size(rows: Sequence[Delivery], outlines: Mapping[int, records.Outline]) -> list[int]:
    chosen: list[int] = []
    size = 0
    for message_id in dict.fromkeys(row.message_id for row in rows):
        size += outlines[message_id].size
        if chosen and size > _LARGEST_BATCH:
            break
        chosen.append(message_id)
    return chosen
