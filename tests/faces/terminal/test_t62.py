"""T.62 between a bare socket and a real unit: what outlives a session, calls, and Wireshark."""

import socket
import subprocess

import pytest

from tests.support.clients import connect, to
from tests.support.ports import nobody_listening
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import TO_BETA, listed, refusal, register, stamp, texts
from tests.support.t62_terminal import T62Terminal
from tests.support.t62_wire import connect_request, segments
from tests.support.terminal import PATIENCE, RawTerminal
from tlmau.client import Document, Refused

SEND = f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: {TO_BETA}"


@pytest.fixture
def rig(rig):
    rig.terminal_class = T62Terminal
    return rig


@pytest.fixture
def phone():
    """Where a terminal takes calls."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        yield listener


def address_of(phone):
    return f"127.0.0.1:{phone.getsockname()[1]}"


def pick_up(phone):
    line = phone.accept()[0]
    line.settimeout(PATIENCE)
    return T62Terminal(answering=line)


def take_call(phone, terminal_id):
    called = pick_up(phone)
    css = called.answer_call(terminal_id)
    assert css[1][10] == b"222-100=TLMAU".ljust(24)
    output = called.receive_until("CSE")
    called.wire.send("RSEP")
    assert called.wire.receive() is None
    called.close()
    return output, called


def test_replies_owed_at_cse_wait_on_disk_and_come_once_in_their_order(rig):
    rig.terminal(BETA, document_store=True).end()
    acme = rig.terminal()
    acme.request(SEND, "kept")
    acme.request("3.1: SEND:\n13: Soon")
    acme.end()
    beta = rig.terminal(BETA)
    beta.request("3.9: OUTPUT-REQUEST:\n82: All")
    beta.end()

    acme = rig.restart().terminal()
    assert acme.wire.exchange("CSCC").name == "RSCCP"
    acme.wire.expect("CDS")
    acme.close()  # Without RDEP.
    eventually(lambda: rig.rows("SELECT count(*) FROM replies WHERE holder ISNULL") == [(3,)])

    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.request("3.19: STATUS-QUERY:")
    assert [one.name for one in acme.turn()] == ["SEND-ACK", "EXCEPTION", "STATUS-REPORT"]
    beta.request("3.19: STATUS-QUERY:")  # So the turn is no implicit request.
    assert texts(beta.turn()) == ["kept"]
    assert acme.end() == beta.end() == rig.rows("SELECT * FROM replies") == []


def test_a_failing_store_gets_neither_rdep_nor_rsep(rig):
    acme = rig.terminal()
    for table in ("messages", "replies"):
        rig.break_table(table)
    acme.request(SEND, "x")
    assert acme.next().startswith("RDGR the unit's store failed")
    assert refusal(acme.tapdu()).startswith("IPM-Not-Submitted")
    acme.request("3.19: STATUS-QUERY:")
    assert acme.wire.exchange("CSE").name == "CSA"
    with connect(rig, t62=True) as library:
        with pytest.raises(Refused, match="store failed"):
            library.send(to(BETA), "x")
        assert library.status().messages == ()


def test_a_large_request_is_finished_in_the_units_turn_and_holds_back_the_next(rig):
    beta = rig.terminal(BETA, document_store=True)
    contents = [bytes([number]) * 3_000_000 for number in range(4)]
    with connect(rig, t62=True) as acme:
        for content in contents:
            acme.send(to(BETA), Document(content, "image/png"))

    beta.request("3.9: OUTPUT-REQUEST:\n82: All, 999")
    beta.request("3.18: MESSAGE-DELETE:\n82: All")
    assert len(rig.rows("SELECT id FROM mailbox WHERE holder NOTNULL")) == 3
    refused, *output, error = beta.rest()

    assert refused == "RDGR too many replies are waiting: send CSCC"
    assert [one.body[0].content for one in output] == contents
    assert '"999"' in refusal(error)
    assert listed(beta) == []


def test_a_broken_send_is_resumed_twice_under_recovery_2_and_submitted_under_3(rig):
    beta, first = rig.terminal(BETA), rig.terminal()
    register(first, "59: Recovery-2")
    first.request(SEND, ("one", "MORE"))
    first.close()
    second = rig.socket()
    reused = {10: ACME, 11: first.session[:14], 12: first.session[15:]}
    assert second.start(ACME, more={1: reused}).name == "RSSP"
    assert second.session != first.session  # A call id names one submission.
    second.write(f"CDC {first.reference} 1 SESSION={first.session} MORE\ntwo\n.")
    second.end()
    third = rig.terminal()
    third.write(f"CDC {second.reference} 2 SESSION={second.session}\nthree\n.")
    assert third.tapdu().name == "SEND-ACK"
    assert beta.take().texts == ["one\ntwo\nthree"]

    register(third, "59: Recovery-3")
    third.request(SEND.replace("DOCS: 1", "DOCS: 2"), "whole", ("half", "MORE"))
    third.close()
    message = beta.take()
    assert (message.texts, message["MSG-INCOMPLETE"]) == (["whole"], "")


def test_a_call_is_repeated_until_the_right_terminal_has_taken_its_message(rig, phone):
    rig.configure(queue={"call_again_after": "1ms"})
    with nobody_listening() as address:
        rig.subscribe(BETA, address=address)
        acme = rig.terminal()
        acme.send(f"{TO_BETA}\n=Report", "città")
        eventually(lambda: rig.logged("call_failed"))
    rig.subscribers("set", BETA, address=address_of(phone))

    stranger = pick_up(phone)
    stranger.answer_call(GAMMA)
    stranger.wire.expect("CSA")
    stranger.close()
    eager = pick_up(phone)
    eager.answer_call(BETA)
    assert [eager.wire.receive().name for _ in range(3)] == ["CDS", "CDUI", "CDE"]
    assert eager.wire.exchange("CDS", {41: b"001"}).name == "CSA"
    eager.close()
    full = pick_up(phone)
    full.answer_call(BETA)
    assert [full.wire.receive().name for _ in range(3)] == ["CDS", "CDUI", "CDE"]
    assert full.wire.exchange("RDPBN", {50: b"\x01"}).name == "CDD"
    assert full.wire.exchange("RDDP").name == "CSE"
    full.wire.send("RSEP")
    full.close()
    assert rig.states() == ["awaiting_terminal"]
    (message,), _ = take_call(phone, BETA)

    assert (message.name, message.body[0].content) == ("DELIVER", b"citt\xc1a")
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert [line["reason"].split(":")[0] for line in rig.logged("call_failed")] == [
        "can't connect",
        "another terminal answers at this address",
        "CDS is not expected without the turn",
        "the terminal refused a document",
    ]


def test_a_store_is_called_only_when_it_is_due_and_a_failed_call_waits(rig, phone):
    rig.configure(queue={"call_again_after": "1h"})
    rig.terminal_class = RawTerminal
    schedules = {BETA: None, GAMMA: f"60: {stamp(1)}", "222-4=DUE": f"60: 30, {stamp(-1)}"}
    acme = rig.terminal()
    for terminal_id, schedule in schedules.items():
        session = rig.terminal(terminal_id, document_store=True, address=address_of(phone))
        if schedule:
            register(session, schedule)
        session.end()
        acme.send(f"<TID={terminal_id}>", terminal_id)
    rig.change("UPDATE mailbox SET arrived_at = arrived_at - 1800")
    pick_up(phone).close()
    eventually(lambda: rig.logged("call_failed"))

    register(rig.terminal(BETA), "58: Auto-Output")
    output, _ = take_call(phone, BETA)

    assert [(one.name, one.texts) for one in output] == [("OUTPUT-MESSAGE", [BETA])]
    assert [line["terminal"] for line in rig.logged("calling")] == ["222-4=DUE", BETA]


def dissect(program, folder, traffic):
    """Return what Wireshark makes of each frame."""
    frames, capture = folder / "frames.txt", folder / "t62.pcap"
    frames.write_text("".join(f"{side} 0000 {octets.hex(' ')}\n" for side, octets in traffic))
    addresses = ["-4", "127.0.0.1,127.0.0.2", "-T", "40000,10330"]
    subprocess.run([program("text2pcap"), "-q", "-D", *addresses, frames, capture], check=True)
    fields = ["cotp.type", "ses.type", "ses.called_ss_user_reference", "ses.serial_number"]
    fields += ["cotp.eot", "_ws.malformed", "_ws.expert.severity"]
    command = [program("tshark"), "-r", capture, "-d", "tcp.port==10330,tpkt", "-T", "fields"]
    command += ["--disable-protocol", "pres", *(f"-e{field}" for field in fields)]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]


def test_wireshark_reads_what_the_unit_and_the_client_write(rig, phone, program):
    rig.subscribe(BETA, address=address_of(phone))
    rig.subscribe(ACME)
    traffic = []

    def trace(direction, octets):
        traffic.append(("O" if direction == ">" else "I", octets))

    with connect(rig, t62=True, trace=trace) as library:
        library.send(to(BETA), Document(b"\x89PNG" * 9000, "image/png", "più.png"))
        _, called = take_call(phone, BETA)
    acme, refused, wrong = rig.terminal(), rig.socket(), rig.socket()
    acme.request(SEND, ("one", "MORE"))
    acme.wire.exchange("CDPB", {42: 9})
    for name in ("CDR", "CDD", "CDCL"):
        acme.wire.exchange(name)
    acme.request("3.19: STATUS-QUERY:")
    acme.wire.exchange("CSCC")
    for name in ("CDS", "CDUI", "CDE"):
        acme.wire.expect(name)
    assert acme.wire.exchange("RDPBN", {50: b"\x01"}).name == "CDD"
    acme.wire.exchange("CSA")
    assert refused.start(ACME, "wrong", power=7).name == "RSSN"
    wrong.wire.connect()
    assert wrong.wire.exchange("CSE").name == "CSA"
    class_4 = rig.socket()
    class_4.wire.put(connect_request(b"", 4))
    class_4.wire.tpdu()
    for terminal in (called, acme, refused, wrong, class_4):
        traffic += terminal.wire.traffic
    traffic.append(("O", segments(bytes.fromhex("0903110501"))))  # To show that it can complain.

    *sound, damaged = dissect(program, rig.folder, traffic)

    assert damaged["_ws.malformed"]
    warning = 0x600000
    severities = [int(n) for frame in sound for n in frame["_ws.expert.severity"].split(",") if n]
    assert [frame for frame in sound if frame["_ws.malformed"]] == []
    assert all(frame["ses.type"] for frame in sound if frame["cotp.eot"] in ("1", "True"))
    assert [severity for severity in severities if severity >= warning] == []
    tpdus = {int(n, 16) for frame in sound for n in frame["cotp.type"].split(",") if n}
    assert tpdus == {0x0D, 0x0E, 0x0F, 0x08}
    assert {int(n) for frame in sound for n in frame["ses.type"].split(",") if n} == {
        *(13, 14, 12, 9, 10, 25, 26, 21, 22),
        *(1, 2, 45, 49, 50, 48, 41, 42, 57, 58, 61, 62),
    }
    assert b"222-100=TLMAU".ljust(24).hex() in {f["ses.called_ss_user_reference"] for f in sound}
    assert {"1", "2"} <= {n for frame in sound for n in frame["ses.serial_number"].split(",")}
