"""Measure the unit's memory while SMS pile up for a provider that refuses connections.

Prints one JSON line after each step.
"""

import argparse
import asyncio
import json
import socket
import time

from rig import LeanTerminal, Unit, running_unit, vola_config

TERMINALS = [f"222-{number}=BENCH" for number in range(10)]
IN_FLIGHT = 50  # SENDs from each terminal.


async def fill(unit: Unit, numbers: range) -> None:
    async def work(name: str, share: range) -> None:
        terminal = await LeanTerminal.log_on(unit, name)
        for start in range(0, len(share), IN_FLIGHT):
            some = share[start : start + IN_FLIGHT]
            for number in some:
                terminal.send(f"<DDA=SMS,+39347{number:07}>", f"msg{number:08} a short message")
            for _ in some:
                await terminal.document(b"SEND-ACK")
        terminal.writer.close()

    count = len(TERMINALS)
    await asyncio.gather(*(work(name, numbers[n::count]) for n, name in enumerate(TERMINALS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=100_000)
    parser.add_argument("--steps", type=int, default=10)
    arguments = parser.parse_args()
    step = arguments.step
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        config = vola_config(f"http://127.0.0.1:{deaf.getsockname()[1]}/", 'retry_after = "1s"')
        with running_unit(TERMINALS, config) as unit:
            for waiting in range(step, step * arguments.steps + 1, step):
                start, used = time.monotonic(), unit.processor_seconds()
                asyncio.run(fill(unit, range(waiting - step, waiting)))
                figures = {
                    "waiting": waiting,
                    "accepted_per_s": round(step / (time.monotonic() - start)),
                    "processor_ms_each": round(1000 * (unit.processor_seconds() - used) / step, 3),
                    "rss_mb": unit.peak_memory_mb(),
                    "store_mb": round(unit.store.stat().st_size / 1e6),
                }
                print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
