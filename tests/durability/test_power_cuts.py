"""Cut the power before each sync of a real unit, start another on what is left, and count.

Messages go to a terminal and into two outboxes, and files come in. The providers are slow: they
take nothing until the end, so what is then in an outbox is what is sent.
"""

import os
import re
import stat
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from tests.support import unsynced
from tests.support.disk import Disk, trace_this_process, write_image
from tests.support.rig import ACME, BETA, Rig, eventually
from tests.support.service import FAX, TO_BETA
from tlmau.backends.spools import inbox
from tlmau_store.sqlite import database

pytestmark = pytest.mark.sqlite_only

OUTGOING = {"for-uf": FAX, "for-x400": "<CN=DE;ADMD=DBP;SN=Meier>", "for-beta": TO_BETA}
JUNK = b"no UF file\n"
ONCE_EACH = Counter(
    ["for-uf", "for-x400", "a report", "for-beta", "from-uf", "from-x400", "set aside"]
)
IN_MAILBOX = "SELECT content FROM mailbox JOIN documents USING (message_id) WHERE terminal = ?"


def without_store_syncs():
    unsynced.install(None)


def without_file_syncs():
    os.fsync = partial(_sync_unless, stat.S_ISREG)


def without_folder_syncs():
    os.fsync = partial(_sync_unless, stat.S_ISDIR)


def _sync_unless(is_spared, descriptor, sync=os.fsync):
    """SQLite's own syncs don't come this way."""
    if not is_spared(os.fstat(descriptor).st_mode):
        sync(descriptor)


def impatient(folder):
    inbox.STILL_SECONDS = 0


def traced(sabotage, folder):
    impatient(folder)
    database._USUAL_WAL = 400_000  # So that the WAL is checkpointed, and starts again.
    if sabotage:
        sabotage()
    trace_this_process(folder / "trace")


def set_up(rig):
    """The outboxes don't exist yet. The inboxes' files are safely on disk."""
    (disk := rig.folder / "disk").mkdir()
    for kind, to in (("uf", None), ("x400", BETA)):
        provider = rig.provider(kind, outbox=f"disk/{kind}/out", inbox=f"disk/{kind}/in")
        provider.receive(f"from-{kind}", recipient=to)
        rig.simulators.pop(kind).stop()
        provider.outbox.rmdir()
        rig.sections["backends"][kind] |= {"outbox": f"disk/{kind}/out", "inbox": f"disk/{kind}/in"}
    (disk / "uf/in/junk").write_bytes(JUNK)
    rig.configure(unit={"store": "disk/tlmau.db"}, inbound=[{"backend": "uf", "terminal": BETA}])
    rig.subscribe(ACME)
    rig.subscribe(BETA, document_store=True)
    return Disk(disk)


def run_to_the_end(rig):
    """Submit each message, or repeat it under its key. Return their ids."""
    rig.store = rig.folder / "disk/tlmau.db"
    acme = rig.socket().log_on(ACME)
    ids = {
        acme.send(to, text, elements=f"THIS-IPM: LID={text}")["SUBMISSION-ID"]
        for text, to in OUTGOING.items()
    }
    acme.close()
    eventually(lambda: not [path for path in rig.folder.glob("disk/*/in/*") if path.is_file()])
    eventually(lambda: not {"queued", "prepared"} & set(rig.states()))
    return ids


def cuts_of_a_run(rig, sabotage=None):
    disk, trace = set_up(rig), rig.folder / "trace"
    rig.in_child = partial(traced, sabotage)
    rig.start()
    if (refusal := trace.with_suffix(".refused")).exists():
        pytest.skip(f"strace may not attach here: {refusal.read_text()}")
    ids = run_to_the_end(rig)
    assert rig.stop() == 0
    eventually(lambda: re.search(rf"\n{rig.process.pid} +\+\+\+ exited", trace.read_text()))
    cuts = disk.cuts(trace.read_text())
    acknowledged = [{one for one in ids if one.encode() in said} for _, said in cuts]
    assert (acknowledged[0], acknowledged[-1]) == (set(), ids) or sabotage
    return [(image, acks) for (image, _), acks in zip(cuts, acknowledged, strict=True)]


def what_arrived(rig):
    arrived = Counter(content.decode().strip() for (content,) in rig.rows(IN_MAILBOX, BETA))
    for path in rig.folder.glob("disk/*/out/[!.]*"):
        content = path.read_bytes()
        text = re.search(rb"for-(uf|x400)", content)
        is_report = content.startswith(b"\xa1")
        arrived["a report" if is_report else text[0].decode() if text else "a damaged file"] += 1
    for path in rig.folder.glob("disk/uf/in/unreadable/*"):
        if path.read_bytes() == JUNK and path.with_name(f"{path.name}.reason").read_text():
            arrived["set aside"] = 1  # A cut between the two folders' syncs leaves a second copy.
    return arrived


def faults_after(original, number, cut):
    image, acknowledged = cut
    (folder := original.folder / f"cut-{number}").mkdir()
    write_image(image, folder / "disk")
    with closing(Rig(folder).configure(**original.sections)) as rig:
        rig.in_child = impatient
        forgotten = acknowledged - run_to_the_end(rig)
        rig.kill()
        assert rig.rows("PRAGMA integrity_check") == [("ok",)]
        arrived = what_arrived(rig)
    faults = {"an acknowledged message is forgotten"} if forgotten else set()
    faults |= {f"lost: {name}" for name in ONCE_EACH - arrived}
    return faults | {f"too many: {name}" for name in arrived - ONCE_EACH}


def test_a_power_cut_at_any_moment_loses_nothing_and_doubles_nothing(rig, program):
    program("strace")
    cuts = cuts_of_a_run(rig)
    assert len(cuts) > 20
    assert len({image["tlmau.db"] for image, _ in cuts}) > 2  # There were checkpoints.
    with ThreadPoolExecutor(3) as pool:
        faults = pool.map(partial(faults_after, rig), range(len(cuts)), cuts)
        assert {number: found for number, found in enumerate(faults) if found} == {}


@pytest.mark.parametrize(
    ("sabotage", "expected"),
    [
        (without_store_syncs, {"an acknowledged message is forgotten", "too many: for-uf"}),
        (without_file_syncs, {"lost: for-uf", "lost: for-x400", "too many: a damaged file"}),
        (without_folder_syncs, {"lost: for-uf", "lost: for-x400"}),
    ],
)
def test_the_count_shows_a_sync_that_is_missing(rig, program, sabotage, expected):
    program("strace")
    assert faults_after(rig, "last", cuts_of_a_run(rig, sabotage)[-1]) >= expected
