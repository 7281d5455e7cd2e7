"""Measure DS-QUERY, and the fetching of one message, as a document store grows.

`other_ms` is the longest that another terminal waits for a SEND-ACK during the queries.
"""

import argparse
import asyncio
import json
import random
import re
import statistics
import time

from rig import LeanTerminal, Unit, running_unit

SENDER, OWNER = "222-1=SENDER", "222-2=OWNER"
WINDOW = 200


async def fill(sender: LeanTerminal, count: int) -> None:
    for start in range(0, count, WINDOW):
        numbers = range(start, min(start + WINDOW, count))
        for number in numbers:
            sender.send(f"<TID={OWNER}>", f"message {number}")
        for _ in numbers:
            await sender.document(b"SEND-ACK")


async def keep_sending(sender: LeanTerminal, waits: list[float], stop: asyncio.Event) -> None:
    while not stop.is_set():
        start = time.monotonic()
        sender.send(f"<TID={SENDER}>", "meanwhile")
        await sender.document(b"SEND-ACK")
        waits.append(time.monotonic() - start)
        await asyncio.sleep(0.02)


async def measure(unit: Unit, sizes: list[int]) -> None:
    sender, owner = await LeanTerminal.log_on(unit, SENDER), await LeanTerminal.log_on(unit, OWNER)
    held = 0
    for size in sizes:
        await fill(sender, size - held)
        held = size
        queries, fetches, waits = [], [], []
        stop = asyncio.Event()
        other = asyncio.create_task(keep_sending(sender, waits, stop))
        for _ in range(3):
            start = time.monotonic()
            owner.write("3.7: DS-QUERY:")
            report = await owner.document(b"DS-REPORT")
            queries.append(time.monotonic() - start)
        stop.set()
        await other
        ids = re.findall(rb"RETRIEVAL-ID: (\d+)", report)
        if len(ids) != size:
            raise SystemExit(f"the report has {len(ids)} entries, not {size}")
        for retrieval_id in random.Random(1).sample(ids, 200):  # Without RDEP, so that they stay.
            start = time.monotonic()
            owner.write(f"3.9: OUTPUT-REQUEST:\r\n38: RETRIEVAL-ID: {retrieval_id.decode()}")
            await owner.document(b"OUTPUT-MESSAGE")
            await owner.document(b"message")
            fetches.append(time.monotonic() - start)
        query = statistics.median(queries)
        result = {
            "messages": size,
            "query_ms": round(query * 1e3),
            "query_us_per_entry": round(query / size * 1e6, 1),
            "other_ms": round(max(waits) * 1e3),
            "fetch_ms": round(statistics.median(fetches) * 1e3, 2),
            "rss_mb": unit.peak_memory_mb(),
        }
        print(json.dumps(result), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[1000, 10_000, 100_000])
    sizes = sorted(parser.parse_args().sizes)
    with running_unit([SENDER, OWNER], stores=True) as unit:
        asyncio.run(measure(unit, sizes))


if __name__ == "__main__":
    main()
