"""Both framings under the session machine: packets' edges change neither events nor output."""

import random
from datetime import UTC
from itertools import pairwise

from msgspec.structs import asdict

from tests.protocols.session.bench import EARLIER_ID, SESSION_ID, START, Bench, pages
from tests.support.t62_wire import connect_request, packet, segments, spdu
from tlmau.conversion.pages import Page
from tlmau.model.message import Message
from tlmau.model.registration import Recovery
from tlmau.protocols.session import events
from tlmau.protocols.session.calling import CallingSession
from tlmau.protocols.session.machine import Session, Terms
from tlmau.protocols.session.t62.framing import T62Framing
from tlmau.protocols.session.text_framing import TextFraming, TextReader, write_command
from tlmau.protocols.tapdu.tapdus import Send

TERMS = Terms("UNIT", UTC, 300, 60, 300)


class Unit(Bench):
    """Drives a session as a connection does, and has one message waiting for the terminal."""

    def __init__(self, framing, recovery, calling=False):
        super().__init__(recovery)
        self.framing, self.written = framing, b""
        self.draft = ("U/A/then/000/07", Send(message=Message()), [Page(b"a", 2, more=True)])
        self.session = Session(TERMS, framing, START)
        if calling:
            self.session = CallingSession(TERMS, framing, START, "ACME")

    def take(self, packets):
        self.advance()
        for octets in packets:
            self.session.receive(octets, START)
            self.advance()
        self.session.end_of_input()
        self.advance()
        assert self.session.closed
        return self.events, self.written

    def advance(self):
        session, framing = self.session, self.framing
        while True:
            if event := session.next_event(START):
                self.events.append(_comparable(event))
                self.answer(event)
            elif commands := session.take_output():
                for command in commands:
                    framing.write(command)
            elif octets := framing.take_octets():
                self.written += octets
            elif framing.failure and not session.closing:
                session.abort(framing.failure)
            else:
                return

    def answer(self, event):
        if isinstance(event, events.Calling):
            self.session.resume(events.Admitted("ACME", SESSION_ID, self._recovery))
            return
        if isinstance(event, events.OutputWanted):
            self.session.send(pages("3.3: DELIVER:", "text"), token=len(self.events))
        super().answer(event)


def _comparable(event):
    fields = asdict(event)
    return type(event), {name: fields[name] for name in fields.keys() - {"slot", "work"}}


def _however_cut(data, new_unit, pauses=()):
    def outcome(*cuts):
        edges = sorted({0, len(data), *pauses, *cuts})
        return new_unit().take(data[a:b] for a, b in pairwise(edges))

    dice = random.Random(data)
    # Single octets for a stretch, and larger packets around it.
    start = dice.randint(0, len(data))
    cuts = {*range(start, min(start + 24, len(data))), *dice.choices(range(len(data) + 1), k=12)}
    seen, written = outcome()
    assert outcome(*cuts) == (seen, written)
    return any(kind in (events.Submit, events.Held) for kind, _ in seen), written


def _recovery(data):
    return list(Recovery)[sum(data[:1]) % len(Recovery)]


def text_framing(data):
    """The first octet chooses the recovery mode."""
    served, written = _however_cut(
        data[1:], lambda: Unit(TextFraming(TERMS.message_size), _recovery(data))
    )
    reader, again = TextReader(10**6), b""
    reader.feed(written)
    while command := reader.next_command():
        again += write_command(command)
    assert again.replace(b"\r", b"") == written.replace(b"\r", b"")  # A page keeps its CRs.
    return served


def t62_framing(data):
    """The first octet chooses the recovery mode, and from 128 on the unit is the caller."""
    calling = data[:1] >= b"\x80"

    def new_unit():
        return Unit(T62Framing("UNIT", TERMS.message_size, calling), _recovery(data), calling)

    # A called terminal only answers, and an answer can't share a packet with the one before its
    # question. So there the unit may speak after each TPKT.
    return _however_cut(data[1:], new_unit, _ends_of_tpkts(data[1:]) if calling else ())[0]


def _ends_of_tpkts(data):
    ends = [0]
    while ends[-1] < len(data):
        length = int.from_bytes(data[ends[-1] + 2 : ends[-1] + 4])
        ends.append(min(ends[-1] + max(length, 4), len(data)))
    return ends


def text_seeds():
    send = "CDS 1 CONTROL\r\n3.1: SEND:\r\n62: 2\r\n22: <TID=b>\r\n.\r\n"
    sessions = [
        f'{send}CDS 2 MORE\n..a\n.\nCDC 2 1\nb\n.\nCDS 3 TYPE=image/gif NAME="a b" SIZE=3\nGIF',
        f"{send}CDS 2\n{'x' * 290}\n.\nCDD 2\nCDS 3 CONTROL MORE\nSEND:\n.\nCDC 3 1\n26: a\n.\n",
        f"CDC 2 1 SESSION={EARLIER_ID}\nb\n.\nCDS 3 CONTROL\nDS-QUERY:\n.\nCSCC OWN\n"
        "RDEP 1\nRDEP 2\nRDEP 3\nRDEP 4\nRSCCP\nRDGR no\nHELO\n",
        "CDS 1 CONTROL TYPE=application/x-tapdu-ber SIZE=2\n\xa7\0CDS 2 CONTROL\nSEND:\n.\n"
        "CDS 3 TYPE=text/plain;charset=utf-16 SIZE=4\n\xff\xfea\0CSCC\nCSA bye\n",
    ]
    options = ["", "CHARSET=T.61", "TIMEZONE=UTC", "CODING=BER"]
    return [
        f"{chr(mode)}CSS ACME PASSWORD=right {option}\n{session}CSE\n".encode("latin-1")
        for mode in range(len(Recovery))
        for option, session in zip(options, sessions, strict=True)
    ]


def _document(reference, text, parameters=(), boundary="CDE"):
    start = spdu("CDS", {41: reference} | dict(parameters))
    return [start, spdu("CDUI", text=text), spdu(boundary, {42: 1})]


def t62_seeds():
    reference = {11: "26-12-21-11:30", 12: "1"}
    css = {1: {10: "ACME".ljust(24)} | reference, 2: {14: b"\3"}, 193: "right"}
    send = _document(1, b"3.1: SEND:\r\n62: 1\r\n22: <TID=b>\r\n", {48: b"\2"})
    resume = [spdu("CDR"), spdu("CDC", {33: {41: 2, 42: 1}, 41: 3})]
    resume += [spdu("CDUI", text=b"b"), spdu("CDE", {42: 2})]
    confirmations = [spdu("RDEP", {42: 1})] * 3
    picture = _document(2, b"GIF" * 50, {244: "image/gif", 245: "a.gif"})
    sessions = [
        [spdu("CSS", css), *send, *_document(2, b"a", boundary="CDPB"), *resume, spdu("CDCL")],
        [spdu("CSS", css), *send, *picture, spdu("CSCC"), *confirmations, spdu("RSCCP")],
        [
            *(spdu("CSS", css | {240: "UTF-8", 243: b"\1"}), spdu("CSCC", {246: b"\1"})),
            *(*confirmations[:2], spdu("RSCCP"), spdu("CDD"), spdu("CSCC", {247: "1 2"})),
            *(spdu("RDPBN", {50: b"\3"}), spdu("RDDP"), spdu("CSA", {248: "bye"})),
        ],
    ]

    def framed(tsdus):
        return b"".join(segments(tsdu, 128) for tsdu in tsdus)

    called = [
        bytes([mode]) + connect_request() + framed([*session, spdu("CSE")])
        for mode in range(len(Recovery))
        for session in sessions
    ]
    confirm = packet(b"\x09\xd0\x00\x01\x12\x34\x00\xc0\x01\x07")
    rssp = spdu("RSSP", {1: {9: "ACME".ljust(24)} | reference})
    return [*called, b"\x80" + confirm + framed([rssp, *confirmations[:2], spdu("RSEP")])]
