"""Keep a second unit off a SQLite store, and a migration from under a running one.

A unit holds two locks. That on the file beside the store is the one that every release knows. That
on the store itself, on Linux, holds by whatever name the store is reached, and can't be deleted.
"""

import fcntl
import os
import struct
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tlmau_store.engine import StoreError
from tlmau_store.permissions import PRIVATE_FILE, make_file, make_folder

_FLOCK = struct.Struct("hhqqi4x")  # Linux's: the kind, whence, start, length and pid.
_START = 2**31  # SQLite's own locks lie just above 2**30.

# Closing any descriptor of a file drops all of SQLite's locks on it in this process. So these are
# never closed, but used again.
_spare_descriptors: defaultdict[tuple[int, int], list[int]] = defaultdict(list)


@contextmanager
def as_the_unit(path: Path, create: bool = False) -> Iterator[None]:
    make_folder(path.parent)
    make_file(_beside(path))
    with ExitStack() as locks:
        try:
            locks.enter_context(_lock_beside(path, fcntl.LOCK_EX))
            if create:
                make_file(path)
            locks.enter_context(_lock_within(path, fcntl.F_WRLCK))
        except BlockingIOError:
            raise StoreError(f"another unit is running on {path}: stop it first") from None
        yield


@contextmanager
def without_a_unit(path: Path) -> Iterator[None]:
    """Commands that migrate share the unit's locks."""
    with ExitStack() as locks:
        try:
            locks.enter_context(_lock_beside(path, fcntl.LOCK_SH))
            locks.enter_context(_lock_within(path, fcntl.F_RDLCK))
        except BlockingIOError:
            problem = "which this tlmau would have to migrate: restart the unit with this tlmau"
            raise StoreError(f"an older unit is running on {path}, {problem}") from None
        yield


def refuse_another_name(path: Path) -> None:
    """SQLite finds the WAL by the store's name, so two names in use at once would damage it."""
    if sys.platform == "linux" and path.is_file() and _has_another_name(path):
        with _descriptor(path) as descriptor:
            kind, length = _control(descriptor, fcntl.F_OFD_GETLK, fcntl.F_RDLCK, 1)
        if kind != fcntl.F_UNLCK and length != _mark_of_name(path):
            problem = "by another name, through a hard link or a mount: use the unit's own path"
            raise StoreError(f"a unit is running on {path} {problem}")


def _has_another_name(path: Path) -> bool:
    mounts, spelt = Path("/proc/self/mountinfo"), bytes(path.resolve()).replace(b" ", rb"\040")
    return path.stat().st_nlink > 1 or (mounts.exists() and b" %b " % spelt in mounts.read_bytes())


def _mark_of_name(path: Path) -> int:
    """Return a number that is the same for all paths that lead to the same WAL."""
    real = path.resolve()
    return 1 + zlib.crc32(b"%d/%b" % (real.parent.stat().st_ino, os.fsencode(real.name)))


def _beside(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


@contextmanager
def _lock_beside(path: Path, kind: int) -> Iterator[None]:
    access = os.O_WRONLY if kind == fcntl.LOCK_EX else os.O_RDONLY
    descriptor = os.open(_beside(path), access | os.O_CREAT, PRIVATE_FILE)
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _lock_within(path: Path, kind: int) -> Iterator[None]:
    """It belongs to its descriptor, so SQLite can't drop it. Its length tells the holder's name."""
    if sys.platform != "linux" or not path.is_file():
        yield
        return
    with _descriptor(path) as descriptor:
        _control(descriptor, fcntl.F_OFD_SETLK, kind, _mark_of_name(path))
        try:
            yield
        finally:
            _control(descriptor, fcntl.F_OFD_SETLK, fcntl.F_UNLCK, 0)


def _control(descriptor: int, command: int, kind: int, length: int) -> tuple[int, int]:
    answer = fcntl.fcntl(descriptor, command, _FLOCK.pack(kind, os.SEEK_SET, _START, length, 0))
    kind, _, _, length, _ = _FLOCK.unpack(answer)
    return kind, length


@contextmanager
def _descriptor(path: Path) -> Iterator[int]:
    status = path.stat()
    try:
        descriptor = _spare_descriptors[status.st_dev, status.st_ino].pop()
    except IndexError:
        descriptor = os.open(path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY)
    try:
        yield descriptor
    finally:
        status = os.fstat(descriptor)
        _spare_descriptors[status.st_dev, status.st_ino].append(descriptor)
