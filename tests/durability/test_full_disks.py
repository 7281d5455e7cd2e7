"""Writes that the kernel refuses: a file system that is full, and a limit on a file's size."""

import resource
import subprocess
from contextlib import contextmanager, suppress

import pytest

from tests.support import impatient
from tests.support.api import serving
from tests.support.bank import http, push, request
from tests.support.rig import ACME, eventually
from tests.support.scripted import sms
from tests.support.service import FAX, collect, refusal
from tests.support.terminal import PASSWORD


@pytest.fixture
def small_disk(tmp_path, program):
    folder = tmp_path / "small"
    folder.mkdir()
    mount = [program("mount"), "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    yield folder
    subprocess.run([program("umount"), "--lazy", folder], check=True)


@contextmanager
def filled(folder):
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(65536))
    yield
    (folder / "filler").unlink()


@contextmanager
def no_larger_files(rig):
    usual = resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE)
    size = (rig.folder / "tlmau.db-wal").stat().st_size
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (size, usual[1]))
    yield
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, usual)


def health(rig):
    return http(rig, "GET", "/healthz", account=None)[0]


def check_refusal_and_recovery(rig, trouble, cause):
    vola = rig.provider("vola", retry_after="10ms")
    vola.switches.fault = "drop-45"
    rig.in_child = impatient.install
    api, acme = serving(rig), rig.terminal()
    acks = [acme.send(sms(1), "before")]
    eventually(lambda: vola.commands["45"])

    with trouble():
        assert refusal(acme.try_send(sms(2), "refused")).startswith("IPM-Not-Submitted")
        assert health(rig) == 503
        assert push(rig, request("refused"))[0] == 503
        assert api("POST", "/messages", {"to": ["sms:+393470000003"], "text": "no"}).status == 503
        assert cause in rig.logged("store_failed")[0]["reason"]
        vola.switches.fault = None
        eventually(lambda: rig.logged("paused_until_the_store_works"))
        assert "store failed" in rig.socket().say(f"CSS {ACME} PASSWORD={PASSWORD}")
        assert health(rig) == 503

    assert health(rig) == 200
    acks.append(acme.send(sms(4), "after"))
    eventually(lambda: len(api.get("/mailbox")["entries"]) == 2)
    notices = collect(rig.restart().terminal())
    assert sorted((one["SUBMISSION-ID"], one["NOTIFICATION-TYPE"]) for one in notices) == sorted(
        (ack["SUBMISSION-ID"], "Delivery") for ack in acks
    )
    assert sorted(one.text for one in rig.sent["vola"]) == ["after", "before"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux")
@pytest.mark.sqlite_only
def test_a_failed_write_gives_a_refusal_and_the_unit_recovers(rig):
    check_refusal_and_recovery(rig, lambda: no_larger_files(rig), "disk I/O error")


@pytest.mark.sqlite_only
def test_a_full_disk_gives_a_refusal_and_the_unit_recovers(small_disk, rig):
    rig.configure(unit={"store": "small/tlmau.db"})
    check_refusal_and_recovery(rig, lambda: filled(small_disk), "free some disk space")


def test_a_full_spool_folder_delays_its_files_and_leaves_no_part_of_one(small_disk, rig):
    spools = {"uf": small_disk / "uf", "x400": small_disk / "x400"}
    for kind, outbox in spools.items():
        rig.provider(kind, outbox=str(outbox)).switches.fault = "asleep"
    rig.provider("vola")
    serving(rig)

    with filled(small_disk):
        rig.terminal().send(f"{FAX}, <CN=DE;ADMD=DBP;SN=Meier>, {sms(1)}", "once")
        rig.await_states("queued", "queued", "delivered")
        eventually(lambda: len(rig.logged("backend_paused")) == 2)
        assert all("No space left" in line["reason"] for line in rig.logged("backend_paused"))
        assert 'tlmau_backend_up{backend="uf"} 0' in http(rig, "GET", "/metrics")[1]
        assert health(rig) == 200  # The unit still takes messages.

    rig.await_states("awaiting_report", "awaiting_report", "delivered")
    assert [len(list(outbox.iterdir())) for outbox in spools.values()] == [1, 1]
    for kind in spools:
        rig.simulators[kind].switches.fault = None
    rig.await_states("delivered", "delivered", "delivered")
    assert [[one.text for one in ones] for ones in rig.sent.values()] == [["once"]] * 3
