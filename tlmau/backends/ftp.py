"""FTP for back ends: each exchange has a deadline, and each failure is a ProviderError."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

import aioftp

from tlmau.backends.base import ProviderError
from tlmau.settings import write_duration

_LARGEST_FILE = 64 * 2**20


class FtpRefusal(ProviderError):
    """The server said no to one command, and the connection can go on."""


class FtpConnection:
    def __init__(self, url: str, timeout: float) -> None:
        self._url = urlsplit(url)
        self._timeout = timeout
        # Data goes to the control connection's host, whatever a passive reply names.
        self._client = aioftp.Client(trust_server_pasv_ipv4_address=False)

    async def open(self, user: str, password: str) -> None:
        async with self._exchange("logging on"):
            await self._client.connect(self._url.hostname or "", self._url.port or 21)
            await self._client.login(user, password)
            if folder := unquote(self._url.path).strip("/"):
                await self._client.change_directory(folder)

    def close(self) -> None:
        self._client.close()

    async def upload(self, path: str, content: bytes) -> None:
        async with self._exchange(f"storing {path}"), self._client.upload_stream(path) as stream:
            await stream.write(content)

    async def download(self, path: str) -> bytes:
        content = bytearray()
        async with self._exchange(f"reading {path}"), self._client.download_stream(path) as stream:
            async for block in stream.iter_by_block():
                content += block
                if len(content) > _LARGEST_FILE:
                    raise ValueError("the file is too large")
        return bytes(content)

    async def names(self, folder: str) -> set[str]:
        async with self._exchange(f"listing {folder}"):
            return {PurePosixPath(path).name async for path, _ in self._client.list(folder)}

    async def rename(self, old: str, new: str) -> None:
        async with self._exchange(f"renaming {old}"):
            await self._client.rename(old, new)

    async def delete(self, path: str) -> None:
        async with self._exchange(f"deleting {path}"):
            await self._client.remove_file(path)

    @asynccontextmanager
    async def _exchange(self, doing: str) -> AsyncIterator[None]:
        where = f"FTP at {self._url.hostname}, {doing}"
        try:
            async with asyncio.timeout(self._timeout):
                yield
        except TimeoutError:
            raise ProviderError(f"{where}: no end within {write_duration(self._timeout)}") from None
        except aioftp.StatusCodeError as error:
            reply = f"{error.received_codes[-1]}{' '.join(error.info)}"
            raise FtpRefusal(f"{where}: {reply}") from None
        except (OSError, ValueError, IndexError, aioftp.AIOFTPException) as error:
            raise ProviderError(f"{where}: {error or type(error).__name__}") from None


@asynccontextmanager
async def ftp_connection(
    url: str,
    user: str,
    password: str,
    timeout: float,  # noqa: ASYNC109  One for each exchange.
) -> AsyncIterator[FtpConnection]:
    connection = FtpConnection(url, timeout)
    try:
        await connection.open(user, password)
        yield connection
    finally:
        connection.close()
