"""Measure what terminals that never read, or send an octet a second, cost the others.

Runs without and with them take turns on one unit. Prints one JSON line a run, then the medians.
"""

import argparse
import json
import socket
import statistics
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from load import submit, terminal_ids
from rig import PASSWORD, Unit, running_unit, vola_config

WORKERS = terminal_ids(20)
SLOW = "222-99=SLOW"
REQUEST = b"CDS %d CONTROL\r\n3.1: SEND:\r\n62: QUANTITY-OF-DOCS: 0\r\n22: TO: <broken\r\n.\r\n"


def log_on(unit: Unit) -> socket.socket:
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    link.connect(("127.0.0.1", unit.port))
    link.sendall(f"CSS {SLOW} PASSWORD={PASSWORD}\r\n".encode())
    if not link.recv(1000).startswith(b"RSSP"):
        raise SystemExit("the log-on was refused")
    return link


@contextmanager
def never_reading(unit: Unit) -> Iterator[None]:
    """It writes requests until the unit takes no more, and reads none of the answers."""
    with log_on(unit) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        link.settimeout(1)
        with suppress(TimeoutError):
            for reference in range(1, 10**9):
                link.sendall(REQUEST % reference)
        yield


@contextmanager
def trickling(unit: Unit, count: int) -> Iterator[None]:
    """Each is inside a document, and adds an octet a second."""
    stop = threading.Event()

    def trickle() -> None:
        while not stop.wait(1 / count):
            links.append(links.pop(0))
            links[0].sendall(b"x")

    with ExitStack() as stack:
        links = [stack.enter_context(log_on(unit)) for _ in range(count)]
        for link in links:
            link.sendall(b"CDS 1 CONTROL\r\n")
        thread = threading.Thread(target=trickle)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield


def run(unit: Unit, messages: int) -> dict[str, float]:
    unit.wait_until_quiet()
    before = unit.processor_seconds()
    load = submit([unit.port], WORKERS, messages)
    return {
        "accepted_per_s": round(messages / (load.finished_at - load.sent_at[0])),
        "processor_ms_each": round(1000 * (unit.processor_seconds() - before) / messages, 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=3000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--trickling", type=int, default=20)
    arguments = parser.parse_args()
    runs: dict[str, list[dict[str, float]]] = {"nobody": [], "never reads": [], "trickles": []}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        config = vola_config(f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        with running_unit([*WORKERS, SLOW], config) as unit:
            run(unit, 500)  # The passwords are checked once.
            for _ in range(arguments.runs):
                company = (ExitStack(), never_reading(unit), trickling(unit, arguments.trickling))
                for name, beside in zip(runs, company, strict=True):
                    with beside:
                        runs[name].append(run(unit, arguments.messages))
                    print(json.dumps({"beside": name} | runs[name][-1]), flush=True)
            memory = unit.peak_memory_mb()
    for name, results in runs.items():
        medians = {key: statistics.median(one[key] for one in results) for key in results[0]}
        print(json.dumps({"median": name} | medians))
    print(json.dumps({"rss_mb": memory}))


if __name__ == "__main__":
    main()
