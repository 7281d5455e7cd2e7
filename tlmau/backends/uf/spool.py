"""A pair of local folders shared with the provider. Every call blocks.

The provider never sees a partial file: we write a hidden name, sync it, then rename it.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

_SET_ASIDE = "unreadable"


class Spool:
    def __init__(self, outbox: Path, inbox: Path) -> None:
        self._outbox = outbox
        self._inbox = inbox

    def create_folders(self) -> None:
        for folder in (self._outbox, self._inbox):
            folder.mkdir(parents=True, exist_ok=True)

    def stage(self, files: dict[str, bytes]) -> None:
        self._outbox.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in files.items():
                # The file holds the account's password; the provider may be in our group.
                with open(self._hidden(name), "xb", opener=_open_for_group) as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            self._sync_outbox()
        except OSError:
            for name in files:
                self._hidden(name).unlink(missing_ok=True)
            raise

    def release(self, names: Iterable[str]) -> None:
        """Rename staged files. One that is gone was renamed before a crash."""
        for name in names:
            if self._hidden(name).exists():
                self._hidden(name).rename(self._outbox / name)
        self._sync_outbox()

    def arrivals(self) -> Iterator[Path]:
        self._inbox.mkdir(parents=True, exist_ok=True)
        with os.scandir(self._inbox) as entries:
            for entry in entries:
                if not entry.name.startswith(".") and entry.is_file():
                    yield Path(entry.path)

    def set_aside(self, path: Path, reason: str) -> None:
        folder = self._inbox / _SET_ASIDE
        folder.mkdir(exist_ok=True)
        target = folder / path.name
        while target.exists():
            target = target.with_name(target.name + "~")
        target.with_name(target.name + ".reason").write_text(reason + "\n")
        path.rename(target)

    def _hidden(self, name: str) -> Path:
        return self._outbox / f".{name}"

    def _sync_outbox(self) -> None:
        descriptor = os.open(self._outbox, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _open_for_group(path: str, flags: int) -> int:
    return os.open(path, flags, 0o660)
