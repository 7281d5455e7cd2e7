"""A wall clock that jumps, under a real unit."""

import os
import signal
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from tests.support.clocks import set_clock
from tests.support.rig import BETA, eventually
from tests.support.scripted import sms
from tests.support.service import FAX, HOUR, NOBODY, TO_BETA, collect, outcomes, stamp, texts
from tlmau.backends.simulators.http_simulator import HttpServer, reply
from tlmau.service.upkeep.retention import trusted_time
from tlmau_store import open_database

DAY = 24 * HOUR
YEAR = 365 * DAY


def sent(rig):
    return sorted(one.text for ones in rig.sent.values() for one in ones)


@pytest.mark.parametrize(("jump", "while_down"), [(-5 * HOUR, True), (-3 * YEAR, False)])
def test_nothing_waits_for_a_clock_that_has_gone_back(rig, jump, while_down):
    def respond(request, _):
        reply(request, b"", 204 if jumped.is_set() else 503)
        posted.append(jumped.is_set())

    jumped, posted = threading.Event(), []
    hook = rig.simulators["hook"] = HttpServer("http://127.0.0.1:0/", None, respond)
    vola = rig.provider("vola", retry_after="300ms")
    vola.switches.fault = "no-credit"
    rig.provider("uf", report_within="500ms").switches.silent = True
    rig.configure(notices={"accumulate_for": "400ms"}, webhooks={"retry_after": "200ms"})
    set_clock(rig, 0)
    acme, beta = rig.terminal(), rig.terminal(BETA, webhook_url=hook.url)
    acme.send(sms(1), "deferred", elements=f"FLAGS: {stamp(2)}")
    deferred = rig.rows("SELECT due_at, expires_at FROM deliveries")
    beta.send(NOBODY, "for the webhook")
    acks = [
        acme.send(sms(2), "retried"),
        acme.send(FAX, "never reported"),
        acme.send(f"{NOBODY}, {TO_BETA}", "reported in part"),
    ]
    eventually(lambda: rig.logged("backend_paused") and rig.sent["uf"])

    if while_down:
        rig.kill()
    set_clock(rig, jump)
    vola.switches.fault = None
    jumped.set()
    if while_down:
        rig.start()

    rig.await_states("queued", "failed", "delivered", "unconfirmed", "failed", "awaiting_terminal")
    eventually(
        lambda: (
            True in posted and not rig.rows("SELECT 1 FROM messages WHERE notice_due_at NOTNULL")
        )
    )
    notices = sorted(one["SUBMISSION-ID"] for one in collect(rig.terminal()))
    assert notices == sorted(ack["SUBMISSION-ID"] for ack in acks)
    assert sent(rig) == ["never reported", "retried"]
    assert rig.rows("SELECT due_at, expires_at FROM deliveries WHERE id = 1") == deferred


def test_a_time_out_ends_although_the_clock_goes_back_during_it(rig):
    vola = rig.provider("vola", timeout="300ms")
    vola.switches.fault = "mute"
    set_clock(rig, 0)
    rig.terminal().send(sms(1), "once")
    eventually(lambda: vola.commands["44"])
    set_clock(rig, -YEAR)
    assert "no whole reply" in eventually(lambda: rig.logged("backend_paused"))[0]["reason"]


@pytest.mark.parametrize("jump", [5 * HOUR, 3 * YEAR])
def test_a_leap_ahead_and_its_correction_lose_nothing_and_repeat_nothing(rig, jump):
    vola = rig.provider("vola")
    rig.provider("uf")
    rig.provider("intime").switches.fault = "refuse-rename"
    rig.subscribe(BETA, document_store=True)
    set_clock(rig, 0)
    acme = rig.terminal()
    acme.send(f"{FAX}\n=No-Report", "finished")
    rig.await_states("delivered")
    vola.switches.delay = 0.3
    acme.send(TO_BETA, "in a store")
    acks = [acme.send("<DDA=MMS,+46701234567>\n=Report", "pinned"), acme.send(sms(1), "leased")]
    eventually(lambda: vola.commands["44"] and rig.states()[2] == "prepared")

    set_clock(rig, jump)  # Past the lease of the hand-over that is under way.
    vola.switches.delay = 0
    rig.simulators["intime"].switches.fault = None
    eventually(lambda: not rig.rows("SELECT 1 FROM deliveries WHERE finished_at ISNULL"))
    os.kill(rig.process.pid, signal.SIGHUP)  # Retention looks again,
    eventually(lambda: rig.logged("reloaded"))
    rig.restart()  # and once more at the start.
    vola.switches.fault = "no-credit"
    acks.append(rig.terminal().send(sms(2), "from the future"))
    eventually(lambda: rig.rows("SELECT 1 FROM deliveries WHERE id = 5 AND attempts > 0"))
    set_clock(rig, 0)
    vola.switches.fault = None
    eventually(lambda: rig.states()[4:] == ["delivered"])

    notices = {one["SUBMISSION-ID"]: one for one in collect(rig.terminal())}
    pinned, leased, _ = (next(iter(outcomes(notices[a["SUBMISSION-ID"]]).values())) for a in acks)
    if jump < DAY:
        assert (pinned, leased) == ("Delivery", "Delivery")
    assert {pinned, leased} <= {"Delivery", "Transfer-Failure, Maximum-Time-Expired"}
    certain = {"finished", "from the future"} | ({"pinned", "leased"} if jump < DAY else set())
    assert sent(rig) == sorted({*certain, *sent(rig)})
    assert bool(rig.logged("clock_doubted")) == (jump > DAY)
    assert len(rig.rows("SELECT id FROM messages")) == 5
    assert texts(collect(rig.terminal(BETA))) == ["in a store"]


def test_retention_believes_a_leap_only_once_it_has_stood_for_a_week(tmp_path):
    def ask(at, running_for):
        with (
            closing(open_database(tmp_path / "tlmau.db", lambda: at)) as store,
            store.writing() as tx,
        ):
            return trusted_time(tx, running_for)

    start = 50 * YEAR
    assert ask(start, 0) == (start, False)
    assert ask(start + DAY, 0) == (start + DAY, False)
    assert ask(start + YEAR, HOUR) == (start + DAY + HOUR, True)
    assert ask(start + 2 * DAY, HOUR) == (start + 2 * DAY, False)  # It has been put right.
    assert ask(start + YEAR, 7 * DAY - 1) == (start + 9 * DAY - 1, True)
    assert ask(start + YEAR, 1) == (start + YEAR, False)


def test_the_hour_that_comes_twice_gives_no_id_twice_and_holds_nothing_up(rig):
    def at(month, day, hour, minute):
        set_clock(
            rig, datetime(2030, month, day, hour, minute, tzinfo=UTC).timestamp() - time.time()
        )
        acme = rig.terminal()
        ack = acme.send(sms(1), f"{month} {hour}")
        assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
        acme.end()
        return acme.session, ack["CORRELATION-INFORMATION"]

    rig.provider("vola")
    times = [(3, 31, 0, 59), (3, 31, 1, 0), (10, 27, 0, 30), (10, 27, 1, 30)]
    sessions, calls = zip(*(at(*time) for time in times), strict=True)
    assert sessions == (
        *("30-03-31-01:59/01", "30-03-31-03:00/01"),
        *("30-10-27-02:30/01", "30-10-27-02:30/02"),
    )
    assert (len(set(calls)), sent(rig)) == (4, ["10 0", "10 1", "3 0", "3 1"])
