"""Output a terminal's mailbox to one session, no faster than the terminal reads it."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from attrs import define, field

from tlmau.access.peers import Peer
from tlmau.faces.terminal.loading import SessionOver
from tlmau.faces.terminal.rendering import TapduWriter
from tlmau.protocols.session.machine import Session
from tlmau.protocols.tapdu.documents import Coding
from tlmau.service.mailbox import lending
from tlmau.service.mailbox.lending import LentEntry, Loan
from tlmau.service.mailbox.output_pages import Coded, OutputPages, is_small
from tlmau.service.mailbox.session_borrower import SessionBorrower
from tlmau.service.work import Caller

_RUN = 2**16  # Octets of small documents that are coded at once, and wait in memory to be read.


class Line(Protocol):
    """The connection, as those who write to its session see it."""

    @property
    def peer(self) -> str: ...

    def identify(self) -> Peer: ...

    def advance(self) -> None: ...

    def drop(self) -> None: ...

    async def drained(self) -> None: ...

    def reading_until(self, since: float) -> float: ...

    def report_life_to(self, listener: Callable[[], None]) -> None: ...


@define
class Order:
    """The entries that a terminal has asked for, and how far their output has come."""

    ids: Sequence[int]
    coding: Coding
    delete: bool
    position: int = 0
    served: list[int] = field(factory=list)

    @property
    def done(self) -> bool:
        return self.position >= len(self.ids)


class MailboxOutput:
    def __init__(
        self,
        session: Session,
        line: Line,
        caller: Caller,
        loans: SessionBorrower,
        pages: OutputPages,
    ) -> None:
        self._pages = pages
        self._session = session
        self._line = line
        self._caller = caller
        self._loans = loans
        self._one_at_a_time = asyncio.Lock()

    async def output_waiting(self, own: bool) -> None:
        """Output all that waits, or with `own` only the notices of this session's submissions."""
        async with self._one_at_a_time:
            while not self._session.closing:
                lent, more = await self._loans.borrow_waiting(own)
                await self._send(lent, self._session.coding, delete=False)
                # In a T.62 turn, nothing tells of what has come meanwhile.
                if not (more or (lent and self._session.alternates)):
                    return

    async def output_chosen(self, order: Order) -> None:
        """Output those of its entries that are free. Stop early where the unit needs the turn."""
        async with self._one_at_a_time:
            while not (order.done or self._session.closing or self._session.needs_turn):
                some = order.ids[order.position : order.position + lending.MOST_AT_ONCE]
                entries = await self._loans.borrow_chosen(some)
                order.position += some.index(entries[-1].id) + 1 if entries else len(some)
                order.served += (entry.id for entry in entries)
                await self._send(entries, order.coding, order.delete)

    async def _send(self, entries: Sequence[LentEntry], coding: Coding, delete: bool) -> None:
        writer = TapduWriter(coding)
        for run in _runs(entries, writer):
            with self._loans.preparing():
                written = await self._pages.code_small(run, writer)
            for entry in run:
                coded = written.pop(entry.id, None) or await self._code_large(entry, writer)
                if coded:
                    loan = Loan(self._caller.terminal, entry.id, delete, *coded[1:])
                    self._session.send(coded.pages, loan)
                else:  # It was deleted meanwhile.
                    self._loans.forget(entry.id)
            await self._let_it_read()

    async def _code_large(self, entry: LentEntry, writer: TapduWriter) -> Coded | None:
        await self._let_it_read()
        if self._session.closing:
            raise SessionOver
        with self._loans.preparing(), self._session.kept_waiting(time.time):
            return await self._pages.code(entry, writer)

    async def _let_it_read(self) -> None:
        self._line.advance()
        await self._line.drained()


def _runs(entries: Sequence[LentEntry], writer: TapduWriter) -> Iterator[Sequence[LentEntry]]:
    """Yield, in their order, small entries together and each large one alone."""
    start = size = 0
    for place, entry in enumerate(entries):
        weight = entry.size if is_small(entry, writer) else _RUN + 1
        if place and size + weight > _RUN:
            yield entries[start:place]
            start, size = place, 0
        size += weight
    if entries:
        yield entries[start:]
