"""A shared folder on an FTP server, for the length of one connection."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from tlmau.backends.folders import CHANGED, Faults, Folder, Stamp
from tlmau.backends.ftp import LARGEST_FILE, FileTooLarge, FtpConnection, FtpRefusal


class FtpFolder(Folder):
    def __init__(self, connection: FtpConnection) -> None:
        self._ftp = connection

    async def names(self, subfolder: str = "") -> set[str]:
        if subfolder:
            await self._ftp.make_folder(subfolder)
        return set(await self._ftp.files(subfolder))

    async def stamps(self) -> dict[str, Stamp]:
        stamps = {}
        for name, listed in (await self._ftp.files("")).items():
            with suppress(FtpRefusal):  # A bare list of names has the folders too.
                size = await self._measure(name) if listed.size is None else listed.size
                stamps[name] = Stamp(size, listed.time)
        return stamps

    async def read(self, sizes: Mapping[str, int]) -> tuple[dict[str, bytes], Faults]:
        files, faults = {}, {}
        for name, size in sizes.items():
            try:
                content = await self._ftp.download(name, size)
            except FtpRefusal as refusal:
                faults[name] = str(refusal)
                continue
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
        faults = {}
        for name in names:
            try:
                await self._ftp.delete(name)
            except FtpRefusal as refusal:
                if await self._ftp.holds(name):
                    faults[name] = str(refusal)
        return faults

    async def _measure(self, name: str) -> int:
        try:
            return len(await self._ftp.download(name))
        except FileTooLarge:
            return LARGEST_FILE + 1
