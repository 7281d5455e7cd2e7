"""Receipts and incoming SMS: each waits on disk until a bind has taken it."""

import re
import socket
import struct
from contextlib import closing, suppress

from tests.support.api import Caller
from tests.support.cluster import Cluster
from tests.support.esme import (
    ENQUIRE,
    LOGIN,
    NUMBER,
    RECEIVER,
    RESPONSE,
    SUBMIT,
    TRANSMITTER,
    add_login,
    bound,
    change_logins,
    part,
    serving_smpp,
    short_message,
    tlv,
)
from tests.support.rig import ACME, BETA, eventually
from tests.support.service import collect
from tlmau.admin import logins
from tlmau_store.tables import purging, webhooks

FAILING = "393470000099"


def waiting(rig):
    return len(rig.rows("SELECT 1 FROM mailbox"))


def test_a_receipt_has_the_usual_text_and_both_tlvs_and_comes_only_if_asked_for(rig):
    rig.provider("vola").switches.undeliverable = {"99"}
    esme = bound(serving_smpp(rig))
    for to, report in ((NUMBER, 0), (FAILING, 0), (NUMBER, 2), (NUMBER, 0x10)):
        esme.submit(to=to, report=report)
    rig.await_states("delivered", "failed", "delivered", "delivered")
    fields = {"to": (1, NUMBER), "sender": (5, "SHOP"), "tlvs": tlv(0x0204, b"\1\2")}
    message_id = esme.submit(b"twenty characters and more", report=0x11, **fields).id
    receipt = esme.take()
    assert re.fullmatch(
        rf"id:{message_id} sub:001 dlvrd:001 submit date:\d{{10}} done date:\d{{10}}"
        " stat:DELIVRD err:000 text:twenty characters an",
        receipt.data.decode(),
    )
    assert receipt.tlvs == {0x1E: message_id.encode() + b"\0", 0x427: b"\2", 0x204: b"\1\2"}
    assert (receipt.source, receipt.destination) == ((1, 1, NUMBER), (5, 1, "SHOP"))
    assert receipt.esm_class == 4
    failed = esme.submit(to=FAILING, report=2).id
    assert esme.take().outcome == (failed, "UNDELIV")
    eventually(lambda: not waiting(rig))


def test_hand_over_is_not_called_delivery_and_an_old_client_gets_short_ids_and_no_tlvs(rig):
    rig.provider("vola", reports=False)
    esme = bound(serving_smpp(rig), version=0x33)
    message_id = esme.submit(report=1).id
    assert re.fullmatch(r"[1-9]\d{7}", message_id)
    receipt = esme.take()
    assert (receipt.outcome, receipt.esm_class, receipt.tlvs) == ((message_id, "ACCEPTD"), 4, {})
    assert esme.state_of(message_id) == 6


def test_receipts_never_overtake_their_response(rig):
    esme = bound(serving_smpp(rig))  # Without a route, each fails in the commit that accepts it.
    esme.socket.sendall(b"".join(esme.packed(SUBMIT, short_message(report=1)) for _ in range(200)))
    answered, reported = set(), set()
    while len(reported) < 200:
        if (pdu := esme.read()).command & RESPONSE:
            answered.add(pdu.id)
        else:
            esme.early.append(pdu)
            reported.add(esme.take().outcome[0])
            assert reported <= answered


def test_a_receipt_is_held_while_another_node_owes_the_response(rig):
    sender = bound(serving_smpp(rig), kind=TRANSMITTER)
    held, free = sender.submit(report=1).id, sender.submit(report=1).id
    eventually(lambda: not rig.rows("SELECT 1 FROM return_paths WHERE node NOTNULL"))
    rig.change("UPDATE return_paths SET node = 'slow' WHERE reference = ?", held)
    esme = bound(rig, kind=RECEIVER)
    assert esme.take().outcome[0] == free
    rig.change("UPDATE return_paths SET node = NULL")
    assert esme.take().outcome[0] == held


def test_receipts_wait_for_their_own_login_and_go_nowhere_else(rig):
    add_login(rig, "other")
    rig.subscribers("set", ACME, document_store=True)
    serving_smpp(rig, listen={"http": "127.0.0.1:0"})
    other, message_id = bound(rig, "other"), bound(rig, kind=TRANSMITTER).submit(report=1).id
    own = other.submit(report=1).id
    assert other.take().outcome[0] == own
    eventually(lambda: waiting(rig) == 1)
    assert collect(rig.terminal()) == []
    assert Caller(rig, ACME)("GET", "/mailbox").body["entries"] == []
    with rig.database() as database, database.reading() as tx:
        assert webhooks.due(tx, ACME, 10) == []
        assert [one.finished for one in purging.candidates(tx, "", "~", 1e11, 9)] == [False, True]
    esme = bound(rig.restart(), kind=RECEIVER)
    assert esme.take(status=None).outcome[0] == message_id
    rig.change("UPDATE mailbox SET arrived_at = 0")  # Were it postponed, that would be for long.
    esme.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    esme.close()
    assert bound(rig, kind=RECEIVER).take().outcome[0] == message_id
    eventually(lambda: not waiting(rig))
    with rig.database() as database, database.writing() as tx:
        purging.remove(tx, [one.id for one in purging.candidates(tx, "", "~", 1e11, 9)])
    assert rig.rows("SELECT * FROM return_paths") == []


def test_what_is_refused_or_unanswered_comes_again_and_holds_up_nothing(rig):
    esme = bound(serving_smpp(rig, smpp={"retry_after": "200ms", "answer_within": "300ms"}))
    refused = esme.submit(report=1).id
    assert esme.take(status=0x64).outcome[0] == refused
    assert esme.take(status=None).outcome[0] == refused
    later = esme.submit(report=1).id
    assert esme.outcomes(2).keys() == {refused, later}
    eventually(lambda: not waiting(rig))


def test_a_bind_that_stops_reading_keeps_to_its_window_and_holds_up_no_one(rig):
    serving_smpp(rig, smpp={"window": 2}, limits={"loan": "100ms"})
    stuck, sender = bound(rig), bound(rig, kind=TRANSMITTER)
    ids = {sender.submit(report=1).id for _ in range(5)}
    stuck.take(status=None), stuck.take(status=None)
    assert stuck.ask(ENQUIRE).status == 0
    assert not stuck.early
    stuck.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    stuck.socket.setblocking(False)
    with suppress(BlockingIOError):
        while True:
            stuck.socket.sendall(stuck.packed(ENQUIRE) * 1000)
    assert bound(rig, kind=RECEIVER).outcomes(5).keys() == ids


def test_a_removed_logins_receipts_reach_no_successor(rig):
    rig.provider("vola")
    sender = bound(serving_smpp(rig), kind=TRANSMITTER)
    sender.submit(report=1)
    sender.submit(report=1, schedule="000001000000000R")
    eventually(lambda: waiting(rig))
    assert change_logins(rig, logins.remove, LOGIN) == 1
    add_login(rig, LOGIN, BETA)
    rig.change("UPDATE deliveries SET due_at = 0 WHERE due_at NOTNULL")
    rig.await_states("delivered", "delivered")
    assert not waiting(rig)


def test_incoming_sms_go_to_a_receiving_bind_whose_response_stands_for_rdep(rig):
    vola = rig.provider("vola")
    serving_smpp(rig, inbound=[{"backend": "vola", "terminal": ACME}], smpp={"retry_after": "50ms"})
    rig.terminal(BETA).send(f"<TID={ACME}>", "not an SMS")
    esme = bound(rig, kind=RECEIVER)
    vola.receive("café @", "+41791234567", "+393200000001")
    sms = esme.take(status=None)
    assert (sms.source, sms.destination) == ((1, 1, "41791234567"), (1, 1, "393200000001"))
    assert (sms.data, sms.coding, sms.esm_class) == (b"caf\x05 \x00", 0, 0)
    assert rig.states() == ["awaiting_terminal"] * 2
    esme.write(5 | RESPONSE, sequence=sms.sequence)
    rig.await_states("awaiting_terminal", "delivered")

    vola.receive("ú" * 70 + "!")
    first, _ = esme.take(), esme.take(status=0x64)
    parts = esme.take(), esme.take()
    assert parts[0].data == first.data
    assert [(one.data[4:6], one.esm_class) for one in parts] == [(b"\2\1", 64), (b"\2\2", 64)]
    assert b"".join(one.data[6:] for one in parts).decode("utf-16-be") == "ú" * 70 + "!"
    rig.await_states("awaiting_terminal", "delivered", "delivered")


def test_any_node_takes_parts_and_gives_receipts_and_a_removal_reaches_all(postgres, tmp_path):
    with closing(Cluster(tmp_path, postgres.new_store())) as cluster:
        cluster.first.provider("vola")
        nodes = serving_smpp(cluster.first), cluster.add_node()
        sender, both = bound(nodes[0], kind=TRANSMITTER), bound(nodes[1])
        ids = [
            esme.submit(**part(n, 2, b"%d" % n, report=1)).id
            for n, esme in ((1, sender), (2, both))
        ]
        assert both.outcomes(2) == dict.fromkeys(ids, "DELIVRD")
        assert [one.text for one in cluster.first.sent["vola"]] == ["12"]
        change_logins(cluster.first, logins.remove, LOGIN)
        assert sender.is_unbound_by_the_unit()
        assert both.is_unbound_by_the_unit()
