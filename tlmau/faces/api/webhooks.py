"""Post each terminal's notices to its webhook, signed, until the receiver takes them.

Each terminal has a courier of its own, so a dead receiver holds up nobody else. What is pending is
in the mailbox alone, and a restart loses nothing.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar, cast

import structlog

from tlmau.access.signatures import signed_headers
from tlmau.backends.base import ProviderError
from tlmau.backends.network.http import CutShort, HttpClient
from tlmau.backends.network.tls import Trust
from tlmau.config.sections import WebhookSettings
from tlmau.conversion.workers import NoWorker
from tlmau.faces.api import shapes
from tlmau.faces.api.request import JSON
from tlmau.faces.api.writing import entry_json
from tlmau.service.mailbox import webhook_loans
from tlmau.service.operations import Operations
from tlmau.spill import Spooled, SpoolError
from tlmau.transfer.waiting import retry_until_committed, turns, wait_for
from tlmau_store import CHANGED_OUTSIDE, StoreError, Transaction
from tlmau_store.tables import mailbox, messages, webhooks
from tlmau_store.tables.records import Entry

T = TypeVar("T")

log = structlog.get_logger()

_AT_ONCE = 8
_JOB = "webhooks"

#: This process's attempts by their outcome, for the metrics.
POSTS = Counter(taken=0, failed=0)


class Webhooks:
    """Starts a courier for each terminal that has a webhook, or gets one while the unit runs."""

    def __init__(self, operations: Operations, reactor: Any) -> None:
        self._operations = operations
        self._reactor = reactor
        self._changed = asyncio.Event()
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        store = self._operations.store
        couriers: dict[str, _Courier] = {}
        store.listen(CHANGED_OUTSIDE, self._changed.set)
        async with asyncio.TaskGroup() as tasks:
            async for _ in turns(store, _JOB, self._stopping):
                self._changed.clear()
                for terminal in await retry_until_committed(
                    lambda: store.read(webhooks.terminal_ids), "webhooks"
                ):
                    if terminal not in couriers:
                        new = _Courier(self._operations, self._reactor, terminal, self._stopping)
                        couriers[terminal] = new
                        tasks.create_task(new.run())
                    couriers[terminal].news.set()
                await self._changed.wait()
            for courier in couriers.values():
                courier.news.set()

    def stop(self) -> None:
        self._stopping.set()
        self._changed.set()


class _Link(NamedTuple):
    url: str
    settings: WebhookSettings
    client: HttpClient


class _Courier:
    def __init__(
        self, operations: Operations, reactor: Any, terminal: str, stopping: asyncio.Event
    ) -> None:
        self.news = asyncio.Event()
        self._operations = operations
        self._reactor = reactor
        self._terminal = terminal
        self._stopping = stopping
        self._link: _Link | None = None
        self._trouble: str | None = None  # Why the last round had no success.

    async def run(self) -> None:
        self._operations.store.listen((mailbox.TOPIC, self._terminal), self.news.set)
        async for _ in turns(self._operations.store, _JOB, self._stopping):
            self.news.clear()
            lent = await self._write(webhook_loans.lend, 1 if self._trouble else _AT_ONCE)
            if lent and lent.entries:
                await self._post_all(lent)
            else:
                due = lent.next_due if lent else None
                await wait_for(self.news, None if due is None else due - time.time())
        if self._link:
            await self._link.client.close()

    async def _write(self, step: Callable[..., T], *arguments: object) -> T:
        store, steps = self._operations.store, partial(step, self._operations.site)
        return await retry_until_committed(
            lambda: store.write(steps, self._terminal, *arguments), "webhooks"
        )

    async def _post_all(self, lent: webhook_loans.Round) -> None:
        problems = await asyncio.gather(*(self._try(lent, entry) for entry in lent.entries))
        tried = list(zip(lent.entries, problems, strict=True))
        taken = [entry for entry, problem in tried if not problem]
        POSTS.update(taken=len(taken), failed=len(tried) - len(taken))
        await self._write(
            webhook_loans.settle, taken, [entry for entry, problem in tried if problem]
        )
        trouble = None if taken else problems[0]
        if trouble and trouble != self._trouble:
            log.warning("webhook_failing", terminal=self._terminal, reason=trouble)
        elif self._trouble and not trouble:
            log.info("webhook_recovered", terminal=self._terminal)
        self._trouble = trouble
        if trouble:  # However many notices are due, a receiver that is down gets one at a time.
            await wait_for(self._stopping, self._operations.site.config.webhooks.retry_after)

    async def _try(self, lent: webhook_loans.Round, entry: Entry) -> str | None:
        """Return why the notice wasn't taken."""
        try:
            event = await self._event(lent.secret, entry)
            if event is None:  # It was deleted meanwhile.
                return None
            body, headers = event
            status = (await self._client(lent.url).exchange(body, JSON, True, headers)).status
        except CutShort as error:  # The status is all that counts.
            status = error.status
        except (ProviderError, StoreError, SpoolError, NoWorker) as error:
            return str(error)
        except Exception as error:  # One terminal's URL must not stop the unit.
            reason = f"the unit can't post it: {type(error).__name__}"
            if reason != self._trouble:
                log.exception("webhook_crashed", terminal=self._terminal)
            return reason
        return None if 200 <= status < 300 else f"the receiver answered HTTP {status}"

    async def _event(
        self, secret: str, entry: Entry
    ) -> tuple[bytes | Spooled, dict[str, str]] | None:
        wrap = partial(_as_event, entry.terminal)
        event_id = await self._operations.store.read(_event_id, entry)
        body = await entry_json(self._operations, entry.terminal, entry.id, wrap)
        if event_id is None or body is None:
            return None
        sign = partial(signed_headers, secret, event_id, time.time())
        if isinstance(body, bytes):
            return body, sign(body)
        return body, await asyncio.to_thread(sign, body.pieces())

    def _client(self, url: str) -> HttpClient:
        settings, link = self._operations.site.config.webhooks, self._link
        # A reload gives new settings even if they are equal, and so ca_file is read again.
        if link is None or link.url != url or link.settings is not settings:
            client = HttpClient(self._reactor, url, settings.timeout, Trust(settings.ca_file))
            link = self._link = _Link(url, settings, client)  # The old connections close when idle.
        return link.client


def _as_event(terminal: str, notice: shapes.Entry) -> shapes.Event:
    is_report = isinstance(notice, shapes.Report)
    kind: Literal["notice.report", "notice.receipt"]
    kind = "notice.report" if is_report else "notice.receipt"
    return shapes.Event(kind, notice.arrived_at, terminal, cast(shapes.Report, notice))


def _event_id(tx: Transaction, entry: Entry) -> str | None:
    """An entry's id alone would come again from another unit, or from a store that is new."""
    outline = messages.outlines(tx, [entry.message_id]).get(entry.message_id)
    return f"{outline.submission_id}-{entry.id}" if outline else None
