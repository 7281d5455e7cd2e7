"""Look up a submission or a mailbox entry in full: within the budget, a large one into the spool.

The face gives the functions that write the model's values in its own format. They are pure and can
be pickled, since a worker may run them.
"""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from tlmau.conversion.workers import TooCostly
from tlmau.model.addressing.written_names import read_name
from tlmau.model.mailbox import DetailedEntry, ListedEntry, MessageType
from tlmau.model.message import Document
from tlmau.model.reports import Diagnostic, Reason
from tlmau.model.requests import SubmissionRef
from tlmau.model.states import State
from tlmau.model.statuses import Outcome, Progress, SharedChange
from tlmau.service import stored
from tlmau.service.mailbox.entries import (
    Rows,
    body_of,
    find_plan,
    gather_one,
    is_wanted,
    sent_content,
)
from tlmau.service.mailbox.entry_bodies import Body, Plan, finish_body, load_body
from tlmau.service.mailbox.lending import LentEntry
from tlmau.service.notices.conversions import Converted, changes_of
from tlmau.service.offloading import BRIEF, HEADING_GROWTH, offload
from tlmau.service.submission import tracking
from tlmau.service.work import PRIORITIES, Kind, Site, moment
from tlmau.spill import Spool, Spooled
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, mailbox, messages, records, sizes
from tlmau_store.tables.records import Delivery

WriteProgress = Callable[[Progress], bytes]
WriteEntry = Callable[[DetailedEntry], bytes]
AddDocuments = Callable[[bytes, Sequence[Document]], Iterator[bytes]]

_StatusRows = tuple[records.Message, list[Delivery], list[Converted]]

_SHORT = 4096  # Octets of a heading or of texts. Up to here, the store's reader does it all.
_COPIES = 3  # Of a converted text.


class Lookups:
    def __init__(self, site: Site, store: Store, spool: Spool) -> None:
        self._site = site
        self._store = store
        self._spool = spool

    async def progress(
        self, terminal: str, which: SubmissionRef, write: WriteProgress
    ) -> bytes | Spooled:
        site, store = self._site, self._store
        found = await store.read(_short_status, site, terminal, which, write)
        if isinstance(found, bytes):
            return found
        heading, texts = found
        with await site.budget.take(HEADING_GROWTH * heading + _COPIES * texts, terminal):
            rows = await store.read_bulk(_status_rows, site, terminal, which)
            written = await offload(site, terminal, heading + texts // 32, _progress, write, *rows)
            return await asyncio.to_thread(_spooled, self._spool, [written])

    async def entry(
        self, terminal: str, entry_id: int, write: WriteEntry, add: AddDocuments
    ) -> bytes | Spooled | None:
        """Return None if it has gone."""
        site, store = self._site, self._store
        found = await store.read(_short_entry, terminal, entry_id, write, add)
        if not isinstance(found, tuple):
            return found
        heading, size, plan = found
        octets = size * (_COPIES if plan.convert_to else 1) if plan else 0
        with await site.budget.take(HEADING_GROWTH * heading + octets, terminal):
            rows, body = await store.read_bulk(_entry_rows, terminal, entry_id, plan)
            if rows is None:
                return None
            if plan and plan.is_still_to_convert:
                with suppress(TooCostly):
                    given = plan, body, False
                    body = await site.workers.run(finish_body, *given, size=size, owner=terminal)
            written = await offload(site, terminal, heading, _entry, write, rows)
            return await asyncio.to_thread(_spooled, self._spool, add(written, body.documents))

    async def mailbox_page(self, terminal: str, after: int, most: int) -> list[ListedEntry]:
        """Oldest first, with or without a document store."""
        return await self._store.read(_page, terminal, after, most)

    async def submission_id_of(self, entry: LentEntry) -> str | None:
        outlines = await self._store.read(messages.outlines, [entry.message_id])
        return outlines[entry.message_id].submission_id if outlines else None

    async def owner_and_backend(self, submission_id: str, position: int) -> tuple[str, str]:
        """Return a recipient's sender and back end, each empty if there is none."""
        return await self._store.read(_whose, submission_id, position)


def _whose(tx: Transaction, submission_id: str, position: int) -> tuple[str, str]:
    message = messages.by_submission_id(tx, submission_id)
    delivery = message and deliveries.at_position(tx, message.id, position)
    return (message.terminal, delivery.backend or "") if message and delivery else ("", "")


def _short_status(
    tx: Transaction, site: Site, terminal: str, which: SubmissionRef, write: WriteProgress
) -> bytes | tuple[int, int]:
    row = tracking.queried(site, tx, terminal, which)
    heading, texts = len(row.heading), sizes.of_changes(tx, row.id)
    if heading > _SHORT or texts > BRIEF:
        return heading, texts
    return _progress(write, *_recipients_of(tx, row))


def _status_rows(tx: Transaction, site: Site, terminal: str, which: SubmissionRef) -> _StatusRows:
    return _recipients_of(tx, tracking.queried(site, tx, terminal, which))


def _recipients_of(tx: Transaction, row: records.Message) -> _StatusRows:
    rows = deliveries.of_messages(tx, [row.id])[row.id]
    return row, rows, changes_of(tx, rows)


def _entry_rows(
    tx: Transaction, terminal: str, entry_id: int, plan: Plan | None
) -> tuple[Rows | None, Body]:
    return gather_one(tx, terminal, entry_id), load_body(tx, plan) if plan else Body()


def _progress(
    write: WriteProgress, row: records.Message, rows: list[Delivery], made: list[Converted]
) -> bytes:
    places = {one.position: stored.places_of(one) for one in rows if one.changes}
    changes = [
        SharedChange(
            one.part, one.how, one.text, sorted(at for n in one.positions for at in places[n])
        )
        for one in made
    ]
    outcomes, is_final = _outcomes(row, rows, only_wanted=False), row.open_deliveries == 0
    submitted = moment(row.submitted_at)
    return write(Progress(row.submission_id, submitted, row.subject, is_final, outcomes, changes))


def _outcomes(row: records.Message, rows: Iterable[Delivery], only_wanted: bool) -> list[Outcome]:
    recipients = stored.message_of(row).recipients
    by_place = {place: one for one in rows for place in stored.places_of(one)}
    return [
        Outcome(
            position=place,
            recipient=stored.name_of(recipients[place]),
            state=State(one.state),
            is_probe=row.kind == Kind.PROBE,
            finished_at=None if one.finished_at is None else moment(one.finished_at),
            reason=Reason(one.reason) if one.reason else None,
            diagnostic=Diagnostic(one.diagnostic) if one.diagnostic else None,
            detail=None if one.finished_at is None else one.detail,  # Until then it is the admin's.
            redirected_to=read_name(one.redirected_to) if one.redirected_to else None,
            converted=one.converted,
        )
        for place, one in sorted(by_place.items())
        if not only_wanted or is_wanted(one, recipients[place])
    ]


def _short_entry(
    tx: Transaction, terminal: str, entry_id: int, write: WriteEntry, add: AddDocuments
) -> bytes | tuple[int, int, Plan | None] | None:
    for entry in mailbox.get_many(tx, terminal, [entry_id]):
        heading = sizes.of_heading(tx, entry.message_id)
        if heading > _SHORT or entry.size > BRIEF:
            return heading, entry.size, find_plan(tx, entry)
        if rows := gather_one(tx, terminal, entry_id):
            return b"".join(add(_entry(write, rows), body_of(tx, rows).documents))
    return None


def _entry(write: WriteEntry, rows: Rows) -> bytes:
    return write(detailed_entry(rows))


def detailed_entry(rows: Rows) -> DetailedEntry:
    entry, row = rows.entry, rows.message
    common = entry.id, moment(entry.arrived_at), row.submission_id
    if entry.kind == MessageType.REPORT.value:
        return DetailedEntry(*common, _outcomes(row, rows.deliveries, only_wanted=True))
    return DetailedEntry(*common, sent_content(rows, Body()))


def _page(tx: Transaction, terminal: str, after: int, most: int) -> list[ListedEntry]:
    found = mailbox.listing(tx, terminal, after, most)
    outlines = messages.outlines(tx, {one.message_id for one in found})
    return [
        ListedEntry(
            id=one.id,
            kind=MessageType(one.kind),
            is_lent=bool(one.holder),
            was_output=one.output_at is not None,
            submission_id=outlines[one.message_id].submission_id,
            originator=stored.originator_name(one.originator) if one.originator else None,
            priority=PRIORITIES[one.priority],
            size=one.size,
            arrived_at=moment(one.arrived_at),
        )
        for one in found
    ]


def _spooled(spool: Spool, pieces: Iterable[bytes]) -> Spooled:
    whole = Spooled(spool)
    for piece in pieces:
        whole.append_large(piece)
    whole.check()
    return whole
