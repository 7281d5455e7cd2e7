"""DS-REPORT and STATUS-REPORT, which may be very long, in pieces of a bounded size.

Each piece is read in a transaction of its own, so that others get the readers in between.
"""

import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any, NamedTuple

from attrs import evolve

from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding, ListingPiece
from tlmau.service.mailbox import document_store
from tlmau.service.offloading import HEADING_GROWTH, offload
from tlmau.service.submission import tracking
from tlmau.service.work import PAGE, Site, moment
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, messages, records, sizes

_ENTRY_COST = 40  # As so many octets of a heading.
_PAGE_OCTETS = 1000 * PAGE  # In memory.
_BER_COST = 10  # Times that of the text coding.
_HEADINGS_AT_ONCE = 2**17  # Octets, though one always fits.

_Statuses = list[tuple[records.Message, list[records.Delivery]]]


class Piece(NamedTuple):
    coded: ListingPiece
    is_last: bool


class Listings:
    """For one request. The first piece may raise a TapduError."""

    def __init__(self, site: Site, store: Store, terminal: str, coding: Coding) -> None:
        self._site = site
        self._store = store
        self._terminal = terminal
        self._coding = coding
        self._now = time.time()

    def pieces(self, request: tapdus.DsQuery | tapdus.StatusQuery) -> AsyncIterator[Piece]:
        if isinstance(request, tapdus.DsQuery):
            return self._entries()
        if request.submission_id is None and request.correlation is None:
            return self._outstanding()
        return self._one_status(request)

    async def _entries(self) -> AsyncIterator[Piece]:
        after, is_last = 0, False
        while not is_last:
            # Most listings have one short piece, which need not wait.
            with await self._site.budget.take(_PAGE_OCTETS if after else 0, self._terminal):
                rows = await self._reader(after)(document_store.store_page, self._terminal, after)
                coded = await self._code(_ENTRY_COST * len(rows), _ds_report, rows)
            after, is_last = rows[-1].id if rows else 0, len(rows) < PAGE
            yield Piece(coded, is_last)

    async def _outstanding(self) -> AsyncIterator[Piece]:
        after, is_last = 0, False
        while not is_last:
            found = await self._reader(after)(sizes.of_outstanding, self._terminal, after, PAGE)
            groups = _in_groups(found) or [([], 0)]
            after, is_last = found[-1][0] if found else 0, len(found) < PAGE
            for group in groups:
                yield Piece(await self._statuses(*group), is_last and group is groups[-1])

    async def _one_status(self, query: tapdus.StatusQuery) -> AsyncIterator[Piece]:
        row = await self._store.read(partial(tracking.queried, self._site), self._terminal, query)
        message_id, size = row.id, len(row.heading)
        del row
        yield Piece(await self._statuses([message_id], size), is_last=True)

    async def _statuses(self, ids: list[int], size: int) -> ListingPiece:
        with await self._site.budget.take(HEADING_GROWTH * size, self._terminal):
            rows = await self._store.read_bulk(_status_rows, ids)
            head = tapdus.StatusReport(time_of_report=moment(self._now))
            return await self._code(size, partial(_status_report, head), rows)

    def _reader(self, after: int) -> Callable[..., Any]:
        return self._store.read_bulk if after else self._store.read

    async def _code(self, size: int, make: Callable[[Any], Any], rows: Any) -> ListingPiece:
        cost = size * (_BER_COST if self._coding.ber else 1)
        given = self._coding, make, rows, self._now
        return await offload(self._site, self._terminal, cost, _coded, *given)


def _in_groups(found: list[tuple[int, int]]) -> list[tuple[list[int], int]]:
    groups: list[tuple[list[int], int]] = []
    for message_id, size in found:
        has_room = groups and groups[-1][1] + size <= _HEADINGS_AT_ONCE
        ids, total = groups.pop() if has_room else ([], 0)
        ids.append(message_id)
        groups.append((ids, total + size))
    return groups


def _status_rows(tx: Transaction, ids: list[int]) -> _Statuses:
    rows, found = messages.get_many(tx, ids), deliveries.of_messages(tx, ids)
    return [(rows[one], found[one]) for one in ids if one in rows]


def _coded(coding: Coding, make: Callable[[Any], Any], rows: Any, now: float) -> ListingPiece:
    empty, some = make(rows)
    return coding.listing_piece(empty, some, now)


def _ds_report(rows: list[records.Entry]) -> tuple[tapdus.Tapdu, tapdus.Tapdu]:
    return tapdus.DsReport(), tapdus.DsReport(entries=document_store.store_entries(rows))


def _status_report(head: tapdus.StatusReport, rows: _Statuses) -> tuple[tapdus.Tapdu, tapdus.Tapdu]:
    return head, evolve(head, messages=tuple(tracking.message_status(*one) for one in rows))
