"""Make files and folders with exactly the permissions asked for, whatever the umask.

What exists already is left as its owner made it.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path

PRIVATE_FILE, PRIVATE_FOLDER = 0o600, 0o700


def make_folder(path: Path, mode: int = PRIVATE_FOLDER) -> None:
    """Make its missing parents too, so that they outlast a power cut."""
    if path.is_dir():
        return
    make_folder(path.parent, mode)
    try:
        path.mkdir(mode)
    except FileExistsError:
        if not path.is_dir():
            raise
    else:
        path.chmod(mode | path.stat().st_mode & stat.S_ISGID)  # That bit hands a group down.
        with suppress(OSError):  # The parent may be closed to reading, or on a share that can't.
            sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_file(path: Path) -> None:
    """An existing file is never opened: closing it would drop SQLite's locks on it."""
    with suppress(FileExistsError):
        descriptor = os.open(path.resolve(), os.O_CREAT | os.O_EXCL | os.O_WRONLY, PRIVATE_FILE)
        try:
            set_mode(descriptor, PRIVATE_FILE)
        finally:
            os.close(descriptor)


def set_mode(descriptor: int, mode: int) -> None:
    with suppress(PermissionError):  # A mounted share may fix the modes itself.
        os.fchmod(descriptor, mode)
