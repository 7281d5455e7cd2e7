"""Wireshark reads every kind of PDU that a session writes, in either role."""

import struct
import subprocess

from tlmau.model.content.raw_sms import Segment
from tlmau.protocols.smpp import times
from tlmau.protocols.smpp.codec import write_pdu
from tlmau.protocols.smpp.codings import encode_text
from tlmau.protocols.smpp.pdus import (
    Bind,
    Cancel,
    Command,
    Identifier,
    MessageState,
    Query,
    QueryResult,
    ShortMessage,
    SmeAddress,
    Status,
)
from tlmau.protocols.smpp.receipts import write_receipt
from tlmau.protocols.smpp.session import STATE_BY_BIND, Role, Session
from tlmau.protocols.smpp.user_data import Linking, Place, carrying

NOW = 1_800_000_000  # 15 January 2027, 08:00.
NAME, PHONE = SmeAddress(5, 0, "ACME"), SmeAddress(1, 1, "393470000001")
ABSOLUTE = ShortMessage(NAME, PHONE, registered_delivery=1, validity_period=times.write_time(NOW))
RELATIVE = ShortMessage(NAME, PHONE, validity_period=times.write_relative(3600))
SUBMITS = [
    carrying(ABSOLUTE, encode_text("Ciao")),
    carrying(RELATIVE, encode_text("Привет")),
    *(carrying(RELATIVE, encode_text("part"), Place(7, 2, 1), linking=one) for one in Linking),
    carrying(RELATIVE, encode_text("long " * 60)),
    carrying(RELATIVE, Segment(0xF5, b"\1\2", b"\5\4\x30\x39\x30\x39")),
]
RECEIPT = write_receipt(
    "1F", MessageState.DELIVRD, sender=NAME, recipient=PHONE, submitted_at=NOW, done_at=NOW
)
FIELDS = [
    *("System ID: acme", "SMSC-supported version: 3.4", "Recipient address: 393470000001"),
    *("Validity period: Jan 15, 2027 08:00:00", "Validity period: 3600.0", "SAR size: 2"),
    *("Message part number: 1", "Destination port: ", "Message state: DELIVERED (2)"),
    *("SMSC identifier: 1F", "Throttling error"),
]


def conversation():
    """Return each PDU, and whether the ESME wrote it."""
    written = []

    def carry(source, target):
        written.append((source is esme, source.take_output()))
        return target.receive(written[-1][1], 0)

    def exchange(asker, command, body, answer=None, status=0):
        other = smsc if asker is esme else esme
        asker.request(command, body, 0)
        other.respond(*carry(asker, other), status, answer)
        carry(other, asker)

    for bind in STATE_BY_BIND:
        esme, smsc = Session(Role.ESME, 0), Session(Role.SMSC, 0)
        exchange(esme, bind, Bind("acme", "wrong"), status=Status.INVALID_PASSWORD)
        exchange(esme, bind, Bind("acme", "secret"), Identifier("tlmau"))
    for submit in SUBMITS:
        exchange(esme, Command.SUBMIT_SM, submit, Identifier("1F"))
    exchange(esme, Command.SUBMIT_SM, SUBMITS[0], status=Status.THROTTLED)
    exchange(esme, Command.DATA_SM, SUBMITS[0], Identifier("20"))
    exchange(esme, Command.QUERY_SM, Query("1F", NAME), QueryResult("1F", times.write_time(NOW), 2))
    exchange(esme, Command.CANCEL_SM, Cancel("1F", NAME, PHONE))
    exchange(smsc, Command.DELIVER_SM, RECEIPT)
    exchange(smsc, Command.DELIVER_SM, RECEIPT, status=Status.RECEIVER_TEMPORARY_ERROR)
    esme.tick(30)
    carry(esme, smsc)
    carry(smsc, esme)
    smsc.receive(write_pdu(0x77, 99), 0)
    carry(smsc, esme)
    exchange(esme, Command.UNBIND, None)
    return written


def capture(written):
    """Return a pcap file of raw IP, with one TCP segment for each PDU."""
    packets, sent = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**16, 101)], [1, 1]
    for by_esme, octets in written:
        ports = (40000, 2775) if by_esme else (2775, 40000)
        numbers = sent[by_esme], sent[not by_esme]
        tcp = struct.pack(">HHIIBBHI", *ports, *numbers, 0x50, 0x18, 2**16 - 1, 0) + octets
        ip = struct.pack(">HHIBBH", 0x4500, 20 + len(tcp), 0, 64, 6, 0) + b"\x7f\0\0\1" * 2 + tcp
        packets.append(struct.pack("<IIII", 0, 0, len(ip), len(ip)) + ip)
        sent[by_esme] += len(octets)
    return b"".join(packets)


def test_no_pdu_draws_a_warning(program, tmp_path):
    written = conversation()
    (tmp_path / "smpp.pcap").write_bytes(capture(written))
    command = [program("tshark"), "-n", "-V", "-d", "tcp.port==2775,smpp", "-r", "smpp.pcap"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout.decode()
    trees = f"\n{output}".split("\nFrame ")[1:]
    for tree, (_, octets) in zip(trees, written, strict=True):
        assert f"(0x{octets[4:8].hex()})" in tree.partition("Short Message Peer to Peer")[2], tree
        assert "Malformed" not in tree and "Expert Info" not in tree, tree
    assert len({octets[4:8] for _, octets in written}) == 21
    assert [field for field in FIELDS if field not in output] == []
