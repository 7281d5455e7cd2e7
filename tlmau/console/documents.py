"""A message's documents. Each look is recorded first, and no document can run in the browser."""

import asyncio
import re
from contextlib import suppress

from anyascii import anyascii
from attrs import evolve, frozen

from tlmau.admin.errors import AdminError
from tlmau.admin.search import documents, find_message
from tlmau.budget import Share
from tlmau.console.exchange import OWNER, Page, Problem, Request, Response, Unit
from tlmau.console.paging import page_of
from tlmau.model.message import Document
from tlmau.spill import Spool, Spooled, SpoolError
from tlmau_store import Transaction
from tlmau_store.tables import audit, records

SHOWN_OCTETS = 100_000
_PAGE_SIZE = 20

#: The pictures that hold no script, and how each begins.
_PICTURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"(?s)RIFF....WEBP",
}


@frozen
class _Shown:
    position: int
    name: str | None
    media_type: str
    size: int
    text: str | None
    is_picture: bool


async def page(unit: Unit, request: Request, any_id: str) -> Page:
    with await _room_for(unit, any_id):
        submission_id, subject, body = await unit.store.survey(_read, any_id)
        part = page_of(list(enumerate(body, start=1)), request.number("page"), _PAGE_SIZE)
        shown = [
            _Shown(n, one.name, one.media_type, len(one.content), _text(one), bool(_picture(one)))
            for n, one in part.rows
        ]
        part = evolve(part, rows=[])
        del body
    await unit.store.write(audit.record, request.admin, "view documents", submission_id)
    values = {"id": submission_id, "subject": subject, "documents": shown, "most": SHOWN_OCTETS}
    return Page("documents", values | {"part": part})


async def one(unit: Unit, request: Request, any_id: str, position: str) -> Response:
    with await _room_for(unit, any_id):
        return await _one(unit, request, any_id, position)


async def _one(unit: Unit, request: Request, any_id: str, position: str) -> Response:
    submission_id, _, body = await unit.store.survey(_read, any_id)
    if not 1 <= int(position) <= len(body):
        raise Problem(404, f"the message has no document {position}")
    document = body[int(position) - 1]
    picture = None if request.text("download") else _picture(document)
    action = "view picture" if picture else "download document"
    await unit.store.write(audit.record, request.admin, action, f"{submission_id} #{position}")
    name = _file_name(document, f"{submission_id}-{position}")
    headers = {
        "Content-Type": picture or "application/octet-stream",
        "Content-Disposition": f'{"inline" if picture else "attachment"}; filename="{name}"',
        "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'; sandbox",
    }
    content = Spooled(Spool())
    await asyncio.to_thread(content.append_large, document.content)
    try:
        content.check()
    except SpoolError as error:
        raise Problem(503, str(error)) from None
    return Response(content, headers=headers)


async def _room_for(unit: Unit, any_id: str) -> Share:
    size = await unit.store.survey(lambda tx: _find(tx, any_id).size)
    return await unit.site.budget.take(size, OWNER)


def _find(tx: Transaction, any_id: str) -> records.Message:
    try:
        return find_message(tx, any_id)
    except AdminError as error:
        raise Problem(404, str(error)) from None


def _read(tx: Transaction, any_id: str) -> tuple[str, str | None, tuple[Document, ...]]:
    message = _find(tx, any_id)
    return message.submission_id, message.subject, documents(tx, message.submission_id)


def _picture(document: Document) -> str | None:
    """Return its type, if it says that it is a safe picture and begins as one."""
    kind = document.media_type.partition(";")[0].strip().lower()
    return kind if kind in _PICTURES and re.match(_PICTURES[kind], document.content) else None


def _text(document: Document) -> str | None:
    if document.media_type.lower().startswith("text/"):
        cut = len(document.content) > SHOWN_OCTETS  # That may split a character.
        with suppress(UnicodeDecodeError):
            text = document.content[:SHOWN_OCTETS].decode(errors="replace" if cut else "strict")
            return text.replace("\r\n", "\n")
    return None


def _file_name(document: Document, fallback: str) -> str:
    last_part = re.split(r"[/\\]", anyascii(document.name or ""))[-1]
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", last_part)[-100:].strip("._")
    return name or f"{fallback}.{'txt' if document.is_text else 'bin'}"
