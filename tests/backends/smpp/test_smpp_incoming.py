"""Incoming SMS, whole and in parts."""

from tests.support.rig import ACME, BETA, eventually
from tests.support.service import collect, texts
from tests.support.smsc import Smsc, tlv
from tlmau.model.content.raw_sms import Segment, raw_sms


def linked(rig, **settings):
    smsc = Smsc(rig, **settings)
    rules = [{"key": "stop", "terminal": BETA}, {"terminal": ACME}]
    rig.configure(inbound=[{"backend": "smpp"} | rule for rule in rules])
    rig.subscribe(BETA)
    return smsc, rig.terminal(), smsc.accept()


def part(link, reference, total, number, data, **more):
    assert link.deliver(bytes([5, 0, 3, reference, total, number]) + data, 0x40, **more) == 0


def test_each_coding_is_read_and_the_first_word_chooses_the_terminal(rig):
    _, acme, link = linked(rig)
    for data, coding, tlvs in (
        (b"\0\x1b\x65", 0, b"\x14\0\0\x09cut"),
        (b"\x04\x4f", 0x18, b""),
        (b"\xe8", 3, b""),
        (b"", 0xF0, tlv(0x424, b"x" * 300)),
        (b"id:1 stat:DELIVRD", 0, b"\0"),
        (b"id:1 stat:DELIVRD", 0, b""),
        (b"", 0, b""),
        (b"Stop it", 0, b""),
        (b"\xff\0", 4, b""),
    ):
        assert link.deliver(data, 0, coding, tlvs) == 0
    *plain, binary = collect(acme)
    assert texts(plain) == ["@€", "я", "è", "x" * 300, *["id:1 stat:DELIVRD"] * 2, ""]
    assert binary.body[0].content == raw_sms([Segment(4, b"\xff\0")]).content
    (stop,) = collect(rig.terminal(BETA))
    assert stop.texts == ["Stop it"] and "+393471234567" in stop.control.text


def test_odd_senders_and_first_words_cost_no_message(rig):
    _, acme, link = linked(rig)
    cases = [
        (b"", '<a;b>=,\\"'),
        (b"\xe8<;\r\n>", "\0\u202e x"),
        (b"9" * 64, "я" * 120),
        (b"+", " "),
    ]
    for sender, text in cases:
        assert link.deliver(text.encode("utf-16-be"), coding=8, sender=b"\1\1" + sender) == 0
    assert link.deliver(b"\x09\0\3", esm_class=0x40) == 0
    assert texts(collect(acme)[:4]) == [text for _, text in cases]
    assert len(rig.states()) == 5


def test_parts_wait_on_disk_and_are_joined_before_they_are_decoded(rig):
    smsc, _, link = linked(rig)
    part(link, 0, 2, 2, b"\xde\0", coding=8)
    part(link, 0, 2, 1, b"other ", sender=b"\5\0Bank")
    rig.restart()
    link = smsc.accept()
    for _ in range(2):
        part(link, 0, 2, 1, b"\xd8\x3d", coding=8)
    sar = tlv(0x20C, b"\0\0") + tlv(0x20E, b"\2") + tlv(0x20F, b"\2")
    assert link.deliver(b"sender", tlvs=sar, sender=b"\5\0Bank") == 0
    assert texts(collect(rig.terminal())) == ["😀", "other sender"]


def test_what_stays_incomplete_is_delivered_as_such(rig):
    _, acme, link = linked(rig, parts_within="1s")
    part(link, 9, 3, 3, b"pay")
    part(link, 9, 3, 1, b"do")
    message = acme.take()
    assert message.texts == ["do[…]pay"]
    assert "INCOMPLETE" in message.control.text.upper()
    assert rig.rows("SELECT 1 FROM parts") == []


def test_parts_cannot_fill_the_disk(rig):
    _, acme, link = linked(rig, parts_room="1kB")
    for reference in range(8):
        part(link, reference, 2, 1, b"%d" % reference)
    assert texts(collect(acme)) == ["0[…]", "1[…]", "2[…]", "3[…]"]
    assert len(rig.rows("SELECT 1 FROM parts")) == 4


def test_what_cannot_be_stored_is_not_acknowledged(rig):
    _, acme, link = linked(rig)
    rig.break_table("messages")
    assert link.deliver(b"hello") == 0x64
    rig.mend_table("messages")
    assert link.deliver(b"hello") == 0
    assert texts(eventually(lambda: collect(acme))) == ["hello"]


def test_a_missing_head_or_tail_shows_in_the_text(rig):
    _, acme, link = linked(rig, parts_within="200ms")
    part(link, 4, 2, 1, b"Pay Bob 100")
    assert acme.take().texts == ["Pay Bob 100[…]"]
    part(link, 5, 3, 2, b"pay")
    assert acme.take().texts == ["[…]pay[…]"]


def test_an_sms_for_a_port_keeps_its_header(rig):
    _, acme, link = linked(rig)
    ports = bytes.fromhex("05040b8423f0")
    assert link.deliver(b"\6" + ports + b"ab", 0x40) == 0
    assert acme.take().body[0].content == raw_sms([Segment(0, b"ab", ports)]).content
