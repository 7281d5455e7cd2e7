"""Purge finished messages and old audit entries, in transactions too short to be noticed."""

import asyncio
import time
from functools import partial

import structlog

from tlmau.model.local_times import write_time
from tlmau.service.work import Site, first_id_at, moment
from tlmau.transfer.waiting import retry_until_committed, turns, wait_for
from tlmau_store import Store, Transaction
from tlmau_store.tables import audit, clock, pieces, purging, tallies

log = structlog.get_logger()

_MESSAGES_AT_ONCE = 200
_OCTETS_AT_ONCE = 8 * 2**20  # Though one message always fits.
_PAGES_AT_ONCE = 200
_ACTIONS_AT_ONCE = 500
_BREATH_SECONDS = 0.01
_LONGEST_WAIT = 3600
_TRAFFIC_SECONDS = 8 * 86400
_SESSION_SECONDS = 2 * 86400
_BELIEVABLE_JUMP = 86400
_DOUBT_SECONDS = 7 * 86400


def trusted_time(tx: Transaction, running_for: float) -> tuple[float, bool]:
    """Return the time to purge by, and whether the clock is in doubt.

    A purge can't be undone, so a clock that has leapt ahead must first stand for a week.
    `running_for` is how long the unit has run since it last asked.
    """
    trusted_at, doubted_for = clock.trust(tx)
    trusted_at, doubted_for = trusted_at + running_for, doubted_for + running_for
    if tx.now <= trusted_at + _BELIEVABLE_JUMP or doubted_for >= _DOUBT_SECONDS:
        trusted_at, doubted_for = tx.now, 0
    clock.save_trust(tx, trusted_at, doubted_for)
    return trusted_at, trusted_at < tx.now


def purge_step(tx: Transaction, cutoff: float, after: str) -> tuple[str | None, int]:
    """Return the submission id to go on after, or None at the end, and how many were purged."""
    found = purging.candidates(tx, after, first_id_at(cutoff), cutoff, _MESSAGES_AT_ONCE)
    chosen: list[int] = []
    size, last = 0, None
    for candidate in found:
        if candidate.finished:
            size += candidate.size
            if chosen and size > _OCTETS_AT_ONCE:
                break
            chosen.append(candidate.id)
        last = candidate.submission_id
    if chosen:
        purging.remove(tx, chosen)
    return last, len(chosen)


def _free_space(tx: Transaction) -> bool:
    """Take one step, and say whether there is more to do."""
    return bool(pieces.sweep(tx)) or tx.free_space(_PAGES_AT_ONCE)


class Purger:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._stopping = asyncio.Event()
        self._asked_at = time.monotonic()
        self._wake = asyncio.Event()

    async def run(self) -> None:
        async for _ in turns(self._store, "retention", self._stopping):
            self._wake.clear()
            settings = self._site.config.retention
            now = await self._trusted_time()
            if settings.keep_audit_for is not None:
                await self._purge_audit(now - settings.keep_audit_for)
            if settings.purge:
                await self._purge(now, settings.keep_for)
            shortest = min(settings.keep_for, settings.keep_audit_for or settings.keep_for)
            await wait_for(self._wake, min(shortest / 4, _LONGEST_WAIT))

    def look_again(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    async def _trusted_time(self) -> float:
        earlier, self._asked_at = self._asked_at, time.monotonic()
        earlier = max(earlier, self._asked_at - 2 * _LONGEST_WAIT)  # Another node has had the job.
        now, in_doubt = await retry_until_committed(
            lambda: self._store.write(trusted_time, self._asked_at - earlier), "retention"
        )
        if in_doubt:
            log.warning("clock_doubted", retention_goes_by=moment(now).isoformat())
        return now

    async def _purge(self, now: float, keep_for: float) -> None:
        cutoff = max(now - keep_for, 0)
        after: str | None = ""
        purged = 0
        while after is not None and not self._stopping.is_set():
            after, count = await retry_until_committed(
                lambda: self._store.write(purge_step, cutoff, after or ""),  # noqa: B023
                "retention",
            )
            purged += count
            await asyncio.sleep(_BREATH_SECONDS if after else 0)
        more = True
        while more and not self._stopping.is_set():
            more = await retry_until_committed(lambda: self._store.write(_free_space), "retention")
            await asyncio.sleep(_BREATH_SECONDS)
        await retry_until_committed(
            lambda: self._store.write(self._forget_counts, now, keep_for), "retention"
        )
        if purged:
            log.info("purged", messages=purged)

    async def _purge_audit(self, cutoff: float) -> None:
        after: int | None = 0
        purged = 0
        while after is not None and not self._stopping.is_set():
            step = partial(self._store.write, audit.forget, cutoff, after, _ACTIONS_AT_ONCE)
            after, count = await retry_until_committed(step, "retention")
            purged += count
            await asyncio.sleep(_BREATH_SECONDS if after else 0)
        if purged:
            log.info("audit_purged", entries=purged)

    def _forget_counts(self, tx: Transaction, now: float, keep_for: float) -> None:
        tallies.forget_traffic(tx, now - _TRAFFIC_SECONDS)
        long_ago = moment(max(now - keep_for - _SESSION_SECONDS, now - 20 * 365 * 86400))
        purging.forget_sessions(tx, write_time(long_ago, self._site.config.unit.timezone))
