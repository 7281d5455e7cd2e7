"""`send`, `probe`, `status` and `cancel`."""

import asyncio
import codecs
import json
from datetime import UTC, datetime
from pathlib import Path

from tests.support.clients import admit, connect, scripted_unit
from tests.support.rig import ACME, BETA
from tests.support.terminal import PATIENCE
from tlmau.client import Document

TO_BETA = f"--to terminal:{BETA}"
LETTER = "Perché l’ordine costa 5 €?\n\nCiao"


def bodies(rig):
    with connect(rig, BETA) as beta:
        return [received.body for received in beta.receive()]


def test_send_waits_for_the_providers_and_exits_with_3_on_a_non_delivery(shell, rig, monkeypatch):
    rig.provider("vola").switches.undeliverable.add("999")
    rig.subscribe(ACME)
    monkeypatch.setenv("TLMAU_SERVER", rig.start().server)

    ack, notice = shell.json("send --to sms:+393471234567 --wait -", input="Ciao\n")
    failed = shell("send --to sms:+393471234999 --wait -", input="Ciao", exit_code=3)

    assert (ack["tapdu"], notice["submission_id"]) == ("SEND-ACK", ack["submission_id"])
    assert notice["reports"][0]["notification_type"] == "Delivery"
    assert "NOTIFICATION-TYPE: Non-Delivery" in failed.stdout
    assert rig.sent["vola"][0].text == "Ciao"
    assert shell("receive").stderr == "Nothing is waiting.\n"


def test_probe_exits_with_3_where_there_is_no_way_and_sends_nothing(shell, unit):
    assert "PROBE-ID" in shell(f"probe {TO_BETA}").stdout
    (notice,) = shell.json(f"probe {TO_BETA} --to fax:+390212345678", exit_code=3)
    assert [one["notification_type"] for one in notice["reports"]] == ["Delivery", "Non-Delivery"]
    assert bodies(unit) == []


def test_each_option_reaches_the_heading_and_an_id_makes_a_repeat_safe(shell, unit):
    line = (
        f"send {TO_BETA} --cc sms:1 --bcc fax:2 --subject 'Più // meno' --priority urgent --id o-1"
        " --latest 2090-01-01T12:00:30+01:00 --expires 2090-01-02T00:00Z --receipt --no-conversion"
    )
    assert shell.json(line) == shell.json(line)
    ((heading, deadline),) = unit.rows("SELECT heading, deadline FROM messages")
    assert deadline == datetime(2090, 1, 1, 11, 0, 30, tzinfo=UTC).timestamp()
    asked = {"report": "Report", "rn_request": True}
    assert json.loads(heading) == {
        "priority": "Urgent",
        "conversion": "NO",
        "to": [{"descriptor": f"<TID={BETA}>"} | asked],
        "cc": [{"descriptor": "<DDA=SMS,1>"} | asked],
        "bcc": [{"descriptor": "<DDA=FAX,2>"} | asked],
        "this_ipm": "LID=o-1",
        "subject": "Più // meno",
        "content_indicator": {"expiry_time": "2090-01-02T00:00:00+00:00"},
    }


def test_a_deferred_message_shows_in_the_status_until_it_is_cancelled(shell, unit):
    submission = shell.json(f"send {TO_BETA} --defer +2h -", input="Later")[0]["submission_id"]
    row = shell("status").stdout.splitlines()[1]
    assert row.split() == [submission, f"<TID={BETA}>", "In-Process", "-", "-"]

    shell(f"cancel {submission}")

    (report,) = shell.json(f"status {submission}")
    assert report["messages"][0]["statuses"][0]["status"] == "Non-Delivered"
    assert "Submission-Identifier-Invalid" in shell.error("cancel NONE")
    assert "Query-Identifier-Invalid" in shell.error("status NONE")


def test_a_message_is_the_same_however_an_editor_saved_it(shell, unit):
    saved = [
        *(LETTER.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        codecs.BOM_UTF16_BE + LETTER.encode("utf-16-be"),
        *(f"{LETTER}\n".replace("\n", ending).encode() for ending in ("\r\n", "\r")),
        *(f"{LETTER}{ending}".encode() for ending in ("\n\n", "\r\n \r\n", "\r\n\x1a")),
    ]
    for content in saved:
        Path("letter.txt").write_bytes(content)
        shell(f"send {TO_BETA} letter.txt --attach letter.txt")
    clean = (Document.of_text(LETTER), Document.of_text(LETTER, "letter.txt"))
    assert bodies(unit) == [clean] * len(saved)


def test_what_is_not_text_travels_unchanged(shell, unit):
    content, opaque = b"\x89\0\r\n\x81 \n", "application/octet-stream"
    types = {"a.png": "image/png", "b.txt": opaque, "c.txt.gz": opaque, "d": opaque}
    for name in types:
        Path(name).write_bytes(content)
    shell(f"send {TO_BETA} a.png --attach b.txt --attach c.txt.gz --attach d")
    shell(f"send {TO_BETA} --attach -", input=content)
    assert bodies(unit) == [
        tuple(Document(content, kind, name) for name, kind in types.items()),
        (Document(content, opaque),),
    ]


def test_what_cannot_be_sent_is_refused_before_connecting(shell):
    Path("report.docx").write_bytes(b"PK\3\4\0\0")
    for line, exit_code, complaint in [
        ("--to +393471234567 -", 2, "must start with sms:"),
        (f"{TO_BETA} missing.txt", 2, "No such file"),
        (f"{TO_BETA} --attach .", 2, "Is a directory"),
        (TO_BETA, 2, "give a FILE"),
        (f"{TO_BETA} -", 1, "the message is empty"),
        (f"{TO_BETA} report.docx", 1, "report.docx is not text: send it with --attach"),
        (f"{TO_BETA} --defer tomorrow -", 2, "write a time as"),
        (f"{TO_BETA} --id '' -", 2, "--id is empty"),
        (f"{TO_BETA} --subject \udcff", 2, "check $LANG"),
    ]:
        assert complaint in shell.error(f"send {line}", exit_code=exit_code)


def test_a_session_that_fails_says_what_to_do(shell, monkeypatch):
    def die_during_the_send(line):
        admit(line)
        line.readline()

    assert "that the unit is running" in shell.error("status")
    with scripted_unit(die_during_the_send) as server:
        complaint = shell.error(f"send --server {server} {TO_BETA} --id 1 -", input="Ciao")
    assert complaint.endswith("it may have taken the message: repeat the command")
    monkeypatch.delenv("TLMAU_PASSWORD")
    assert "set TLMAU_PASSWORD" in shell.error("status")


def test_a_command_waits_for_a_unit_that_is_still_starting(shell, unit, monkeypatch):
    refusals, open_connection = [ConnectionRefusedError()] * 2, asyncio.open_connection

    async def starting(*endpoint):
        if refusals:
            raise refusals.pop()
        return await open_connection(*endpoint)

    monkeypatch.setattr(asyncio, "open_connection", starting)
    monkeypatch.setattr("tlmau.cli.terminal.session.STARTING_SECONDS", PATIENCE)
    shell(f"send {TO_BETA} -", input="early")
    assert (refusals, bodies(unit)) == ([], [(Document.of_text("early"),)])


def test_a_configuration_names_the_unit_unless_a_server_is_given(shell, rig):
    rig.subscribe(ACME)
    rig.start().configure(listen={"terminals": rig.server})
    assert shell(f"receive --config {rig.config_path}").stderr == "Nothing is waiting.\n"
    shell(f"receive --config none.toml --server {rig.server}")
    assert "none.toml" in shell.error("receive --config none.toml")
