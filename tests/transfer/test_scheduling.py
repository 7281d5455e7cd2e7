"""Routes, priority, fail-over, rates and limits, through a real unit."""

from itertools import pairwise
from pathlib import Path

import pytest

from tests.support.rig import BETA, eventually
from tests.support.scripted import later_together, refusing_url, scripted, sms


def texts(rig, name="vola"):
    return [sent.text for sent in rig.sent[name]]


def test_the_first_route_that_matches_wins_and_no_route_is_a_non_delivery(rig):
    rig.provider("vola", "home"), rig.provider("vola", "abroad")
    home = {"channel": "sms", "prefix": "+39", "via": ["home"]}
    rig.configure(routes=[home, {"channel": "sms", "via": ["abroad"]}])
    acme = rig.terminal()
    acme.send("<DDA=SMS,347 0000001>, <DDA=SMS,+46701234567>, <DDA=FAX,0200000001>", "text")

    notice = acme.take()
    assert notice["REPORTED-RECIPIENT"] == "<DDA=FAX,0200000001>"
    assert notice["SUPPLEMENTARY-INFORMATION"] == "this unit has no fax route to that address"
    assert [[one.address for one in sent] for sent in rig.sent.values()] == [
        ["+393470000001"],
        ["+46701234567"],
    ]


def test_urgent_messages_go_first_and_the_rest_in_their_order(rig):
    rig.provider("vola", batch_size=1)
    order = {"slow": "Non-Urgent", "first": "Normal", "second": "Normal", "hurry": "Urgent"}
    later_together(rig, *((sms(1), text, f"PRIORITY: {word}") for text, word in order.items()))
    rig.await_states(*["delivered"] * 4)
    assert texts(rig) == ["hurry", "first", "second", "slow"]


def test_an_outage_fails_over_once_and_the_first_choice_returns_when_it_is_mended(rig):
    first = rig.provider("vola", retry_after="20ms")
    rig.provider("vola", "backup")
    first.switches.fault = "error"
    acme = rig.terminal()
    acme.send(sms(1), "during")
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (texts(rig), texts(rig, "backup")) == ([], ["during"])

    first.switches.fault = None
    eventually(lambda: acme.send("<DDA=SMS,+393470000002>", "after") and texts(rig))
    assert eventually(lambda: rig.logged("backend_recovered"))[0]["backend"] == "vola"


def test_an_outage_without_a_backup_has_growing_delays_a_quiet_log_and_one_notice(rig):
    with refusing_url() as url:
        rig.provider("vola", simulated=False, url=url, retry_after="40ms")
        acme = rig.configure(queue={"expire_after": "1.2s"}).terminal()
        acme.send(sms(1), "never")
        notice = acme.take()

    assert notice["NON-DELIVERY-REASON"] == "Transfer-Failure, Maximum-Time-Expired"
    assert "can't connect" in notice["SUPPLEMENTARY-INFORMATION"]
    assert acme.end() == []
    assert len(rig.logged("backend_paused")) == 1
    attempts = [at for (at,) in rig.rows("SELECT at FROM events WHERE event = 'queued'")]
    assert len(attempts) >= 2
    assert all(b - a >= 0.04 * 2**n for n, (a, b) in enumerate(pairwise(attempts)))


def test_work_leaves_a_back_end_that_is_no_longer_configured(rig):
    rig.provider("vola", "old").switches.fault = "error"
    rig.terminal().send(sms(1), "moved")
    rig.kill()
    rig.sections |= {"backends": {}, "routes": []}
    rig.provider("vola")
    assert rig.start().terminal().take()["NOTIFICATION-TYPE"] == "Delivery"
    assert texts(rig) == ["moved"]


def test_a_rate_counts_parts_and_not_messages(rig):
    rig.provider("vola", rate="6/s")
    later_together(rig, *((sms(n), "x" * 400) for n in range(3)), (sms(4, 5, 6, 7), "short"))
    rig.await_states(*["delivered"] * 7)

    batches = rig.rows(
        "SELECT at, count(*) FROM events WHERE event = 'prepared' GROUP BY at ORDER BY at"
    )
    assert [count for _, count in batches] == [1, 1, 1, 3, 1]
    assert all(later - earlier >= 3 / 6 for (earlier, _), (later, _) in pairwise(batches))


def test_a_failed_write_after_the_provider_accepted_pauses_sending_and_sends_once(rig):
    vola = rig.provider("vola", two_steps=False)
    acme = rig.terminal()
    rig.break_table("awaited_reports")
    acme.send(sms(1), "accepted")
    assert "full" in eventually(lambda: rig.logged("paused_until_the_store_works"))[0]["reason"]
    acme.send(sms(2), "held back")
    assert (texts(rig), vola.commands["14"]) == (["accepted"], 1)

    rig.mend_table("awaited_reports")
    rig.await_states("delivered", "delivered")
    assert texts(rig) == ["accepted", "held back"]


def test_a_crash_in_a_single_step_is_unknown_and_is_not_repeated(rig):
    vola = rig.provider("vola", two_steps=False)
    vola.switches.fault = "mute"
    rig.terminal().send(sms(1), "perhaps")
    eventually(lambda: texts(rig))
    vola.switches.fault = None
    rig.restart().await_states("unconfirmed")
    assert texts(rig) == ["perhaps"]


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux's /proc")
def test_memory_stays_level_while_100000_recipients_wait_for_a_provider(rig):
    def peak_kilobytes_after_a_new_attempt():
        rig.change("UPDATE deliveries SET due_at = 0, attempts = 0")
        rig.start()
        eventually(lambda: rig.rows("SELECT 1 FROM deliveries WHERE attempts > 0 LIMIT 1"))
        status = Path(f"/proc/{rig.process.pid}/status").read_text()
        rig.kill()
        return int(status.partition("VmHWM:")[2].split()[0])

    with refusing_url() as url:
        rig.provider("vola", simulated=False, url=url, retry_after="1h")
        rig.terminal().send(sms(1), "waits")
        rig.kill()
        alone = peak_kilobytes_after_a_new_attempt()
        columns = "message_id, entries, report, priority, channel, address, state, backend"
        rig.change(
            "WITH RECURSIVE up(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM up WHERE n < 100000) "
            f"INSERT INTO deliveries (position, attempts, {columns}) "
            f"SELECT n, 0, {columns} FROM up, (SELECT * FROM deliveries LIMIT 1) AS first"
        )
        assert peak_kilobytes_after_a_new_attempt() - alone < 20_000
    assert rig.states() == ["queued"] * 100_000


def test_a_full_queue_refuses_in_so_many_words_and_takes_more_once_there_is_room(rig):
    vola = rig.provider("vola")
    vola.switches.silent = True
    acme = rig.configure(limits={"queue": 3}).terminal()
    first = acme.send(sms(1, 2), "fits", elements="THIS-IPM: LID=1")

    refusal = acme.try_send(sms(3, 4), "too many")
    assert refusal.name == "EXCEPTION"
    assert "the queue is full" in refusal.control.text
    again = acme.send(sms(1, 2), "fits", elements="THIS-IPM: LID=1")
    assert again["SUBMISSION-ID"] == first["SUBMISSION-ID"]

    vola.switches.silent = False
    rig.await_states("delivered", "delivered")
    assert acme.try_send(sms(3, 4, 5), "room again").name == "SEND-ACK"


def test_a_thousand_recipients_go_in_batches_and_get_one_notice(rig):
    vola = rig.provider("vola")
    acme = rig.terminal()
    acme.send(sms(*range(1000)), "circular")
    assert acme.take().all("NOTIFICATION-TYPE") == ["Delivery"] * 1000
    assert (len(rig.sent["vola"]), vola.commands["44"], vola.commands["45"]) == (1000, 2, 2)


def test_a_provider_that_hangs_on_polls_does_not_hold_up_terminals(rig):
    def script(form):
        if form["CMD"] == "10":
            gateway.stopping.wait()
        return "01 1;9;null" if form["CMD"] == "44" else "01"

    gateway = scripted(rig, script)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(sms(1), "text")
    eventually(lambda: gateway.asked(10))
    acme.send(f"<TID={BETA}>, <DDA=SMS,+393470000002>", "still served")
    assert beta.take().texts == ["still served"]
    rig.await_states("awaiting_report", "delivered", "awaiting_report")
