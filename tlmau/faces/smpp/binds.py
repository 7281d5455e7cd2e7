"""Who is bound to this node: for the console, the metrics, and changes to their logins."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Protocol

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from tlmau.hosting.vitals import StatusTable, counter_by_outcome
from tlmau.model.logins import Login
from tlmau.protocols.smpp.session import STATE_BY_BIND
from tlmau.service.operations import Operations
from tlmau.transfer.waiting import retry_until_committed

_MOST_SHOWN = 100


class Bind(Protocol):
    login: Login
    kind: str
    peer: str
    accepted: int
    last_refusal: str

    def follow(self, login: Login | None) -> None:
        """Take note of its login as the store has it now."""


class Binds:
    def __init__(self, operations: Operations) -> None:
        self.submits = Counter(accepted=0, try_again=0, refused=0)
        self.deliveries = Counter(taken=0, refused=0, unanswered=0)
        self.unanswered = 0  # Requests, on all connections.
        self._operations = operations
        self._bound: dict[Bind, None] = {}
        self._unchecked: set[Bind] = set()
        self._checking: asyncio.Task[None] | None = None
        operations.accounts.on_external_change(lambda: self._check_soon(*self._bound))

    def add(self, bind: Bind) -> None:
        self._bound[bind] = None
        self._check_soon(bind)  # Its login may have changed while its password was checked.

    def discard(self, bind: Bind) -> None:
        self._bound.pop(bind, None)

    def metrics(self) -> Iterator[Metric]:
        kinds = Counter(bind.kind for bind in self._bound)
        gauge = GaugeMetricFamily("tlmau_smpp_listener_binds", "Binds to it.", labels=["kind"])
        for state in STATE_BY_BIND.values():
            gauge.add_metric([state.value], kinds[state.value])
        yield gauge
        yield counter_by_outcome("smpp_listener_submits", "Submits answered.", self.submits)
        yield counter_by_outcome("smpp_listener_deliveries", "deliver_sm sent.", self.deliveries)

    def table(self) -> StatusTable:
        shown = sorted(self._bound, key=lambda bind: bind.login.name)[:_MOST_SHOWN]
        rest = f", {len(shown)} of {len(self._bound)}" if len(shown) < len(self._bound) else ""
        return StatusTable(
            f"SMPP binds{rest}",
            ("Login", "Terminal", "Bound as", "From", "Accepted", "Last refusal"),
            [
                (*one.login[:2], one.kind, one.peer, one.accepted, one.last_refusal or "–")
                for one in shown
            ],
        )

    def _check_soon(self, *binds: Bind) -> None:
        self._unchecked.update(binds)
        if binds and (self._checking is None or self._checking.done()):
            self._checking = asyncio.create_task(self._check())

    async def _check(self) -> None:
        while self._unchecked:
            binds, self._unchecked = self._unchecked, set()
            read = partial(self._operations.logins.get_many, {bind.login.name for bind in binds})
            logins = await retry_until_committed(read, "SMPP logins")
            for bind in binds & self._bound.keys():
                bind.follow(logins.get(bind.login.name))
