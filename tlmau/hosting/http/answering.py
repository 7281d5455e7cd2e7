"""Answer an HTTP request from a coroutine."""

import asyncio
from collections.abc import Awaitable, Coroutine
from typing import Any

import structlog
from twisted.web.server import NOT_DONE_YET

from tlmau.access.guard import Denial, Denied
from tlmau.hosting.http.streaming import finish_with, size_of
from tlmau.spill import Spooled
from tlmau_store import StoreError

log = structlog.get_logger()

_running: set[asyncio.Task[None]] = set()  # The loop itself holds a task only weakly.


def in_background(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.get_event_loop().create_task(work)
    _running.add(task)
    task.add_done_callback(_running.discard)


def status_of(denied: Denied) -> int:
    return 503 if denied.denial is Denial.BUSY else 403


def answer_later(
    request: Any,
    work: Awaitable[tuple[int, str | bytes | Spooled]],
    content_type: str = "text/plain; charset=utf-8",
) -> int:
    """Return this from a `render` method. `work` gives the status and the body."""

    async def answer() -> None:
        try:
            status, text = await work
        except Denied as denied:
            status, text = status_of(denied), f"{denied}\n"
        except StoreError:
            status, text = 503, "the store fails\n"
        except Exception:
            log.exception("request_crashed")
            status, text = 500, "internal error\n"
        if not closed.called:
            body = text.encode() if isinstance(text, str) else text
            request.setResponseCode(status)
            request.advise_retry(status)
            if status != 204:
                request.setHeader("Content-Type", content_type)
                request.setHeader("Content-Length", str(size_of(body)))
            request.setHeader("X-Content-Type-Options", "nosniff")
            finish_with(request, body)

    closed = request.notifyFinish().addErrback(lambda _: None)
    in_background(answer())
    return NOT_DONE_YET
