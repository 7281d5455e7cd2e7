"""The API's operations. One table serves both the dispatch and the OpenAPI description."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

import msgspec
import structlog
from attrs import frozen

from tlmau.conversion.workers import TooCostly
from tlmau.faces.api import shapes, views
from tlmau.faces.api.reading import read_message, read_submission, with_options
from tlmau.faces.api.refusals import ApiError, Code, invalid
from tlmau.faces.api.writing import entry_json, status_json
from tlmau.model.requests import EntryChoice, SubmissionRef
from tlmau.service.mailbox.borrowers import Borrower
from tlmau.service.mailbox.lending import Loan, Shared
from tlmau.service.operations import Operations
from tlmau.service.work import Submission
from tlmau.spill import Spooled

log = structlog.get_logger()

KEY_HEADER = "Idempotency-Key"
KEY_PATTERN = "^[!-~]{1,255}$"
ENTRY_PATTERN = "^[0-9]{1,18}$"
USUAL_PAGE, LONGEST_PAGE = 100, 1000

_QUICKLY_READ = 8192  # Octets. Up to here, the way to a thread and back costs more than it saves.
_READ_ON_A_THREAD = 2**18  # And up to here, starting a worker does.
_COPIES = 2  # Of a body that is being read.


@frozen
class Call:
    """One authenticated request. `body` reads it, and may be called on another thread."""

    operations: Operations
    terminal: str
    id: str
    query: Mapping[str, str]
    key: str | None
    size: int
    body: Callable[[], bytes]

    @property
    def mailbox(self) -> Borrower:
        return self.operations.borrower(self.terminal, "API")


async def submit(call: Call) -> bytes:
    if call.key is not None and not re.fullmatch(KEY_PATTERN, call.key):
        raise invalid(KEY_HEADER, "must be 1 to 255 ASCII characters, without spaces")
    if call.size <= _QUICKLY_READ:
        accepted = await call.operations.submit(_read(call))
    else:
        with await call.operations.site.budget.take(_COPIES * call.size, call.terminal):
            accepted = await call.operations.submit(await _read_apart(call))
    log.info("accepted", terminal=call.terminal, submission=accepted.submission_id, way="API")
    return msgspec.json.encode(shapes.Accepted(accepted.submission_id, accepted.time))


def _read(call: Call) -> Submission:
    return read_submission(call.operations.site.config, call.terminal, call.body(), call.key)


async def _read_apart(call: Call) -> Submission:
    if call.size <= _READ_ON_A_THREAD:
        return await asyncio.to_thread(_read, call)
    site, terminal = call.operations.site, call.terminal
    read = partial(read_message, site.config.limits, terminal, await asyncio.to_thread(call.body))
    try:
        message = await site.workers.run(read, call.key, size=call.size, owner=terminal)
    except TooCostly as error:
        raise ApiError(Code.TOO_LARGE, None, error.failure.detail) from None
    return with_options(site.config, *message)


async def status(call: Call) -> bytes | Spooled:
    return await status_json(call.operations, call.terminal, call.id)


async def cancel(call: Call) -> bytes | Spooled:
    await call.operations.cancel(call.terminal, SubmissionRef(submission_id=call.id))
    return await status(call)


async def list_entries(call: Call) -> bytes:
    after, limit = call.query.get("after", "0"), call.query.get("limit", str(USUAL_PAGE))
    if not re.fullmatch(ENTRY_PATTERN, after):
        raise invalid("after", "must be an entry's id, such as a page's `next`")
    if not (re.fullmatch(ENTRY_PATTERN, limit) and 1 <= int(limit) <= LONGEST_PAGE):
        raise invalid("limit", f"must be a number from 1 to {LONGEST_PAGE}")
    found = await call.operations.lookups.mailbox_page(call.terminal, int(after), int(limit) + 1)
    return msgspec.json.encode(views.page(found, int(limit)))


async def fetch(call: Call) -> bytes | Spooled:
    entry_id = _entry_id(call)
    await call.mailbox.borrow(Shared([entry_id]))
    if (json := await entry_json(call.operations, call.terminal, entry_id)) is None:
        raise _no_entry()
    return json


async def acknowledge(call: Call) -> bytes:
    entry_id = _entry_id(call)
    if not await call.mailbox.existing([entry_id]):
        raise _no_entry()
    await call.mailbox.confirm(Loan(call.terminal, entry_id))
    return b""


async def delete(call: Call) -> bytes:
    choice = EntryChoice(retrieval_ids=(str(_entry_id(call)),))
    await call.operations.delete_entries(call.terminal, choice)
    return b""


def _entry_id(call: Call) -> int:
    if not re.fullmatch(ENTRY_PATTERN, call.id):
        raise _no_entry()
    return int(call.id)


_no_entry = partial(ApiError, Code.NOT_FOUND, "id")


@frozen
class Route:
    """`takes` and `gives` are shapes. `refusals` are those beyond what any route can give."""

    method: str
    path: str
    handle: Callable[[Call], Awaitable[bytes | Spooled]]
    summary: str
    status: int = 200
    takes: Any = None
    gives: Any = None
    query: tuple[str, ...] = ()
    refusals: tuple[Code, ...] = (Code.NOT_FOUND,)


# A foreign page can make a browser send a POST only as a form or as plain text, and a PUT or a
# DELETE not at all. So each POST takes JSON, and a change without a body is a PUT or a DELETE.
ROUTES = (
    Route(
        "POST",
        "/messages",
        submit,
        "Submit a message",
        status=202,
        takes=shapes.NewMessage,
        gives=shapes.Accepted,
        refusals=(
            Code.KEY_REUSED,
            Code.TOO_LARGE,
            Code.NOT_JSON,
            Code.QUEUE_FULL,
            Code.NOT_ALLOWED,
            Code.THROTTLED,
            Code.TOO_MANY_UPLOADS,
        ),
    ),
    Route("GET", "/messages/{id}", status, "Get each recipient's state", gives=shapes.Status),
    Route(
        "PUT",
        "/messages/{id}/cancellation",
        cancel,
        "Cancel a message for all its recipients, or for none",
        gives=shapes.Status,
        refusals=(Code.NOT_FOUND, Code.TOO_LATE),
    ),
    Route(
        "GET",
        "/mailbox",
        list_entries,
        "List the messages and notices for this terminal, oldest first",
        gives=shapes.Page,
        query=("after", "limit"),
        refusals=(),
    ),
    Route("GET", "/mailbox/{id}", fetch, "Fetch an entry with its documents", gives=shapes.Entry),
    Route(
        "PUT",
        "/mailbox/{id}/acknowledgment",
        acknowledge,
        "Say that you hold an entry, which removes it unless the store is in Manual-Delete",
        status=204,
    ),
    Route(
        "DELETE",
        "/mailbox/{id}",
        delete,
        "Delete an entry from the document store",
        status=204,
        refusals=(Code.NOT_FOUND, Code.NO_DOCUMENT_STORE),
    ),
)
