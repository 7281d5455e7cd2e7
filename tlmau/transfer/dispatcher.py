"""Feed one back end: claim, prepare, commit, confirm, commit.

Each back end has its own dispatcher, so a dead provider delays only its own messages. Heavy
messages are claimed and converted apart from the light ones, and join them only for the hand-over.
"""

import asyncio
import math
import re
import time
from collections.abc import Awaitable, Collection, Iterable, Mapping
from contextlib import AsyncExitStack, ExitStack, suppress
from functools import partial
from typing import TypeVar

import structlog
from attrs import evolve

from tlmau.backends import base
from tlmau.backends.base import InParts, Job, Outcome, Staging, Unavailable, Unknown
from tlmau.budget import Budget
from tlmau.model.states import State
from tlmau.transfer.health import Health
from tlmau.transfer.heavy_turns import HeavyTurns
from tlmau.transfer.loading import Loader
from tlmau.transfer.policy import Answer, backoff
from tlmau.transfer.queue import LEASE_SECONDS, Batch, Queue
from tlmau.transfer.waiting import Stopped, retry_until_committed, turns, unless_stopped, wait_for
from tlmau_store import CHANGED_OUTSIDE, Store, StoreError
from tlmau_store.tables import deliveries
from tlmau_store.tables.records import Delivery

T = TypeVar("T")

log = structlog.get_logger()

_LONGEST_SLEEP = 5  # The wall clock may jump, and another process may add work.
_SHORTEST_SLEEP = 0.005
# While new work keeps coming, larger batches cost less. An idle unit never waits.
_GATHERING_SECONDS = 0.03
_TIDY_SECONDS = 3600
_STALL_SECONDS = 1  # No node's lease is shorter.
_INTERRUPTED = Unknown("the unit stopped while it was handing over")
_FILE_NAME = re.compile(r"\S*[0-9a-f]{8}\S*")  # New in each attempt, while the cause stays.


class Dispatcher:
    def __init__(
        self,
        backend: base.Backend,
        queue: Queue,
        store: Store,
        health: Health,
        loader: Loader,
        budget: Budget,
    ) -> None:
        self._name = queue.backend
        self._backend = backend
        self._queue = queue
        self._router = queue.policy.router
        self._store = store
        self._health = health
        self._loader = loader
        self._budget = budget
        self._job = queue.sending_job
        self._heavy = HeavyTurns(store, self._name, self._heavy_round, self._may_send)
        self._light_lock = self._heavy_lock = asyncio.Lock()  # Held for a hand-over.
        if backend.SIDE_BY_SIDE and not queue.settings.rate:
            self._heavy_lock = asyncio.Lock()
        self._paused_at = 0.0
        self._failures = 0
        self._trouble: str | None = None
        self._tidy_at = 0.0
        self._stopping = asyncio.Event()
        self._wake = asyncio.Event()

    async def run(self) -> None:
        with ExitStack() as listening:
            for topic in ((deliveries.TOPIC, self._name), CHANGED_OUTSIDE):
                listening.callback(self._store.listen(topic, self._wake.set))
            async with asyncio.TaskGroup() as group:
                group.create_task(self._heavy.run())
                await self._dispatch()

    async def _dispatch(self) -> None:
        if self._queue.settings.rate:  # One sender at a time keeps to it for all the nodes.
            async for _ in turns(self._store, self._job, self._stopping):
                await self._round()
        while not self._stopping.is_set():
            await self._round()

    async def _room(self) -> float:
        """Wait until the back end wants jobs. Return how many, or 0 if we are to stop."""
        return math.inf

    async def _round(self) -> None:
        if not (room := await self._room()):
            return
        claim = partial(self._queue.claim, most=room)
        self._wake.clear()
        await self._resume_if_asked()
        look_again_at: float | None = self._router.useful_from(self._name)
        if look_again_at is not None and look_again_at <= time.time():
            async with self._light_lock:
                batch = await retry_until_committed(lambda: self._store.claim(claim), self._name)
                if batch.claimed:
                    await self._loader.load_light(batch)
                    await self._send(batch)
            if batch.claimed:
                if self._wake.is_set() and not batch.is_full:
                    await wait_for(self._stopping, _GATHERING_SECONDS)
                return
            look_again_at = batch.next_due
        delay = _LONGEST_SLEEP if look_again_at is None else look_again_at - time.time()
        await wait_for(self._wake, min(max(delay, _SHORTEST_SLEEP), _LONGEST_SLEEP))

    def _may_send(self) -> bool:
        if self._stopping.is_set() or self._router.useful_from(self._name) > time.time():
            return False
        return not self._queue.settings.rate or self._store.node.holds(self._job)

    async def _heavy_round(self, turn: str) -> bool:
        if not (room := await self._room()):
            return False
        claim = partial(self._queue.claim, turn=turn, most=room)
        batch = await retry_until_committed(lambda: self._store.claim(claim), self._name)
        if not batch.claimed:
            return False
        async with AsyncExitStack() as held:

            async def load() -> None:
                await held.enter_async_context(self._budget.hold(batch.size, turn))
                await self._loader.load_heavy(batch)

            with suppress(Stopped):
                await unless_stopped(self._stopping, load())
            async with self._heavy_lock:
                if self._stopping.is_set() or self._router.resumes_at(self._name) > time.time():
                    batch.rows.clear()
                await self._send(batch)
        return True

    def stop(self) -> None:
        """End after the hand-overs in hand. What is still being converted is given back."""
        self._stopping.set()
        self._wake.set()
        self._heavy.stop()

    async def _send(self, batch: Batch) -> None:
        if len(batch.rows) < len(batch.claimed):
            await retry_until_committed(
                lambda: self._store.write(self._queue.give_back, batch), self._name
            )
        if batch.rows:
            await self._hand_over(batch)
            await self._tidy()

    async def _resume_if_asked(self) -> None:
        """A pause also ends when the clock goes back to before its start."""
        if self._router.resumes_at(self._name) > time.time():
            with suppress(StoreError):  # The next claim will report it.
                asked_at = await self._store.read(deliveries.resumption_asked_at, self._name)
                if asked_at > self._paused_at or time.time() < self._paused_at:
                    self._router.pause(self._name, 0)

    async def _hand_over(self, batch: Batch) -> None:
        new, resumed, has_failed = await self._pin(batch)
        outcomes = await self._confirm(new, resumed)
        confirmed_at = time.monotonic()
        self._note_outcomes(outcomes.values(), has_failed)
        await self._record(batch, self._with_patience(outcomes | self._interrupted(resumed)))
        await self._keep_to_the_rate(batch, outcomes, confirmed_at)

    async def _pin(self, batch: Batch) -> tuple[dict[Job, str], dict[Job, str], bool]:
        """Return the new tickets, those from before a crash, and whether preparing has failed."""
        fresh = [job for job, row in batch.rows.items() if row.state != State.PREPARED]
        resumed = {
            job: row.ticket or "" for job, row in batch.rows.items() if row.state == State.PREPARED
        }
        staged: Mapping[Job, Staging | Outcome] = {}
        if fresh:
            staged = await self._ask(self._backend.prepare(fresh), fresh, unrepeatable=())
        has_failed = self._pause_if_failing(staged.values())
        pinning_at = time.monotonic()
        pinned = await self._record(batch, staged)
        batch.rows |= pinned
        if time.monotonic() - pinning_at > _STALL_SECONDS:
            pinned = await self._still_ours(batch, pinned)
        return {job: row.ticket or "" for job, row in pinned.items()}, resumed, has_failed

    def _interrupted(self, resumed: Mapping[Job, str]) -> dict[Job, Outcome]:
        return {job: _INTERRUPTED for job, ticket in resumed.items() if not ticket}

    async def _keep_to_the_rate(self, batch: Batch, sent: Iterable[Job], sent_at: float) -> None:
        if rate := self._queue.settings.rate:
            # Those that the provider never got count for nothing.
            parts = sum(batch.parts[job] for job in sent)
            await wait_for(self._stopping, sent_at + parts / rate - time.monotonic())

    async def _still_ours(self, batch: Batch, rows: dict[Job, Delivery]) -> dict[Job, Delivery]:
        """After a stall, another node may have taken the batch over, or even seen it expire."""
        ids = [row.id for row in rows.values()]
        held = await retry_until_committed(
            lambda: self._store.write(deliveries.still_leased, ids, batch.lease), self._name
        )
        return {job: row for job, row in rows.items() if row.id in held}

    async def _tidy(self) -> None:
        """Remove what a crash left staged. What is older than a lease can't be pinned any more."""
        if self._failures or self._stopping.is_set() or time.monotonic() < self._tidy_at:
            return
        self._tidy_at = time.monotonic() + _TIDY_SECONDS
        try:
            if old := await self._backend.staged_before(time.time() - LEASE_SECONDS):
                pinned = await self._store.read(deliveries.pinned_tickets, self._name, old)
                await self._backend.discard([ticket for ticket in old if ticket not in pinned])
        except (base.ProviderError, StoreError) as error:
            log.warning("tidying_failed", backend=self._name, reason=str(error))
        except Exception:
            log.exception("backend_crashed", backend=self._name)

    async def _confirm(self, new: dict[Job, str], resumed: dict[Job, str]) -> dict[Job, Outcome]:
        tickets = new | {job: ticket for job, ticket in resumed.items() if ticket}
        outcomes: dict[Job, Outcome] = {}
        if tickets:
            single_step = {job for job, ticket in tickets.items() if not ticket}
            outcomes |= await self._ask(self._backend.confirm(tickets), tickets, single_step)
        return self._doubting_refusals(outcomes, resumed)

    def _doubting_refusals(
        self, outcomes: dict[Job, Outcome], resumed: Iterable[Job]
    ) -> dict[Job, Outcome]:
        for job in resumed:
            if isinstance(outcome := outcomes.get(job), base.Refused):
                outcomes[job] = Unknown(outcome.failure.detail)  # The first one may have worked.
        return outcomes

    def _with_patience(self, outcomes: Mapping[Job, Outcome]) -> dict[Job, Outcome]:
        return {
            job: evolve(one, patience=self._backend.patience(job))
            if isinstance(one, Unknown | InParts)
            else one
            for job, one in outcomes.items()
        }

    async def _ask(
        self,
        question: Awaitable[Mapping[Job, T]],
        jobs: Collection[Job],
        unrepeatable: Collection[Job],
    ) -> Mapping[Job, T | Unavailable | Unknown]:
        """Return a back end's answer for every job, even where it fails or leaves one out."""
        try:
            answers = await question
            return {job: answers[job] for job in jobs}
        except base.ProviderError as error:
            reason, may_have_gone = str(error), isinstance(error, base.LostReply)
        except Exception as error:
            log.exception("backend_crashed", backend=self._name)
            reason, may_have_gone = f"the back end failed with {type(error).__name__}", True
        return {
            job: Unknown(reason) if may_have_gone and job in unrepeatable else Unavailable(reason)
            for job in jobs
        }

    async def _record(self, batch: Batch, outcomes: Mapping[Job, Answer]) -> dict[Job, Delivery]:
        if not outcomes:
            return {}
        return await retry_until_committed(
            lambda: self._store.write(self._queue.record, batch, outcomes), self._name
        )

    def _note_outcomes(self, outcomes: Iterable[Outcome], has_failed: bool) -> None:
        each = [
            part
            for one in outcomes
            for part in (one.outcomes.values() if isinstance(one, InParts) else (one,))
        ]
        if not (has_failed or self._pause_if_failing(each)) and base.Accepted in map(type, each):
            self._note_success()

    def _note_success(self) -> None:
        self._health.last_sent_at = time.time()
        if self._failures:
            self._failures, self._trouble = 0, None
            self._health.note(time.time(), sending_problem=None)
            log.info("backend_recovered", backend=self._name)

    def _pause_if_failing(self, outcomes: Iterable[Staging | Outcome]) -> bool:
        failures = (one for one in outcomes if isinstance(one, Unavailable | Unknown))
        trouble = next((one for one in failures if isinstance(one, Unknown) or one.pauses), None)
        if trouble is None:
            return False
        self._failures += 1
        pause = backoff(self._queue.policy.retry_after, self._failures)
        self._paused_at = time.time()
        self._health.note(self._paused_at, sending_problem=trouble.reason)
        if not self._stopping.is_set():  # After a reload, the pause would be its successor's.
            self._router.pause(self._name, self._paused_at + pause)
        cause = _FILE_NAME.sub("", trouble.reason)
        if cause != self._trouble:  # An outage is one line in the log, however long it lasts.
            self._trouble = cause
            log.warning("backend_paused", backend=self._name, reason=trouble.reason)
        return True
