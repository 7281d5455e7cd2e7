"""What a submit means, and how it is refused, queried and cancelled."""

import pytest

from tests.support.esme import (
    DATA,
    NUMBER,
    add_login,
    address,
    bound,
    serving_smpp,
    tlv,
)
from tests.support.rig import ACME, BETA, eventually
from tlmau.faces.smpp.reading import read_submit, recipient_of
from tlmau.faces.smpp.writing import parts_of
from tlmau.model.content.raw_sms import Segment, raw_sms, segments_of
from tlmau.model.logins import IncomingSms, Login
from tlmau.model.message import Priority
from tlmau.protocols.smpp.codings import Alphabet
from tlmau.protocols.smpp.pdus import Command, Malformed, ShortMessage, SmeAddress

LATER = "000001000000000R"
NOW = 1_800_000_000  # 2027-01-15T08:00Z


def login(numbers="international", alphabet="gsm"):
    return Login("gateway", ACME, "smpp", "", numbers, alphabet)


def read(data=b"hello", source=(0, 0, ""), alphabet="gsm", command=Command.SUBMIT_SM, **fields):
    pdu = ShortMessage(SmeAddress(*source), SmeAddress(1, 1, NUMBER), data, **fields)
    return read_submit(command, pdu, login(alphabet=alphabet), "IT", False, NOW)[0]


@pytest.mark.parametrize(
    ("ton", "text", "numbers", "meant"),
    [
        (0, "3546111234", "international", "+3546111234"),
        (0, "3546111234", "national", "+393546111234"),
        (1, "3546111234", "national", "+3546111234"),
        (2, "3546111234", "international", "+393546111234"),
        (2, "393471234567", "international", "+393471234567"),
        (1, "+41791234567", "international", "+41791234567"),
        (1, "0041791234567", "national", "+41791234567"),
        (0, "0212345678", "international", "+390212345678"),
        (0, "3471234567", "international", 0x0B),
        (2, "41791234567", "international", 0x0B),
        (1, "4880880", "international", 0x0B),
        (0, "", "international", 0x0B),
        (5, "ACME", "international", 0x50),
    ],
)
def test_a_recipient_is_the_number_that_was_meant_or_is_refused(ton, text, numbers, meant):
    try:
        assert recipient_of(SmeAddress(ton, 1, text), login(numbers), "IT") == meant
    except Malformed as error:
        assert error.status == meant


@pytest.mark.parametrize(
    ("source", "sender"),
    [((1, 1, NUMBER), f"+{NUMBER}"), ((1, 1, "4040"), "4040"), ((5, 0, "ACME"), "ACME")],
)
def test_the_source_is_the_sender_option(source, sender):
    assert read(source=source).options == (("sender", sender),)
    assert read().options == ()


@pytest.mark.parametrize(
    ("data", "coding", "alphabet", "text"),
    [
        (b"\x00\x05\x1b\x65", 0, "gsm", "@é€"),
        (b"@\xe9", 0, "latin-1", "@é"),
        (b"@\xe9", 3, "gsm", "@é"),
        (b"\xe8\x32\x9b\xfd\x06", 0, "gsm-packed", "hello"),
        ("你好😀".encode("utf-16-be"), 8, "gsm", "你好😀"),
    ],
)
def test_text_is_read_by_its_coding_and_the_logins_alphabet(data, coding, alphabet, text):
    assert read(data, alphabet=alphabet, data_coding=coding).body[0].text == text


def test_flash_binary_and_ports_are_kept_as_they_came():
    for coding in (0xF0, 0x18, 0x04):
        assert segments_of(read(b"\0A", data_coding=coding).body[0]) == [Segment(coding, b"\0A")]
    ported = read(b"\x06\x05\x04\x0b\x84\x23\xf0hi", esm_class=0x40)
    assert segments_of(ported.body[0]) == [Segment(0, b"hi", b"\x05\x04\x0b\x84\x23\xf0")]


def test_times_and_priority_reach_the_message():
    message = read(schedule_delivery_time="270115100000004+", validity_period=LATER).message
    assert message.flags.deferred_delivery.timestamp() == NOW + 3600
    assert message.latest_delivery.timestamp() == NOW + 86400
    assert read(tlvs={0x17: (60).to_bytes(4)}).message.latest_delivery.timestamp() == NOW + 60
    assert read(schedule_delivery_time="200101000000000+").message.flags.deferred_delivery is None
    urgent = [read(priority_flag=n).message.priority is Priority.URGENT for n in range(5)]
    assert urgent == [False, False, True, True, False]


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"schedule_delivery_time": "tomorrow"}, 0x61),
        ({"validity_period": "271332000000000+"}, 0x62),
        ({"validity_period": "200101000000000+"}, 0x62),
        ({"validity_period": LATER, "schedule_delivery_time": "000002000000000R"}, 0x62),
        ({"esm_class": 0x08}, 0x43),
        ({"esm_class": 0x02, "command": Command.DATA_SM}, 0x43),
        ({"replace_if_present": 1}, 0x42),
        ({"default_message_id": 3, "data": b""}, 0x63),
        ({"data": bytes(60_000), "data_coding": 0xF0, "alphabet": "gsm-packed"}, 0x01),
        ({"source": (5, 0, "A\nB")}, 0x0A),
    ],
)
def test_what_the_unit_cannot_honour_is_refused(fields, status):
    with pytest.raises(Malformed) as caught:
        read(**fields)
    assert caught.value.status == status


def test_a_submit_goes_out_by_any_back_end_under_the_terminals_restrictions(rig):
    rig.provider("vola")
    rig.subscribe(ACME, restrict={"senders": ("SHOP*",)})
    esme = bound(serving_smpp(rig))
    assert esme.submit(b"plain", sender=(5, "SHOP1")).status == 0
    assert esme.submit(b"", tlvs=tlv(0x0424, b"x" * 300)).status == 0
    data_sm = b"\0" + address("") + address(NUMBER) + b"\0\0\0" + tlv(0x0424, b"data")
    assert esme.ask(DATA, data_sm).status == 0
    assert esme.submit(sender=(5, "BANK"), report=1)[1::2] == (0x0A, b"")
    assert esme.submit(sender=(5, "SHOP with a long name")).status == 0x0A
    flash = esme.submit(coding=0xF0, report=1).id
    assert esme.take().outcome == (flash, "REJECTD")
    rig.await_states("delivered", "delivered", "delivered", "failed")
    sent = {one.text: one.details["sender"] for one in rig.sent["vola"]}
    assert sent == {"plain": "SHOP1", "x" * 300: "ACME", "data": "ACME"}
    assert "can't carry a flash" in rig.rows("SELECT detail FROM deliveries ORDER BY id")[-1][0]


def test_flash_binary_and_port_addressed_messages_reach_an_smpp_carrier_unchanged(rig):
    rig.provider("smpp")
    esme, ports = bound(serving_smpp(rig)), b"\x05\x04\x0b\x84\x23\xf0"
    ids = [esme.submit(b"\0flash", coding=0xF0, report=1).id]
    for n in (1, 2):
        header = bytes([11, 0, 3, 9, 2, n]) + ports
        ids.append(esme.submit(header + bytes([0x80 + n]) * 100, esm=0x40, coding=4, report=1).id)
    assert esme.outcomes(3) == dict.fromkeys(ids, "DELIVRD")
    flash, binary = sorted(rig.sent["smpp"], key=lambda one: one.details["parts"])
    assert (flash.text, flash.details["coding"]) == ("@flash", str(0xF0))
    assert binary.attachments[0][1] == b"\x81" * 100 + b"\x82" * 100
    assert [binary.details[key] for key in ("coding", "parts", "udh")] == ["4", "2", ports.hex()]


def test_what_may_work_later_gets_a_status_that_says_so(rig):
    rig.provider("vola")
    rig.subscribe(BETA, restrict={"daily_quota": 1})
    add_login(rig, "small", BETA)
    esme, small = bound(serving_smpp(rig, limits={"queue": 2})), bound(rig, "small")
    assert [small.submit(schedule=LATER).status for _ in range(2)] == [0, 0x58]
    rig.break_table("messages")
    assert esme.submit(report=1).status == 0x08
    rig.mend_table("messages")
    assert [esme.submit(schedule=LATER).status for _ in range(2)] == [0, 0x14]
    assert rig.states() == ["queued", "queued"]
    assert rig.rows("SELECT * FROM mailbox") == []


def test_a_login_queries_and_cancels_only_its_own_messages(rig):
    rig.provider("vola")
    add_login(rig, "other")
    esme, other = bound(serving_smpp(rig)), bound(rig, "other")
    sent, waiting = esme.submit().id, esme.submit(sender="4040", schedule=LATER, report=2).id
    eventually(lambda: esme.state_of(sent) == 2)
    assert esme.state_of(waiting, "4040") == esme.state_of(waiting.lower()) == 1
    assert other.state_of(waiting) == esme.state_of(waiting, "1") == esme.state_of("7") == "0x67"
    assert other.cancel(waiting) == esme.cancel(waiting, "1") == esme.cancel(sent) == 0x11
    assert esme.cancel(waiting, "4040") == 0
    assert esme.take().outcome == (waiting, "DELETED")
    assert (esme.state_of(waiting), esme.cancel(waiting)) == (4, 0x11)

    kinds = [{}, {}, {"sender": "1"}, {"service": b"VMA"}, {"to": "393470000000"}]
    ids = [esme.submit(**{"schedule": LATER, "service": b"CMT"} | kind).id for kind in kinds]
    assert other.cancel(to=NUMBER) == 0x11
    assert esme.cancel(to=NUMBER, service=b"CMT") == 0
    assert [esme.state_of(one) for one in ids] == [4, 4, 1, 1, 1]


def test_a_scheduled_message_waits_and_one_past_its_validity_expires(rig):
    rig.provider("vola")
    rig.provider("vola", "down", retry_after="1h").switches.fault = "no-credit"
    routes = [{"prefix": "+41", "via": ["down"]}, {"via": ["vola"]}]
    esme = bound(serving_smpp(rig, routes=[{"channel": "sms"} | route for route in routes]))
    soon = "000000000001000R"
    ids = (
        esme.submit(schedule=soon, report=1).id,
        esme.submit(to="41791234567", validity=soon, report=1).id,
    )
    assert esme.outcomes(2) == dict(zip(ids, ("DELIVRD", "EXPIRED"), strict=True))
    sql = "SELECT at >= deferred_until FROM events JOIN messages m ON m.id = message_id"
    assert rig.rows(f"{sql} WHERE event = 'prepared' AND deferred_until NOTNULL") == [(1,)]


def test_a_binary_fragment_is_not_written_as_a_whole():
    sms = IncomingSms("4040", None, (raw_sms([Segment(4, b"\xff")]),), incomplete=True)
    with pytest.raises(ValueError, match="lacks parts"):
        parts_of(sms, Alphabet.GSM, 1)


@pytest.mark.parametrize(
    ("ton", "text", "sender"),
    [
        (2, "3471234567", "+393471234567"),
        (4, "0212345678", "+390212345678"),
        (2, "4040", "4040"),
        (5, "123456789", "123456789"),
    ],
)
def test_a_national_source_is_of_the_home_country(ton, text, sender):
    assert read(source=(ton, 1, text)).options == (("sender", sender),)
