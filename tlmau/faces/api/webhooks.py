"""Post each terminal's notices to its webhook, signed, until the receiver takes them.

Each terminal has a courier of its own, so a dead receiver holds up nobody else. What is pending is
in the mailbox alone, and a restart loses nothing.
"""

import asyncio
import random
import time
from collections import Counter
from functools import partial
from typing import Any, Literal, NamedTuple, cast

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
from tlmau.model.accounts import Webhook
from tlmau.service.mailbox.lending import DueNotices, LentEntry
from tlmau.service.operations import Operations
from tlmau.spill import Spooled, SpoolError
from tlmau.transfer.waiting import retry_until_committed, wait_for
from tlmau_store import StoreError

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
        accounts = self._operations.accounts
        couriers: dict[str, _Courier] = {}
        accounts.on_external_change(self._changed.set)
        async with asyncio.TaskGroup() as tasks:
            async for _ in self._operations.turns(_JOB, self._stopping):
                self._changed.clear()
                for terminal in await retry_until_committed(accounts.with_webhooks, _JOB):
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
        self._mailbox = operations.borrower(terminal, "webhook")
        self._stopping = stopping
        self._link: _Link | None = None
        self._trouble: str | None = None  # Why the last round had no success.

    async def run(self) -> None:
        self._mailbox.on_news(self.news.set)
        async for _ in self._operations.turns(_JOB, self._stopping):
            self.news.clear()
            wanted = DueNotices(1 if self._trouble else _AT_ONCE, self._settings.retry_after)
            entries, _more, due = await retry_until_committed(
                partial(self._mailbox.borrow, wanted), _JOB
            )
            if not entries:
                await wait_for(self.news, None if due is None else due - time.time())
            elif hook := await retry_until_committed(
                partial(self._operations.accounts.webhook_of, self._terminal), _JOB
            ):
                await self._post_all(hook, entries)
            else:  # The webhook has just been removed.
                await retry_until_committed(partial(self._mailbox.settle, ()), _JOB)
        if self._link:
            await self._link.client.close()

    @property
    def _settings(self) -> WebhookSettings:
        return self._operations.site.config.webhooks

    async def _post_all(self, hook: Webhook, entries: list[LentEntry]) -> None:
        problems = await asyncio.gather(*(self._try(hook, entry) for entry in entries))
        tried = list(zip(entries, problems, strict=True))
        taken = [entry for entry, problem in tried if not problem]
        POSTS.update(taken=len(taken), failed=len(tried) - len(taken))
        postponed = [
            (entry, retry_delay(self._settings, time.time() - entry.arrived_at))
            for entry, problem in tried
            if problem
        ]
        await retry_until_committed(partial(self._mailbox.settle, taken, postponed), _JOB)
        trouble = None if taken else problems[0]
        if trouble and trouble != self._trouble:
            log.warning("webhook_failing", terminal=self._terminal, reason=trouble)
        elif self._trouble and not trouble:
            log.info("webhook_recovered", terminal=self._terminal)
        self._trouble = trouble
        if trouble:  # However many notices are due, a receiver that is down gets one at a time.
            await wait_for(self._stopping, self._settings.retry_after)

    async def _try(self, hook: Webhook, entry: LentEntry) -> str | None:
        """Return why the notice wasn't taken."""
        try:
            event = await self._event(hook.secret, entry)
            if event is None:  # It was deleted meanwhile.
                return None
            body, headers = event
            status = (await self._client(hook.url).exchange(body, JSON, True, headers)).status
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
        self, secret: str, entry: LentEntry
    ) -> tuple[bytes | Spooled, dict[str, str]] | None:
        wrap = partial(_as_event, self._terminal)
        submission_id = await self._operations.lookups.submission_id_of(entry)
        body = await entry_json(self._operations, self._terminal, entry.id, wrap)
        if submission_id is None or body is None:
            return None
        # An entry's id alone would come again from another unit, or from a store that is new.
        sign = partial(signed_headers, secret, f"{submission_id}-{entry.id}", time.time())
        if isinstance(body, bytes):
            return body, sign(body)
        return body, await asyncio.to_thread(sign, body.pieces())

    def _client(self, url: str) -> HttpClient:
        settings, link = self._settings, self._link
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


def retry_delay(settings: WebhookSettings, age: float) -> float:
    """A notice waits as long again as it has waited. That doubles the delay, and needs no count."""
    delay = max(settings.retry_after, age) * random.uniform(1, 1.25)
    return min(delay, settings.longest_delay)
