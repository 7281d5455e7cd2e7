"""List a document store or a terminal's submissions, in pieces of a bounded size.

Each piece is read in a transaction of its own, so that others get the readers in between.
"""

from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any, TypeVar

from tlmau.model.mailbox import StoreEntry
from tlmau.model.requests import SubmissionRef
from tlmau.model.statuses import MessageStatus
from tlmau.service.mailbox import document_store
from tlmau.service.offloading import HEADING_GROWTH, offload
from tlmau.service.submission import tracking
from tlmau.service.work import PAGE, Site
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, messages, records, sizes

_ENTRY_COST = 40  # As so many octets of a heading.
_PAGE_OCTETS = 1000 * PAGE  # In memory.
_HEADINGS_AT_ONCE = 2**17  # Octets, though one always fits.

_Statuses = list[tuple[records.Message, list[records.Delivery]]]


T = TypeVar("T")


class Listings:
    """For one request. Each method yields pieces, each with whether it is the last.

    `write` makes a piece of some values. It is pure and can be pickled, since a worker may run it,
    and takes `cost` times as long as writing plain text. The first piece may raise a Refusal.
    """

    def __init__(self, site: Site, store: Store, terminal: str, cost: int) -> None:
        self._site = site
        self._store = store
        self._terminal = terminal
        self._cost = cost

    async def entries(
        self, write: Callable[[tuple[StoreEntry, ...]], T]
    ) -> AsyncIterator[tuple[T, bool]]:
        after, is_last = 0, False
        while not is_last:
            # Most listings have one short piece, which need not wait.
            with await self._site.budget.take(_PAGE_OCTETS if after else 0, self._terminal):
                rows = await self._reader(after)(document_store.store_page, self._terminal, after)
                piece = await self._run(_ENTRY_COST * len(rows), partial(_entries, write, rows))
            after, is_last = rows[-1].id if rows else 0, len(rows) < PAGE
            yield piece, is_last

    async def outstanding(
        self, write: Callable[[tuple[MessageStatus, ...]], T]
    ) -> AsyncIterator[tuple[T, bool]]:
        after, is_last = 0, False
        while not is_last:
            found = await self._reader(after)(sizes.of_outstanding, self._terminal, after, PAGE)
            groups = _in_groups(found) or [([], 0)]
            after, is_last = found[-1][0] if found else 0, len(found) < PAGE
            for group in groups:
                yield await self._piece(write, *group), is_last and group is groups[-1]

    async def one_status(
        self, which: SubmissionRef, write: Callable[[tuple[MessageStatus, ...]], T]
    ) -> AsyncIterator[tuple[T, bool]]:
        row = await self._store.read(partial(tracking.queried, self._site), self._terminal, which)
        message_id, size = row.id, len(row.heading)
        del row
        yield await self._piece(write, [message_id], size), True

    async def _piece(
        self, write: Callable[[tuple[MessageStatus, ...]], T], ids: list[int], size: int
    ) -> T:
        with await self._site.budget.take(HEADING_GROWTH * size, self._terminal):
            rows = await self._store.read_bulk(_status_rows, ids)
            return await self._run(size, partial(_statuses, write, rows))

    def _reader(self, after: int) -> Callable[..., Any]:
        return self._store.read_bulk if after else self._store.read

    async def _run(self, size: int, make: Callable[[], T]) -> T:
        return await offload(self._site, self._terminal, size * self._cost, make)


def _entries(write: Callable[[tuple[StoreEntry, ...]], T], rows: list[records.Entry]) -> T:
    return write(document_store.store_entries(rows))


def _statuses(write: Callable[[tuple[MessageStatus, ...]], T], rows: _Statuses) -> T:
    return write(tuple(tracking.message_status(*one) for one in rows))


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
