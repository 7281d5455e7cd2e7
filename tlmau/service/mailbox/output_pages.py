"""Code mailbox entries as a session's pages: small ones many at once, and the others one by one.

A large one is in memory only while it is coded, within the budget. It then waits in the spool.
"""

import asyncio
import pickle
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

from attrs import evolve

from tlmau.conversion.pages import Page, body_page
from tlmau.conversion.workers import LIGHT, TooCostly
from tlmau.model.changes import Change
from tlmau.model.content.charsets import Charset
from tlmau.model.mailbox import MailboxEntry
from tlmau.model.message import Document
from tlmau.service.mailbox.entries import Rows, body_of, entry_of, find_plan, gather, gather_one
from tlmau.service.mailbox.entry_bodies import Body, Plan, finish_body, load_body
from tlmau.service.offloading import BRIEF, HEADING_GROWTH, offload
from tlmau.service.work import Site
from tlmau.spill import PIECE, Spool, Spooled
from tlmau_store import Store, Transaction
from tlmau_store.tables import sizes
from tlmau_store.tables.records import Entry

SMALL_ENTRY = 2**14  # Octets of documents.

_SHORT_HEADING = 4096
_COPIES = 3  # Of a text that is recoded: as it was, as it goes, and for the record.
_KEPT_SECONDS = 10  # A coded body waits so long for its other recipients,
_KEPT_BODIES = 64  # with no more than so many others.


class PageWriter(Protocol):
    """A face's coding: a pure value that can be pickled, since a worker may do the writing."""

    @property
    def charset(self) -> Charset: ...

    @property
    def cost(self) -> int:
        """Of writing a heading, in times that of plain text."""

    def heading_page(self, entry: MailboxEntry, documents: int) -> Page: ...

    def pages(self, entry: MailboxEntry, body: Sequence[Document]) -> list[Page]: ...


class Coded(NamedTuple):
    pages: list[Page]
    changes: tuple[Change, ...] = ()
    spooled_changes: Spooled | None = None  # In place of long ones, pickled.


class _CodedBody(NamedTuple):
    coded: Coded
    facts: Body = Body()  # Without its documents and changes.


def is_small(entry: Entry, writer: PageWriter) -> bool:
    return entry.size <= (LIGHT if writer.charset is Charset.T61 else SMALL_ENTRY)


def _code_small(
    tx: Transaction, loans: list[tuple[Sequence[Entry], PageWriter]]
) -> list[dict[int, Coded]]:
    """Return each loan's pages by entry, without those that have gone or have a long heading."""
    entries = [entry for some, _ in loans for entry in some]
    longest = _SHORT_HEADING // (4 if any(writer.cost > 1 for _, writer in loans) else 1)
    found = {rows.entry.id: rows for rows in gather(tx, entries, longest)}
    return [
        {one.id: _code_at_once(tx, found[one.id], writer) for one in some if one.id in found}
        for some, writer in loans
    ]


def _code_at_once(tx: Transaction, rows: Rows, writer: PageWriter) -> Coded:
    body = body_of(tx, rows, writer.charset is Charset.T61)
    return Coded(writer.pages(entry_of(rows, body), body.documents), body.changes)


class OutputPages:
    """Use it on one event loop."""

    def __init__(self, site: Site, store: Store, spool: Spool) -> None:
        self._spool = spool
        self._site = site
        self._store = store
        self._bodies: dict[tuple[Plan, Charset], asyncio.Task[_CodedBody]] = {}

    async def code_small(self, run: Sequence[Entry], writer: PageWriter) -> dict[int, Coded]:
        """Return the pages by entry. Those that are left out need `code`."""
        if not is_small(run[0], writer):
            return {}
        if sum([entry.size for entry in run]) <= SMALL_ENTRY:
            return await self._store.read_merged(_code_small, (run, writer))
        return (await self._store.read_bulk(_code_small, [(run, writer)]))[0]

    async def code(self, entry: Entry, writer: PageWriter) -> Coded | None:
        """Return None if the entry has gone."""
        site, read, owner = self._site, self._store.read_bulk, entry.terminal
        heading, plan = await self._store.read(_outline, entry)
        body = await self._body(plan, writer.charset, entry) if plan else _CodedBody(Coded([]))
        with await site.budget.take(HEADING_GROWTH * heading, owner):
            # The entry is still there, so its documents were when they were read.
            if (rows := await read(gather_one, owner, entry.id)) is None:
                return None
            cost = heading * writer.cost
            given = rows, body.facts, len(body.coded.pages), writer
            control = await offload(site, owner, cost, _heading_page, *given)
            (control,) = await self.spooled([control])
        return body.coded._replace(pages=[control, *body.coded.pages])

    async def spooled(self, pages: list[Page]) -> list[Page]:
        if sum([page.size for page in pages]) <= PIECE:
            return pages
        return await asyncio.to_thread(_spooled, self._spool, pages)

    async def _body(self, plan: Plan, charset: Charset, entry: Entry) -> _CodedBody:
        """It is read and coded once for all who fetch it at about the same time."""
        key = plan, charset
        if key not in self._bodies:
            task = self._bodies[key] = asyncio.create_task(self._code_body(plan, charset, entry))
            task.add_done_callback(partial(self._forget_soon, key))
        return await asyncio.shield(self._bodies[key])

    def _forget_soon(self, key: tuple[Plan, Charset], task: asyncio.Task[_CodedBody]) -> None:
        if task.cancelled() or task.exception() or len(self._bodies) > _KEPT_BODIES:
            del self._bodies[key]
        else:
            asyncio.get_running_loop().call_later(_KEPT_SECONDS, self._bodies.pop, key)

    async def _code_body(self, plan: Plan, charset: Charset, entry: Entry) -> _CodedBody:
        site, may_recode = self._site, charset is Charset.T61 or plan.is_still_to_convert
        copies = _COPIES if may_recode or plan.convert_to else 1
        with await site.budget.take(copies * entry.size, entry.terminal):
            body = await self._store.read_bulk(load_body, plan)
            text = sum(len(part.content) for part in body.documents if part.is_text)
            made = None
            if may_recode and text > BRIEF:
                with suppress(TooCostly):
                    work = partial(_finished, plan, body, charset)
                    made = await site.workers.run(work, size=text, owner=entry.terminal)
                    del work, body
                if made is None:
                    made = await asyncio.to_thread(_unconverted, body, charset)
            else:
                made = await asyncio.to_thread(_finished, plan, body, charset)
            pages, changes, facts = made
            if isinstance(changes, tuple):
                return _CodedBody(Coded(await self.spooled(pages), changes), facts)
            *pages, record = await self.spooled([*pages, Page(changes)])
            return _CodedBody(Coded(pages, (), record.spooled), facts)


def _outline(tx: Transaction, entry: Entry) -> tuple[int, Plan | None]:
    return sizes.of_heading(tx, entry.message_id), find_plan(tx, entry)


_Made = tuple[list[Page], tuple[Change, ...] | bytes, Body]


def _finished(plan: Plan, body: Body, charset: Charset) -> _Made:
    body = finish_body(plan, body, charset is Charset.T61)
    return _made(body, [body_page(part, charset) for part in body.documents])


def _unconverted(body: Body, charset: Charset) -> _Made:
    """Its texts go in UTF-8, and to a T.61 terminal they say so."""
    plain = charset if charset is Charset.UTF8 else None
    return _made(body, [body_page(part, plain) for part in body.documents])


def _made(body: Body, pages: list[Page]) -> _Made:
    is_long = sum(len(change.text or "") for change in body.changes) > PIECE
    changes = pickle.dumps(body.changes) if is_long else body.changes
    return pages, changes, evolve(body, documents=(), changes=())


def _heading_page(rows: Rows, facts: Body, documents: int, writer: PageWriter) -> Page:
    return writer.heading_page(entry_of(rows, facts), documents)


def _spooled(spool: Spool, pages: list[Page]) -> list[Page]:
    """Raise SpoolError now, while the terminal can still be told."""
    content, ends = Spooled(spool), [0]
    for page in pages:
        content.append_large(page.content)
        ends.append(content.size)
    content.check()
    return [page.holding(content.part(*ends[n : n + 2])) for n, page in enumerate(pages)]
