"""A heavy message holds up no light one, and one that is too much fails alone."""

import os
import signal
from pathlib import Path

import pytest
from PIL import Image

from tests.backends.uf.bench import incoming, zipped
from tests.support.rig import ACME, BETA, eventually
from tests.support.samples import saved
from tests.support.service import FAX, SMS

MMS, ABROAD = "<DDA=MMS,+46701234567>", "<CN=DE;ADMD=DBP;SN=Meier>"
PICTURE = (saved(Image.new("RGB", (64, 64)), "PNG"), "NAME=a.png")
LONG = "\n".join(["città"] * 2000)
HEAVY = {"uf": (FAX, LONG), "intime": (MMS, PICTURE), "x400": (ABROAD, LONG)}
HEAVY |= {"vola": (SMS, "Ciao\n" + "\n".join(["\u200b" * 500] * 4))}

pytestmark = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it needs /proc")


def workers_of(rig):
    listings = Path(f"/proc/{rig.process.pid}/task/{rig.process.pid}/children")
    return list(map(int, listings.read_text().split()))


def is_out(rig):
    return [state not in ("queued", "prepared", "failed") for state in rig.states()]


@pytest.fixture
def stall(rig):
    """Have a worker start, freeze it, and give it a second message. Return the worker."""
    frozen = []

    def stall(terminal, to, body):
        terminal.send(to, body)
        eventually(lambda: is_out(rig) == [True])
        frozen.extend(workers_of(rig))
        os.kill(frozen[0], signal.SIGSTOP)
        terminal.send(to, body)
        eventually(lambda: rig.rows("SELECT 1 FROM deliveries WHERE turn != '' AND lease NOTNULL"))
        return frozen[0]

    yield stall
    for worker in frozen:
        if Path(f"/proc/{worker}").exists():
            os.kill(worker, signal.SIGCONT)


@pytest.mark.parametrize("kind", HEAVY)
def test_others_pass_a_conversion_that_hangs(rig, stall, kind):
    rig.provider(kind, simulated=kind in ("vola", "intime"), poll_every="1h")
    to, body = HEAVY[kind]
    acme, beta = rig.terminal(), rig.terminal(BETA)
    worker = stall(acme, to, body)
    acme.send(to, "Ciao")
    beta.send(to, body)
    eventually(lambda: is_out(rig) == [True, False, True, True])
    os.kill(worker, signal.SIGCONT)
    eventually(lambda: all(is_out(rig)))


def test_a_stop_gives_back_what_is_being_converted(rig, stall):
    rig.provider("uf", simulated=False)
    stall(rig.terminal(), FAX, LONG)
    assert rig.stop() == 0
    assert list(rig.rows("SELECT lease, attempts FROM deliveries WHERE state = 'queued'")[0]) == [
        None,
        0,
    ]
    rig.start()
    eventually(lambda: all(is_out(rig)))


def test_a_message_that_breaks_a_limit_fails_alone_and_is_not_passed_on(rig):
    rig.provider("uf", simulated=False)
    rig.provider("uf", "spare", simulated=False, outbox="spare/out", inbox="spare/in")
    rig.configure(limits={"worker_time": "1ms"})
    acme = rig.terminal()
    acme.send(FAX, PICTURE)
    acme.send(FAX, "Ciao")
    rig.await_states("failed", "awaiting_report")
    ((backend, detail),) = rig.rows("SELECT backend, detail FROM deliveries WHERE state = 'failed'")
    assert (backend, "limits.worker_time" in detail) == ("uf", True)


@pytest.mark.parametrize(
    ("kind", "to"), [("vola", SMS), ("hermess", SMS), ("uf", SMS), ("intime", MMS)]
)
def test_a_text_far_too_long_fails_without_a_worker(rig, kind, to):
    rig.provider(kind, simulated=False)
    if kind == "uf":
        rig.configure(routes=[{"channel": "sms", "via": ["uf"]}])
    rig.terminal().send(f"{to}\n=IA5", "\n".join([LONG] * 25))
    rig.await_states("failed")
    assert rig.rows("SELECT diagnostic FROM deliveries")[0][0] == "Content-Too-Long"
    assert workers_of(rig) == []


def test_an_incoming_file_that_breaks_a_limit_is_set_aside(rig):
    rig.provider("uf", simulated=False)
    rig.configure(limits={"worker_time": "1ms"}, inbound=[{"backend": "uf", "terminal": ACME}])
    rig.terminal()
    inbox = rig.folder / "spool/in"
    (inbox / "a").write_bytes(incoming(zipped({"body.txt": b"x" * 10**6}), "0010"))
    (inbox / "b").write_bytes(incoming(b"Subject: Hi\n\nCiao\n"))
    eventually((inbox / "unreadable/a").exists)
    assert "limits.worker_time" in (inbox / "unreadable/a.reason").read_text()
    rig.await_states("awaiting_terminal")


def test_a_message_passes_a_large_circular(rig):
    rig.provider("uf", simulated=False, rate="20/s")
    acme, beta = rig.terminal(), rig.terminal(BETA)
    to = ",\n".join(f"<DDA=FAX,+39021{number:07}>" for number in range(2001))
    acks = [acme.send(to, "Ciao", elements="THIS-IPM: LID=1") for _ in range(2)]
    assert acks[0]["SUBMISSION-ID"] == acks[1]["SUBMISSION-ID"]
    beta.send(FAX, "Ciao")
    eventually(lambda: (out := is_out(rig))[0] and out[-1])
    assert not is_out(rig)[-2]
