"""Answer an HTTP request from a coroutine, and refuse a body that is too large."""

import asyncio
from collections.abc import Awaitable
from typing import Any

import structlog
from twisted.web.server import NOT_DONE_YET, Request

from tlmau.access.guard import Denial, Denied
from tlmau.limits import DEFAULT_LIMITS
from tlmau_store import StoreError

log = structlog.get_logger()

_TOO_LARGE = "HTTP/1.1 413 Content Too Large\r\nConnection: close\r\nContent-Type: text/plain\r\n"
_running: set[asyncio.Task[None]] = set()  # The loop itself holds a task only weakly.


class BoundedRequest(Request):
    largest_body: int = DEFAULT_LIMITS.http_body
    _received = 0

    def handleContentChunk(self, data: bytes) -> None:
        within_limit = self._received <= self.largest_body
        self._received += len(data)
        if self._received <= self.largest_body:
            super().handleContentChunk(data)  # type: ignore[no-untyped-call]
        elif within_limit:
            channel: Any = self.channel
            text = f"a body may have {self.largest_body} octets (limits.http_body)\n"
            channel.transport.write(
                f"{_TOO_LARGE}Content-Length: {len(text)}\r\n\r\n{text}".encode()
            )
            channel.loseConnection()

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        if self._received <= self.largest_body:
            super().requestReceived(command, path, version)  # type: ignore[no-untyped-call]


def status_of(denied: Denied) -> int:
    return 503 if denied.denial is Denial.BUSY else 403


def answer_later(
    request: Any,
    work: Awaitable[tuple[int, str | bytes]],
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
            if status != 204:
                request.setHeader("Content-Type", content_type)
                request.setHeader("Content-Length", str(len(body)))
            request.setHeader("X-Content-Type-Options", "nosniff")
            request.write(body)
            request.finish()

    closed = request.notifyFinish().addErrback(lambda _: None)
    task = asyncio.get_event_loop().create_task(answer())
    _running.add(task)
    task.add_done_callback(_running.discard)
    return NOT_DONE_YET
