"""What VolaSMS's delivery reports lead to."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.rig import eventually
from tests.support.scripted import scripted, sms
from tlmau.backends.base import provider_time


def status(order, number, code, time="10:00:00"):
    return f"{order}\t20-12-2026,{time},+39347{number:07},{code}"


def reporting(rig, receipt, polls, name="vola"):
    """A gateway that gives this receipt, and then one of `polls` to each poll."""

    def script(form):
        if form["CMD"] == "10":
            return f"01 {polls.pop(0) if polls else 'NULL'}"
        return f"01 {receipt}" if form["CMD"] == "44" else "01"

    return scripted(rig, script, name)


def test_each_reason_has_its_diagnostic_and_plain_words(rig):
    expected = {
        "4,000": ("Unrecognized-OR-Name", "the operator doesn't know the number"),
        "4,101": ("Maximum-Time-Expired", "the phone stayed off or out of reach"),
        "4,108": ("Maximum-Time-Expired", "the phone stayed off or out of reach"),
        "4,103": ("Recipient-Unavailable", "the operator has blocked the number"),
        "4,111": ("Recipient-Unavailable", "the phone bars incoming messages"),
        "4,120": ("Recipient-Unavailable", "a network error, or the SIM is full"),
        "4,777": ("Recipient-Unavailable", "the operator didn't deliver it"),
    }
    report = "\r\n".join(status(9, number, code) for number, code in enumerate(expected))
    reporting(rig, "1;9;null", [report])
    acme = rig.terminal()
    acme.send(sms(*range(len(expected))), "text")
    assert [
        (group["NON-DELIVERY-REASON"], group["SUPPLEMENTARY-INFORMATION"])
        for group in acme.take().groups().values()
    ] == [
        (f"Transfer-Failure, {diagnostic}", f"{words} (status 4, reason {code[2:]})")
        for code, (diagnostic, words) in expected.items()
    ]


def test_statuses_on_the_way_end_nothing_and_the_provider_s_time_is_kept(rig):
    on_the_way = [status(9, 1, code) for code in ("1,000", "2,000", "4,123")]
    reporting(rig, "1;9;null", [*on_the_way, "", status(9, 1, 3, "10:42:00")])
    acme = rig.terminal()
    acme.send(sms(1), "text")
    assert acme.take()["TIME-OF-DELIVERY"] == "26-12-20-10:42"


@pytest.mark.parametrize(
    ("codes", "state"), [((3, 3), "delivered"), ((3, 4), "failed"), ((4, 3), "failed")]
)
def test_a_long_message_is_delivered_when_every_part_is(rig, codes, state):
    polls = [status(8, 1, codes[0])]
    gateway = reporting(rig, "1;8,9;null", polls)
    acme = rig.terminal()
    acme.send(sms(1), "x" * 200)
    eventually(lambda: len(gateway.asked(10)) >= 2 or rig.states() == ["failed"])
    assert (rig.states() == ["failed"]) if codes[0] == 4 else (rig.states() != ["delivered"])

    polls.append(status(9, 1, codes[1]))
    acme.take()
    assert (rig.states(), acme.end()) == ([state], [])


def test_ids_are_text_and_belong_to_one_back_end(rig):
    polls = []
    reporting(rig, "1;0048;null", polls, "first")
    reporting(rig, "1;0048;null", [], "second")
    rig.configure(routes=[{"channel": "sms", "via": ["first"]}])
    rig.terminal().send(sms(1), "through the first")
    rig.await_states("awaiting_report")
    rig.configure(routes=[{"channel": "sms", "via": ["second"]}]).restart()
    rig.terminal().send(sms(1), "through the second")
    rig.await_states("awaiting_report", "awaiting_report")

    polls.append("\r\n".join([status(48, 1, 4), status("0048", 1, 3), status(7777, 1, 3)]))
    rig.await_states("delivered", "awaiting_report")
    parked = "SELECT backend, reference FROM parked_reports ORDER BY reference"
    assert rig.rows(parked) == [("first", "48:393470000001"), ("first", "7777:393470000001")]

    rig.change("UPDATE parked_reports SET arrived_at = arrived_at - 3601")
    eventually(lambda: not rig.rows(parked))
    assert rig.states() == ["delivered", "awaiting_report"]


def test_a_report_that_overtakes_the_reply_is_parked_and_then_counts(rig):
    polls = []

    def script(form):
        if form["CMD"] == "10":
            return f"01 {polls.pop() if polls else 'NULL'}"
        if "overtaken" not in form["SENDDATA"]:
            return "01 1;8;null"
        polls.append(status(9, 2, 3))
        eventually(lambda: rig.rows("SELECT * FROM parked_reports"))
        return "01 1;9;null"

    scripted(rig, script, two_steps=False)
    acme = rig.terminal()
    acme.send(sms(1), "keeps the polls going")
    rig.await_states("awaiting_report")
    acme.send(sms(2), "overtaken")

    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert rig.rows("SELECT state, expires_at FROM deliveries")[1] == ("delivered", None)


def test_a_stale_report_does_not_end_a_later_message_with_its_id(rig):
    polls, orders = [status(9, 2, 4)], ["8", "9"]

    def script(form):
        if form["CMD"] == "10":
            return f"01 {polls.pop() if polls else 'NULL'}"
        return f"01 1;{orders.pop(0)};null"

    scripted(rig, script, two_steps=False)
    acme = rig.terminal()
    acme.send(sms(1), "first")
    eventually(lambda: rig.rows("SELECT * FROM parked_reports"))
    acme.send(sms(2), "second")
    eventually(lambda: rig.states()[1] not in ("queued", "prepared"))
    assert rig.states()[1] == "awaiting_report"


def test_repeated_reports_never_move_a_state_back_or_give_a_second_notice(rig):
    polls = [status(9, 1, code) for code in (3, 2, 3, 4)]
    reporting(rig, "1;9;null", polls)
    rig.terminal().send(sms(1, 2), "text")
    eventually(lambda: not polls)
    rig.restart()
    polls += [status(9, 1, 3), status(9, 2, 3)]

    acme = rig.terminal()
    assert acme.take().all("NOTIFICATION-TYPE") == ["Delivery", "Delivery"]
    assert acme.end() == []


def test_silence_ends_unconfirmed_at_the_deadline_without_a_resend(rig):
    rig.provider("vola", report_within="300ms").switches.silent = True
    acme = rig.terminal()
    acme.send(sms(1), "text")
    notice = acme.take()
    assert notice["NON-DELIVERY-REASON"] == "Transfer-Failure, Maximum-Time-Expired"
    assert notice["SUPPLEMENTARY-INFORMATION"].startswith("unconfirmed")
    assert len(rig.sent["vola"]) == 1


@pytest.mark.parametrize(("now", "meant"), [("01:20", "01:30"), ("00:20", "00:30")])
def test_an_hour_that_occurs_twice_is_read_as_the_nearer(now, meant):
    def utc(time):
        return datetime.fromisoformat(f"2026-10-25T{time}").replace(tzinfo=UTC).timestamp()

    reported = datetime.fromisoformat("2026-10-25T02:30:00")
    assert provider_time(reported, ZoneInfo("Europe/Rome"), utc(now)) == utc(meant)


@pytest.mark.parametrize("host_zone", ["UTC", "America/Los_Angeles"])
def test_a_report_in_the_repeated_hour_is_stored_in_utc_on_any_host(rig, monkeypatch, host_zone):
    monkeypatch.setenv("TZ", host_zone)
    reporting(rig, "1;9;null", ["9\t26-10-2025,02:30:00,+393470000001,3"])
    acme = rig.terminal(options="TIMEZONE=UTC")
    acme.send(sms(1), "text")
    assert acme.take()["TIME-OF-DELIVERY"] == "25-10-26-01:30"
