"""Measure the unit's memory with many logged-on terminals, and what an admin's command costs then.

The terminals share one password hash, so the unit checks it once. Prints one JSON line.
"""

import argparse
import asyncio
import json
import resource
import sys
import time
from contextlib import closing

from rig import PASSWORD, Unit, running_unit

from tlmau.model.names import fold
from tlmau_store import open_database
from tlmau_store.tables import terminals

FIRST = "222-0=BENCH"
AT_ONCE = 100
COMMANDS = 5
SETTLE_SECONDS = 2

Link = tuple[asyncio.StreamReader, asyncio.StreamWriter]


def subscribe(unit: Unit, names: list[str]) -> None:
    with closing(open_database(unit.store)) as database, database.writing() as tx:
        (first,) = terminals.everyone(tx)
        for name in names:
            terminals.save(tx, first.replace(id=name, folded_id=fold(name)), [])


async def log_on(unit: Unit, name: str) -> Link:
    """Output is turned on, as a terminal that waits for messages has it."""
    reader, writer = await asyncio.open_connection("127.0.0.1", unit.port)
    writer.write(f"CSS {name} PASSWORD={PASSWORD}\r\nCSCC\r\n".encode())
    if not (answer := await reader.readline()).startswith(b"RSSP"):
        sys.exit(f"the log-on got {answer!r}")
    await reader.readuntil(b"\nCSCC\r\n")
    return reader, writer


async def processor_ms(unit: Unit, with_command: bool) -> float:
    """Return the unit's processor time in a few seconds, which may start with a change outside."""
    before = unit.processor_seconds()
    if with_command:
        with closing(open_database(unit.store)) as database, database.writing() as tx:
            terminals.register(tx, FIRST, json.dumps({"auto_forward_comment": str(time.time())}))
    await asyncio.sleep(SETTLE_SECONDS)
    return 1000 * (unit.processor_seconds() - before)


async def measure(unit: Unit, names: list[str]) -> dict[str, float]:
    links = [await log_on(unit, FIRST)]
    figures = {"terminals": len(names), "rss_mb_before": unit.peak_memory_mb()}
    started = time.monotonic()
    for start in range(0, len(names), AT_ONCE):
        some = names[start : start + AT_ONCE]
        links += await asyncio.gather(*(log_on(unit, name) for name in some))
    figures["seconds_to_log_on"] = round(time.monotonic() - started, 1)
    quiet = await processor_ms(unit, with_command=False)
    busy = [await processor_ms(unit, with_command=True) for _ in range(COMMANDS)]
    figures["processor_ms_a_second"] = round(quiet / SETTLE_SECONDS)
    figures["processor_ms_a_command"] = round(sum(busy) / COMMANDS - quiet)
    figures["rss_mb"] = unit.peak_memory_mb()
    for reader, writer in links:
        writer.write(b"CDD 0\r\n")
        if await reader.readline() != b"RDDP 0\r\n":
            sys.exit("a session didn't last")
    for _, writer in links:
        writer.close()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--terminals", type=int, default=10_000)
    names = [f"222-{number + 1}=BENCH" for number in range(parser.parse_args().terminals)]
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard))  # The unit must raise its own.
    with running_unit([FIRST]) as unit:
        resource.setrlimit(resource.RLIMIT_NOFILE, (len(names) + 100, hard))
        subscribe(unit, names)
        print(json.dumps(asyncio.run(measure(unit, names))))


if __name__ == "__main__":
    main()
