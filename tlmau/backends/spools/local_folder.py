"""A shared folder on this host. Each call does all of its files in one visit to a thread."""

import asyncio
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from tlmau.backends.base import ProviderError
from tlmau.backends.spools.folders import CHANGED, Faults, Folder, Stamp
from tlmau_store.permissions import PRIVATE_FILE, PRIVATE_FOLDER, make_folder, set_mode, sync

T = TypeVar("T")


class LocalFolder(Folder):
    def __init__(self, path: Path, group_access: bool = False) -> None:
        self._path = path
        # An outgoing file holds a message, and may hold the account's password.
        self._file_mode = 0o660 if group_access else PRIVATE_FILE
        self._folder_mode = 0o770 if group_access else PRIVATE_FOLDER

    def make(self, subfolder: str = "") -> Path:
        make_folder(self._path / subfolder, self._folder_mode)
        return self._path / subfolder

    async def names(self, subfolder: str = "") -> set[str]:
        return set(await self._in_thread(lambda: _stamps(self.make(subfolder))))

    async def stamps(self) -> dict[str, Stamp]:
        return await self._in_thread(lambda: _stamps(self.make()))

    async def read(self, sizes: Mapping[str, int]) -> tuple[dict[str, bytes], Faults]:
        files = {}

        def read_one(name: str) -> None:
            with open(self._path / name, "rb", opener=_open) as file:
                content = file.read(sizes[name] + 1)
            if len(content) != sizes[name]:
                raise OSError(CHANGED)
            files[name] = content

        return files, await self._in_thread(lambda: _for_each(sizes, read_one))

    async def write(self, files: Mapping[str, bytes]) -> None:
        await self._in_thread(lambda: self._write(files))

    async def rename(self, new_by_old: Mapping[str, str]) -> Faults:
        def rename_all() -> Faults:
            folder = self._path
            faults = _for_each(
                new_by_old, lambda old: (folder / old).rename(folder / new_by_old[old])
            )
            self._sync(new_by_old.values())  # It fails if the files are gone because the folder is.
            return faults

        return await self._in_thread(rename_all)

    async def delete(self, names: Collection[str]) -> Faults:
        def delete_all() -> Faults:
            faults = _for_each(names, self._unlink)
            with suppress(OSError):  # A file that a power cut brings back is known for a repeat.
                self._sync(names)
            return faults

        return await self._in_thread(delete_all) if names else {}

    def _write(self, files: Mapping[str, bytes]) -> None:
        self.make()
        try:
            for name, content in files.items():
                with open(self._path / name, "wb", opener=_open) as file:
                    set_mode(file.fileno(), self._file_mode)
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            self._sync(files)
        except OSError:
            _for_each(files, self._unlink)
            raise

    def _unlink(self, name: str) -> None:
        (self._path / name).unlink()

    def _sync(self, names: Iterable[str]) -> None:
        """Subfolders go first, so that a file that moves into one is never in neither."""
        for subfolder in {(self._path / name).parent for name in names} - {self._path}:
            sync(subfolder)
        sync(self._path)

    async def _in_thread(self, work: Callable[[], T]) -> T:
        try:
            return await asyncio.to_thread(work)
        except OSError as error:
            raise ProviderError(f"the folder {self._path}: {error.strerror or error}") from None


def _stamps(folder: Path) -> dict[str, Stamp]:
    stamps = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            # A link could have us deliver any file that we can read.
            if entry.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError):
                    status = entry.stat()
                    stamps[entry.name] = Stamp(status.st_size, status.st_mtime_ns)
    return stamps


def _for_each(names: Iterable[str], action: Callable[[str], object]) -> Faults:
    faults = {}
    for name in names:
        try:
            action(name)
        except FileNotFoundError:
            continue
        except OSError as error:
            faults[name] = str(error)
    return faults


def _open(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, PRIVATE_FILE)
