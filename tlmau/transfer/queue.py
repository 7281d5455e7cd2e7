"""The transactions on one back end's queue: claim work, record outcomes, record reports."""

import json
import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence

import cattrs
from attrs import define, field, frozen

from tlmau.backends import base
from tlmau.backends.base import Accepted, Job, Outcome, Prepared, Report, Returned, Staging
from tlmau.model.addresses import Channel
from tlmau.model.reports import Undeliverable
from tlmau.model.states import SUCCESSES, Ending, State
from tlmau.transfer.contents import Contents
from tlmau.transfer.policy import Policy
from tlmau.transfer.routes import Router, no_route
from tlmau_store import Transaction, deliveries, messages, records, reports
from tlmau_store.records import AwaitedReport, Delivery, ParkedReport

#: Gives deliveries their final state, and queues their notices in the same transaction.
Settle = Callable[[Transaction, Sequence[tuple[Delivery, Ending]]], None]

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


@frozen
class Queue:
    backend: str
    settings: base.BackendSettings
    policy: Policy
    settle: Settle
    count_parts: Callable[[Job], int]

    def claim(self, tx: Transaction) -> Batch:
        batch = Batch(secrets.token_hex(8), tx.now)
        room = self.settings.rate * _BURST_SECONDS if self.settings.rate else math.inf
        limit = math.ceil(min(self.settings.batch_size, room))
        mine = self._keep_own(tx, deliveries.due(tx, self.backend, limit))
        if not mine:
            batch.next_due = deliveries.next_due(tx, self.backend)
            return batch
        outlines = messages.outlines(tx, {row.message_id for row in mine})
        bodies = messages.documents(tx, _within_size(mine, outlines))
        begun = deliveries.begun(tx, self.backend, bodies, State.QUEUED)
        contents = Contents(self.settings, outlines, bodies, begun)
        refused = []
        for row in (row for row in mine if row.message_id in bodies):
            try:
                content = contents.of(row)
            except Undeliverable as error:
                refused.append((row, Ending(State.FAILED, error.failure)))
                continue
            channel = Channel(row.channel)
            job = Job(row.position, channel, row.address, content, row.display_name, row.attempts)
            if self.settings.rate:
                batch.parts[job] = self.count_parts(job)
                room -= batch.parts[job]
                if room < 0 and batch.rows:
                    break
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
            if isinstance(outcome, Prepared) and outcome.ticket and batch.rows[job].id not in held
        }
        advanced, ended, awaited = {}, [], []
        named_late: list[str] = []  # Their reports may have come first.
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
                for reference in outcome.references:
                    awaited.append(AwaitedReport(self.backend, reference, row.id, tx.now))
                named_late += outcome.references if isinstance(outcome, Accepted) else ()
        deliveries.advance(tx, list(advanced.values()))
        reports.await_reports(tx, awaited)
        self.settle(tx, ended)
        if named_late:
            self._apply_parked(tx, named_late, batch.claimed_at)
        return {job: row for job, row in advanced.items() if row.lease}

    def record_reports(self, tx: Transaction, arrived: Sequence[Report]) -> set[str]:
        """End each delivery that has one failed part, or whose last part has now arrived."""
        endings = {report.reference: report.ending for report in reversed(arrived)}
        matched = reports.take_awaited(tx, self.backend, endings)
        incomplete = reports.awaiting_more(tx, {match.delivery_id for match in matched})
        decided: dict[int, Ending | Returned] = {}
        for match in matched:
            ending = endings[match.reference]
            if isinstance(ending, Returned) or ending.state not in SUCCESSES:
                decided[match.delivery_id] = ending
            elif match.delivery_id not in incomplete:
                decided.setdefault(match.delivery_id, ending)
        rows = [(row, decided[row.id]) for row in deliveries.get_many(tx, decided)]
        self._take_back(tx, [(row, why) for row, why in rows if isinstance(why, Returned)])
        self.settle(tx, [(row, ending) for row, ending in rows if isinstance(ending, Ending)])
        ours = {match.reference for match in matched}
        self._park(tx, {key: ending for key, ending in endings.items() if key not in ours})
        return ours

    def _take_back(self, tx: Transaction, returned: Sequence[tuple[Delivery, Returned]]) -> None:
        if not returned:
            return
        outlines = messages.outlines(tx, {row.message_id for row, _ in returned})
        again = [
            self.policy.start_again(row, why.reason, outlines[row.message_id].expires_at, tx.now)
            for row, why in returned
        ]
        reports.await_nothing(tx, again)
        deliveries.advance(tx, again)

    def _park(self, tx: Transaction, unmatched: Mapping[str, Ending | Returned]) -> None:
        parked = [
            ParkedReport(self.backend, reference, tx.now, json.dumps(cattrs.unstructure(ending)))
            for reference, ending in unmatched.items()
            if isinstance(ending, Ending)
        ]
        reports.park(tx, parked)

    def _apply_parked(self, tx: Transaction, references: Sequence[str], since: float) -> None:
        """What came before the hand-over began is about an earlier message with the same id."""
        early = [
            Report(row.reference, cattrs.structure(json.loads(row.ending), Ending))
            for row in reports.take_parked(tx, self.backend, references, since)
        ]
        if early:
            self.record_reports(tx, early)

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
