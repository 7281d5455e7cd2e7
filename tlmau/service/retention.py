"""Purge finished messages, in transactions that are too short for a terminal to notice."""

import asyncio

import structlog

from tlmau.service.work import Site, first_id_at, moment
from tlmau.tapdu.values import write_time
from tlmau.transfer.waiting import insist, wait_for
from tlmau_store import Store, Transaction, purging, tallies

log = structlog.get_logger()

_MESSAGES_AT_ONCE = 200
_OCTETS_AT_ONCE = 8 * 2**20  # Though one message always fits.
_PAGES_AT_ONCE = 200
_BREATH_SECONDS = 0.01
_LONGEST_WAIT = 3600
_TRAFFIC_SECONDS = 8 * 86400
_SESSION_SECONDS = 2 * 86400


def purge_step(tx: Transaction, keep_for: float, after: str) -> tuple[str | None, int]:
    """Return the submission id to go on after, or None at the end, and how many were purged."""
    cutoff = max(tx.now - keep_for, 0)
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


class Purger:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._stopping = False
        self._wake = asyncio.Event()

    async def run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            settings = self._site.config.retention
            if settings.purge:
                await self._purge(settings.keep_for)
            await wait_for(self._wake, min(settings.keep_for / 4, _LONGEST_WAIT))

    def look_again(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def _purge(self, keep_for: float) -> None:
        after: str | None = ""
        purged = 0
        while after is not None and not self._stopping:
            after, count = await insist(
                lambda: self._store.write(purge_step, keep_for, after or ""),  # noqa: B023
                "retention",
            )
            purged += count
            await asyncio.sleep(_BREATH_SECONDS if after else 0)
        more = True
        while more and not self._stopping:
            more = await insist(
                lambda: self._store.write(purging.free_space, _PAGES_AT_ONCE), "retention"
            )
            await asyncio.sleep(_BREATH_SECONDS)
        await insist(lambda: self._store.write(self._forget_counts, keep_for), "retention")
        if purged:
            log.info("purged", messages=purged)

    def _forget_counts(self, tx: Transaction, keep_for: float) -> None:
        tallies.forget_traffic(tx, tx.now - _TRAFFIC_SECONDS)
        long_ago = moment(max(tx.now - keep_for - _SESSION_SECONDS, tx.now - 20 * 365 * 86400))
        purging.forget_sessions(tx, write_time(long_ago, self._site.config.unit.timezone))
