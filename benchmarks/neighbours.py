"""Measure what the heaviest jobs cost another terminal, and the unit with its workers.

Each job gets a unit of its own, and runs twice: once to its end, and once to be cut short by
SIGTERM. Prints one JSON line a job. Linux only.
"""

import argparse
import json
import multiprocessing
import os
import re
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any

from heavy_jobs import JOBS, SENDERS, Job, Wire
from rig import Unit, running_unit, vola_config

NEIGHBOUR = "222-99=OTHER"
PAUSE = 0.02  # Between two of its tries, and two looks at the memory.


def resident_mb(pid: int) -> float:
    """Return that of a process and its children."""
    total = 0.0
    with suppress(OSError, IndexError):  # It has ended.
        total = int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0])
        total *= 1024 / 1e6
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(resident_mb(int(child)) for child in children.read_text().split())
    return total


def be_the_neighbour(unit: Unit, ready: Event, stop: Event, results: Any) -> None:
    """It has a process of its own, so that the job's threads don't delay its clock."""
    worst = {"ack_ms": 0.0, "log_on_ms": 0.0, "peak_mb": 0.0}

    def watch_memory() -> None:
        while not stop.wait(PAUSE):
            worst["peak_mb"] = max(worst["peak_mb"], resident_mb(unit.pid))

    @contextmanager
    def timed(key: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        worst[key] = max(worst[key], 1000 * (time.monotonic() - start))

    def keep_logging_on() -> None:
        while not stop.wait(PAUSE):
            with timed("log_on_ms"):
                Wire(unit, NEIGHBOUR).close()

    wire = Wire(unit, NEIGHBOUR)  # The first log-on checks the password's hash.
    threads = [threading.Thread(target=one) for one in (watch_memory, keep_logging_on)]
    for thread in threads:
        thread.start()
    ready.set()
    while not stop.wait(PAUSE):
        with timed("ack_ms"):
            wire.send(f"<TID={NEIGHBOUR}>", b"meanwhile")
    for thread in threads:
        thread.join()
    results.put({key: round(value) for key, value in worst.items()})


@contextmanager
def unit_for(job: Job) -> Iterator[Unit]:
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        config = 'http = "127.0.0.1:0"\n' + vola_config(
            f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        )
        with running_unit([*SENDERS, NEIGHBOUR], config + job.config, stores=True) as unit:
            Wire(unit, NEIGHBOUR).close()
            for terminal in SENDERS[: job.terminals]:
                Wire(unit, terminal).close()
            job.prepare(unit)
            unit.wait_until_quiet()
            yield unit


def beside(unit: Unit, job: Job) -> dict[str, float]:
    context = multiprocessing.get_context("spawn")
    ready, stop, results = context.Event(), context.Event(), context.Queue()
    neighbour = context.Process(target=be_the_neighbour, args=(unit, ready, stop, results))
    neighbour.start()
    ready.wait()
    start = time.monotonic()
    try:
        job.run(unit)
        seconds = time.monotonic() - start
    finally:
        stop.set()
    figures: dict[str, float] = results.get()
    neighbour.join()
    return figures | {"job_s": round(seconds, 1)}


def seconds_to_stop(unit: Unit, job: Job, after: float) -> float:
    def run() -> None:
        with suppress(Exception, SystemExit):  # The unit goes away under it.
            job.run(unit)

    threading.Thread(target=run, daemon=True).start()
    time.sleep(after)
    start = time.monotonic()
    os.kill(unit.pid, signal.SIGTERM)
    os.waitid(os.P_PID, unit.pid, os.WEXITED | os.WNOWAIT)
    return round(time.monotonic() - start, 1)


def idle_mb() -> float:
    with running_unit([NEIGHBOUR]) as unit:
        unit.wait_until_quiet()
        return round(resident_mb(unit.pid), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(JOBS)}; by default all")
    parser.add_argument("--no-sigterm", action="store_true")
    arguments = parser.parse_args()
    print(json.dumps({"idle_mb": idle_mb()}), flush=True)
    for name in arguments.jobs or JOBS:
        job = JOBS[name]
        with unit_for(job) as unit:
            figures = beside(unit, job)
            if not arguments.no_sigterm:
                figures["sigterm_s"] = seconds_to_stop(unit, job, min(figures["job_s"] / 2, 2))
        print(json.dumps({"job": name} | figures), flush=True)


if __name__ == "__main__":
    main()
