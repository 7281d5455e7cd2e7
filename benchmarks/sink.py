"""A light VolaSMS gateway in a process of its own. A text counts when its order is confirmed."""

import asyncio
import multiprocessing
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from urllib.parse import unquote_plus

from attrs import frozen

LIMIT_SECONDS = 600

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)
_REPLY = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b"
_PAGE = b"<HTML>\r\n<BODY>\r\n01 %b\r\n</BODY>\r\n</HTML>"


class _Account:
    """Values are cut at their escapes and never decoded, so that the unit gets the processor."""

    def __init__(self, messages: int, reports: bool, pipe: Connection) -> None:
        self._messages, self._reports, self._pipe = messages, reports, pipe
        self._parked: list[tuple[bytes, bytes]] = []  # An order's id is its place here, from 1.
        self._released: set[bytes] = set()
        self._confirmed_at: dict[bytes, float] = {}

    def answer(self, body: bytes) -> bytes:
        form = dict(field.split(b"=") for field in body.split(b"&"))
        match form[b"CMD"]:
            case b"44":
                return b"\t".join(map(self._park, form[b"SENDDATA"].split(b"%0D%0A")))
            case b"45":
                self._release(form[b"ORDERID"].split(b"%2C"))
            case b"10" if self._reports:
                return self._statuses(form[b"QUERYDATA"].replace(b"%3Anull", b"").split(b"%3B"))
        return b""

    def _park(self, group: bytes) -> bytes:
        cid, _, number, text, _, _ = group.split(b"%09")
        self._parked.append((number, text))
        return b"%b;%d;null" % (cid, len(self._parked))

    def _release(self, orders: list[bytes]) -> None:
        now, before = time.monotonic(), len(self._confirmed_at)
        self._released.update(orders)
        for order in orders:
            self._confirmed_at.setdefault(self._parked[int(order) - 1][1], now)
        if before < self._messages <= len(self._confirmed_at):
            # In a thread, since the pipe is read only once the terminals have their notices.
            told = (self._confirmed_at.copy(), len(self._released))
            threading.Thread(target=self._pipe.send, args=(told,)).start()

    def _statuses(self, orders: list[bytes]) -> bytes:
        when = time.strftime("%Y-%m-%d,%H:%M:%S", time.gmtime()).encode()
        return b"\r\n".join(
            b"%b\t%b,%b,3" % (order, when, self._parked[int(order) - 1][0].replace(b"%2B", b"+"))
            for order in orders
            if order in self._released
        )


class _Http(asyncio.Protocol):
    def __init__(self, account: _Account) -> None:
        self._account, self._buffer = account, b""

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        head, separator, body = self._buffer.partition(b"\r\n\r\n")
        if separator and len(body) >= int(_LENGTH.search(head)[1]):
            self._buffer = b""
            page = _PAGE % self._account.answer(body)
            self._transport.write(_REPLY % (len(page), page))


async def _serve(listener: socket.socket, account: _Account) -> None:
    server = await asyncio.get_running_loop().create_server(lambda: _Http(account), sock=listener)
    await server.serve_forever()


@frozen
class Sink:
    url: str
    _pipe: Connection

    def confirmed_at(self, texts: list[str]) -> list[float]:
        """Wait for them all, and return each one's time on the monotonic clock."""
        if not self._pipe.poll(LIMIT_SECONDS):
            sys.exit("not every message reached the sink")
        encoded, orders = self._pipe.recv()
        times = {unquote_plus(text.decode()): at for text, at in encoded.items()}
        if times.keys() != set(texts) or orders != len(texts):
            sys.exit("the sink got a message twice, or one that wasn't sent")
        return [times[text] for text in texts]


@contextmanager
def running_sink(messages: int, reports: bool = False) -> Iterator[Sink]:
    """Any number of units may use it. With `reports`, what is confirmed is reported delivered."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        account = _Account(messages, reports, theirs)
        process = multiprocessing.get_context("fork").Process(
            target=lambda: asyncio.run(_serve(listener, account)), daemon=True
        )
        process.start()
        try:
            yield Sink(f"http://127.0.0.1:{listener.getsockname()[1]}/", ours)
        finally:
            process.terminate()
            process.join()
