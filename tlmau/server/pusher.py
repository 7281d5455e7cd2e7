"""Output a terminal's mailbox to one session, no faster than the terminal reads it."""

import asyncio
import time
from collections.abc import Sequence
from typing import Protocol

from tlmau.service import output
from tlmau.service.operations import Caller
from tlmau.service.output import Loan
from tlmau.service.rendering import render
from tlmau.session.machine import Session
from tlmau.tapdu.documents import Coding, Page
from tlmau_store import Store, Transaction
from tlmau_store.records import Entry


class Line(Protocol):
    """The connection, as those who write to its session see it."""

    @property
    def peer(self) -> str: ...

    def advance(self) -> None: ...

    async def drained(self) -> None: ...


class Pusher:
    def __init__(self, session: Session, line: Line, store: Store, caller: Caller) -> None:
        self._session = session
        self._line = line
        self._store = store
        self._caller = caller
        self._one_at_a_time = asyncio.Lock()

    async def output_waiting(self, own: bool) -> None:
        """Output all that waits, or with `own` only the notices of this session's submissions."""
        terminal, session = self._caller.terminal, self._caller.session
        async with self._one_at_a_time:
            while not self._session.closing:
                entries = await self._store.write(output.lend_waiting, terminal, session, own)
                if not entries:
                    return
                await self._send(entries, self._session.coding, delete=False)

    async def output_chosen(self, ids: Sequence[int], coding: Coding, delete: bool) -> list[int]:
        """Output those of these entries that exist, and return their ids."""
        terminal, session = self._caller.terminal, self._caller.session
        start = 0
        served: list[int] = []
        async with self._one_at_a_time:
            while start < len(ids) and not self._session.closing:
                some = ids[start : start + output.MOST_AT_ONCE]
                entries = await self._store.write(output.lend_chosen, terminal, session, some)
                start += some.index(entries[-1].id) + 1 if entries else len(some)
                served += (entry.id for entry in entries)
                await self._send(entries, coding, delete)
        return served

    async def _send(self, entries: Sequence[Entry], coding: Coding, delete: bool) -> None:
        terminal = self._caller.terminal

        def written(tx: Transaction) -> list[tuple[int, list[Page]]]:
            return [
                (parcel.entry_id, coding.write(parcel.tapdu, parcel.body, time.time()))
                for parcel in render(tx, terminal, entries)
            ]

        for entry_id, pages in await self._store.read(written):
            self._session.send(pages, Loan(terminal, entry_id, delete))
        self._line.advance()
        await self._line.drained()
