"""Put a unit together from its configuration, and run it. SIGHUP reloads, and SIGTERM drains."""

import asyncio
import gc
import signal
import time
from collections.abc import Callable, Coroutine, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import structlog
from attrs import evolve

from tlmau.access.guard import Guard
from tlmau.admin.exposure import warnings_for
from tlmau.budget import Budget
from tlmau.config.loading import Config, ConfigError, load_config
from tlmau.console.resource import add_console
from tlmau.conversion.workers import Workers
from tlmau.hosting.face import Host, LiveSession
from tlmau.hosting.gate import within_open_files
from tlmau.hosting.http.site import HttpSite
from tlmau.hosting.listeners import Listeners, context_for
from tlmau.hosting.vitals import Vitals
from tlmau.server.callbacks import Callbacks
from tlmau.server.faces import FACES
from tlmau.server.health import Health
from tlmau.server.log import dropped_lines
from tlmau.server.metrics import Metrics
from tlmau.server.running_backends import RunningBackends
from tlmau.server.stop_deadline import end_soon_after
from tlmau.service.mailbox.heavy_deposits import HeavyDeposits
from tlmau.service.operations import Operations
from tlmau.service.submission.incomplete import IncompleteSends
from tlmau.service.upkeep import housekeeping
from tlmau.service.upkeep.retention import Purger
from tlmau.service.work import Site
from tlmau.settings import Endpoint, in_words
from tlmau.temporary_disk import DiskShare
from tlmau.transfer.routes import Router
from tlmau.transfer.waiting import retry_until_committed, wait_for
from tlmau_store import Store, StoreError
from tlmau_store.engine import NodeStatus
from tlmau_store.tables import nodes

log = structlog.get_logger()

DRAIN_SECONDS = 5
_SWEEP_SECONDS = 0.2
_NEED_A_RESTART = ("unit", "listen", "limits")


class Unit:
    def __init__(self, config: Config, config_path: Path, reactor: Any) -> None:
        self._config_path = config_path
        self._sessions: set[LiveSession] = set()
        self._listens = ""
        DiskShare.most = config.limits.temporary_disk
        self._store = Store(config.store, lease=config.unit.lease, status=self._status)
        self._store.listen(nodes.REMOVED, self._end_sessions)
        self._site = Site(
            config, Router(config.routes), Workers(config.limits), Budget(config.limits)
        )
        self._guard = Guard(self._store, lambda: self._site.config.security)
        limits = within_open_files(config.limits)
        self._listeners = Listeners(reactor, limits)
        self._http: Endpoint | None = None
        self._backends = RunningBackends(self._site, self._store, reactor, self._spawn)
        self._purger = Purger(self._site, self._store)
        self._vitals = Vitals(
            time.time(),
            self._backends.health,
            self._sessions.__len__,
            self._site.workers,
            dropped_lines,
        )
        self._host = Host(
            site=self._site,
            store=self._store,
            operations=Operations(self._site, self._store),
            guard=self._guard,
            reactor=reactor,
            limits=limits,
            listeners=self._listeners,
            http=HttpSite(),
            vitals=self._vitals,
            desks=self._backends.desks,
            sessions=self._sessions,
            tasks=[
                self._purger,
                HeavyDeposits(self._site, self._store),
                IncompleteSends(self._site, self._store),
            ],
        )
        self._faces = [face(self._host) for face in FACES]
        self._running: set[asyncio.Task[None]] = set()
        self._crash: BaseException | None = None
        self._reload_wanted = False
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        """Serve until a signal comes. If a task dies, the unit stops and its error is raised."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._stopping.set)
            end_soon_after(number)
        loop.add_signal_handler(signal.SIGHUP, setattr, self, "_reload_wanted", True)
        try:
            await self._start()
            gc.freeze()  # The collector need not walk through the imported modules again.
            gc.set_threshold(20_000)
            await self._stopping.wait()
        finally:
            await self._drain()
        if self._crash:
            raise self._crash

    def _status(self) -> NodeStatus:
        return NodeStatus(self._listens, len(self._sessions))

    def _end_sessions(self) -> None:
        """At a stop, and when the other nodes have taken back what the sessions had out."""
        for session in list(self._sessions):
            session.shut_down()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def done(task: asyncio.Task[None]) -> None:
            self._running.discard(task)
            if not task.cancelled() and task.exception():
                self._crash = self._crash or task.exception()
                self._stopping.set()

        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(done)
        return task

    async def _start(self) -> None:
        config, limits = self._site.config, self._host.limits
        await self._store.write(housekeeping.take_back)
        secrets = await self._backends.secrets_for(config)
        for face in self._faces:
            face.start()
        self._serve_http()
        opened = self._listeners.open(config)
        self._http = opened["http"]
        self._listens = " ".join(str(at) for at in opened.values() if at)
        self._backends.adopt(config, secrets, self._http)
        for work in (self._keep_house(), *(task.run() for task in self._host.tasks)):
            self._spawn(work)
        _warn(warnings_for(config))
        places = {key: at and str(at) for key, at in opened.items()}
        log.info("listening", unit=config.unit.id, **places)
        if limits != config.limits:
            fewer = {"connections": limits.connections, "http_connections": limits.http_connections}
            log.warning("too_few_open_files", **fewer)

    def _serve_http(self) -> None:
        """Mount the unit's own paths beside those of the faces."""
        http = self._host.http
        http.mount("healthz", Health(self._store))
        http.mount("callbacks", Callbacks(self._backends.callbacks))
        http.mount("metrics", Metrics(self._store, self._vitals, self._site.budget))
        add_console(http, self._site, self._store, self._vitals, self._guard)
        self._listeners.serve_http(http.factory(self._site.config))

    async def _keep_house(self) -> None:
        async def step(chore: Callable[[Site, Any], bool]) -> bool:
            return await retry_until_committed(
                lambda: self._store.write(partial(chore, self._site)), "housekeeping"
            )

        while not self._stopping.is_set():
            if self._reload_wanted:
                self._reload_wanted = False
                await self._reload()
            if not (self._store.node.holds("housekeeping") and await step(housekeeping.sweep)):
                await wait_for(self._stopping, _SWEEP_SECONDS)

    async def _reload(self) -> None:
        old = self._site.config
        try:
            new = await asyncio.to_thread(load_config, self._config_path)
            of_faces = [name for face in self._faces for name in face.NEEDS_A_RESTART]
            kept = {name: getattr(old, name) for name in (*_NEED_A_RESTART, *of_faces)}
            ignored = [name for name, section in kept.items() if getattr(new, name) != section]
            new = evolve(new, store=old.store, **kept)
            context = await asyncio.to_thread(context_for, new)
            warnings = warnings_for(new)
            secrets = await self._backends.secrets_for(new)
            if self._stopping.is_set():
                return
            self._backends.adopt(new, secrets, self._http)
        except Exception as error:  # noqa: BLE001  Nothing has changed yet, whatever it is.
            reason = str(error) if isinstance(error, ConfigError | StoreError) else in_words(error)
            self._vitals.reload_problem = reason
            log.error("reload_refused", reason=reason)
            return
        self._listeners.context = context
        for face in self._faces:
            face.reload()
        _warn(warnings)
        self._vitals.reload_problem = None
        self._purger.look_again()
        await retry_until_committed(
            lambda: self._store.write(housekeeping.after_reload), "housekeeping"
        )
        log.info("reloaded", backends=list(new.backends), needs_a_restart=ignored)

    async def _drain(self) -> None:
        """Finish what is in hand. What takes too long is left as a crash would leave it."""
        started = bool(self._running)
        if started:
            log.info("draining", sessions=len(self._sessions))
        self._stopping.set()
        self._listeners.close()
        self._guard.stop()
        for face in self._faces:
            face.stop()
        for own in self._host.tasks:
            own.stop()
        self._backends.stop()
        self._end_sessions()
        for _ in range(DRAIN_SECONDS * 100):
            if not self._sessions and not self._running:
                break
            await asyncio.sleep(0.01)
        for task in self._running:
            task.cancel()
        if self._running:
            await asyncio.wait(self._running, timeout=1)
        self._site.workers.close()
        self._guard.close()
        await self._store.close()
        if started:
            log.info("stopped")


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        log.warning("configuration", problem=warning)
