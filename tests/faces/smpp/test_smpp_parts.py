"""Long messages: each part has an id and a receipt, and no fragment is ever sent."""

import os
import signal

from tests.support.esme import add_login, bound, part, serving_smpp, tlv
from tests.support.rig import ACME, eventually
from tests.support.serving import run_command


def texts(rig, count):
    eventually(lambda: len(rig.sent["vola"]) >= count)
    return sorted(one.text for one in rig.sent["vola"])


def test_parts_of_each_kind_become_one_message_and_each_gets_its_receipt(rig):
    rig.provider("vola")
    esme, second = bound(serving_smpp(rig)), bound(rig, kind=2)
    ids = [esme.submit(**part(3, 3, b"three", reference=0, report=1)).id]
    assert esme.state_of(ids[0]) == 1
    unasked = second.submit(**part(1, 3, b"one ", reference=0)).id
    ids.append(esme.submit(**part(2, 3, b"two ", reference=0, report=1)).id)
    for n, data in ((1, b"\x00"), (2, b"\xe9\x00!")):  # The cut is within a character.
        assert esme.submit(bytes([6, 8, 4, 1, 7, 2, n]) + data, esm=0x40, coding=8).status == 0
    for n, data in ((1, b"s"), (2, b"ar")):
        sar = tlv(0x020C, b"\0\7") + tlv(0x020E, b"\2") + tlv(0x020F, bytes([n]))
        assert esme.submit(data, tlvs=sar).status == 0
    for n, data in ((1, b"pay"), (2, b"load")):
        assert esme.submit(b"", esm=0x40, tlvs=tlv(0x0424, part(n, 2, data)["data"])).status == 0
    assert texts(rig, 4) == ["one two three", "payload", "sar", "é!"]
    assert esme.outcomes(2) == dict.fromkeys(ids, "DELIVRD")
    assert len({*ids, unasked}) == 3
    assert esme.state_of(unasked) == 2
    eventually(lambda: rig.rows("SELECT * FROM mailbox") == [])
    assert not esme.early


def test_parts_are_joined_only_for_one_login_sender_recipient_reference_and_total(rig):
    rig.provider("vola")
    add_login(rig, "other")
    esme, other = bound(serving_smpp(rig)), bound(rig, "other")
    ways = [(esme, {}), (other, {}), (esme, {"sender": "4040"}), (esme, {"reference": 8})]
    ways.append((esme, {"to": "393470000000"}))
    assert esme.submit(**part(1, 3, b"never")).status == 0
    for number in (1, 2):
        for n, (client, fields) in enumerate(ways):
            assert client.submit(**part(number, 2, b"%d" % n, **fields)).status == 0
    assert texts(rig, 5) == ["00", "11", "22", "33", "44"]


def test_a_repeated_part_keeps_its_id_and_a_reused_reference_mixes_nothing(rig):
    rig.provider("vola")
    esme = bound(serving_smpp(rig))
    first, again = (esme.submit(**part(1, 2, b"pay ")).id for _ in range(2))
    last, last_again = (esme.submit(**part(2, 2, b"10")).id for _ in range(2))
    assert first == again != last == last_again
    pieces = [(1, b"Pay Ann "), (1, b"Pay Bob "), (2, b"11"), (2, b"999")]
    ids = [esme.submit(**part(n, 2, text, report=1)).id for n, text in pieces]
    assert esme.outcomes(4) == dict.fromkeys(ids, "REJECTD")
    for text in (b"win ", b"20", b"win ", b"20"):
        assert esme.submit(**part(1 + text.isdigit(), 2, text)).status == 0
    assert texts(rig, 3) == ["pay 10", "win 20", "win 20"]


def test_what_looked_like_a_repeat_completes_a_new_message_when_time_is_up(rig):
    rig.provider("vola")
    esme = bound(serving_smpp(rig))
    for number, text in ((1, b"Code 111. "), (2, b"Regards"), (2, b"Regards")):
        assert esme.submit(**part(number, 2, text)).status == 0
    late = esme.submit(**part(1, 2, b"Code 222. ", report=1)).id
    rig.configure(smpp={"parts_within": "50ms"})
    os.kill(rig.process.pid, signal.SIGHUP)
    assert esme.take().outcome == (late, "DELIVRD")
    assert texts(rig, 2) == ["Code 111. Regards", "Code 222. Regards"]


def test_a_fragment_expires_into_the_history_and_waiting_parts_are_limited(rig):
    rig.provider("vola")
    esme = bound(serving_smpp(rig, limits={"waiting_parts": 3}))
    ids = [esme.submit(**part(n, 3, b"half ", report=1)).id for n in (1, 3)]
    assert esme.submit(**part(1, 2, b"who", reference=1)).status == 0
    assert esme.submit(**part(1, 2, b"too many", reference=2)).status == 0x14
    assert esme.submit(**part(1, 3, b"nor by pushing others out")).status == 0x14
    assert esme.submit(**part(2, 2, b"le", reference=1)).status == 0
    assert esme.submit(b"", esm=0x40, tlvs=tlv(0x0424, part(1, 2, b"x" * 1025)["data"])).status == 1
    rig.await_states("delivered")
    rig.configure(smpp={"parts_within": "50ms"}).restart()
    assert bound(rig).outcomes(2) == dict.fromkeys(ids, "EXPIRED")
    shown = run_command(rig.folder, "messages", "show", ids[1], "--config", rig.config_path)
    assert "only 2 of its 3 parts came" in shown.out
    assert texts(rig, 1) == ["whole"]
    eventually(lambda: rig.rows("SELECT * FROM parts") == [])


def test_when_the_whole_is_refused_its_answered_parts_are_rejected(rig):
    rig.provider("vola")
    rig.subscribe(ACME, restrict={"senders": ("SHOP",), "daily_quota": 1})
    esme = bound(serving_smpp(rig))
    answered = esme.submit(**part(1, 2, b"a", sender="BANK", report=2)).id
    assert esme.submit(**part(2, 2, b"b", sender="BANK", report=2)).status == 0x0A
    assert esme.take().outcome == (answered, "REJECTD")
    assert "allowed senders" in rig.rows("SELECT detail FROM deliveries")[0][0]

    assert esme.submit(b"the day's one").status == 0
    waiting = esme.submit(**part(1, 2, b"to", report=1)).id
    assert esme.submit(**part(2, 2, b"morrow")).status == 0x58
    rig.subscribers("set", ACME, restrict={"daily_quota": 2})
    assert esme.submit(**part(2, 2, b"morrow")).status == 0
    assert esme.take().outcome == (waiting, "DELIVRD")
    assert texts(rig, 2) == ["the day's one", "tomorrow"]
