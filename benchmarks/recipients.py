"""Measure one SEND to many SMS recipients, from its first octet to its one notice.

The provider is the VolaSMS simulator, which reports at the first poll. Prints one JSON line a size.
"""

import argparse
import asyncio
import json
import statistics
import sys
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from rig import LeanTerminal, Unit, running_unit, vola_config

from tlmau.backends.vola import KIND
from tlmau.backends.vola.simulator import VolaSimulator
from tlmau.settings import read_table

TERMINAL = "222-1=BENCH"


async def send_and_await_notice(unit: Unit, recipients: int) -> tuple[float, float]:
    terminal = await LeanTerminal.log_on(unit, TERMINAL)
    terminal.writer.write(b"CSCC\r\n")
    to = ",\r\n".join(f"<DDA=SMS,+39347{n:07}>\r\n=Report" for n in range(recipients))
    start = time.monotonic()
    terminal.send(to, "One text for everyone")
    await terminal.document(b"SEND-ACK")
    acknowledged = time.monotonic()
    notice = await terminal.document(b"DELIVERY-STATUS-NOTICE")
    if notice.count(b"NOTIFICATION-TYPE: Delivery") != recipients:
        sys.exit("the notice doesn't report every recipient as delivered")
    terminal.writer.close()
    return acknowledged - start, time.monotonic() - start


def measure(recipients: int) -> dict[str, float]:
    table = {"url": "http://127.0.0.1:0/", "user": "bench", "password": "bench", "sender": "BENCH"}
    simulator = VolaSimulator(read_table(KIND.settings, table, "", Path()), ZoneInfo("UTC"), id)
    config = vola_config(simulator.start()["url"], 'poll_every = "50ms"')
    try:
        with running_unit([TERMINAL], config) as unit:
            to_ack, to_notice = asyncio.run(send_and_await_notice(unit, recipients))
            return {
                "ack_ms": round(to_ack * 1000),
                "notice_ms": round(to_notice * 1000),
                "send_requests": simulator.commands["44"],
                "rss_mb": unit.peak_memory_mb(),
            }
    finally:
        simulator.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 2500, 5000, 10_000])
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    for size in arguments.sizes:
        runs = [measure(size) for _ in range(arguments.runs)]
        medians = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        print(json.dumps({"recipients": size} | medians), flush=True)


if __name__ == "__main__":
    main()
