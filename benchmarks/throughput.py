"""Measure SMS accepted and handed over a second, in turns with Kannel and Postfix.

Each terminal has one SEND in flight. The unit has its default settings, and its real VolaSMS back
end talks to a light sink in another process. Prints one JSON line a run, then the medians, and then
the medians of each round's ratios.
"""

import argparse
import json
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from runs import Figures, fill, idle_run, peer_run, unit_run

PEERS = ("kannel", "postfix")
# For each row, the runs that are divided by one another. A run that stands alone is only stated.
ROWS = {
    "many": [("tlmau", "kannel"), ("tlmau", "postfix")],
    "one": [("tlmau, one terminal", "postfix, one client")],
    "notices": [("tlmau, notices", "tlmau")],
    "long": [("tlmau, long", "tlmau")],
    "full": [("tlmau, full store", "tlmau")],
    "idle": [("tlmau, idle",)],
}


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="A quick run: throughput.py --rows many --alone --runs 1"
    )
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="what to measure (all)")
    add("--alone", action="store_true", help="leave Kannel and Postfix out")
    add("--runs", type=int, default=3)
    add("--messages", type=int, default=10_000)
    add("--terminals", type=int, default=50)
    add("--one-messages", type=int, default=2000, help="for the row `one`")
    add("--long-messages", type=int, default=100_000, help="for the row `long`")
    add("--stored", type=int, default=1_000_000, help="for the row `full`")
    add("--idle-messages", type=int, default=500, help="for the row `idle`")
    return parser.parse_args()


def runs_for(arguments: argparse.Namespace, store: Path) -> dict[str, Callable[[], Figures]]:
    usual = arguments.messages, arguments.terminals
    runs = {
        "kannel": partial(peer_run, "kannel", *usual),
        "tlmau": partial(unit_run, *usual),
        "postfix": partial(peer_run, "postfix", *usual),
        "tlmau, notices": partial(unit_run, *usual, notices=True),
        "tlmau, full store": partial(unit_run, *usual, store=store),
        "tlmau, long": partial(unit_run, arguments.long_messages, arguments.terminals),
        "tlmau, one terminal": partial(unit_run, arguments.one_messages, 1),
        "postfix, one client": partial(peer_run, "postfix", arguments.one_messages, 1),
        "tlmau, idle": partial(idle_run, arguments.idle_messages),
    }
    wanted = {name for row in arguments.rows for names in ROWS[row] for name in names}
    return {
        name: run
        for name, run in runs.items()
        if name in wanted and not (arguments.alone and name.startswith(PEERS))
    }


def summarize(rows: list[str], results: dict[str, list[Figures]]) -> None:
    for name, runs in results.items():
        medians = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        print(json.dumps({"median": name} | medians))
    for names in (names for row in rows for names in ROWS[row]):
        if len(names) == 2 and results.keys() >= set(names):
            rounds = list(zip(*map(results.get, names), strict=True))
            ratios = {
                key: round(statistics.median(ours[key] / other[key] for ours, other in rounds), 2)
                for key in ("accepted_per_s", "delivered_per_s")
            }
            print(json.dumps({"ratio": " / ".join(names)} | ratios))
    ours = [run for name, runs in results.items() if name.startswith("tlmau") for run in runs]
    if peaks := [run["rss_mb"] for run in ours if "rss_mb" in run]:
        print(json.dumps({"highest": "tlmau", "rss_mb": max(peaks)}))


def main() -> None:
    arguments = read_arguments()
    with tempfile.TemporaryDirectory(prefix="tlmau-bench-") as folder:
        store = Path(folder, "full.db")
        if "full" in arguments.rows:
            fill(store, arguments.stored, arguments.terminals)
        runs = runs_for(arguments, store)
        results: dict[str, list[Figures]] = {name: [] for name in runs}
        for _ in range(arguments.runs):
            for name, run in runs.items():
                results[name].append(run())
                print(json.dumps({"run": name} | results[name][-1]), flush=True)
    summarize(arguments.rows, results)


if __name__ == "__main__":
    main()
