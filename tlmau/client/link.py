"""The client's connection: it writes commands, and sorts what comes into answers and output."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from attrs import field, frozen

from tlmau.client.connecting import Streams
from tlmau.client.turns import Turns
from tlmau.conversion.pages import Page
from tlmau.model.message import Document
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.text_framing import TextFraming
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding, read_output
from tlmau.protocols.tapdu.errors import Cause, TapduError

#: Called with ">" and the octets sent, or "<" and those received.
Trace = Callable[[str, bytes], None]

_KEEP_ALIVE_SECONDS = 30
_HOLDING_SECONDS = 2  # The unit frees unconfirmed output for other sessions after a short silence.
_POLL_SECONDS = 0.2  # In T.62 the unit can push nothing until it has the turn.


class SessionError(Exception):
    """The session could not start, or has ended. A SEND without its answer may have been taken."""


class Refused(Exception):
    """The unit answered with an EXCEPTION, or with RDGR. The session goes on."""

    def __init__(self, detail: str | None, cause: Cause | None = None) -> None:
        super().__init__(": ".join(filter(None, (cause and cause.value, detail))))
        self.cause = cause
        #: What a partly wrong `fetch` did bring.
        self.received: list[Received] = []


@frozen
class Received:
    """A message or notice. It comes again in a later session unless it is confirmed."""

    tapdu: tapdus.Output | tapdus.OutputMessage
    body: tuple[Document, ...]
    reference: int
    link: "Link" = field(repr=False, eq=False)  # A reference means something else on any other.

    @property
    def retrieval_id(self) -> str | None:
        """Its id in the document store, if it came from one."""
        return self.tapdu.retrieval_id if isinstance(self.tapdu, tapdus.OutputMessage) else None

    @property
    def content(self) -> tapdus.Output:
        """The DELIVER or the notice, whether or not it came from a document store."""
        tapdu = self.tapdu
        return tapdu.content if isinstance(tapdu, tapdus.OutputMessage) else tapdu


class Link:
    def __init__(
        self,
        streams: Streams,
        coding: Coding,
        trace: Trace | None,
        framing: TextFraming | Turns,
    ) -> None:
        self._framing = framing
        self._streams = streams
        self._reader, self._writer = streams.reader, streams.writer
        self._coding = coding
        self._trace = trace
        self._last_reference = 0
        self._pages: list[Page] = []
        self._unconfirmed: set[int] = set()
        self._tapdu: tapdus.Tapdu | None = None
        self._failure: Exception | None = None
        self._news = asyncio.Event()
        self.answers: list[c.Command | tapdus.Tapdu] = []
        self.output: list[Received] = []
        self._reading = asyncio.create_task(self._read_on())

    @property
    def all_written(self) -> bool:
        """False while a command waits for the turn."""
        return not self._framing.backed_up

    def documents(self, tapdu: tapdus.Tapdu, body: Sequence[Document]) -> list[c.Command]:
        pages = self._coding.write(tapdu, body, time.time())
        first = self._last_reference + 1
        self._last_reference += len(pages)
        return [
            c.Cds(page._replace(reference=reference), control=reference == first)
            for reference, page in enumerate(pages, start=first)
        ]

    def write(self, *commands: c.Command) -> None:
        if self._failure:
            raise self._failure
        for command in commands:
            self._framing.write(command)
            if isinstance(command, c.Rdep):
                self._unconfirmed.discard(command.reference)
        self._flush()

    def _flush(self) -> None:
        if octets := self._framing.take_octets():
            if self._trace:
                self._trace(">", octets)
            self._writer.write(octets)

    async def until_output(self, condition: Callable[[], object]) -> None:
        """Wait, for however long, until the unit has pushed what `condition` asks for."""
        while isinstance(self._framing, Turns) and not condition():
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_SECONDS):
                    return await self.until(condition, None)
            self._framing.offer_turn()
            self._flush()
        return await self.until(condition, None)

    async def until(self, condition: Callable[[], object], patience: float | None) -> None:
        """Wait for `condition`. Raise TimeoutError if no octet moves for `patience`."""
        while not condition():
            if self._failure:
                raise self._failure
            self._news.clear()
            unsent = self._streams.unsent
            try:
                async with asyncio.timeout(patience):
                    await self._news.wait()
            except TimeoutError:
                # The unit has nothing to say while a large document is still on its way.
                if self._streams.unsent >= unsent:
                    raise

    async def close(self, failure: str = "the session has ended") -> None:
        self._failure = self._failure or SessionError(failure)
        self._news.set()
        self._reading.cancel()
        self._writer.transport.abort()
        with suppress(OSError):
            await self._writer.wait_closed()

    async def _read_on(self) -> None:
        framing = self._framing
        try:
            while data := await self._read_some():
                if self._trace:
                    self._trace("<", data)
                framing.feed(data)
                while command := framing.next_command():
                    self._take(command)
                self._flush()
                if framing.failure:
                    raise SessionError(f"the T.62 session broke off: {framing.failure}")
                self._news.set()
            self._failure = SessionError("the unit closed the connection")
        except TapduError as error:
            self._failure = SessionError(f"the unit sent what we can't read: {error}")
        except Exception as error:  # noqa: BLE001  It is raised again for whoever waits.
            self._failure = error
        self._news.set()

    async def _read_some(self) -> bytes:
        while True:
            seconds = _HOLDING_SECONDS if self._unconfirmed else _KEEP_ALIVE_SECONDS
            try:
                async with asyncio.timeout(seconds) as quiet:
                    return await self._reader.read(2**16)
            except OSError as error:
                if not quiet.expired():
                    raise SessionError(f"the session broke off: {error}") from None
                self._keep_alive()

    def _keep_alive(self) -> None:
        if isinstance(self._framing, Turns):
            self._framing.offer_turn()
            self._flush()
        else:
            self._writer.write(b"\r\n")

    def _take(self, command: c.Command | c.Garbled) -> None:
        match command:
            case c.Garbled(reason):
                raise SessionError(f"the server doesn't speak the terminal protocol: {reason}")
            case c.Csa(reason):
                raise SessionError(f"the unit ended the session: {reason}")
            case c.Cds(page, control):
                self._take_document(page._replace(charset=self._coding.charset), control)
            case c.Rdep() | c.Rsccp():
                pass
            case _:
                self.answers.append(command)

    def _take_document(self, page: Page, control: bool) -> None:
        if control:
            self._tapdu, self._pages = self._coding.read(page, time.time())[0], []
        else:
            self._pages.append(page)
        tapdu = self._tapdu
        if tapdu is None or len(self._pages) < (getattr(tapdu, "quantity_of_docs", None) or 0):
            return
        if isinstance(tapdu, tapdus.Output | tapdus.OutputMessage):
            self.output.append(Received(tapdu, read_output(self._pages), page.reference, self))
            self._unconfirmed.add(page.reference)
        else:
            self.answers.append(tapdu)
        self._tapdu = None
