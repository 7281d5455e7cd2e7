"""Output a terminal's mailbox to one session, no faster than the terminal reads it."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from attrs import define, field

from tlmau.access.peers import Peer
from tlmau.model.changes import Change
from tlmau.model.charsets import Charset
from tlmau.service import output
from tlmau.service.loans import Borrower
from tlmau.service.output import Loan
from tlmau.service.rendering import Parcel, in_t61, render
from tlmau.service.work import Caller
from tlmau.session.machine import Session
from tlmau.tapdu.documents import Coding, Page
from tlmau_store import Store, Transaction
from tlmau_store.records import Entry

_SMALL = (
    2**14
)  # Octets of documents. More are coded apart, so that no other session waits for them.


class Line(Protocol):
    """The connection, as those who write to its session see it."""

    @property
    def peer(self) -> str: ...

    def identify(self) -> Peer: ...

    def advance(self) -> None: ...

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


class Pusher:
    def __init__(
        self, session: Session, line: Line, store: Store, caller: Caller, loans: Borrower
    ) -> None:
        self._session = session
        self._line = line
        self._store = store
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
                some = order.ids[order.position : order.position + output.MOST_AT_ONCE]
                entries = await self._loans.borrow_chosen(some)
                order.position += some.index(entries[-1].id) + 1 if entries else len(some)
                order.served += (entry.id for entry in entries)
                await self._send(entries, order.coding, order.delete)

    async def _send(self, entries: Sequence[Entry], coding: Coding, delete: bool) -> None:
        if not entries:
            return
        with self._loans.preparing():
            if sum(entry.size for entry in entries) <= _SMALL:
                written = await self._store.read_merged(_write, (entries, coding))
            else:
                (written,) = await self._store.read(_write, [(entries, coding)])
        for entry in entries:
            if entry.id not in written:  # It was deleted meanwhile.
                self._loans.forget(entry.id)
        for entry_id, (pages, changes) in written.items():
            self._session.send(pages, Loan(self._caller.terminal, entry_id, delete, changes))
        self._line.advance()
        await self._line.drained()


def _write(
    tx: Transaction, loans: list[tuple[Sequence[Entry], Coding]]
) -> list[dict[int, tuple[list[Page], tuple[Change, ...]]]]:
    """Return the pages of each loan's entries, by their ids."""
    rendered = render(tx, [entry for entries, _ in loans for entry in entries])
    parcels = {parcel.entry_id: parcel for parcel in rendered}
    return [
        {entry.id: _coded(parcel, coding) for entry in entries if (parcel := parcels.get(entry.id))}
        for entries, coding in loans
    ]


def _coded(parcel: Parcel, coding: Coding) -> tuple[list[Page], tuple[Change, ...]]:
    if coding.charset is Charset.T61:
        parcel = in_t61(parcel)
    return coding.write(parcel.tapdu, parcel.body, time.time()), parcel.changes
