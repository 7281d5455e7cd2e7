"""Measure the unit's memory while SMS pile up for a provider that refuses connections.

Prints one JSON line after each step.
"""

import argparse
import asyncio
import json
import socket

from rig import running_unit, vola_config
from throughput import submit

TERMINALS = [f"222-{number}=BENCH" for number in range(20)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=20_000)
    parser.add_argument("--steps", type=int, default=5)
    arguments = parser.parse_args()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        config = vola_config(f"http://127.0.0.1:{deaf.getsockname()[1]}/", 'retry_after = "1s"')
        with running_unit(TERMINALS, config) as unit:
            for step in range(1, arguments.steps + 1):
                start, end = asyncio.run(submit(unit, TERMINALS, arguments.step))
                figures = {
                    "waiting": step * arguments.step,
                    "accepted_per_s": round(arguments.step / (end - start)),
                    "rss_mb": unit.peak_memory_mb(),
                }
                print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
