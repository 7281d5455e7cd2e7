"""The running back ends. A reload replaces each, once it has finished what it has in hand.

One that holds links, and whose settings are the same, just goes on.
"""

import asyncio
import hashlib
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial
from typing import Any

from attrs import evolve

from tlmau.backends.base import Backend, ProviderError
from tlmau.backends.linked import LinkedBackend
from tlmau.config.loading import Config, ConfigError
from tlmau.server.callbacks import Callback
from tlmau.service import flow
from tlmau.service.work import Site
from tlmau.service.x400.transfers import transfers_for
from tlmau.settings import Endpoint, in_words
from tlmau.transfer.collector import Collector
from tlmau.transfer.dispatcher import Dispatcher
from tlmau.transfer.health import Health
from tlmau.transfer.links import LinkKeeper
from tlmau.transfer.loading import Loader
from tlmau.transfer.policy import Policy
from tlmau.transfer.queue import Queue
from tlmau.transfer.streaming import StreamingDispatcher
from tlmau_store import Store
from tlmau_store.tables import reports

Spawn = Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]

_CREDIT_SECONDS = 60
_CREDIT_PATIENCE = 0.3


class _RunningBackend:
    def __init__(self, backend: Backend, queue: Queue, store: Store, site: Site, kind: str) -> None:
        self.backend = backend
        self.health = Health(queue.backend, kind)
        take_in = partial(flow.take_in, site)
        self.collector: Collector
        self._linked: Callable[[], AbstractAsyncContextManager[None]]
        if isinstance(backend, LinkedBackend):
            self.collector = keeper = LinkKeeper(backend, queue, store, take_in, self.health)
            self._linked = keeper.linked
        else:
            self.collector = Collector(backend, queue, store, take_in, self.health)
            self._linked = nullcontext
        transfers = partial(transfers_for, site, store)
        loader = Loader(backend, queue, store, site.workers, transfers)
        dispatcher = StreamingDispatcher if isinstance(backend, LinkedBackend) else Dispatcher
        self._dispatcher = dispatcher(backend, queue, store, self.health, loader, site.budget)
        self._credit_due = 0.0
        self._asking: asyncio.Task[None] | None = None

    async def run(self, predecessor: asyncio.Task[None] | None) -> None:
        try:
            if predecessor:
                await asyncio.wait([predecessor])
            async with self._linked(), asyncio.TaskGroup() as group:
                group.create_task(self._dispatcher.run())
                group.create_task(self.collector.run())
        finally:
            await self.backend.close()

    def stop(self) -> None:
        self._dispatcher.stop()
        self.collector.stop()

    def can_stand_for(self, successor: "_RunningBackend") -> bool:
        backend = self.backend
        return isinstance(backend, LinkedBackend) and backend.is_same_as(successor.backend)

    def current_health(self) -> Health:
        if isinstance(self.backend, LinkedBackend):
            self.health.note_links(self.backend.links())
        return self.health

    def ask_for_credit(self) -> asyncio.Task[None] | None:
        if time.monotonic() < self._credit_due:
            return None
        self._credit_due = time.monotonic() + _CREDIT_SECONDS
        self._asking = asyncio.create_task(self._read_credit())
        return self._asking

    async def _read_credit(self) -> None:
        with suppress(ProviderError):  # The last figure stays, with its time.
            if (credit := await self.backend.credit()) is not None:
                self.health.credit, self.health.credit_at = credit, time.time()


class RunningBackends:
    def __init__(self, site: Site, store: Store, reactor: Any, spawn: Spawn) -> None:
        self.desks: dict[str, Collector] = {}
        self.callbacks: dict[str, Callback] = {}
        self._site = site
        self._store = store
        self._reactor = reactor
        self._spawn = spawn
        self._running: dict[str, _RunningBackend] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def secrets_for(self, config: Config) -> dict[str, str]:
        write = self._store.write
        return {name: await write(reports.callback_secret, name) for name in config.backends}

    def adopt(self, config: Config, secrets: Mapping[str, str], http: Endpoint | None) -> None:
        """Put this configuration in force. If a back end can't be made, nothing changes."""
        made = {name: self._make(config, name, secrets[name], http) for name in config.backends}
        kept = set()
        for name, one in self._running.items():
            if name in made and one.can_stand_for(made[name]):
                made[name] = one
                kept.add(name)
            else:
                one.stop()
        self._site.config = config
        self._site.router.replace(config.routes)
        self._running = made
        self.desks.clear()
        self.callbacks.clear()
        for name, one in made.items():
            self.desks[name] = one.collector
            handle = partial(one.backend.call_back, desk=one.collector)
            self.callbacks[name] = Callback(secrets[name], handle)
            if name not in kept:
                self._tasks[name] = self._spawn(one.run(self._tasks.get(name)))

    def stop(self) -> None:
        for one in self._running.values():
            one.stop()

    async def health(self) -> list[Health]:
        """Credit is asked for only while someone looks, and a slow provider isn't waited for."""
        running = list(self._running.values())
        if asking := [task for one in running if (task := one.ask_for_credit())]:
            await asyncio.wait(asking, timeout=_CREDIT_PATIENCE)
        return [one.current_health() for one in running]

    def _make(
        self, config: Config, name: str, secret: str, http: Endpoint | None
    ) -> _RunningBackend:
        configured, site = config.backends[name], self._site
        settings = configured.settings
        surroundings = evolve(
            config.surroundings(name, self._reactor),
            mark=hashlib.sha256(secret.encode()).hexdigest()[:8],
            http=http,
            workers=site.workers,
            budget=site.budget,
            https=config.listen.http_tls is not None,
            callback_path=f"/callbacks/{name}/{secret}",
        )
        try:
            backend = configured.kind.create(settings, surroundings)
        except Exception as error:  # noqa: BLE001  A user's own kind may raise anything.
            raise ConfigError(f"backends.{name}: can't start: {in_words(error)}") from None
        policy = Policy(
            site.router,
            settings.retry_after,
            backend.gives_reports,
            settings.report_within,
            grace=2 * settings.poll_every,
        )
        queue = Queue(name, settings, policy, partial(flow.settle, site))
        return _RunningBackend(backend, queue, self._store, site, configured.kind_name)
