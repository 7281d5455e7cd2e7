"""Measure how the time for one document over T.62 grows with its size, in both directions.

`up` runs from the first octet to the SEND-ACK, and `down` from CSCC to the whole document. The
"teletex" rows send T.61 text in pages of 2,000 octets and TPDUs of 128, the costliest way.
`unit_cpu` is the unit's processor time for both, which other load on the machine changes least.
"""

import argparse
import json
import os
import random
import socket
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rig import PASSWORD, Unit, running_unit

from tlmau.client import Charset, Document, Message, Terminal, recipient
from tlmau.protocols.session.t62.spdus import Kind, P, write_spdu
from tlmau.protocols.session.t62.transport import Transport

SENDER, OWNER = "222-1=SENDER", "222-2=OWNER"
LINE = "La merce è pronta, e parte oggi per la città.\n"
CR_FOR_128 = bytes.fromhex("0300000e 09e00000000100 c00107")
PAGE = 2000
RUNS = 3


def connect(unit: Unit, terminal: str) -> Terminal:
    server = f"127.0.0.1:{unit.port}"
    return Terminal.connect(server, terminal, PASSWORD, t62=True, charset=Charset.T61)


def send_picture(unit: Unit, size: int) -> tuple[Document, float]:
    document = Document(random.Random(size).randbytes(size), "image/png")
    with connect(unit, SENDER) as sender:
        start = time.monotonic()
        sender.send(Message(to=(recipient(f"terminal:{OWNER}"),)), document)
        return document, time.monotonic() - start


def send_teletex(unit: Unit, size: int) -> tuple[Document, float]:
    line = Charset.T61.encode(LINE.replace("\n", "\r\n"))
    content = line * (size // len(line))
    transport = Transport(calling=True)
    transport.take_octets()  # Its own CR proposes no size.
    with socket.create_connection(("127.0.0.1", unit.port)) as wire:
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def exchange(*tsdus: bytes) -> None:
            for tsdu in tsdus:
                transport.send(tsdu)
            wire.sendall(transport.take_octets())
            while transport.next_tsdu(1000) is None:
                transport.feed(wire.recv(4096) or b"closed")

        wire.sendall(CR_FOR_128)
        transport.feed(wire.recv(4096))
        transport.next_tsdu(1000)
        css = {P.SESSION_REFERENCE: {P.CALLING_ID: SENDER}, P.USER_DATA: PASSWORD}
        exchange(write_spdu(Kind.CSS, css))
        start = time.monotonic()
        control = f"3.1: SEND:\r\n62: 1\r\n22: <TID={OWNER}>".encode()
        for reference, text in enumerate((control, content), start=1):
            transport.send(write_spdu(Kind.CDS, {P.DOCUMENT: str(reference)}))
            for checkpoint, at in enumerate(range(0, len(text), PAGE), start=1):
                boundary = Kind.CDPB if at + PAGE < len(text) else Kind.CDE
                page = write_spdu(Kind.CDUI, text=text[at : at + PAGE])
                exchange(page, write_spdu(boundary, {P.CHECKPOINT: str(checkpoint)}))
        seconds = time.monotonic() - start  # The last RDEP says that it is on disk.
    return Document.of_text(LINE * (size // len(line))), seconds


def fetch(unit: Unit, expected: Document) -> float:
    with connect(unit, OWNER) as owner:
        start = time.monotonic()
        (received,) = owner.receive()
        seconds = time.monotonic() - start
        owner.confirm(received)
    if received.body != (expected,):
        raise SystemExit("the document has changed on its way")
    return seconds


def processor_seconds(unit: Unit) -> float:
    user, system = Path(f"/proc/{unit.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(unit: Unit, send: Callable[[], tuple[Document, float]]) -> dict[str, float]:
    ups, downs = [], []
    before = processor_seconds(unit)
    for _ in range(RUNS):
        document, seconds = send()
        ups.append(seconds)
        downs.append(fetch(unit, document))
    used = (processor_seconds(unit) - before) / RUNS
    return {"up": statistics.median(ups), "down": statistics.median(downs), "unit_cpu": used}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", type=float, nargs="*", default=[1.25, 2.5, 5, 10])
    sizes = parser.parse_args().megabytes
    for kind, send in (("picture", send_picture), ("teletex", send_teletex)):
        with running_unit([SENDER, OWNER]) as unit:
            fetch(unit, send(unit, 1000)[0])  # The first log-on of each checks a password's hash.
            for megabytes in sizes:
                times = measure(unit, partial(send, unit, round(megabytes * 1e6)))
                result = {"kind": kind, "mb": megabytes, "rss_mb": unit.peak_memory_mb()}
                for name, seconds in times.items():
                    result[f"{name}_s"] = round(seconds, 3)
                    result[f"{name}_ms_per_mb"] = round(seconds / megabytes * 1e3)
                print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
