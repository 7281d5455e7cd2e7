"""Trace a unit's system calls: each message is in the WAL, and that is synced, before its ack."""

import re
import subprocess

import pytest

from tests.support import unsynced
from tests.support.rig import ACME, BETA, GAMMA
from tests.support.service import TO_BETA
from tests.support.terminal import PATIENCE

CALLS = "trace=pwrite64,pwritev,write,writev,sendto,sendmsg,fsync,fdatasync"


def early_acks(trace, ids):
    """Return the ids that left before a whole sync had followed their first write to the WAL."""
    written, synced, acked, early, syncing = set(), set(), set(), set(), {}
    for line in trace.splitlines():
        thread, call = line.split(maxsplit=1)
        named = {one for one in ids if one in call}
        if re.match(r"f(data)?sync\(\d+<[^>]*-wal>", call):
            syncing[thread] = set(written)
        elif re.match(r"pwrite\w*\(\d+<[^>]*-wal>", call):
            written |= named
        elif re.match(r"\w+\(\d+<socket:", call):
            acked |= named
            early |= named - synced
        if thread in syncing and not call.endswith("<unfinished ...>"):
            covered = syncing.pop(thread)
            synced |= covered if call.endswith("= 0") else set()
    assert acked == ids
    return early


@pytest.mark.parametrize("sabotage", [None, unsynced.install], ids=["as it is", "without syncs"])
@pytest.mark.sqlite_only
def test_a_sync_of_the_wal_precedes_each_send_ack(rig, program, sabotage):
    strace, trace = program("strace"), rig.folder / "trace"
    rig.in_child = sabotage
    rig.subscribe(BETA, document_store=True)
    terminals = [rig.terminal(ACME), rig.terminal(GAMMA)]
    command = [strace, "-f", "-y", "-s", "8192", "-e", CALLS, "-o", trace, "-p", rig.process.pid]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as tracer:
        try:
            if "attached" not in (said := tracer.stderr.readline()):
                pytest.skip(f"strace may not attach here: {said}")
            ids = {terminals[0].send(TO_BETA, "alone")["SUBMISSION-ID"] for _ in range(3)}
            for terminal in terminals * 5:  # These share their commits.
                terminal.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: {TO_BETA}", "together")
            ids |= {terminal.tapdu()["SUBMISSION-ID"] for terminal in terminals * 5}
        finally:
            tracer.terminate()
            tracer.wait(PATIENCE)

    assert len(ids) == 13
    assert early_acks(trace.read_text(), ids) == (ids if sabotage else set())
