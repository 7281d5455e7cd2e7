"""The listener's requests: each has a largest body, and a refusal says when to come back."""

import asyncio
from contextlib import suppress
from http import HTTPStatus
from tempfile import SpooledTemporaryFile
from typing import Any

from twisted.web.server import Request

from tlmau.config.loading import Config
from tlmau.spill import PIECE, temporary_folder
from tlmau.temporary_disk import DiskShare

_LINGER_SECONDS = 30
_RETRY_SECONDS = 5
_TOO_LARGE = "413 Content Too Large"


def text_of(octets: bytes) -> str:
    return octets.decode(errors="replace")


class _Body(SpooledTemporaryFile[bytes]):
    def __init__(self) -> None:
        super().__init__(PIECE, dir=temporary_folder())
        self._share = DiskShare()

    def write(self, data: Any) -> int:
        """Raise OSError if there is no room."""
        if (size := self.tell() + len(data)) > PIECE:
            self._share.grow_to(size, self.fileno)
        count = super().write(data)
        self.flush()
        return count

    def close(self) -> None:
        self._share = DiskShare()  # That gives its room back.
        with suppress(OSError):  # It tries again what couldn't be written.
            super().close()


class BoundedRequest(Request):
    size = 0  # Of the body so far.
    refused = False
    retry_after: int | None = None  # Seconds, where a face knows them.

    def __init__(self, config: Config, *rest: Any) -> None:
        super().__init__(*rest)  # type: ignore[no-untyped-call]
        self.largest_body: int = config.limits.http_body
        self._config = config

    def setResponseCode(self, code: int, message: bytes | None = None) -> None:
        """Twisted calls a 429 "Unknown Status"."""
        super().setResponseCode(code, message or HTTPStatus(code).phrase.encode())

    def advise_retry(self, status: int) -> None:
        if status in (429, 503):
            seconds = self.retry_after or _RETRY_SECONDS
            self.responseHeaders.setRawHeaders("Retry-After", [str(seconds)])

    def keep(self, data: bytes) -> None:
        try:
            super().handleContentChunk(data)  # type: ignore[no-untyped-call]
        except OSError:
            content: Any = self.content
            content.close()
            status = f"503 Service Unavailable\r\nRetry-After: {_RETRY_SECONDS}"
            self._refuse(status, "text/plain", b"the temporary folder is full: try again later\n")

    def too_large(self) -> tuple[str, bytes]:
        """Return the type and the body of that answer."""
        return "text/plain", b"a body may have %d octets (limits.http_body)\n" % self.largest_body

    def gotLength(self, length: int | None) -> None:
        if length is not None and length <= PIECE:
            super().gotLength(length)  # type: ignore[no-untyped-call]
        else:
            self.content = _Body()
        if length and length > self.largest_body:
            self.requestHeaders.removeHeader(b"Expect")  # Or "100 Continue" would follow.
            self._refuse(_TOO_LARGE, *self.too_large())

    def handleContentChunk(self, data: bytes) -> None:
        self.size += len(data)
        if self.refused:
            return
        if self.size > self.largest_body:
            self._refuse(_TOO_LARGE, *self.too_large())
        else:
            self.keep(data)

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        if self.refused:
            self.loseConnection()  # type: ignore[no-untyped-call]
        else:
            super().requestReceived(command, path, version)  # type: ignore[no-untyped-call]

    def _refuse(self, status: str, media_type: str, body: bytes) -> None:
        """Answer now, and read on for a while: most clients look only after they have written."""
        self.refused = True
        head = f"HTTP/1.1 {status}\r\nConnection: close\r\n"
        head += f"Content-Type: {media_type}\r\nContent-Length: {len(body)}\r\n\r\n"
        transport: Any = self.transport
        transport.write(head.encode() + body)
        transport.loseWriteConnection()
        timer = asyncio.get_running_loop().call_later(_LINGER_SECONDS, transport.abortConnection)
        self.notifyFinish().addBoth(lambda _: timer.cancel())
