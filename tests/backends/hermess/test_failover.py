"""Sending through Hermess: dead operators, lost replies, and reports."""

import threading

import pytest

from tests.support.bank import FAILOVER, bank, contact, history, http, push, request
from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import refusing_url, sms
from tests.support.terminal import PASSWORD
from tlmau.backends.hermess import wire
from tlmau.backends.simulators.http_simulator import HttpServer, reply

HERMESS = ("hermess", "hush")
MANDATORY = request(mandatory="true")


def call_back(rig, code, account=HERMESS, operator=6):
    xml = (
        '<messaggio stepN="0" msgEsito="operatore_KO" codEsito="Hermess" esito="0">'
        f"<operatore>{operator}</operatore><numtel>3479999999</numtel><testo>forged</testo>"
        f"<codice>{code}</codice><mandatory>true</mandatory></messaggio>"
    )
    return http(rig, "POST", "/ubimessaging/getSmsMandatory.jsp", xml, account)[0]


def codes(hermess):
    return [one["codice"].partition("_")[2] for one in hermess.requests]


def test_each_step_through_the_backup_operators_shows_in_the_history(rig):
    hermess = bank(rig, **FAILOVER)
    hermess.switches.operators_down, hermess.switches.silent = {"6", "8"}, True
    push(rig, MANDATORY)
    rig.await_states("awaiting_report")
    hermess.switches.silent = False
    rig.await_states("delivered")
    assert codes(hermess) == ["1", "1_M1", "1_M2"]
    assert history(rig) == [
        ("accepted", "HTTP"),
        ("prepared", "hermess"),
        ("queued", "hermess: operator 6 didn't take it (operatore_KO)"),
        ("prepared", "hermess: step 1, through operator 8"),
        ("queued", "hermess: operator 8 didn't take it (operatore_KO)"),
        ("prepared", "hermess: step 2, through operator 9"),
        ("awaiting_report", "hermess"),
        ("awaiting_report", "hermess: inviato (operator 9)"),
        ("delivered", "hermess"),
    ]


def test_it_fails_when_no_backup_is_left_and_only_a_mandatory_message_has_any(rig):
    hermess = bank(rig, callback_password="hush", **FAILOVER)
    hermess.switches.operators_down = {"6", "8", "9"}
    push(rig, MANDATORY)
    push(rig, request())
    rig.await_states("failed", "failed")
    assert rig.rows("SELECT detail FROM deliveries ORDER BY id") == [
        ("operator 9 didn't take it (operatore_KO), and no backup operator is left",),
        ("operator 6 didn't take it (operatore_KO), and the message isn't mandatory",),
    ]
    assert (sorted(codes(hermess)), rig.sent["hermess"]) == (["1", "1", "1_M1", "1_M2"], [])
    assert not rig.logged("backend_paused")


def test_the_callback_needs_credentials_trusts_only_its_code_and_counts_once(rig):
    rig.configure(queue={"expire_after": "1h"})
    hermess = bank(rig, callback_password="hush", **FAILOVER)
    hermess.switches.silent = True
    rig.subscribe(BETA)
    code = push(rig, request("real", mandatory="true"))[1].strip() + "_1"
    rig.await_states("awaiting_report")
    assert [call_back(rig, code, one) for one in (None, ("hermess", "no"))] == [401, 401]
    assert call_back(rig, code, (BETA, PASSWORD)) == call_back(rig, "NOSUCH_1") == 404
    assert call_back(rig, "<x>") == 400
    assert codes(hermess) == ["1"]

    assert call_back(rig, code) == 200
    eventually(lambda: len(hermess.requests) == 2)
    rig.await_states("awaiting_report")
    rig.restart()
    assert call_back(rig, code) == 200
    assert call_back(rig, f"{code}_M1", (ACME, PASSWORD), operator=8) == 200
    eventually(lambda: len(hermess.requests) == 3)
    hermess.switches.silent = False
    rig.await_states("delivered")
    assert call_back(rig, f"{code}_M2", operator=9) == 200
    assert (codes(hermess), rig.states()) == (["1", "1_M1", "1_M2"], ["delivered"])
    assert len({one["dataScadenza"] for one in hermess.requests}) == 1
    assert {(one["numtel"], one["testo"]) for one in hermess.requests} == {("3470000001", "real")}


def test_a_callback_that_overtakes_the_reply_is_not_undone_by_it(rig):
    hermess = bank(rig, callback_password="hush", **FAILOVER)
    hermess.switches.operators_down, hermess.switches.delay = {"6"}, 0.3
    push(rig, MANDATORY)
    rig.await_states("delivered")
    assert codes(hermess) == ["1", "1_M1"]


@pytest.mark.parametrize("fault", ["http-500", "http-503"])
def test_what_hermess_turns_away_is_tried_again(rig, fault):
    hermess = bank(rig, **({"safe_to_repeat": [500]} if fault == "http-500" else {}))
    hermess.switches.fault = fault
    push(rig, request())
    eventually(lambda: rig.logged("backend_paused"))
    hermess.switches.fault = None
    rig.await_states("delivered")
    assert len(rig.sent["hermess"]) == 1


def test_a_refused_connection_is_tried_until_the_expiry(rig):
    with refusing_url() as url:
        bank(
            rig.configure(ubimessaging={"expiry": {"OTP": "800ms"}}), simulated=False, send_url=url
        )
        push(rig, request())
        notice = rig.terminal().take()
    assert notice["NON-DELIVERY-REASON"] == "Transfer-Failure, Maximum-Time-Expired"
    assert [event for event, _ in history(rig)].count("queued") >= 2


def test_a_backup_service_that_is_down_holds_up_no_other_message(rig):
    hermess = bank(rig, **FAILOVER)
    hermess.switches.operators_down = {"6"}
    with refusing_url() as url:
        rig.sections["backends"]["hermess"]["mandatory_url"] = url
        rig.configure().restart()
        push(rig, MANDATORY)
        eventually(lambda: rig.rows("SELECT 1 FROM deliveries WHERE attempts > 2"))
        push(rig, request(recapiti=contact(operatore=2)))
        rig.await_states("queued", "delivered")
    assert (len(rig.logged("backup_unavailable")), rig.logged("backend_paused")) == (1, [])


def test_after_a_lost_reply_only_a_mandatory_message_goes_again_under_its_code(rig):
    hermess = bank(rig, unconfirmed_after="600ms")
    rig.provider("vola")
    rig.restart()
    hermess.switches.fault = "drop"
    push(rig, request("plain"))
    rig.await_states("unknown")
    rig.configure(routes=[{"channel": "sms", "via": ["hermess"]}]).restart()
    push(rig, request("needed", mandatory="true"))
    eventually(lambda: len(hermess.requests) >= 3)

    hermess.switches.fault = "http-503"  # It may have gone, so it must not fail over now.
    rig.configure(routes=[{"channel": "sms", "via": ["hermess", "vola"]}]).restart()
    eventually(lambda: any("503" in (detail or "") for _, detail in history(rig)))
    hermess.switches.fault = None
    rig.await_states("unconfirmed", "delivered")
    assert [one["testo"] for one in hermess.requests].count("plain") == 1
    assert len({one["codice"] for one in hermess.requests}) == 2
    assert ([sent.text for sent in rig.sent["hermess"]], rig.sent["vola"]) == (["needed"], [])


def test_any_report_after_a_lost_reply_spares_the_resend(rig):
    hermess = bank(rig, resend_after="1h")
    hermess.switches.fault, hermess.switches.silent = "lose-reply", True
    push(rig, MANDATORY)
    rig.await_states("unknown")
    assert rig.rows("SELECT due_at NOTNULL FROM deliveries") == [(1,)]
    hermess.reports.pop()  # The final one.
    hermess.switches.silent = False
    rig.await_states("awaiting_report")
    assert rig.rows("SELECT due_at FROM deliveries") == [(None,)]


def test_the_resend_can_be_turned_off_and_never_outlives_the_code(rig):
    rig.configure(ubimessaging={"expiry": {"OTP": "400ms"}})
    hermess = bank(rig, resend_mandatory=False)
    hermess.switches.fault = "drop"
    push(rig, MANDATORY)
    rig.await_states("unconfirmed")
    assert len(hermess.requests) == 1

    rig.sections["backends"]["hermess"]["resend_mandatory"] = True
    rig.configure().restart()
    push(rig, MANDATORY)
    rig.await_states("unconfirmed", "unconfirmed")
    late = "SELECT count(*) FROM events JOIN messages ON message_id = messages.id"
    assert rig.rows(f"{late} WHERE event = 'prepared' AND at >= deadline") == [(0,)]


def test_a_crash_before_the_reply_resends_a_mandatory_message(rig):
    hermess = bank(rig)
    hermess.switches.fault, hermess.switches.silent = "mute", True
    push(rig, MANDATORY)
    eventually(lambda: hermess.requests)
    hermess.switches.fault = None
    rig.restart().await_states("awaiting_report")
    assert codes(hermess) == ["1", "1"]


def test_a_dead_operator_in_the_reply_delays_a_plain_message_and_no_other(rig):
    def respond(http_request, body):
        bodies.append(body)
        reply(http_request, b"operatore_KO" if b"unlucky" in body and len(bodies) < 4 else b"")

    bodies = []
    server = rig.simulators["script"] = HttpServer("http://127.0.0.1:0/", None, respond)
    bank(rig, simulated=False, send_url=server.url, reports=False)
    push(rig, request("unlucky"))
    push(rig, request("lucky"))
    rig.await_states("handed_over", "handed_over")
    assert (len(bodies), rig.logged("backend_paused")) == (4, [])


def test_a_terminal_s_sms_stays_text_and_the_settings_take_effect(rig):
    settings = {"national_numbers": False, "application": "Porto", "longest_text": 40}
    hermess = bank(rig, delivered_states=["Ricevuto"], **settings)
    hermess.switches.undeliverable, hermess.switches.code = {"1"}, "RICEVUTO"
    acme = rig.terminal()
    options = "PROVIDER-OPTIONS: sender=Banca, mandatory=yes, operator=2"
    acme.send(sms(1, 2), "</testo><numtel>1 & 5€ l’ora", elements=options)
    assert acme.take().all("SUPPLEMENTARY-INFORMATION") == [
        "the text was converted for an SMS through Hermess, which lacks U+20AC, U+2019",
        "Hermess reports: consegnato (operator 2)",
    ]
    assert rig.states() == ["delivered", "failed"]
    fields = ("numtel", "testo", "alias", "applicazione", "mandatory")
    assert min(tuple(map(one.get, fields)) for one in hermess.requests) == (
        *("00393470000001", "</testo><numtel>1 & 5EUR l'ora"),
        *("Banca", "Porto", "true"),
    )
    acme.send(sms(1), "x" * 41)
    assert acme.tapdu()["NON-DELIVERY-REASON"].endswith("Content-Too-Long")


def test_reports_that_cannot_be_read_are_logged_and_polling_recovers(rig):
    hermess = bank(rig)
    hermess.switches.fault = "garbled"
    push(rig, request())
    assert "can't be read" in eventually(lambda: rig.logged("poll_failed"))[0]["reason"]
    hermess.switches.fault = None
    rig.await_states("delivered")


def test_a_hub_that_demands_a_client_certificate_gets_messages_only_with_it(rig, certificates):
    urls = {f"{key}_url": f"https://127.0.0.1:0/{key}" for key in ("send", "mandatory", "reports")}
    hermess = bank(
        rig, certificate=certificates.server, ca_file=str(certificates.authority), **urls
    )
    hermess.demand_client_certificates(certificates.authority)
    push(rig, MANDATORY)
    eventually(lambda: rig.logged("backend_paused"))
    assert not hermess.requests

    rig.sections["backends"]["hermess"]["client_certificate"] = str(certificates.misnamed)
    rig.configure().restart().await_states("delivered")
    assert len(hermess.requests) == 1


def only_off_the_loop(_):
    mend = wire._read_or_mend

    def checked(body):
        assert len(body) < 20_000 or threading.current_thread() is not threading.main_thread()
        return mend(body)

    wire._read_or_mend = checked


@pytest.mark.parametrize("padding", [5000, 100_000])
def test_a_long_callback_is_not_read_on_the_loop(rig, padding):
    rig.in_child = only_off_the_loop
    bank(rig, callback_user=HERMESS[0], callback_password=HERMESS[1])
    assert call_back(rig, "unknown", operator="<x/>" * padding) == 404
    assert call_back(rig, "", operator="<x/>" * padding) == 400
