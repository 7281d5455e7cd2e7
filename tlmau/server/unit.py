"""Put a unit together from its configuration, run it, and drain it on SIGTERM or SIGINT."""

import asyncio
import gc
import hashlib
import signal
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import structlog
from attrs import evolve
from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory

from tlmau.backends.base import Backend
from tlmau.config import Config, ConfigError
from tlmau.intake.bank import BankIntake
from tlmau.intake.mandatory import MandatoryCallback
from tlmau.passwords import PasswordChecker
from tlmau.server.connection import Connection
from tlmau.service import flow, housekeeping
from tlmau.service.operations import Operations
from tlmau.service.work import Site
from tlmau.session.machine import Terms
from tlmau.settings import Endpoint
from tlmau.transfer.collector import Collector
from tlmau.transfer.dispatcher import Dispatcher
from tlmau.transfer.policy import Policy
from tlmau.transfer.queue import Queue
from tlmau.transfer.routes import Router
from tlmau.transfer.waiting import insist, wait_for
from tlmau.web.callbacks import Callback
from tlmau.web.credentials import TerminalLogins
from tlmau.web.site import web_site
from tlmau.web.ubimessaging import ubimessaging
from tlmau_store import Store, reports

log = structlog.get_logger()

DRAIN_SECONDS = 5
_SWEEP_SECONDS = 0.2
_BACKLOG = 1024


class Worker(Protocol):
    async def run(self) -> None: ...

    def stop(self) -> None: ...


class Unit:
    def __init__(self, config: Config, reactor: Any) -> None:
        self._config = config
        self._reactor = reactor
        self._store = Store(config.store_path)
        self._site = Site(config, Router(config.routes))
        self._passwords = PasswordChecker()
        self._connections: set[Connection] = set()
        self._ports: list[Any] = []
        self._backends: list[Backend] = []
        self._workers: list[Worker] = []
        self._desks: dict[str, Collector] = {}
        self._callbacks: dict[str, Callback] = {}
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        """Serve until a signal comes. If a worker dies, the unit stops and its error is raised."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        for warning in self._config.warnings:
            log.warning("configuration", problem=warning)
        tasks: list[asyncio.Task[None]] = []
        try:
            await self._start()
            gc.freeze()  # The collector need not walk through the imported modules again.
            gc.set_threshold(20_000)
            loops = [self._keep_house(), *(worker.run() for worker in self._workers)]
            tasks = [asyncio.create_task(loop) for loop in loops]
            for task in tasks:
                task.add_done_callback(lambda _: self._stopping.set())
            await self._stopping.wait()
        finally:
            await self._drain(tasks)
        for task in tasks:
            if task.done() and not task.cancelled():
                task.result()

    def _add_backend(self, name: str, secret: str, http: Endpoint | None) -> None:
        configured = self._config.backends[name]
        settings = configured.settings
        surroundings = evolve(
            self._config.surroundings(name, self._reactor),
            mark=hashlib.sha256(secret.encode()).hexdigest()[:8],
            http=http,
            callback_path=f"/callbacks/{name}/{secret}",
        )
        backend = configured.kind.create(settings, surroundings)
        policy = Policy(
            self._site.router,
            settings.retry_after,
            backend.gives_reports,
            settings.report_within,
            grace=2 * settings.poll_every,
        )
        queue = Queue(name, settings, policy, partial(flow.settle, self._site), backend.parts)
        collector = Collector(backend, queue, self._store, partial(flow.take_in, self._site))
        self._backends.append(backend)
        self._workers += [Dispatcher(backend, queue, self._store), collector]
        self._desks[name] = collector
        self._callbacks[name] = Callback(secret, partial(backend.call_back, desk=collector))

    async def _start(self) -> None:
        unit, limits, listen = self._config.unit, self._config.limits, self._config.listen
        await self._store.write(housekeeping.take_back)
        secrets = {
            name: await self._store.write(reports.callback_secret, name)
            for name in self._config.backends
        }
        terms = Terms(unit.id, unit.timezone, limits.message_size, limits.log_on, limits.idle)
        operations = Operations(self._site, self._store)
        connection: Callable[[], Connection] = partial(
            Connection, terms, operations, self._passwords, self._connections
        )
        terminals = self._open("terminals", listen.terminals, Factory.forProtocol(connection))
        intake = BankIntake(operations)
        http = self._open("http", listen.http, self._web_site(intake)) if listen.http else None
        if broker := self._config.ubimessaging.broker:
            from tlmau.intake.broker import Consumer  # Its client is an extra.

            self._workers.append(Consumer(broker, intake, self._store))
        for name, secret in secrets.items():
            self._add_backend(name, secret, http)
        log.info("listening", unit=unit.id, terminals=str(terminals), http=http and str(http))

    def _web_site(self, intake: BankIntake) -> Any:
        logins = TerminalLogins(self._store, self._passwords)
        callback = MandatoryCallback(self._config, self._store, self._desks)
        return web_site(self._store, self._callbacks, ubimessaging(intake, callback, logins))

    def _open(self, key: str, where: Endpoint, factory: Any) -> Endpoint:
        try:
            port = self._reactor.listenTCP(where.port, factory, _BACKLOG, where.host)
        except CannotListenError as error:
            problem = getattr(error.socketError, "strerror", error.socketError)
            raise ConfigError(f"listen.{key}: can't listen on {where}: {problem}") from None
        self._ports.append(port)
        return Endpoint(where.host, port.getHost().port)

    async def _keep_house(self) -> None:
        async def step(chore: Callable[[Site, Any], bool]) -> bool:
            return await insist(
                lambda: self._store.write(partial(chore, self._site)), "housekeeping"
            )

        while not self._stopping.is_set() and await step(housekeeping.reroute_stranded):
            pass
        while not self._stopping.is_set():
            if not await step(housekeeping.sweep):
                await wait_for(self._stopping, _SWEEP_SECONDS)

    async def _drain(self, tasks: list[asyncio.Task[None]]) -> None:
        """Finish what is in hand. What takes too long is left as a crash would leave it."""
        if tasks:
            log.info("draining", sessions=len(self._connections))
        self._stopping.set()
        for port in self._ports:
            port.stopListening()
        for worker in self._workers:
            worker.stop()
        for connection in list(self._connections):
            connection.shut_down()
        for _ in range(DRAIN_SECONDS * 100):
            if not self._connections and all(task.done() for task in tasks):
                break
            await asyncio.sleep(0.01)
        for task in tasks:
            task.cancel()
        for backend in self._backends:
            await backend.close()
        self._passwords.close()
        await self._store.close()
        if tasks:
            log.info("stopped")
