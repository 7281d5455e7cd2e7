"""Measure SMS handed to a light SMPP carrier a second, and the share of what its window allows.

Fifty terminals each have one SEND in flight. Prints one JSON line a row.
"""

import argparse
import asyncio
import json
from collections.abc import Callable
from functools import partial

from rig import LeanTerminal, Unit, running_unit
from smpp_sink import running_smpp_sink

TERMINALS = [f"222-{number}=BENCH" for number in range(1000, 1050)]


async def submit(unit: Unit, messages: int) -> None:
    async def send(terminal: LeanTerminal, numbers: range) -> None:
        for number in numbers:
            terminal.send(f"<DDA=SMS,+39347{number:07}>", f"Your code is {number}")
            await terminal.document(b"SEND-ACK")
        terminal.writer.close()

    terminals = [await LeanTerminal.log_on(unit, name) for name in TERMINALS]
    await asyncio.gather(
        *(send(one, range(at, messages, len(terminals))) for at, one in enumerate(terminals))
    )


def from_terminals(
    messages: int, delay: float, window: int = 10, binds: int = 1, receipts: bool = False
) -> dict[str, float]:
    with (
        running_smpp_sink(messages, delay, receipts) as sink,
        running_unit(TERMINALS, sink.config(f"window = {window}\nbinds = {binds}")) as unit,
    ):
        asyncio.run(submit(unit, messages))
        tally, memory = sink.tally(), unit.peak_memory_mb()
    rate = messages / (tally.last_answered_at - tally.first_at)
    figures = {"per_s": round(rate), "most_unanswered": tally.most_unanswered, "rss_mb": memory}
    return figures | ({"of_window": round(rate * delay / window / binds, 3)} if delay else {})


ROWS: dict[str, Callable[[], dict[str, float]]] = {
    "window-1": partial(from_terminals, 100, 0.05, window=1),
    "window-10": partial(from_terminals, 2000, 0.05),
    "window-10-receipts": partial(from_terminals, 2000, 0.05, receipts=True),
    "window-10-binds-4": partial(from_terminals, 6000, 0.05, binds=4),
    "window-50": partial(from_terminals, 6000, 0.05, window=50),
    "at-once": partial(from_terminals, 10_000, 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    for row in parser.parse_args().rows:
        print(json.dumps({"row": row} | ROWS[row]()), flush=True)


if __name__ == "__main__":
    main()
