"""A light SMSC in a process of its own. It answers each submit after a delay, and checks little."""

import asyncio
import multiprocessing
import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from attrs import define, field, frozen

LIMIT_SECONDS = 600

_HEADER = struct.Struct(">IIII")
_SUBMIT_SM, _DELIVER_SM, _RESPONSE = 4, 5, 0x80000000
_RECEIPT = b"\0\1\0011\0\5\0B\0\4" + bytes(8)


def _pdu(command: int, sequence: int, body: bytes) -> bytes:
    return _HEADER.pack(16 + len(body), command, 0, sequence) + body


@define
class Tally:
    """Times are on the monotonic clock."""

    submits: int = 0
    distinct: int = 0
    first_at: float = 0
    last_answered_at: float = 0
    most_unanswered: int = 0  # On one bind.


@define
class _Carrier:
    messages: int
    delay: float
    receipts: bool
    pipe: Connection
    tally: Tally = field(factory=Tally)
    bodies: set[int] = field(factory=set)
    answered: int = 0


class _Bind(asyncio.Protocol):
    def __init__(self, carrier: _Carrier) -> None:
        self._carrier, self._buffer, self._unanswered = carrier, b"", 0

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def data_received(self, data: bytes) -> None:
        carrier, tally = self._carrier, self._carrier.tally
        buffer, at, submits = self._buffer + data, 0, []
        while len(buffer) - at >= 16:
            length, command, _, sequence = _HEADER.unpack_from(buffer, at)
            if len(buffer) - at < length:
                break
            if command == _SUBMIT_SM:
                submits.append(sequence)
                carrier.bodies.add(hash(buffer[at + 16 : at + length]))
            elif not command & _RESPONSE:
                self._transport.write(_pdu(command | _RESPONSE, sequence, b"\0" * (length > 16)))
            at += length
        self._buffer = buffer[at:]
        if submits:
            self._unanswered += len(submits)
            tally.submits += len(submits)
            tally.first_at = tally.first_at or time.monotonic()
            tally.most_unanswered = max(tally.most_unanswered, self._unanswered)
            asyncio.get_running_loop().call_later(carrier.delay, self._answer, submits)

    def _answer(self, sequences: list[int]) -> None:
        carrier, output = self._carrier, []
        for sequence in sequences:
            carrier.answered += 1
            output.append(_pdu(_SUBMIT_SM | _RESPONSE, sequence, b"%d\0" % carrier.answered))
            if carrier.receipts:
                text = b"id:%d stat:DELIVRD" % carrier.answered
                body = _RECEIPT + bytes([len(text)]) + text
                output.append(_pdu(_DELIVER_SM, carrier.answered, body))
        self._transport.write(b"".join(output))
        self._unanswered -= len(sequences)
        if carrier.answered - len(sequences) < carrier.messages <= carrier.answered:
            carrier.tally.last_answered_at = time.monotonic()
            carrier.tally.distinct = len(carrier.bodies)
            carrier.pipe.send(carrier.tally)


async def _serve(listener: socket.socket, carrier: _Carrier) -> None:
    server = await asyncio.get_running_loop().create_server(lambda: _Bind(carrier), sock=listener)
    await server.serve_forever()


@frozen
class SmppSink:
    url: str
    _pipe: Connection

    def config(self, more: str = "") -> str:
        """Return a back end for it, with `more` keys, and its route."""
        account = 'user = "bench"\npassword = "bench"\nsender = "BENCH"'
        route = '[[routes]]\nchannel = "sms"\nvia = ["sink"]'
        return f'[backends.sink]\nkind = "smpp"\nurl = "{self.url}"\n{account}\n{more}\n{route}\n'

    def tally(self) -> Tally:
        """Wait until all the messages have been answered."""
        if not self._pipe.poll(LIMIT_SECONDS):
            sys.exit("not every message reached the sink")
        tally = self._pipe.recv()
        if tally.distinct != tally.submits:
            sys.exit("the sink got a message twice")
        return tally


@contextmanager
def running_smpp_sink(
    messages: int, delay: float = 0, receipts: bool = False
) -> Iterator[SmppSink]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        carrier = _Carrier(messages, delay, receipts, theirs)
        process = multiprocessing.get_context("fork").Process(
            target=lambda: asyncio.run(_serve(listener, carrier)), daemon=True
        )
        process.start()
        try:
            yield SmppSink(f"smpp://127.0.0.1:{listener.getsockname()[1]}", ours)
        finally:
            process.terminate()
            process.join()
