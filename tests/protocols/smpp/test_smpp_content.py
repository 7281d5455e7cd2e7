"""Codings, parts, times and receipts."""

import random
from datetime import UTC, datetime

import pytest

from tlmau.model.content.raw_sms import RAW_SMS, Segment, segments_of
from tlmau.model.message import Document
from tlmau.model.reports import Undeliverable
from tlmau.protocols.smpp.codings import Alphabet, encode_text
from tlmau.protocols.smpp.pdus import Malformed, MessageState, ShortMessage, SmeAddress
from tlmau.protocols.smpp.receipts import is_receipt, read_receipt, write_receipt
from tlmau.protocols.smpp.times import read_time, write_relative, write_time
from tlmau.protocols.smpp.user_data import (
    Linking,
    Place,
    as_document,
    carrying,
    read_part,
    split,
    text_of,
)

PORTS = b"\5\4\x0b\x84\x23\xf0"
NOW = datetime(2027, 1, 31, 12, tzinfo=UTC).timestamp()


def message(data=b"", **fields):
    return ShortMessage(SmeAddress(), SmeAddress(), data, **fields)


@pytest.mark.parametrize(
    ("text", "alphabet", "coding", "data"),
    [
        ("@è€", "gsm", 0, b"\0\4\x1b\x65"),
        ("@è", "latin-1", 0, b"@\xe8"),
        ("€", "latin-1", 8, b"\x20\xac"),
        ("è", "ascii", 8, b"\0\xe8"),
        ("ç’", "gsm", 8, b"\0\xe7\x20\x19"),
        ("\x1b", "gsm", 8, b"\0\x1b"),
        ("hellohello", "gsm-packed", 0, bytes.fromhex("E8329BFD4697D9EC37")),
    ],
)
def test_text_is_gsm_if_the_link_can_carry_it_and_else_ucs_2(text, alphabet, coding, data):
    alphabet = Alphabet(alphabet)
    sent = carrying(message(), encode_text(text, alphabet), alphabet=alphabet)
    assert (sent.data_coding, sent.data) == (coding, data)


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("a" * 160, [160]),
        ("a" * 161, [153, 8]),
        ("a" * 152 + "€" + "a" * 7, [152, 9]),
        ("я" * 70, [140]),
        ("я" * 66 + "😀" + "я" * 3, [132, 10]),
    ],
)
def test_a_cut_is_between_characters(text, sizes):
    assert [len(part.data) for part in split([encode_text(text)])] == sizes


@pytest.mark.parametrize("linking", Linking)
@pytest.mark.parametrize("alphabet", Alphabet)
def test_any_text_reads_back_and_each_part_by_itself(alphabet, linking):
    dice = random.Random(1)
    for _ in range(60):
        text = "".join(dice.choices(dice.choice(["ab[", "a€è_", "я😀a"]), k=dice.randrange(400)))
        parts = split([encode_text(text, alphabet)], linking)
        places = [Place(0, len(parts), n + 1) if parts[1:] else None for n in range(len(parts))]
        read = [
            read_part(carrying(message(), part, place, alphabet, linking), alphabet)
            for part, place in zip(parts, places, strict=True)
        ]
        assert [place for _, place in read] == places
        assert "".join(text_of([segment]) for segment, _ in read) == text


@pytest.mark.parametrize(
    ("coding", "data", "text"),
    [
        (0xF0, b"\0", "@"),
        (0x11, b"\0", "@"),
        (0x18, b"\x04\x4f", "я"),
        (3, b"\xe8", "è"),
        (0xF5, b"a", None),
        (4, b"a", None),
        (0, b"\xe8", None),
    ],
)
def test_class_bits_do_not_hide_the_alphabet(coding, data, text):
    assert text_of([Segment(coding, data)]) == text


def test_octets_are_joined_before_they_are_decoded():
    assert text_of([Segment(8, b"\xd8\x3d\xde"), Segment(8, b"\0")]) == "😀"


def test_a_national_alphabet_is_not_read_as_the_default_one():
    assert text_of([Segment(0, b"\x1bS", b"\x24\1\1")]) is None


def test_the_link_is_found_among_other_elements():
    sent = message(b"\x0c" + PORTS + b"\x08\4\1\0\3\2hi", esm_class=0x40)
    assert read_part(sent) == (Segment(0, b"hi", PORTS), Place(256, 3, 2))


@pytest.mark.parametrize("data", [b"\x09\0\3", b"\3\0\3\1hello"])
def test_a_broken_header_is_refused(data):
    with pytest.raises(Malformed):
        read_part(message(data, esm_class=0x40))


@pytest.mark.parametrize(
    "sent",
    [
        message(b"hi", data_coding=0xF0),
        message(b"\xff\0", data_coding=4),
        message(b"\6" + PORTS + b"hi", esm_class=0x40),
        message(b"hi", protocol_id=0x40),
        message(b"a\x1bA\x1b"),
    ],
)
def test_what_is_more_than_text_passes_unchanged(sent):
    (segment,) = split(segments_of(as_document([read_part(sent)[0]])))
    assert carrying(message(), segment) == sent


def test_ports_in_tlvs_are_repeated_in_each_part():
    sent = message(bytes(200), data_coding=4, tlvs={0x20B: b"\x0b\x84", 0x20A: b"\x23\xf0"})
    parts = split([read_part(sent)[0]])
    assert [(part.header, len(part.data)) for part in parts] == [(PORTS, 128), (PORTS, 72)]


@pytest.mark.parametrize("content", [b"", b"SMS1", b"SMS1\0\0\0\0\5a", b"hello, world"])
def test_a_damaged_raw_sms_is_refused(content):
    with pytest.raises(Undeliverable, match="damaged"):
        segments_of(Document(content, RAW_SMS))


@pytest.mark.parametrize(
    ("text", "later"),
    [
        ("270131130000004+", 0),
        ("270131110000504-", 0.5),
        ("000001020304000R", 93784),
        ("000100000000000R", 28 * 86400),
        (write_time(NOW + 5), 5),
        (write_relative(93784), 93784),
    ],
)
def test_times(text, later):
    assert read_time(text, NOW) == NOW + later


@pytest.mark.parametrize("text", ["tomorrow", "271331130000004+", "270131130000099+", "2701311300"])
def test_a_malformed_time_is_refused(text):
    with pytest.raises(ValueError):
        read_time(text, NOW)


@pytest.mark.parametrize(
    "text",
    [
        b"id:1F sub:001 dlvrd:000 submit date:2701311200 done date:2701311201 stat:UNDELIV err:1",
        b"ID:1F done date:270131120159 Stat:undeliv err:0000 Text:id:2 stat:DELIVRD",
        b"stat:UNDELIVERABLE id:1F",
        b"err: id:1F stat:UNDELIV text:",
        "id:1F stat:UNDELIV".encode("utf-16-be"),
    ],
)
def test_a_receipts_text_needs_only_id_and_stat(text):
    receipt = read_receipt(message(text, esm_class=4))
    assert (receipt.message_id, receipt.state) == ("1F", MessageState.UNDELIV)


def test_the_tlvs_come_before_the_text_and_mark_a_receipt():
    text = b"id:31 stat:DELIVRD"
    tagged = message(text, tlvs={0x1E: b"1F\0", 0x427: b"\3"})
    assert is_receipt(tagged) and not is_receipt(message(text))
    assert is_receipt(message(text), by_text_too=True)
    assert (read_receipt(tagged).message_id, read_receipt(tagged).word) == ("1F", "EXPIRED")


def test_our_receipt_has_the_class_the_text_and_both_tlvs():
    name, phone = SmeAddress(5, 0, "ACME"), SmeAddress(1, 1, "39347")
    sent = write_receipt(
        "7", MessageState.DELIVRD, sender=name, recipient=phone, submitted_at=NOW, done_at=NOW + 60
    )
    assert (sent.source, sent.esm_class, sent.tlvs) == (phone, 4, {0x1E: b"7\0", 0x427: b"\2"})
    assert sent.data == (
        b"id:7 sub:001 dlvrd:001 submit date:2701311200 done date:2701311201 stat:DELIVRD err:000"
        b" text:"
    )
