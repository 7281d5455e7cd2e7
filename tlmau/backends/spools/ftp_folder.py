"""A shared folder on an FTP server, for the length of one connection."""

from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager

from tlmau.backends.base import ProviderError
from tlmau.backends.network.ftp import LARGEST_FILE, FileTooLarge, FtpConnection, FtpRefusal
from tlmau.backends.spools.folders import CHANGED, Faults, Folder, Stamp

_MOST_BREAKS = 3  # Each may take until the time-out. The other files wait for the next poll.


class FtpFolder(Folder):
    def __init__(self, connection: FtpConnection) -> None:
        self._ftp = connection
        self._breaks = 0

    async def names(self, subfolder: str = "") -> set[str]:
        if subfolder:
            await self._ftp.make_folder(subfolder)
        return set(await self._ftp.files(subfolder))

    async def stamps(self) -> dict[str, Stamp]:
        stamps = {}
        for name, listed in (await self._ftp.files("")).items():
            if listed.size is not None:
                stamps[name] = Stamp(listed.size, listed.time)
                continue
            async with self._alone(name, {}):  # A bare list of names has the folders too.
                stamps[name] = Stamp(await self._measure(name), listed.time)
        return stamps

    async def read(self, sizes: Mapping[str, int]) -> tuple[dict[str, bytes], Faults]:
        files: dict[str, bytes] = {}
        faults: Faults = {}
        for name, size in sizes.items():
            if self._breaks >= _MOST_BREAKS:
                break
            async with self._alone(name, faults):
                content = await self._ftp.download(name, size)
                if len(content) == size:
                    files[name] = content
                else:
                    faults[name] = CHANGED
        return files, faults

    async def write(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            await self._ftp.upload(name, content)

    async def rename(self, new_by_old: Mapping[str, str]) -> Faults:
        faults = {}
        for old, new in new_by_old.items():
            try:
                await self._ftp.rename(old, new)
            except FtpRefusal as refusal:
                if await self._ftp.holds(old):
                    faults[old] = str(refusal)
        return faults

    async def delete(self, names: Collection[str]) -> Faults:
        faults: Faults = {}
        for name in names:
            async with self._alone(name, faults):
                try:
                    await self._ftp.delete(name)
                except FtpRefusal:
                    if await self._ftp.holds(name):
                        raise
        return faults

    @asynccontextmanager
    async def _alone(self, name: str, faults: Faults) -> AsyncIterator[None]:
        """A file that is refused, or that breaks the connection, holds up no other."""
        try:
            yield
        except FtpRefusal as refusal:
            faults[name] = str(refusal)
        except ProviderError as error:
            faults[name] = str(error)
            self._breaks += 1
            if self._breaks > 2 * _MOST_BREAKS:  # It is the server, then.
                raise
            await self._ftp.reopen()

    async def _measure(self, name: str) -> int:
        try:
            return len(await self._ftp.download(name))
        except FileTooLarge:
            return LARGEST_FILE + 1
