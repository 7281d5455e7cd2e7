"""Keep a large body only for a terminal that has logged on.

Twisted takes in a whole body before any resource sees it. So where an API request's body may be
large, reading pauses after the headers until the credentials have been checked.
"""

import asyncio
from typing import Any

from tlmau.limits import LimitSettings
from tlmau.web.answering import BoundedRequest
from tlmau.web.api.refusals import Code, Refusal
from tlmau.web.credentials import TerminalLogins

JSON = "application/json"
SMALL_BODY = 2**20


class ApiRequest(BoundedRequest):
    """A request for any other path is a plain BoundedRequest."""

    size = 0
    whole = True  # Whether all of the body was kept.
    _room: int | None = None  # None for another path.
    _length = 0
    _cut_off = False
    _login: asyncio.Task[str | None] | None = None

    def __init__(self, logins: TerminalLogins, limits: LimitSettings, *rest: Any) -> None:
        super().__init__(*rest)  # type: ignore[no-untyped-call]
        self._logins = logins
        self._largest = limits.largest_api_body
        self.largest_body = limits.http_body

    @property
    def is_json(self) -> bool:
        return (self.header("Content-Type") or "").partition(";")[0].strip().lower() == JSON

    def header(self, name: str) -> str | None:
        value = self.getHeader(name.encode())  # As octets, since it may not be UTF-8.
        return None if value is None else value.decode("latin-1")

    def login(self) -> asyncio.Task[str | None]:
        """Return the one check of this request's credentials, which gives its terminal's id."""
        if self._login is None:
            self._login = asyncio.get_event_loop().create_task(self._logins.terminal_of(self))
        return self._login

    def gotLength(self, length: int | None) -> None:
        super().gotLength(length)  # type: ignore[no-untyped-call]
        channel: Any = self.channel
        if not channel._path.startswith(b"/api/"):  # The request itself learns it after the body.
            return
        self._length = length or 0
        self._room = SMALL_BODY if self.is_json else 0  # Twisted would parse a form.
        if self.is_json and (length is None or length > SMALL_BODY):
            transport = channel.transport
            transport.pauseProducing()
            self.login().add_done_callback(lambda login: self._read_on(login, transport))

    def _read_on(self, login: asyncio.Task[str | None], transport: Any) -> None:
        known = not login.cancelled() and not login.exception() and login.result()
        self._room = self._largest if known else 0
        transport.resumeProducing()

    def handleContentChunk(self, data: bytes) -> None:
        if self._room is None:
            super().handleContentChunk(data)
            return
        self.size += len(data)
        # What has no room is read and dropped: most clients look for an answer only afterwards.
        self.whole = self.whole and self.size <= self._room and self._keep(data)
        if max(self.size, self._length) > 2 * self._largest and not self._cut_off:
            self._hang_up()

    def _keep(self, data: bytes) -> bool:
        content: Any = self.content
        try:
            content.write(data)
            content.flush()
        except OSError:  # The temporary folder is full.
            return False
        return True

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        if not self._cut_off:
            super().requestReceived(command, path, version)

    def _hang_up(self) -> None:
        self._cut_off = True
        body = too_large(self._largest).body
        head = f"HTTP/1.1 413 Content Too Large\r\nConnection: close\r\nContent-Type: {JSON}\r\n"
        channel: Any = self.channel
        channel.transport.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        channel.loseConnection()


def too_large(largest: int) -> Refusal:
    return Refusal(
        Code.TOO_LARGE, "Content-Length", f"a body may have {largest} octets (limits.api_body)"
    )
