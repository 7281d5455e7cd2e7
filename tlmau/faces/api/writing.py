"""Write a status or a mailbox entry as JSON."""

import base64
import codecs
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import msgspec

from tlmau.faces.api import shapes, views
from tlmau.model.mailbox import DetailedEntry
from tlmau.model.message import Document
from tlmau.model.requests import SubmissionRef
from tlmau.model.statuses import Progress
from tlmau.service.operations import Operations
from tlmau.spill import PIECE, Spooled

Wrap = Callable[[shapes.Entry], object]

_NO_DOCUMENTS = b'"documents":[]'  # A string can't hold this, since its quotes are escaped.
_NO_CONTENT = b'"text":null,"content":null}'


async def status_json(operations: Operations, terminal: str, submission_id: str) -> bytes | Spooled:
    which = SubmissionRef(submission_id=submission_id)
    return await operations.lookups.progress(terminal, which, _status)


async def entry_json(
    operations: Operations, terminal: str, entry_id: int, wrap: Wrap | None = None
) -> bytes | Spooled | None:
    """Return None if it has gone. `wrap` puts the entry in a larger shape, perhaps in a worker."""
    write = partial(_without_documents, wrap)
    return await operations.lookups.entry(terminal, entry_id, write, _with_documents)


def _status(progress: Progress) -> bytes:
    return msgspec.json.encode(views.status(progress))


def _without_documents(wrap: Wrap | None, entry: DetailedEntry) -> bytes:
    shown = views.entry(entry)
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
