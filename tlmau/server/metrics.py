"""`/metrics`, for Prometheus. It names no terminal and no recipient."""

from collections.abc import Iterator, Sequence
from typing import Any

from attrs import frozen
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from twisted.web.resource import Resource

from tlmau.admin.overview import Waiting, queue_depths
from tlmau.budget import Budget
from tlmau.hosting.http.answering import answer_later
from tlmau.hosting.vitals import Vitals, counter_by_outcome
from tlmau.transfer.health import Health
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, tallies, webhooks

_NO_CALLS = dict.fromkeys(("done", "too_slow", "too_large", "crashed"), 0)


@frozen
class _Stored:
    totals: dict[tuple[str, str], int]
    open_recipients: int
    waiting: Sequence[Waiting]
    octets: int
    unposted: int
    unposted_age: float


def _read(tx: Transaction) -> _Stored:
    unposted, oldest = webhooks.backlog(tx)
    age = 0 if oldest is None else max(tx.now - oldest, 0)
    return _Stored(
        tallies.totals(tx), deliveries.open_count(tx), queue_depths(tx), tx.octets(), unposted, age
    )


@frozen
class _Snapshot:
    stored: _Stored
    backends: Sequence[Health]
    vitals: Vitals
    budget: Budget

    def collect(self) -> Iterator[Metric]:
        yield from self._recipients()
        yield from self._backends()
        yield from self._links()
        stored, vitals = self.stored, self.vitals
        for of_a_face in vitals.metrics:
            yield from of_a_face()
        yield counter_by_outcome(
            "worker_calls", "Calls to workers.", _NO_CALLS | vitals.workers.calls
        )
        dropped = vitals.dropped_log_lines()
        yield CounterMetricFamily("tlmau_log_lines_dropped", "Lines never written.", dropped)
        oldest = max((one.oldest_age for one in stored.waiting), default=0)
        for name, meaning, value in (
            ("open_recipients", "Recipients that aren't final.", stored.open_recipients),
            ("queue_oldest_age_seconds", "The age of the oldest of them.", oldest),
            ("webhook_backlog", "Notices that wait for a webhook.", stored.unposted),
            ("webhook_oldest_age_seconds", "The age of the oldest of them.", stored.unposted_age),
            ("workers_running", "Worker processes.", vitals.workers.running),
            ("workers_waiting", "Calls that wait for one.", vitals.workers.waiting),
            ("sessions", "Terminals' connections.", vitals.sessions()),
            ("document_memory_bytes", "Documents that are in memory.", self.budget.held),
            ("document_memory_waiting", "Those who wait for room there.", self.budget.waiting),
            ("store_size_bytes", "The store's size.", stored.octets),
            ("start_time_seconds", "When the unit started.", vitals.started_at),
            ("last_reload_successful", "0 after a refused reload.", not vitals.reload_problem),
        ):
            yield GaugeMetricFamily(f"tlmau_{name}", meaning, value=float(value))

    def _recipients(self) -> Iterator[Metric]:
        accepted = CounterMetricFamily(
            "tlmau_recipients_accepted", "Recipients accepted.", labels=["channel"]
        )
        finished = CounterMetricFamily(
            "tlmau_recipients_finished", "Recipients that are final.", labels=["channel", "state"]
        )
        converted = CounterMetricFamily(
            "tlmau_conversions", "Recipients' copies that were converted.", labels=["channel"]
        )
        for (channel, outcome), count in sorted(self.stored.totals.items()):
            if outcome == tallies.ACCEPTED:
                accepted.add_metric([channel], count)
            elif outcome == tallies.CONVERTED:
                converted.add_metric([channel], count)
            else:
                finished.add_metric([channel, outcome], count)
        depth = GaugeMetricFamily(
            "tlmau_queue_recipients", "Open recipients by their place.", labels=["backend", "state"]
        )
        for one in self.stored.waiting:
            depth.add_metric([one.backend or "local", one.state], one.recipients)
        yield from (accepted, finished, converted, depth)

    def _backends(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("tlmau_backend_up", "0 while it is failing.", labels=["backend"])
        credit = GaugeMetricFamily("tlmau_backend_credit", "What is left.", labels=["backend"])
        for health in self.backends:
            up.add_metric([health.name], health.is_up)
            if health.credit is not None:
                credit.add_metric([health.name], health.credit)
        yield from (up, credit)

    def _links(self) -> Iterator[Metric]:
        for name, meaning, field in (
            ("up", "1 while it is bound.", "is_up"),
            ("throttled", "1 while the provider has it pause.", "is_throttled"),
            ("unanswered", "Messages in its window.", "unanswered"),
        ):
            family = GaugeMetricFamily(f"tlmau_link_{name}", meaning, labels=["backend", "link"])
            for health in self.backends:
                for link in health.links:
                    family.add_metric([health.name, link.name], getattr(link, field))
            if family.samples:
                yield family


class Metrics(Resource):
    isLeaf = True

    def __init__(self, store: Store, vitals: Vitals, budget: Budget) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._store = store
        self._vitals = vitals
        self._budget = budget

    def render_GET(self, request: Any) -> int:
        return answer_later(request, self._text(), "text/plain; version=0.0.4; charset=utf-8")

    async def _text(self) -> tuple[int, str]:
        backends = await self._vitals.backends()
        stored = await self._store.survey(_read)
        snapshot: Any = _Snapshot(stored, backends, self._vitals, self._budget)
        return 200, generate_latest(snapshot).decode()
