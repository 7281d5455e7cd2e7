"""Keep a large body only for a terminal that has logged on, and only so much for each.

Twisted takes in a whole body before any resource sees it. So where an API request's body may be
large, reading pauses after the headers until the credentials have been checked.
"""

import asyncio
import io
from collections import Counter
from typing import Any

from tlmau.config.loading import Config
from tlmau.faces.api.refusals import ApiError, Code
from tlmau.hosting.http.credentials import TerminalLogins
from tlmau.hosting.http.request import BoundedRequest

JSON = "application/json"
SMALL_BODY = 2**20

_LARGEST_AT_ONCE = 4  # A terminal's large bodies together may be so many times the largest.


class ApiRequest(BoundedRequest):
    """A request for any other path is a plain BoundedRequest."""

    lost: Code | None = None  # Why a terminal's body wasn't kept.
    _room: int | None = None  # None for another path.
    _terminal = ""
    _counted = 0
    _login: asyncio.Task[str | None] | None = None

    def __init__(
        self, logins: TerminalLogins, uploading: Counter[str], config: Config, *rest: Any
    ) -> None:
        """`uploading` is shared by all requests: the octets of each terminal's large bodies."""
        super().__init__(config, *rest)
        self._logins = logins
        self._uploading = uploading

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
        channel: Any = self.channel
        if channel._path.startswith(b"/api/"):  # The request itself learns it after the body.
            self.largest_body = self._config.limits.largest_api_body
            self._room = SMALL_BODY if self.is_json else 0  # Twisted would parse a form.
        super().gotLength(length)
        if self._room and not self.refused and (length is None or length > SMALL_BODY):
            transport = channel.transport
            transport.pauseProducing()
            self.login().add_done_callback(lambda login: self._read_on(login, transport))
            self.notifyFinish().addBoth(lambda _: self._count(0))

    def keep(self, data: bytes) -> None:
        """What has no room is read and dropped: most clients look for an answer only afterwards."""
        if self._room is None:
            super().keep(data)
        elif self.size <= self._room and not self.lost:
            self._count(self.size if self.size > SMALL_BODY else 0)
            most = _LARGEST_AT_ONCE * self.largest_body
            if self._counted and self._uploading[self._terminal] > most:
                self._lose(Code.TOO_MANY_UPLOADS)
            else:
                self._write(data)

    def too_large(self) -> tuple[str, bytes]:
        if self._room is None:
            return super().too_large()
        detail = f"a body may have {self.largest_body} octets (limits.api_body)"
        return JSON, ApiError(Code.TOO_LARGE, "Content-Length", detail).body

    def _read_on(self, login: asyncio.Task[str | None], transport: Any) -> None:
        if not login.cancelled() and not login.exception():
            self._terminal = login.result() or ""
        self._room = self.largest_body if self._terminal else 0
        transport.resumeProducing()

    def _count(self, octets: int) -> None:
        self._uploading[self._terminal] += octets - self._counted
        self._counted = octets

    def _write(self, data: bytes) -> None:
        content: Any = self.content
        try:
            content.write(data)
        except OSError:  # The temporary folder is full.
            self._lose(Code.STORE_FAILED)

    def _lose(self, why: Code) -> None:
        """Give its room to the others at once."""
        self.lost = why
        self._count(0)
        content: Any = self.content
        self.content = io.BytesIO()
        content.close()
