"""Turn the deliveries that were claimed into jobs. Nothing here runs in the writer."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from itertools import accumulate

import structlog
from attrs import evolve

from tlmau.backends.base import Backend, Content, Job, Refused, Unavailable
from tlmau.conversion.bodies import convert, is_left_to_the_provider
from tlmau.conversion.workers import LIGHT, NoWorker, Workers
from tlmau.model.addressing.addresses import Channel
from tlmau.model.content.raw_sms import is_raw_sms
from tlmau.model.message import TerminalType
from tlmau.model.reports import Diagnostic, Failure, Undeliverable, Unfit
from tlmau.model.states import State
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.transfer.contents import Contents, job_for
from tlmau.transfer.queue import LARGEST_BATCH, Batch, Queue
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import Store
from tlmau_store.tables import messages
from tlmau_store.tables.records import Delivery

log = structlog.get_logger()

Built = Mapping[int, Transfer | TransferReport]
#: Gives what to send to an X.400 partner for each delivery, by its id. With False for its second
#: argument, it leaves out those that are heavy to build.
Transfers = Callable[[Sequence[Delivery], bool], Awaitable[Built]]

_TURN_SECONDS = 1  # After so long, a heavy batch goes with what it has.
_NO_WORKER_SECONDS = 2


class _NotCarried(Undeliverable):
    """Another back end of the route may carry it."""


class Loader:
    """It fills a batch's `rows`, `failed` and `heavy`. What it leaves out is given back."""

    def __init__(
        self, backend: Backend, queue: Queue, store: Store, workers: Workers, transfers: Transfers
    ) -> None:
        self._backend = backend
        self._queue = queue
        self._store = store
        self._workers = workers
        self._transfers = transfers
        self._identity = object()  # After a reload, the settings may give other results.

    async def load_light(self, batch: Batch) -> None:
        contents = await self._read(batch)
        foreign = [row for row in batch.claimed if row.channel == Channel.X400]
        built = await self._transfers(foreign, False) if foreign else {}
        for row in batch.claimed:
            is_unbuilt = row.channel == Channel.X400 and row.id not in built
            if is_unbuilt or contents.plain(row).weight > LIGHT:
                batch.heavy.append(row)
                continue
            try:
                job = job_for(row, self._carried(contents.of(row)), built.get(row.id))
                batch.add(await self._as_requested(job, row) if row.convert_to else job, row)
            except Undeliverable as error:
                _fail(batch, row, contents, error)
        await self._keep_to_the_rate(batch)

    async def load_heavy(self, batch: Batch) -> None:
        contents = await self._read(batch)
        ends_at = time.monotonic() + _TURN_SECONDS
        by_message: dict[int, list[Delivery]] = {}
        for row in batch.claimed:
            by_message.setdefault(row.message_id, []).append(row)
        room = LARGEST_BATCH
        try:
            for rows in by_message.values():
                for group in await self._groups(batch, rows, contents):
                    room -= contents.plain(next(iter(group.values()))).size
                    if (batch.rows or batch.failed) and (room < 0 or time.monotonic() > ends_at):
                        return await self._keep_to_the_rate(batch)
                    await self._convert(batch, group, contents)
        except NoWorker as error:
            log.warning("no_worker", backend=self._queue.backend, reason=str(error))
            batch.not_before = time.time() + _NO_WORKER_SECONDS
        return await self._keep_to_the_rate(batch)

    def _carried(self, content: Content) -> Content:
        if not self._backend.CARRIES_RAW_SMS and any(map(is_raw_sms, content.body)):
            raise _NotCarried(
                Diagnostic.INFORMATION_TYPE_UNSUPPORTED,
                f"{self._queue.backend} can't carry a flash, binary or port-addressed SMS",
            )
        return content

    async def _read(self, batch: Batch) -> Contents:
        ids = {row.message_id for row in batch.claimed}
        name, settings = self._queue.backend, self._queue.settings
        bodies = await retry_until_committed(
            lambda: self._store.read(messages.documents, ids), name
        )
        return Contents(settings, batch.outlines, bodies, batch.begun, self._identity)

    async def _groups(
        self, batch: Batch, rows: list[Delivery], contents: Contents
    ) -> list[dict[Job, Delivery]]:
        """Return one message's jobs, apart where the provider gets the body again for them."""
        foreign, built = [row for row in rows if row.channel == Channel.X400], {}
        try:
            built = dict(await self._transfers(foreign, True)) if foreign else {}
        except Undeliverable as error:
            for row in foreign:
                _fail(batch, row, contents, error)
            rows = [row for row in rows if row.channel != Channel.X400]
        groups: dict[object, dict[Job, Delivery]] = {}
        for row in rows:
            try:
                job = job_for(row, self._carried(contents.of(row)), transfer := built.get(row.id))
            except Undeliverable as error:
                _fail(batch, row, contents, error)
                continue
            copy = (transfer.envelope.id, transfer.copy) if isinstance(transfer, Transfer) else None
            groups.setdefault((job.content, row.channel, row.convert_to, copy), {})[job] = row
        return list(groups.values())

    async def _convert(self, batch: Batch, group: dict[Job, Delivery], contents: Contents) -> None:
        first, row = next(iter(group.items()))
        try:
            self._backend.check(first)
            content = (await self._as_requested(first, row)).content
            jobs = {evolve(job, content=content): row for job, row in group.items()}
            if fresh := [job for job, row in jobs.items() if row.state != State.PREPARED]:
                await self._backend.convert(fresh)
        except NoWorker:
            raise
        except Exception as error:
            if not isinstance(error, Undeliverable):
                log.exception("backend_crashed", backend=self._queue.backend)
            for row in group.values():
                _fail(batch, row, contents, error)
        else:
            for job, row in jobs.items():
                batch.add(job, row)

    async def _as_requested(self, job: Job, row: Delivery) -> Job:
        """Make its explicit conversion, or raise Undeliverable."""
        target = TerminalType(row.convert_to) if row.convert_to else None
        if target is None or is_left_to_the_provider(target, job.channel):
            return job
        content = job.content
        if target not in content.made:
            body, changes = await self._workers.run(
                convert,
                *(content.body, target, job.channel, content.conversion),
                size=content.size,
                owner=content.originator,
                key=(content.submission_id, target, job.channel),
            )
            if body == content.body:
                content.made[target] = None
            else:
                identity = (content.identity, target)
                content.made[target] = evolve(
                    content, body=body, changes=changes, identity=identity
                )
        return evolve(job, content=content.made[target] or content)

    async def _keep_to_the_rate(self, batch: Batch) -> None:
        if not self._queue.settings.rate:
            return
        jobs = list(batch.rows)
        counts = await asyncio.to_thread(lambda: [self._backend.parts(job) for job in jobs])
        batch.parts = dict(zip(jobs, counts, strict=True))
        for job, total in list(zip(jobs, accumulate(counts), strict=True))[1:]:
            if total > self._queue.room:
                del batch.rows[job]
                batch.is_full = True


def _fail(batch: Batch, row: Delivery, contents: Contents, error: Exception) -> None:
    answer: Refused | Unavailable
    if isinstance(error, Undeliverable):  # As a rule, no other back end could do better.
        failure, kind = error.failure, Unfit if isinstance(error, _NotCarried) else Failure
        answer = Refused(kind(failure.reason, failure.diagnostic, failure.detail))
    else:
        answer = Unavailable(f"the back end failed with {type(error).__name__}", pauses=False)
    batch.failed[job_for(row, contents.plain(row), None)] = row, answer
