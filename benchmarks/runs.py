"""The single runs that `throughput.py` compares. Each returns its figures by name."""

import json
import statistics
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from history import multiply
from load import submit, terminal_ids, texts
from rig import Unit, running_unit, vola_config
from sink import Sink, running_sink

Figures = dict[str, float]

_POLLING = 'poll_every = "200ms"'  # At the default, a run would measure the wait for a poll.
_IDLE_PAUSE = 0.02
_SEED_MESSAGES = 10_000


@contextmanager
def _unit_and_sink(
    messages: int, names: list[str], notices: bool = False, store: Path | None = None
) -> Iterator[tuple[Unit, Sink]]:
    with running_sink(messages, reports=notices) as sink:
        config = vola_config(sink.url, _POLLING if notices else "")
        with running_unit([] if store else names, config, copy_of=store) as unit:
            yield unit, sink


def unit_run(
    messages: int, terminals: int, notices: bool = False, store: Path | None = None
) -> Figures:
    """With `notices`, a message counts as delivered when its terminal has the notice."""
    names, before = terminal_ids(terminals), []
    with _unit_and_sink(messages, names, notices, store) as (unit, sink):
        load = submit(
            [unit.port],
            names,
            messages,
            notices,
            at_start=lambda: before.append(unit.processor_seconds()),
        )
        start, handed_over = load.sent_at[0], max(sink.confirmed_at(texts(messages)))
        return {
            "accepted_per_s": round(messages / (max(load.acknowledged_at.values()) - start)),
            "delivered_per_s": round(messages / (max(handed_over, load.finished_at) - start)),
            "processor_us_each": round(1e6 * (unit.processor_seconds() - before[0]) / messages),
            "rss_mb": unit.peak_memory_mb(),
        }


def idle_run(messages: int) -> Figures:
    """Send one SMS at a time, with pauses. Both times run from the SEND's first octet."""
    names = terminal_ids(1)
    with _unit_and_sink(messages, names) as (unit, sink):
        load = submit([unit.port], names, messages, pause=_IDLE_PAUSE)
        ends = {
            "ack": load.acknowledged_at.values(),
            "hand_over": sink.confirmed_at(texts(messages)),
        }
    figures = {}
    for what, times in ends.items():
        waits = [1000 * (end - start) for start, end in zip(load.sent_at, times, strict=True)]
        percentiles = statistics.quantiles(waits, n=100, method="inclusive")
        figures[f"{what}_median_ms"] = round(percentiles[49], 2)
        figures[f"{what}_p99_ms"] = round(percentiles[98], 2)
    return figures


def fill(store: Path, messages: int, terminals: int) -> None:
    """Make a store that holds these terminals, and so many delivered messages."""
    names, seed = terminal_ids(terminals), min(messages, _SEED_MESSAGES)
    with _unit_and_sink(seed, names, notices=True) as (unit, sink):
        submit([unit.port], names, seed, notices=True)
        sink.confirmed_at(texts(seed))
        unit.wait_until_quiet()
        multiply(unit.store, store, messages)


def peer_run(peer: str, messages: int, clients: int) -> Figures:
    script = Path(__file__).with_name(f"{peer}.sh")
    result = json.loads(subprocess.check_output([script, str(messages), str(clients)]))
    return {key: result[key] for key in ("accepted_per_s", "delivered_per_s", "rss_mb")}
