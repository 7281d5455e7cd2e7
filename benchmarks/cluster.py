"""Measure one, two and three nodes on a private PostgreSQL, in turns with SQLite.

The work is that of `throughput.py`, with the terminals dealt out among the nodes. The server has a
new installation's settings, and so syncs each commit. Prints one JSON line a run, then the medians.
"""

import argparse
import json
import os
import statistics
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from load import submit, terminal_ids, texts
from rig import running_unit, vola_config
from sink import running_sink

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.postgres import Postgres


def busy_seconds() -> float:
    """Return the processor time that the whole machine has used."""
    user, nice, system, _, _, irq, softirq = Path("/proc/stat").read_text().split()[1:8]
    return sum(map(int, (user, nice, system, irq, softirq))) / os.sysconf("SC_CLK_TCK")


def run(server: Postgres, nodes: int, messages: int, terminals: int) -> dict[str, float]:
    """No nodes means SQLite."""
    names, marks = terminal_ids(terminals), []
    store = f'store = "{server.new_store()}"\n' if nodes else ""
    with running_sink(messages) as sink, ExitStack() as stack:
        units = [
            stack.enter_context(running_unit(names * (n == 0), vola_config(sink.url), False, store))
            for n in range(nodes or 1)
        ]

        def mark() -> None:
            marks.append((busy_seconds(), sum(unit.processor_seconds() for unit in units)))

        load = submit([unit.port for unit in units], names, messages, at_start=mark)
        seconds = max(sink.confirmed_at(texts(messages))) - load.sent_at[0]
        mark()
    machine, own = (after - before for before, after in zip(*marks, strict=True))
    return {
        "delivered_per_s": round(messages / seconds),
        "nodes_us_each": round(1e6 * own / messages),
        "others_us_each": round(1e6 * (machine - own) / messages),
        "cores_busy": round(machine / seconds, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=10_000)
    parser.add_argument("--terminals", type=int, default=50)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    results: dict[int, list[dict[str, float]]] = {nodes: [] for nodes in (0, *arguments.nodes)}
    with closing(Postgres()) as server:
        for _ in range(arguments.runs):
            for nodes, runs in results.items():
                figures = run(server, nodes, arguments.messages, arguments.terminals)
                runs.append(figures)
                ratio = figures["delivered_per_s"] / results[0][-1]["delivered_per_s"]
                figures["of_sqlite"] = round(ratio, 2)
                print(json.dumps({"nodes": nodes or "sqlite"} | figures), flush=True)
    for nodes, runs in results.items():
        medians = {key: statistics.median(one[key] for one in runs) for key in runs[0]}
        print(json.dumps({"median": nodes or "sqlite"} | medians))


if __name__ == "__main__":
    main()
