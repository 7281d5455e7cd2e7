"""`messages`, `ds`, `route` and `usage`, beside a running unit."""

import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.bank import bank, push, request
from tests.support.rig import ACME, BETA
from tests.support.scripted import sms

HOSTILE = "<b>=1+1</b>_x001B_[2J_x000A_FORGED"


@pytest.fixture
def acks(rig):
    rig.provider("vola").switches.undeliverable.add("2")
    rig.provider("uf").switches.silent = True
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    first = "THIS-IPM: LID=Order-1\nPROVIDER-OPTIONS: cost_centre=Sales, message_type==cmd|x"
    sent = [
        acme.send(sms(1, 2), "two phones", elements=first),
        acme.send(
            f"<DDA=FAX,02 0000 0001>, <TID={BETA}>", "\x1b[31m", elements=f"SUBJECT: {HOSTILE}"
        ),
        beta.send("<DDA=SMS,nonsense>\n=No-Report", "lost"),
    ]
    rig.await_states("delivered", "failed", "awaiting_report", "delivered", "failed")
    return [ack["SUBMISSION-ID"] for ack in sent] + [sent[0]["CORRELATION-INFORMATION"]]


def test_each_filter_finds_its_recipients_the_newest_first(shell, rig, acks):
    today = datetime.now(ZoneInfo("Europe/Rome")).date()
    for options, numbers in {
        "": [5, 4, 3, 2, 1],
        f"--id {acks[1].lower()}": [4, 3],
        f"--id {acks[3]}": [2, 1],
        "--id order-1": [2, 1],
        "--terminal 222-5552=beta": [5],
        "--recipient '347 000 0002'": [2],
        "--recipient sms:00393470000001": [1],
        "--recipient '<X121=390200000001>'": [3],
        f"--recipient {BETA}": [4],
        "--recipient nonsense": [5],
        '--recipient "\' OR 1=1 --"': [],
        "--state Failed,awaiting-report": [5, 3, 2],
        "--state awaiting_report": [3],
        "--channel fax": [3],
        f"--backend vola --state delivered --terminal {ACME}": [1],
        f"--since 1h --until {today} --limit 2": [5, 4],
        "--until 1h": [],
        "--since 2999-01-01T00:00": [],
    }.items():
        found = shell.json_document(f"messages list {options}")
        assert [one["number"] for one in found] == numbers, options
    assert [one["number"] for one in shell.json_document("queue list")] == [3]
    assert "There are more" in shell("messages list --limit 4").stderr
    assert shell("messages list --limit 5").stderr == ""
    assert 'did you mean "failed"?' in shell.error("messages list --state faild")
    assert "since: write" in shell.error("messages list --since yesterday")
    assert "no channel" in shell.error("messages list --channel pigeon")


def test_a_message_s_history_says_why_and_its_text_stays_text(shell, rig, acks):
    history = shell.json_document("messages show Order-1")
    failed = history["recipients"][1]
    assert (history["submission_id"], failed["diagnostic"]) == (acks[0], "Unrecognized-OR-Name")
    assert [step["event"] for step in failed["timeline"]] == [
        "prepared",
        "awaiting_report",
        "failed",
    ]
    assert "why: Unrecognized-OR-Name: the operator" in shell(f"messages show {acks[0]}").stdout
    assert "no message has the id" in shell.error("messages show NONE")

    (entry,) = shell.json_document(f"ds list {BETA}")
    assert (entry["submission_id"], entry["originator"]) == (acks[1], ACME)
    shown = shell.json_document(f"ds show {BETA} {entry['retrieval_id']}")
    assert shown["documents"][0]["text"] == "\x1b[31m"
    for line in (
        f"messages show {acks[1]}",
        f"ds list {BETA}",
        f"ds show {BETA} {entry['retrieval_id']}",
    ):
        printed = shell(line).stdout
        assert "FORGED" in printed
        assert "\x1b" not in printed
        assert "\nFORGED" not in printed
    assert "has no entry" in shell.error(f"ds show {ACME} {entry['retrieval_id']}")
    assert "no terminal" in shell.error("ds list NOBODY")
    assert len(rig.terminal(BETA).output()) == 1


def test_a_store_is_exported_as_p1_files_that_decode_reads(shell, rig, acks):
    assert shell(f"ds export {BETA} --output out").stdout == "Files written to out: 1.\n"
    (file,) = (rig.folder / "out").iterdir()
    assert acks[1] in shell(f"decode {file}").stdout
    assert "has no entry 99" in shell.error(f"ds export {BETA} 99")
    assert len(shell.json_document(f"ds list {BETA}")) == 1


def test_the_bank_s_id_finds_its_message_and_is_shown_as_written(shell, rig):
    bank(rig)
    submission = push(rig, request(idMessaggio="Req:7"))[1].strip()
    history = shell.json_document("messages show Req:7")
    assert (history["submission_id"], history["own_id"]) == (submission, "Req:7")


def test_usage_is_split_as_asked_and_a_formula_stays_text(shell, rig, acks):
    rows = shell.json_document("usage --by terminal,channel")
    counts = ("recipients", "delivered", "failed", "open")
    assert {(row["terminal"], row["channel"]): tuple(map(row.get, counts)) for row in rows} == {
        (ACME, "sms"): (2, 1, 1, 0),
        (ACME, "fax"): (1, 0, 0, 1),
        (ACME, "local"): (1, 1, 0, 0),
        (BETA, "sms"): (1, 0, 1, 0),
    }
    table = list(csv.reader(io.StringIO(shell("usage --by message-type,cost_centre --csv").stdout)))
    assert [row[:3] for row in table] == [
        ["message_type", "cost_centre", "recipients"],
        ["", "", "3"],
        ["'=cmd|x", "Sales", "2"],
    ]
    assert shell.json_document("usage --since 2001-01-01 --until 2001-12-31") == []
    assert "can't be split" in shell.error("usage --by colour")


def test_a_route_is_explained_and_one_to_nowhere_fails(shell, rig):
    rig.provider("vola", simulated=False), rig.provider("vola", "backup", simulated=False)
    abroad = {"channel": "sms", "prefix": "+46", "via": ["backup"]}
    rig.configure(routes=[abroad, *rig.sections["routes"]]).subscribe(BETA, name="<SN=Rossi>")
    assert shell("route 'sms:347 0000001'").stdout.splitlines()[2:] == [
        "Address: +393470000001",
        "Route:   routes[2]",
        "Via:     vola (vola), then backup (vola)",
    ]
    assert shell.json_document("route <DDA=SMS,0046701234567>")["via"] == ["backup"]
    assert shell.json_document("route <SN=rossi>")["address"] == BETA
    assert "no fax route" in shell.error("route <X121=390200000001> --ttyp g3")
    assert "is not a phone number" in shell.error("route sms:12")
    assert "starts with sms:" in shell.error("route 3470000001")
