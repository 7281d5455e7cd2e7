"""The jobs of `neighbours.py`, each at the largest size that the default limits allow."""

import base64
import io
import json
import os
import socket
import sqlite3
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from http.client import HTTPConnection
from typing import NamedTuple, TypeVar

from PIL import Image
from rig import PASSWORD, Unit

from tlmau.protocols.session.t62.spdus import Kind, P, write_spdu
from tlmau.protocols.session.t62.transport import Transport

T = TypeVar("T")

SENDERS = [f"222-{number}=BENCH" for number in range(1, 41)]
FIRST = SENDERS[0]
LARGEST = 31_000_000
LINE = "La merce è pronta, e parte oggi per la città.\r\n"
LOSSY_LINE = "La merce è pronta: 5 € — “oggi”.\r\n"  # T.61 lacks some of it.
MMS = """[backends.mms]
kind = "intime"
url = "ftp://127.0.0.1:1/"
user = "bench"
password = "bench"
customer_id = "123456789"
[[routes]]
channel = "mms"
via = ["mms"]
"""


class Wire:
    """A blocking terminal that parses next to nothing."""

    def __init__(self, unit: Unit, terminal: str, options: str = "") -> None:
        self.link = socket.create_connection(("127.0.0.1", unit.port))
        self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reference = 0
        self._unread = b""
        self.link.sendall(f"CSS {terminal} PASSWORD={PASSWORD} {options}\r\n".encode())
        self.skip_past(b"RSSP")

    def close(self) -> None:
        self.link.close()

    def document(self, content: bytes, options: str = "") -> None:
        self._reference += 1
        self.link.sendall(f"CDS {self._reference} SIZE={len(content)} {options}\r\n".encode())
        self.link.sendall(content)

    def request(self, to: str, content: bytes, options: str = "") -> None:
        self.document(f"3.1: SEND:\r\n62: 1\r\n22: {to}".encode(), "CONTROL")
        self.document(content, options)

    def send(self, to: str, content: bytes, options: str = "") -> None:
        self.request(to, content, options)
        self.skip_past(b"SEND-ACK")

    def skip_past(self, mark: bytes) -> None:
        while mark not in self._unread:
            if b"EXCEPTION" in self._unread or not (more := self.link.recv(2**20)):
                sys.exit(f"expected {mark!r}, and got {self._unread[-500:]!r}")
            self._unread = self._unread[-len(mark) :] + more
        self._unread = self._unread.partition(mark)[2]

    def fetch(self) -> None:
        self.link.sendall(b"CSCC\r\n")
        self.skip_past(b"CSCC\r\n")


class Job(NamedTuple):
    run: Callable[[Unit], object]
    prepare: Callable[[Unit], object] = lambda unit: None
    terminals: int = len(SENDERS)
    config: str = ""


def together(work: Callable[[str], T], terminals: Iterable[str] = SENDERS) -> list[T]:
    with ThreadPoolExecutor(len(SENDERS)) as threads:
        return list(threads.map(work, terminals))


def named(terminals: Iterable[str], option: str = "") -> str:
    return ",\r\n".join(f"<TID={terminal}>{option}" for terminal in terminals)


@cache
def text(line: str = LINE, size: int = LARGEST) -> bytes:
    return line.encode() * (size // len(line.encode()))


@cache
def noise() -> bytes:
    return os.urandom(LARGEST)


def await_rows(unit: Unit, none_of: str) -> None:
    with closing(sqlite3.connect(f"{unit.store.as_uri()}?mode=ro", uri=True)) as store:
        while store.execute(f"SELECT 1 FROM deliveries WHERE {none_of} LIMIT 1").fetchall():
            time.sleep(0.1)


def long_sms(unit: Unit) -> None:
    Wire(unit, FIRST).send("<DDA=SMS,+393470000001>", text("Ελλάδα e\u0301 “x” "))
    await_rows(unit, "channel = 'sms' AND finished_at IS NULL")


def converted(unit: Unit) -> None:
    Wire(unit, FIRST).send(named(SENDERS[:30], "\r\n=IA5"), text())
    await_rows(unit, "convert_to IS NOT NULL AND finished_at IS NULL")


def huge_pictures(unit: Unit) -> None:
    Image.new("RGB", (8000, 8000)).save(picture := io.BytesIO(), "WEBP", lossless=True)
    wire = Wire(unit, FIRST)
    for _ in range(10):
        wire.send("<DDA=MMS,+393470000001>", picture.getvalue(), "TYPE=image/webp")
    time.sleep(10)  # The provider is deaf, so nothing ends them.


def text_in(unit: Unit, options: str = "", content: Callable[[], bytes] = text) -> None:
    octets = content()
    together(lambda one: Wire(unit, one, options).send(named([one]), octets))


def t62_in(unit: Unit) -> None:
    def send(terminal: str) -> None:
        transport = Transport(calling=True)
        with socket.create_connection(("127.0.0.1", unit.port)) as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

            def exchange(*tsdus: bytes) -> bytes:
                for tsdu in tsdus:
                    transport.send(tsdu)
                link.sendall(transport.take_octets())
                while (answer := transport.next_tsdu(1000)) is None:
                    transport.feed(link.recv(4096) or b"closed")
                return answer.octets

            link.sendall(transport.take_octets())
            transport.feed(link.recv(4096))
            transport.next_tsdu(1000)
            css = {P.SESSION_REFERENCE: {P.CALLING_ID: terminal}, P.USER_DATA: PASSWORD}
            exchange(write_spdu(Kind.CSS, css))
            control = f"3.1: SEND:\r\n62: 1\r\n22: <TID={terminal}>".encode()
            for reference, (kind, content) in enumerate(((None, control), ("a/b", octets)), 1):
                start = {P.DOCUMENT: str(reference), P.MEDIA_TYPE: kind}
                transport.send(write_spdu(Kind.CDS, start))
                for checkpoint, at in enumerate(range(0, len(content), 32_000), start=1):
                    boundary = Kind.CDPB if at + 32_000 < len(content) else Kind.CDE
                    page = write_spdu(Kind.CDUI, text=content[at : at + 32_000])
                    last = exchange(page, write_spdu(boundary, {P.CHECKPOINT: str(checkpoint)}))
            if last[2] != Kind.RDEP.value[1]:
                sys.exit(f"expected RDEP, and got {last!r}")

    octets = noise()
    together(send)


def call(unit: Unit, terminal: str, path: str, body: bytes | None = None) -> HTTPConnection:
    connection = HTTPConnection("127.0.0.1", unit.http_port)
    basic = base64.b64encode(f"{terminal}:{PASSWORD}".encode()).decode()
    headers = {"Authorization": f"Basic {basic}", "Content-Type": "application/json"}
    connection.request("POST" if body else "GET", f"/api/v1/{path}", body, headers)
    return connection


def api_in(unit: Unit) -> None:
    document = {"media_type": "a/b", "content": base64.b64encode(noise()).decode()}
    body = json.dumps({"to": [f"terminal:{FIRST}"], "documents": [document]}).encode()
    if set(together(lambda one: call(unit, one, "messages", body).getresponse().status)) != {202}:
        sys.exit("an upload was refused")


def api_out(unit: Unit) -> None:
    """Nobody reads until all have their answers' heads."""

    def start(terminal: str) -> io.BufferedIOBase:
        (entry,) = json.load(call(unit, terminal, "mailbox").getresponse())["entries"]
        return call(unit, terminal, f"mailbox/{entry['id']}").getresponse()

    if any(len(answer.read()) < LARGEST * 0.9 for answer in together(start)):
        sys.exit("a fetch is short")


def text_out(unit: Unit, terminals: int = len(SENDERS), options: str = "") -> None:
    """Nobody reads on until all have the start of their message."""

    def start(terminal: str) -> Wire:
        wire = Wire(unit, terminal, options)
        wire.link.sendall(b"CSCC\r\n")
        wire.skip_past(b"OUTPUT-MESSAGE")
        return wire

    for wire in together(start, SENDERS[:terminals]):
        wire.skip_past(b"CSCC\r\n")
        wire.close()


def t62_out(unit: Unit) -> None:
    from tlmau.client import Terminal

    def fetch(terminal: str) -> None:
        with Terminal.connect(f"127.0.0.1:{unit.port}", terminal, PASSWORD, t62=True) as one:
            if len(next(iter(one.receive())).body[0].content) < LARGEST * 0.9:
                sys.exit("a fetch is short")

    together(fetch)


def one_for_each(unit: Unit) -> None:
    wire = Wire(unit, FIRST)
    for terminal in SENDERS:
        wire.send(named([terminal]), text())


def one_for_all(unit: Unit, line: str = LINE) -> None:
    Wire(unit, FIRST).send(named(SENDERS), text(line))


def fill_with_notices(unit: Unit) -> None:
    wire = Wire(unit, FIRST)
    for _ in range(20):
        wire.send(named(f"nobody{number}" for number in range(10_000)), b"Hello")


def fill(unit: Unit, to: str) -> None:
    wire = Wire(unit, FIRST)
    for _ in range(500):
        for _ in range(200):
            wire.request(to, b"Hello")
        for _ in range(200):
            wire.skip_past(b"SEND-ACK")


def listing(unit: Unit, query: bytes) -> None:
    wire = Wire(unit, FIRST)
    wire.document(query, "CONTROL")
    wire.skip_past(b"\r\n.\r\n")


JOBS = {
    "sms": Job(long_sms, terminals=1),
    "ia5": Job(converted, terminals=1),
    "webp": Job(huge_pictures, terminals=1, config=MMS),
    "text-in": Job(text_in),
    "t61-in": Job(
        partial(text_in, options="CHARSET=T.61", content=partial(text, "La merce parte oggi. "))
    ),
    "t62-in": Job(t62_in),
    "api-in": Job(api_in),
    "same-out": Job(text_out, one_for_all),
    "text-out": Job(text_out, one_for_each),
    "t61-out": Job(
        partial(text_out, options="CHARSET=T.61"), partial(one_for_all, line=LOSSY_LINE)
    ),
    "t62-out": Job(t62_out, one_for_each),
    "api-out": Job(api_out, one_for_each),
    "notices": Job(lambda unit: Wire(unit, FIRST).fetch(), fill_with_notices, 1),
    "ds-report": Job(partial(listing, query=b"DS-QUERY:"), partial(fill, to=named([FIRST])), 1),
    "status-report": Job(
        partial(listing, query=b"STATUS-QUERY:"), partial(fill, to="<DDA=SMS,+393470000001>"), 1
    ),
}
