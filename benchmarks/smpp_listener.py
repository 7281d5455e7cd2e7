"""Measure SMS a second from SMPP to SMPP, in turns with terminals that send through VolaSMS.

Each client keeps a window of submits in flight. The unit's real back end talks to a light sink in
another process. Prints one JSON line a run, and then the medians.
"""

import argparse
import asyncio
import json
import statistics
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import closing

from rig import PASSWORD, Unit, running_unit
from runs import Figures, unit_run
from smpp_sink import running_smpp_sink

from tlmau.admin import logins
from tlmau.admin.subscribers import hashed
from tlmau.model.logins import Way
from tlmau_store import open_database

HEADER = struct.Struct(">IIII")
BIND, SUBMIT, DELIVER, RESPONSE = 9, 4, 5, 0x80000000
TERMINAL = "222-5551=BENCH"


def pdu(command: int, sequence: int, body: bytes = b"") -> bytes:
    return HEADER.pack(HEADER.size + len(body), command, 0, sequence) + body


def short_message(number: bytes, text: bytes, registered: bool) -> bytes:
    fields = b"\0\5\0BENCH\0\1\1%b\0\0\0\0\0\0%c\0\0\0%c"
    return fields % (number, registered, len(text)) + text


def take_pdus(buffer: bytearray) -> Iterator[tuple[int, int, int]]:
    """Yield each whole one's command, status and sequence number."""
    at = 0
    while len(buffer) - at >= HEADER.size:
        length, command, status, sequence = HEADER.unpack_from(buffer, at)
        if len(buffer) - at < length:
            break
        at += length
        yield command, status, sequence
    del buffer[:at]


async def bind(port: int) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(pdu(BIND, 1, f"bench\0{PASSWORD}\0\0\x34\0\0\0".encode()))
    await reader.readexactly(int.from_bytes(await reader.readexactly(4)) - 4)
    return reader, writer


async def submit(unit: Unit, arguments: argparse.Namespace, receipts: bool) -> Figures:
    """Return the times of the start, the last response and the last receipt."""
    numbers, total = iter(range(arguments.messages)), arguments.messages
    times, seen = {}, {SUBMIT | RESPONSE: 0, DELIVER: 0 if receipts else total}
    done = asyncio.Event()

    def next_submit() -> bytes:
        if (n := next(numbers, None)) is None:
            return b""
        text = b"Benchmark message number %d" % n
        return pdu(SUBMIT, n + 2, short_message(b"39347%07d" % n, text, receipts))

    async def client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(b"".join(next_submit() for _ in range(arguments.window)))
        buffer = bytearray()
        while True:
            buffer += await reader.read(2**16) or sys.exit("the unit closed the connection")
            output = []
            for command, status, sequence in take_pdus(buffer):
                if status:
                    sys.exit(f"a submit got the status {status:#x}")
                is_request = not command & RESPONSE
                output.append(pdu(command | RESPONSE, sequence) if is_request else next_submit())
                seen[command] = seen.get(command, 0) + 1
                times[command] = time.monotonic()
            writer.write(b"".join(output))
            if seen[SUBMIT | RESPONSE] == seen[DELIVER] == total:
                done.set()

    links = [await bind(unit.smpp_port) for _ in range(arguments.binds)]
    start = {"at": time.monotonic(), "processor": unit.processor_seconds()}
    clients = [asyncio.create_task(client(*link)) for link in links]
    await done.wait()
    for task, (_, writer) in zip(clients, links, strict=True):
        task.cancel()
        writer.close()
    return start | {"accepted": times[SUBMIT | RESPONSE], "reported": times.get(DELIVER, 0)}


def smpp_run(arguments: argparse.Namespace, receipts: bool = False) -> Figures:
    """With `receipts`, a message counts as delivered when its client has the receipt."""
    messages = arguments.messages
    with running_smpp_sink(messages, receipts=receipts) as sink:
        config = 'smpp = "127.0.0.1:0"\n' + sink.config(f"window = {arguments.carrier_window}")
        with running_unit([TERMINAL], config) as unit:
            with closing(open_database(unit.store)) as database, database.writing() as tx:
                logins.add(tx, "bench", TERMINAL, Way.SMPP, hashed(PASSWORD))
            times = asyncio.run(submit(unit, arguments, receipts))
            end = max(sink.tally().last_answered_at, times["reported"])
            used = unit.processor_seconds() - times["processor"]
            return {
                "accepted_per_s": round(messages / (times["accepted"] - times["at"])),
                "delivered_per_s": round(messages / (end - times["at"])),
                "processor_us_each": round(1e6 * used / messages),
                "rss_mb": unit.peak_memory_mb(),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--runs", type=int, default=3)
    add("--messages", type=int, default=10_000)
    add("--binds", type=int, default=5)
    add("--window", type=int, default=10, help="of each client")
    add("--carrier-window", type=int, default=100)
    add("--alone", action="store_true", help="leave the terminals out")
    add("--receipts", action="store_true", help="have receipts and notices come back")
    arguments = parser.parse_args()
    in_flight, receipts = arguments.binds * arguments.window, arguments.receipts
    runs = {
        "smpp to smpp": lambda: smpp_run(arguments, receipts),
        "terminals to vola": lambda: unit_run(arguments.messages, in_flight, receipts),
    }
    if arguments.alone:
        del runs["terminals to vola"]
    results: dict[str, list[Figures]] = {name: [] for name in runs}
    for _ in range(arguments.runs):
        for name, run in runs.items():
            results[name].append(run())
            print(json.dumps({"run": name} | results[name][-1]), flush=True)
    for name, figures in results.items():
        medians = {key: statistics.median(one[key] for one in figures) for key in figures[0]}
        print(json.dumps({"median": name} | medians))


if __name__ == "__main__":
    main()
