"""Write a status or a mailbox entry as JSON: within the budget, and a large one into the spool."""

import asyncio
import base64
import codecs
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import msgspec

from tlmau.conversion.workers import TooCostly
from tlmau.faces.api import shapes, views
from tlmau.model.message import Document
from tlmau.service.mailbox.entries import Rows, body_of, find_plan, gather_one
from tlmau.service.mailbox.entry_bodies import Body, Plan, finish_body, load_body
from tlmau.service.notices.conversions import Converted, changes_of
from tlmau.service.offloading import BRIEF, HEADING_GROWTH, offload
from tlmau.service.operations import Operations
from tlmau.service.submission import tracking
from tlmau.service.work import Site
from tlmau.spill import PIECE, Spool, Spooled
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, records, sizes

Wrap = Callable[[shapes.Entry], object]

_SHORT = 4096  # Octets of a heading or of texts. Up to here, the store's reader does it all.
_COPIES = 3  # Of a converted text.
_NO_DOCUMENTS = b'"documents":[]'  # A string can't hold this, since its quotes are escaped.
_NO_CONTENT = b'"text":null,"content":null}'


async def status_json(operations: Operations, terminal: str, submission_id: str) -> bytes | Spooled:
    site, store = operations.site, operations.store
    found = await store.read(_short_status, site, terminal, submission_id)
    if isinstance(found, bytes):
        return found
    heading, texts = found
    with await site.budget.take(HEADING_GROWTH * heading + _COPIES * texts, terminal):
        rows = await store.read_bulk(_status_rows, site, terminal, submission_id)
        json = await offload(site, terminal, heading + texts // 32, _status, *rows)
        return await asyncio.to_thread(_spooled, operations.large_output.spool, iter([json]))


async def entry_json(
    operations: Operations, terminal: str, entry_id: int, wrap: Wrap | None = None
) -> bytes | Spooled | None:
    """Return None if it has gone. `wrap` puts the entry in a larger shape, perhaps in a worker."""
    site, store = operations.site, operations.store
    found = await store.read(_short_entry, terminal, entry_id, wrap)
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
        json = await offload(site, terminal, heading, _without_documents, rows, wrap)
        pieces = _with_documents(json, body.documents)
        return await asyncio.to_thread(_spooled, operations.large_output.spool, pieces)


def _short_status(
    tx: Transaction, site: Site, terminal: str, submission_id: str
) -> bytes | tuple[int, int]:
    row = tracking.own_message(site, tx, terminal, submission_id)
    heading, texts = len(row.heading), sizes.of_changes(tx, row.id)
    if heading > _SHORT or texts > BRIEF:
        return heading, texts
    return _status(*_recipients_of(tx, row))


_StatusRows = tuple[records.Message, list[records.Delivery], list[Converted]]


def _status_rows(tx: Transaction, site: Site, terminal: str, submission_id: str) -> _StatusRows:
    return _recipients_of(tx, tracking.own_message(site, tx, terminal, submission_id))


def _recipients_of(tx: Transaction, row: records.Message) -> _StatusRows:
    rows = deliveries.of_messages(tx, [row.id])[row.id]
    return row, rows, changes_of(tx, rows)


def _status(row: records.Message, rows: list[records.Delivery], made: list[Converted]) -> bytes:
    return msgspec.json.encode(views.status(row, rows, made))


def _short_entry(
    tx: Transaction, terminal: str, entry_id: int, wrap: Wrap | None
) -> bytes | tuple[int, int, Plan | None] | None:
    for entry in mailbox.get_many(tx, terminal, [entry_id]):
        heading = sizes.of_heading(tx, entry.message_id)
        if heading > _SHORT or entry.size > BRIEF:
            return heading, entry.size, find_plan(tx, entry)
        if rows := gather_one(tx, terminal, entry_id):
            documents = body_of(tx, rows).documents
            return b"".join(_with_documents(_without_documents(rows, wrap), documents))
    return None


def _entry_rows(
    tx: Transaction, terminal: str, entry_id: int, plan: Plan | None
) -> tuple[Rows | None, Body]:
    return gather_one(tx, terminal, entry_id), load_body(tx, plan) if plan else Body()


def _without_documents(rows: Rows, wrap: Wrap | None) -> bytes:
    shown = views.entry(rows)
    return msgspec.json.encode(wrap(shown) if wrap else shown)


def _with_documents(json: bytes, documents: Sequence[Document]) -> Iterator[bytes]:
    """Yield it in pieces, none of which holds the GIL for long."""
    before, _, after = json.partition(_NO_DOCUMENTS)
    yield before + _NO_DOCUMENTS[:-1]
    for place, part in enumerate(documents):
        empty = msgspec.json.encode(shapes.Document(part.media_type, part.name, None, None))
        yield b"," * bool(place) + empty.removesuffix(_NO_CONTENT)
        pieces = (
            part.content[at : at + 3 * PIECE] for at in range(0, len(part.content), 3 * PIECE)
        )
        if part.is_text:
            yield b'"text":"'
            yield from (
                msgspec.json.encode(one)[1:-1] for one in codecs.iterdecode(pieces, "utf-8")
            )
            yield b'","content":null}'
        else:
            yield b'"text":null,"content":"'
            yield from map(base64.b64encode, pieces)
            yield b'"}'
    yield b"]" + after


def _spooled(spool: Spool, pieces: Iterator[bytes]) -> Spooled:
    json = Spooled(spool)
    for piece in pieces:
        json.append_large(piece)
    json.check()
    return json
