"""A part of a poll that keeps failing holds up no other part."""

from contextlib import suppress

import pytest

from tests.backends.intime.account import Account
from tests.backends.uf.bench import Bench, notification
from tests.support.rig import ACME, eventually
from tests.support.scripted import later_together, scripted, sms
from tlmau.backends.base import ProviderError
from tlmau.backends.simulators import ftp_simulator
from tlmau.backends.simulators.simulation import Switches
from tlmau.backends.spools import inbox
from tlmau.backends.vola import wire
from tlmau.model.states import State

ENTRY = "2026-07-09\t18:09:05\t393471234567\t{}\t393202043252\tours"


def delivered(form):
    orders = [int(one.partition(":")[0]) for one in form["QUERYDATA"].split(";")]
    return "01 " + "\r\n".join(f"{n}\t20-12-2026,10:00:00,+39347{n:07},3" for n in orders)


def parked(form):
    numbers = [int(group.split("\t")[2][-7:]) for group in form["SENDDATA"].split("\r\n")]
    return "01 " + "\t".join(f"{cid};{n};null" for cid, n in enumerate(numbers, 1))


@pytest.mark.parametrize("failure", ["89", "96", b"<h1>Oops</h1>"])
def test_an_old_order_is_queried_while_incoming_sms_keep_failing(rig, failure):
    answers = {"44": parked, "45": lambda _: "01", "10": lambda _: "01"}
    gateway = scripted(rig, lambda form: answers[form["CMD"]](form), poll_every="5ms")
    rig.configure(inbound=[{"backend": "vola", "terminal": ACME}])
    answers["4"] = lambda _: failure if gateway.asked(4)[1:] else "01 0"
    rig.terminal().send(sms(1), "slow")
    eventually(lambda: gateway.asked(45))
    rig.change("UPDATE awaited_reports SET since = since - 3600")
    polls = len(gateway.asked(4))
    eventually(lambda: len(gateway.asked(4)) > polls + 1)
    answers["10"] = delivered
    rig.await_states("delivered")


def test_an_order_that_the_gateway_chokes_on_holds_up_no_other(rig):
    def script(form):
        if form["CMD"] == "10":
            return "89" if "3:null" in form["QUERYDATA"] else delivered(form)
        return parked(form) if form["CMD"] == "44" else "01"

    scripted(rig, script)
    later_together(rig, *[(sms(n), f"text {n}") for n in range(1, 7)])
    eventually(lambda: rig.states().count("delivered") == 5)
    assert rig.states()[2] != "delivered"


def test_a_key_that_fails_holds_up_no_other_key(rig):
    def script(form):
        if form["CMD"] == "4" and form["KEY"] == "ours" and not gateway.asked(5):
            return f"01 1 {ENTRY.format('hello')}"
        return "89" if form.get("KEY") == "gone" else "01 0" if form["CMD"] == "4" else "01"

    gateway = scripted(rig, script)
    rules = [{"backend": "vola", "terminal": ACME, "key": key} for key in ("gone", "ours")]
    assert rig.configure(inbound=rules).terminal().take().texts == ["hello"]
    eventually(lambda: gateway.asked(5))


@pytest.mark.parametrize("separator", ["\x1a", "\x1a\\", "\x1f"])
@pytest.mark.parametrize("end", ["", "\x1a"])
def test_incoming_sms_may_be_separated_by_1a(separator, end):
    texts = ["one", "a\x1ab", "three"]
    announced, received = wire.read_received(f"3 {separator.join(map(ENTRY.format, texts))}{end}")
    assert (announced, [(one.text, one.key) for one in received]) == (
        3,
        [(text, "ours") for text in texts],
    )


@pytest.fixture
def hang_up_at(monkeypatch):
    """The FTP server closes the connection at each of the commands in this list."""
    lines, obey = [], ftp_simulator._Handler._obey
    monkeypatch.setattr(
        ftp_simulator._Handler,
        "_obey",
        lambda self, line, *rest: self.close() if line in lines else obey(self, line, *rest),
    )
    return lines


def test_an_intime_folder_that_breaks_the_connection_holds_up_no_other(tmp_path, hang_up_at):
    account = Account(tmp_path)
    try:
        jobs = account.jobs("Hej")
        account.move(account.send(jobs)[0], "delivered", 20)
        hang_up_at.append("MLSD failed")
        for _ in range(2):
            with pytest.raises(ProviderError):
                account.poll()
    finally:
        account.server.stop()
    assert [one.state for one in account.endings(jobs)] == [State.DELIVERED]


@pytest.mark.parametrize("command", ["RETR", "DELE"])
def test_a_file_that_breaks_the_connection_holds_up_no_other(
    tmp_path, monkeypatch, hang_up_at, command
):
    bench = Bench(tmp_path)
    monkeypatch.setattr(inbox, "monotonic", lambda: bench.now)
    server = ftp_simulator.FtpSimulator(tmp_path, "ftp://127.0.0.1:0/in", "a", "b", Switches())
    try:
        bench.configure(inbox=server.start(), ftp_user="a", ftp_password="b")
        for name in "abcdefghz":
            (bench.inbox / name).write_bytes(notification())
        hang_up_at += [f"{command} {name}" for name in "abcd"]
        for _ in range(5):
            with suppress(ProviderError):
                bench.poll(seconds=1)
    finally:
        server.stop()
        bench.runner.close()
    assert bench.waiting == list("abcd")
