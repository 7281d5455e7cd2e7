"""Terminals that send SMS with distinct texts and recipients, each with one SEND in flight.

They parse next to nothing, so that the unit gets the processor.
"""

import asyncio
import random
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

from attrs import define, field
from rig import PASSWORD

LIMIT_SECONDS = 600

_TEXT = b"msg%08d a short benchmark message"
_SEND = (
    b"CDS %d CONTROL\r\n3.1: SEND:\r\n62: QUANTITY-OF-DOCS: 1\r\n"
    b"22: TO: <DDA=SMS,+39347%07d>%b\r\n.\r\nCDS %d\r\n" + _TEXT + b"\r\n.\r\n"
)
_NOTICE = re.compile(
    rb"CDS (\d+) CONTROL\r\n3\.4: .*<DDA=SMS,\+(\d+)>\r\n43: NOTIFICATION-TYPE: Delivery\r",
    re.DOTALL,
)


def texts(messages: int) -> list[str]:
    return [(_TEXT % number).decode() for number in range(messages)]


def terminal_ids(count: int) -> list[str]:
    return [f"222-{number}=BENCH" for number in range(count)]


@define
class Load:
    """The work and its progress. Times are on the monotonic clock, in the order of `texts`."""

    messages: int
    notices: bool
    pause: float
    sent_at: list[float] = field(factory=list)
    acknowledged_at: dict[int, float] = field(factory=dict)
    noticed: set[bytes] = field(factory=set)
    finished_at: float = 0  # At the last SEND-ACK, or with `notices` the last of those.

    @property
    def is_done(self) -> bool:
        acknowledged = len(self.acknowledged_at) == self.messages
        return acknowledged and (not self.notices or len(self.noticed) == self.messages)


class _Terminal(asyncio.Protocol):
    def __init__(self, name: str, load: Load, done: asyncio.Future[None]) -> None:
        self._name, self._load, self._done = name, load, done
        self._options = b"\r\n=Report" * load.notices
        self._buffer = b""
        self._reference = self._number = 0
        self.logged_on: asyncio.Future[bytes] = done.get_loop().create_future()

    def connection_made(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        output_on = b"CSCC OWN\r\n" * self._load.notices
        transport.write(f"CSS {self._name} PASSWORD={PASSWORD}\r\n".encode() + output_on)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail("the unit closed a connection")

    def send(self) -> None:
        load, self._number = self._load, len(self._load.sent_at)
        if (number := self._number) < load.messages:
            self._reference = body = self._reference + 2
            load.sent_at.append(time.monotonic())
            self.transport.write(_SEND % (body - 1, number, self._options, body, number))

    def data_received(self, data: bytes) -> None:
        if not self.logged_on.done():
            self.logged_on.set_result(data)
            return
        load = self._load
        *documents, self._buffer = (self._buffer + data).split(b"\r\n.\r\n")
        confirmations = b""
        for document in documents:
            if b"SEND-ACK" in document:
                load.acknowledged_at[self._number] = time.monotonic()
                if load.pause:  # Uneven, so that it can't fall in step with a timer of the unit's.
                    self._done.get_loop().call_later(random.uniform(1, 2) * load.pause, self.send)
                else:
                    self.send()
            elif notice := _NOTICE.search(document):
                confirmations += b"RDEP %b\r\n" % notice[1]
                load.noticed.add(notice[2])
            else:
                self._fail(f"the unit answered {document[:500]!r}")
        self.transport.write(confirmations)
        if load.is_done and not self._done.done():
            load.finished_at = time.monotonic()
            self._done.set_result(None)

    def _fail(self, problem: str) -> None:
        if not self._done.done():
            self._done.set_exception(RuntimeError(problem))


def submit(
    ports: Sequence[int],
    names: Sequence[str],
    messages: int,
    notices: bool = False,
    pause: float = 0,
    at_start: Callable[[], object] = lambda: None,
) -> Load:
    """Log the terminals on, to these ports in turn, call `at_start`, and send.

    With `notices` they ask for reports, and confirm each notice. After each SEND-ACK a terminal
    waits for `pause` seconds, or up to twice that.
    """
    load = Load(messages, notices, pause)

    async def run() -> None:
        loop = asyncio.get_running_loop()
        done, terminals = loop.create_future(), []
        for name, port in zip(names, cycle(ports)):
            factory = partial(_Terminal, name, load, done)
            _, terminal = await loop.create_connection(factory, "127.0.0.1", port)
            if not (await terminal.logged_on).startswith(b"RSSP"):
                raise RuntimeError("the log-on was refused")
            terminals.append(terminal)
        at_start()
        for terminal in terminals:
            terminal.send()
        await done
        for terminal in terminals:
            terminal.transport.close()

    asyncio.run(asyncio.wait_for(run(), LIMIT_SECONDS))
    return load
