"""UF and P1 files. What is read can be shown, and a P1 message can be answered."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime

from tests.backends.x400 import partner
from tlmau.backends.uf import archives, description
from tlmau.backends.x400 import wire
from tlmau.model.addressing.addresses import Domain
from tlmau.model.reports import Undeliverable
from tlmau.model.transfers import Fate, Hop, Transfer, TransferId, TransferReport
from tlmau_asn1.tlv import BerError

HOME = Domain("IT", "TLMAU")
THEN = datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)

MAIL = b"""\
From: =?utf-8?q?=C5=81ukasz?= <anna@example.org>
Subject: =?iso-8859-15?b?pA==?= 5
Content-Type: multipart/mixed; boundary=b

--b
Content-Type: text/plain; charset=utf-8
Content-Transfer-Encoding: quoted-printable

Citt=C3=A0
--b
Content-Type: application/pdf
Content-Disposition: attachment; filename*=utf-8''per%C3%B2.pdf
Content-Transfer-Encoding: base64

JVBERg==
--b
Content-Type: message/rfc822

Subject: inner

Hi
--b--
"""


def uf(data):
    try:
        described = description.describe(data)
    except ValueError as error:
        assert re.match(r"line \d+: (the|this|an) ", str(error))  # Our words, and not Python's.
        return False
    json.dumps(described, ensure_ascii=False).encode()  # No lone surrogate reaches the store.
    return True


def p1(data):
    try:
        apdu, body, fault = wire.read_file(data, HOME, largest=1000)
    except ValueError as error:
        assert type(error) is ValueError or isinstance(error, BerError)
        return False
    if isinstance(apdu, Transfer):
        addressees = apdu.envelope.addressees
        report = TransferReport(
            id=TransferId(HOME, "1"),
            trace=(Hop(HOME, THEN),),
            subject=apdu.envelope,
            fates=tuple(Fate(one, THEN, one.refusal) for one in addressees),
            returned=apdu.message,
        )
        answer = wire.read_file(wire.write_file(report, body, HOME)).apdu
        assert answer.subject.id == apdu.envelope.id
        assert [one.addressee.number for one in answer.fates] == [one.number for one in addressees]
        if not any(one.refusal for one in addressees):
            with suppress(Undeliverable):
                assert wire.read_file(wire.write_file(apdu, body, HOME)).fault is None
    return fault is None


def uf_seeds():
    time, flags, address = "260701103005", "0" * 16, "0100100001007"
    members = [("body.txt", b"Hi"), ("a.pdf", b"%PDF")]

    def file(*rows, body=b"Hi"):
        return "\r\n".join(["00010101", *rows, ".", ""]).encode() + body

    def incoming(kind, origin, body):
        rows = ("acme", origin, "r1", "office@example.com", "", "a@example.org", time, flags)
        return file(kind, *rows, body=body)

    own = ("r1", "sales", "Acme")
    return [
        file("0000", *own, "acme    secret", time, flags, "", address, "Anna", "0200000001"),
        file("0002", "acme", *own, time, time, flags, "CANCELLED OCC", address, "A", "2", "9", "1"),
        incoming("0001", "02", b"ZCZC\r\n"),
        incoming("0001", "01", MAIL),
        incoming("0010", "01", archives.pack_zip(members, THEN)),
        incoming("0011", "01", archives.pack_tar(members[:1], THEN)[:1536]),
    ]


def p1_seeds():
    files = [
        partner.rich_message(),
        partner.message(partner.recipient(partner.SMS), local="m"),
        partner.message(content=partner.ipn(), local="n"),
        partner.probe(local="p"),
        partner.report("1", (1, None), (2, (5, 18))),
    ]
    # With indefinite lengths, an octet more or less doesn't spoil every element around it.
    return [*map(bytes, files), *(partner.scrambled(file, 1) for file in files)]
