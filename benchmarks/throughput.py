"""Measure SMS accepted and handed over a second, in turns with Postfix.

Each terminal has one SEND in flight. The unit has its default settings, and its real VolaSMS back
end talks to a light sink in another process. Prints one JSON line a run, and then the medians.
"""

import argparse
import asyncio
import json
import multiprocessing
import statistics
import subprocess
import sys
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from multiprocessing.connection import Connection
from pathlib import Path
from urllib.parse import parse_qs

from rig import LeanTerminal, Unit, running_unit, vola_config

LIMIT_SECONDS = 240


def sink(messages: int, pipe: Connection) -> None:
    """Tell the port, and later the time at which every distinct text had been confirmed."""
    parked: list[str] = []
    confirmed: set[str] = set()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self) -> None:
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            answers = []
            for group in form["SENDDATA"][0].split("\r\n") if "SENDDATA" in form else ():
                cid, _, _, text, *_ = group.split("\t")
                parked.append(text)
                answers.append(f"{cid};{len(parked)};null")
            for order in form["ORDERID"][0].split(",") if "ORDERID" in form else ():
                confirmed.add(parked[int(order) - 1])
                if len(confirmed) == messages:
                    pipe.send(time.monotonic())
            page = "<HTML>\r\n<BODY>\r\n01 " + "\t".join(answers) + "\r\n</BODY>\r\n</HTML>"
            self.wfile.write(
                f"HTTP/1.1 200 OK\r\nContent-Length: {len(page)}\r\n\r\n{page}".encode()
            )

    server = HTTPServer(("127.0.0.1", 0), Handler)
    pipe.send(server.server_port)
    server.serve_forever()


async def submit(unit: Unit, names: list[str], messages: int) -> tuple[float, float]:
    terminals = [await LeanTerminal.log_on(unit, name) for name in names]
    numbers = iter(range(messages))

    async def work(terminal: LeanTerminal) -> None:
        for number in numbers:
            terminal.send(
                f"<DDA=SMS,+39347{number:07}>", f"msg{number:08} a short benchmark message"
            )
            await terminal.document(b"SEND-ACK")
        terminal.writer.close()

    start = time.monotonic()
    async with asyncio.timeout(LIMIT_SECONDS):
        await asyncio.gather(*map(work, terminals))
    return start, time.monotonic()


def measure_unit(messages: int, clients: int) -> dict[str, float]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=sink, args=(messages, theirs), daemon=True)
    process.start()
    names = [f"222-{number}=BENCH" for number in range(clients)]
    try:
        with running_unit(names, vola_config(f"http://127.0.0.1:{ours.recv()}/")) as unit:
            start, accepted = asyncio.run(submit(unit, names, messages))
            if not ours.poll(LIMIT_SECONDS):
                sys.exit("not every message reached the sink")
            return {
                "accepted_per_s": round(messages / (accepted - start)),
                "delivered_per_s": round(messages / (ours.recv() - start)),
                "rss_mb": unit.peak_memory_mb(),
            }
    finally:
        process.terminate()


def measure_postfix(messages: int, clients: int) -> dict[str, float]:
    script = Path(__file__).with_name("postfix.sh")
    result: dict[str, float] = json.loads(
        subprocess.check_output([script, str(messages), str(clients)])
    )
    return {key: result[key] for key in ("accepted_per_s", "delivered_per_s", "rss_mb")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=10_000)
    parser.add_argument("--terminals", type=int, default=50)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="leave Postfix out")
    arguments = parser.parse_args()
    peers = {"tlmau": measure_unit} | ({} if arguments.alone else {"postfix": measure_postfix})
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in peers}
    for _ in range(arguments.runs):
        for name, measure in peers.items():
            runs[name].append(measure(arguments.messages, arguments.terminals))
            print(json.dumps({"peer": name} | runs[name][-1]), flush=True)
    for name, results in runs.items():
        medians = {key: statistics.median(run[key] for run in results) for key in results[0]}
        print(json.dumps({"median": name} | medians))
    if not arguments.alone:
        ratios = {
            key: round(
                statistics.median(a[key] / b[key] for a, b in zip(*runs.values(), strict=True)), 2
            )
            for key in ("accepted_per_s", "delivered_per_s")
        }
        print(json.dumps({"median": "tlmau / postfix"} | ratios))


if __name__ == "__main__":
    main()
