"""POST /ubimessaging/push, through to Hermess."""

import shutil
import socket
import tomllib
from datetime import datetime, timedelta
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from tests.support.bank import EXAMPLE, bank, contact, history, http, push, request
from tests.support.rig import ACME, BETA, eventually
from tests.support.terminal import PASSWORD

ROME = ZoneInfo("Europe/Rome")


def in_rome(**later):
    return (datetime.now(ROME) + timedelta(**later)).strftime("%Y%m%d%H%M%S")


def test_the_example_s_code_is_composed_billed_and_sent_through_the_backup(rig):
    shutil.copytree(EXAMPLE, rig.folder, dirs_exist_ok=True)
    example = tomllib.loads((EXAMPLE / "tlmau.toml").read_text())
    own = example["backends"]["hermess"]
    keys = ("callback_password", "errors_file", "routes_file", "billing")
    hermess = bank(rig.configure(ubimessaging=example["ubimessaging"]), **{k: own[k] for k in keys})
    hermess.switches.operators_down = {"6"}
    earliest = in_rome(minutes=5)

    status, answer = push(rig, (EXAMPLE / "request.xml").read_bytes())

    notice = rig.terminal().take()
    assert (status, answer) == (200, notice["SUBMISSION-ID"] + "\n")
    assert notice["NOTIFICATION-TYPE"] == "Delivery"
    first, backup = hermess.requests
    assert earliest <= first["dataScadenza"] <= in_rome(minutes=5)
    shared = {
        "numtel": "3470000001",
        "servizio": "BONIFICO",
        "canale": "PUSH",
        "testo": "Codice 482913 per il bonifico di 1.250,50 EUR dal conto *4711.",
        "dataScadenza": first["dataScadenza"],
        "applicazione": "UbiMessaging",
        "canaleInvio": "bulk",
        "mandatory": "true",
        "alias": "",
    }
    code = f"{answer.strip()}_1"
    billing = {"idFP": "2", "idCat": "5", "mnp": "go", "subCli": "Retail"}
    assert first == shared | billing | {"operatoreBE": "", "codice": code}
    billing = {"idFP": "3", "idCat": "7", "mnp": "stop"}
    assert backup == shared | billing | {"operatore": "8", "codice": f"{code}_M1"}


def test_only_a_terminal_may_push_and_a_refusal_names_its_cause(rig):
    bank(rig)
    for account in (None, (ACME, "wrong"), (BETA, PASSWORD)):
        assert push(rig, request(), account=account)[0] == 401
    assert push(rig, request(tipo=None)) == (400, "<tipo> is missing or empty\n")
    assert push(rig, request(tipo="uf"))[0] == 400
    assert http(rig, "GET", "/ubimessaging/push")[0] == 405
    host, _, port = rig.http.partition(":")
    with socket.create_connection((host, port), 20) as connection:
        head = b"POST /ubimessaging/push HTTP/1.1\r\nHost: x\r\nContent-Length: 9000000\r\n\r\n"
        connection.sendall(head + b"x" * (2**20 + 1))
        assert connection.recv(12) == b"HTTP/1.1 413"
    assert rig.states() == []
    assert PASSWORD not in rig.log_text


def test_a_message_with_an_id_is_taken_once_and_one_without_each_time(rig):
    bank(rig.configure(ubimessaging={"expiry": {"OTP": "1h"}}))
    rig.subscribe(BETA)
    first = push(rig, request("one", idMessaggio="a"))
    assert push(rig, request("one", idMessaggio="a")) == first
    rig.await_states("delivered")
    rig.restart()
    assert push(rig, request("one", idMessaggio="a", dataScadenza=in_rome(hours=2))) == first
    assert push(rig, request("other", idMessaggio="a"))[0] == 409

    push(rig, request("two", idMessaggio="A"))
    push(rig, request("three", idMessaggio="a"), account=(BETA, PASSWORD))
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    push(rig, request("a=b&amp;c+d"), headers=form)
    push(rig, urlencode({"xml": request("a=b&amp;c+d")}), headers=form)
    rig.await_states(*["delivered"] * 5)
    texts = sorted(sent.text for sent in rig.sent["hermess"])
    assert texts == ["a=b&c+d", "a=b&c+d", "one", "three", "two"]


def test_an_expired_code_is_never_sent(rig):
    hermess = bank(rig.configure(ubimessaging={"expiry": {"TUTTE": "300ms"}}))
    assert push(rig, request(dataScadenza=in_rome(seconds=-1)))[0] == 200
    hermess.switches.fault = "http-503"
    push(rig, request())
    rig.await_states("failed", "failed")
    hermess.switches.fault = None
    push(rig, request("in time", dataScadenza=in_rome(hours=1)))
    rig.await_states("failed", "failed", "delivered")
    assert [one["testo"] for one in hermess.requests] == ["in time"]
    assert rig.rows("SELECT DISTINCT diagnostic FROM deliveries WHERE state = 'failed'") == [
        ("Maximum-Time-Expired",)
    ]


def test_each_contact_is_billed_by_its_own_operator_and_profile(rig):
    rows = [
        {"operator": "2", "profile": "premium", "id_fp": "22", "id_cat": "4"}
        | {"mnp": "forward", "send_channel": "premium"},
        {"profile": "bulk", "id_fp": "1", "id_cat": "9"},
    ]
    hermess = bank(rig.configure(ubimessaging={"profiles": ["bulk", "premium"]}), billing=rows)
    contacts = [
        contact(operatore=2, profiloServizio="premium"),
        contact(operatore=2, valoreRecapito="0046701234567"),
        contact(operatore=3, profiloServizio="premium", valoreRecapito="3470000003"),
        contact(valoreRecapito="12"),
    ]
    push(rig, request(recapiti="".join(contacts)))
    notice = rig.terminal().take()
    assert notice.all("SUPPLEMENTARY-INFORMATION") == [
        "no billing for operator 3 and profile premium",
        "12 is not a phone number",
    ]
    fields = ("numtel", "operatoreBE", "idFP", "mnp", "canaleInvio")
    assert {tuple(map(one.get, fields)) for one in hermess.requests} == {
        ("3470000001", "2", "22", "forward", "premium"),
        ("0046701234567", "2", "1", "go", "bulk"),
    }


def test_mandatory_messages_and_urgent_types_overtake_and_notices_can_be_spared(rig):
    settings = {"urgent_types": ["ALERT"], "notices": "failures"}
    hermess = bank(rig.configure(ubimessaging=settings), batch_size=1)
    hermess.switches.fault, hermess.switches.silent = "mute", True
    hermess.switches.undeliverable.add("2")
    push(rig, request("in hand"))
    eventually(lambda: hermess.requests)
    push(rig, request("plain", recapiti=contact(valoreRecapito="3470000002")))
    push(rig, request("mandatory", mandatory="true"))
    push(rig, request("alert", codiceTipologia="ALERT"))
    hermess.switches.fault = None
    rig.restart()
    hermess.switches.silent = False
    rig.await_states("delivered", "failed", "delivered", "delivered")
    assert [one["testo"] for one in hermess.requests] == ["in hand", "mandatory", "alert", "plain"]
    assert [one["NOTIFICATION-TYPE"] for one in rig.terminal().output()] == ["Non-Delivery"]


def test_a_full_queue_or_a_failing_store_is_a_503_and_any_sms_route_serves(rig):
    rig.provider("vola").switches.silent = True
    rig.configure(listen={"http": "127.0.0.1:0"}, limits={"queue": 1}).subscribe(ACME)
    rig.start().break_table("messages")
    assert push(rig, request()) == (503, "the store fails: try again later\n")
    rig.mend_table("messages")
    assert push(rig, request("by another provider"))[0] == 200
    assert push(rig, request()) == (503, "the queue is full (limits.queue): try again later\n")
    rig.await_states("awaiting_report")
    assert [sent.text for sent in rig.sent["vola"]] == ["by another provider"]
    assert history(rig)[0] == ("accepted", "HTTP")
