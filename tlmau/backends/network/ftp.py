"""FTP and FTPS for back ends: each exchange has a deadline, and each failure is a ProviderError.

Only after an FtpRefusal can the connection go on. Names are Latin-1, so that any octets that a
listing holds can be sent back. aioftp carries the commands; the data connections are made here,
because aioftp starts their TLS before the command, and many servers wait for the command first.
"""

import asyncio
import math
import re
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import aioftp
from aioftp.common import Code, SSLSessionBoundContext

from tlmau.backends.base import ProviderError
from tlmau.backends.network.ftp_listings import Stamp, read_facts, read_list
from tlmau.backends.network.urls import check_authorities, check_url
from tlmau.settings import SettingError, write_duration

IMPLICIT_TLS_PORT = 990
LARGEST_FILE = 64 * 2**20

_LONGEST_REPLY = 1000  # Lines.
_UNKNOWN_COMMAND = ("500", "502", "504")
_LINE_BREAK = re.compile(r"[\r\n\0]")
_PASSIVE_PORT = re.compile(r"(?:\d+, ?){4}(\d+), ?(\d+)")
_EXTENDED_PORT = re.compile(r"\((.)\1\1(\d+)\1\)")


class FtpRefusal(ProviderError):
    """The server said no to one command, and the connection can go on."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class FileTooLarge(FtpRefusal):
    """We broke off a download at its limit."""


def check_account(url: str, user: str, password: str, ca_file: Path | None = None) -> None:
    """Raise SettingError for what `ftp_connection` could never use."""
    check_url(url, "ftp", "ftps", "ftpes")
    for key, text in (("url", unquote(url)), ("user", user), ("password", password)):
        if _LINE_BREAK.search(text):
            raise SettingError(key, "must not hold a line break")
    if ca_file and not uses_tls(url):
        raise SettingError("ca_file", "needs a url that starts with ftps://")
    check_authorities(ca_file)


def uses_tls(url: str) -> bool:
    return urlsplit(url).scheme != "ftp"


class _Control(aioftp.Client):
    async def parse_response(self) -> tuple[Code, list[str]]:
        """Read one reply. The inherited one takes any line that starts with a 2 for success."""
        code, rest = await self.parse_line()
        if not re.fullmatch(r"[1-5]\d\d[- ]?", code + rest[:1]):
            raise ValueError(f"the reply is not FTP: {(code + rest)[:60]!r}")
        lines, last = [rest[1:]], code
        while last != code or rest.startswith("-"):
            if len(lines) > _LONGEST_REPLY:
                raise ValueError("the reply has no end")
            last, rest = await self.parse_line()
            lines.append(rest[1:] if last == code else last + rest)
        return code, lines


class FtpConnection:
    """Paths are relative to the URL's folder."""

    def __init__(self, url: str, timeout: float, ca_file: Path | None = None) -> None:
        self._url = urlsplit(url)
        self._host = self._url.hostname or ""
        self._timeout = timeout
        self._ca_file = ca_file
        self._control = _Control(encoding="latin-1")
        self._lacks: set[str] = set()  # Commands that this server doesn't know.
        self._account = ("", "")

    async def open(self, user: str, password: str) -> None:
        self._account = (user, password)
        async with self._exchange("logging on", user, password):
            tls = _tls_context(self._ca_file) if uses_tls(self._url.geturl()) else None
            if self._url.port == IMPLICIT_TLS_PORT:
                self._control.ssl = tls
            await self._control.connect(self._host, self._url.port or 21)
            if tls and not self._control.ssl:
                await self._start_tls(tls)
            await self._control.login(*(t.encode().decode("latin-1") for t in (user, password)))
            if tls:
                await self._command("PBSZ 0")
                await self._command("PROT P")
            await self._command("TYPE I")
            if folder := unquote(self._url.path.strip("/"), "latin-1"):
                await self._command(f"CWD {folder}")

    async def reopen(self) -> None:
        self.close()
        self._control = _Control(encoding="latin-1")
        await self.open(*self._account)

    def close(self) -> None:
        with suppress(ConnectionError):  # It never connected.
            writer = self._control.stream.writer
            if not writer.is_closing():
                writer.write(b"QUIT\r\n")
            writer.transport.abort()

    async def upload(self, path: str, content: bytes) -> None:
        """Return only once the server has said that it has the whole file."""
        async with self._exchange(f"storing {path}"), self._data(f"STOR {path}") as (_, writer):
            writer.write(content)
            await writer.drain()
            writer.close()
            await self._command(None)

    async def download(self, path: str, limit: int = LARGEST_FILE) -> bytes:
        async with self._exchange(f"reading {path}"):
            return await self._fetch(f"RETR {path}", limit)

    async def files(self, folder: str) -> dict[str, Stamp]:
        """Return a folder's files by name. Without MLSD, a server may hide those with a dot."""
        with suppress(FtpRefusal):
            if "MLSD" not in self._lacks:
                return read_facts(await self._listing("MLSD", folder))
        try:
            if (found := read_list(await self._listing("LIST", folder))) is not None:
                return found
        except FtpRefusal as refusal:
            if refusal.code not in _UNKNOWN_COMMAND:
                raise
        names = (line.rpartition("/")[2] for line in await self._listing("NLST", folder))
        return dict.fromkeys(names, Stamp(None, "", math.inf))

    async def holds(self, path: str) -> bool:
        """Say whether a file is there. SIZE comes first: it finds one that a listing hides."""
        with suppress(FtpRefusal):
            async with self._exchange(f"looking for {path}"):
                await self._command(f"SIZE {path}", "213")
            return True
        folder, _, name = path.rpartition("/")
        return name in await self.files(folder)

    async def make_folder(self, path: str) -> None:
        """Make a folder and those above it. A refusal is passed over: most mean that it exists."""
        steps = path.split("/")
        for depth in range(1, len(steps) + 1):
            with suppress(FtpRefusal):
                async with self._exchange(f"making {path}"):
                    await self._command(f"MKD {'/'.join(steps[:depth]) or '/'}")

    async def rename(self, old: str, new: str) -> None:
        async with self._exchange(f"renaming {old}", new):
            await self._command(f"RNFR {old}", "350")
            await self._command(f"RNTO {new}")

    async def delete(self, path: str) -> None:
        async with self._exchange(f"deleting {path}"):
            await self._command(f"DELE {path}")

    async def _start_tls(self, tls: ssl.SSLContext) -> None:
        await self._command("AUTH TLS", "234")
        await self._control.stream.start_tls(tls, self._host)
        # What came in clear would otherwise be read as the verified server's next reply.
        if self._control.stream.reader._buffer:  # type: ignore[attr-defined]
            raise ValueError("a reply came in clear after AUTH TLS")

    async def _command(self, line: str | None, expected: str = "2xx") -> str:
        passed_over = () if expected == "1xx" else "1xx"
        _, lines = await self._control.command(line, expected, passed_over)
        return " ".join(lines)

    async def _listing(self, command: str, folder: str) -> list[str]:
        try:
            async with self._exchange(f"listing {folder or '.'}"):
                listing = await self._fetch(f"{command} {folder}".rstrip(), LARGEST_FILE)
        except FtpRefusal as refusal:
            if "no files" in str(refusal).lower():  # How some servers list an empty folder.
                return []
            if refusal.code in _UNKNOWN_COMMAND:
                self._lacks.add(command)
            raise
        return [line.decode("latin-1") for line in listing.splitlines() if line.strip()]

    async def _fetch(self, command: str, limit: int) -> bytes:
        content = bytearray()
        async with self._data(command) as (reader, writer):
            while len(content) <= limit and (block := await reader.read(limit + 1)):
                content += block
            if len(content) > limit:
                writer.transport.abort()
                await self._command(None, "xxx")
                raise FileTooLarge(f"the file is above the limit of {limit:,} octets")
            writer.close()
            await self._command(None)
        return bytes(content)

    @asynccontextmanager
    async def _data(
        self, command: str
    ) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        """Data goes to the control connection's address, whatever a passive reply names."""
        about = self._control.stream.writer.get_extra_info
        family, peer, secured = about("socket").family, about("peername"), about("ssl_object")
        tls: dict[str, Any] = {}
        if secured:  # Servers ask for the same TLS session, as proof that it is the same client.
            resumed = SSLSessionBoundContext(
                ssl.PROTOCOL_TLS_CLIENT, secured.context, secured.session
            )
            tls = {"ssl": resumed, "server_hostname": self._host}
        port = await self._passive_port()
        with closing(socket.socket(family)) as plain:
            plain.setblocking(False)
            await asyncio.get_running_loop().sock_connect(plain, (peer[0], port, *peer[2:]))
            await self._command(command, "1xx")
            # uvloop drops TLS records that wait behind a paused reader when the server hangs up.
            # So the reader never pauses: `_fetch` empties it at each turn, and bounds the total.
            reader, writer = await asyncio.open_connection(sock=plain.dup(), limit=2**62, **tls)
        try:
            yield reader, writer
        finally:
            writer.transport.abort()

    async def _passive_port(self) -> int:
        if "EPSV" not in self._lacks:
            with suppress(aioftp.StatusCodeError):
                if found := _EXTENDED_PORT.search(await self._command("EPSV", "229")):
                    return int(found[2])
            self._lacks.add("EPSV")
        if found := _PASSIVE_PORT.search(await self._command("PASV", "227")):
            return int(found[1]) * 256 + int(found[2])
        raise ValueError("the passive reply names no port")

    @asynccontextmanager
    async def _exchange(self, doing: str, *arguments: str) -> AsyncIterator[None]:
        if any(map(_LINE_BREAK.search, (doing, *arguments))):
            raise FtpRefusal(f"FTP at {self._host}: a name or the account holds a line break")
        where = f"FTP at {self._host}, {doing}"
        try:
            async with asyncio.timeout(self._timeout):
                yield
        except TimeoutError:
            raise ProviderError(f"{where}: no end within {write_duration(self._timeout)}") from None
        except aioftp.StatusCodeError as error:
            code = str(error.received_codes[-1])
            reply = f"{where}: {code} {' '.join(error.info)[:200]}"
            if code < "400" or code == "421":  # Out of step, or hanging up.
                raise ProviderError(reply) from None
            raise FtpRefusal(reply, code) from None
        except ssl.SSLCertVerificationError as error:
            raise ProviderError(f"{where}: certificate refused: {error.verify_message}") from None
        # uvloop raises RuntimeError for a write to a connection that has closed.
        except (OSError, ValueError, OverflowError, RuntimeError, aioftp.AIOFTPException) as error:
            raise ProviderError(f"{where}: {str(error) or 'the connection broke off'}") from None


@asynccontextmanager
async def ftp_connection(
    url: str,
    user: str,
    password: str,
    timeout: float,  # noqa: ASYNC109  One for each exchange.
    ca_file: Path | None = None,
) -> AsyncIterator[FtpConnection]:
    """`ftps://` and `ftpes://` never fall back to clear. `ca_file` replaces the system's roots."""
    with closing(FtpConnection(url, timeout, ca_file)) as connection:
        await connection.open(user, password)
        yield connection


@cache
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file)
