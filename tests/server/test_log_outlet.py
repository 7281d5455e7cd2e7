"""Standard error may be unread, closed or full. That costs lines, which are counted."""

import json
import os
import pty
import resource
import signal
import socket
import subprocess
import sys
import threading
import tty
from contextlib import suppress

import pytest

from tests.support.bank import http
from tests.support.rig import eventually
from tests.support.service import NOBODY
from tests.support.serving import start_unit
from tests.support.terminal import PATIENCE

NOISY = """
import sys, traceback, warnings, structlog, twisted.logger
from tlmau.server.log import dropped_lines, start_logging

start_logging()
for number in range(5000):
    structlog.get_logger().info("line", number=number, padding="x" * 300)
if sys.argv[1:]:
    warnings.warn("w" * 100_000)
    twisted.logger.Logger().error("from Twisted")
    print(dropped_lines(), flush=True)
    raise ValueError("t" * 100_000)
print(dropped_lines(), flush=True)
sys.stdin.read()
"""


def a_terminal():
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    return ours, theirs


def a_socket():
    return tuple(one.detach() for one in socket.socketpair())


KINDS = pytest.mark.parametrize("make", [os.pipe, a_socket, a_terminal])


def noisy(stderr, *arguments, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
    process = subprocess.Popen([sys.executable, "-c", NOISY, *arguments], **pipes, **options)
    os.close(stderr)
    return process


def accounted_for(text):
    entries = [json.loads(line) for line in bytes(text).split(b"\n")[:-1]]
    numbers = [entry["number"] for entry in entries if entry["event"] == "line"]
    assert numbers == sorted(set(numbers))
    return len(numbers) + sum(entry.get("lines", 0) for entry in entries)


@KINDS
@pytest.mark.parametrize("is_closed", [False, True])
def test_nothing_waits_for_a_reader_not_even_the_exit(make, is_closed):
    ours, theirs = make()
    if is_closed:
        os.close(ours)
    with noisy(theirs, "and crash") as process:
        try:
            assert process.wait(PATIENCE) == 1
            assert int(process.stdout.read()) > 0
        finally:
            process.kill()
    if not is_closed:
        os.close(ours)


@KINDS
def test_each_line_is_written_whole_or_counted_once_somebody_reads(make):
    ours, theirs = make()
    heard = bytearray()

    def read():
        with suppress(OSError):
            while block := os.read(ours, 2**16):
                heard.extend(block)

    with noisy(theirs) as process:
        assert int(process.stdout.readline()) > 0
        (reader := threading.Thread(target=read, daemon=True)).start()
        eventually(lambda: b"log_lines_dropped" in heard and accounted_for(heard) == 5000)
    reader.join()
    os.close(ours)


@pytest.mark.skipif(sys.platform != "linux", reason="it changes another process's limit")
def test_after_a_full_disk_the_broken_line_is_finished_and_the_rest_are_counted(tmp_path):
    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))

    path = tmp_path / "log"
    with noisy(os.open(path, os.O_WRONLY | os.O_CREAT), preexec_fn=little_room) as process:
        assert int(process.stdout.readline()) == 4997
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: accounted_for(path.read_bytes()) == 5000)


def into_a_pipe(folder):
    os.dup2(os.open(folder / "pipe", os.O_WRONLY), 2)


def test_a_unit_whose_log_is_unread_serves_counts_and_stops(rig):
    os.mkfifo(rig.folder / "pipe")
    rig.configure(listen={"http": "127.0.0.1:0"})
    rig.process = start_unit(rig.config_path, rig.folder / "unit.log", into_a_pipe)
    with (rig.folder / "pipe").open() as pipe:
        listening = next(one for one in map(json.loads, pipe) if one["event"] == "listening")
        rig.port, rig.http = int(listening["terminals"].rpartition(":")[2]), listening["http"]
        acme = rig.terminal()
        for _ in range(1000):
            assert acme.send(NOBODY, "text").name == "SEND-ACK"
        eventually(lambda: "lines_dropped_total 0.0" not in http(rig, "GET", "/metrics")[1])
        assert rig.stop() == 0
