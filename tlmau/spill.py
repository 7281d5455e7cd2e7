"""Keep octets that wait for a terminal in a temporary file, where they take no memory.

The files have no names, and each goes with the last `Spooled` that lies in it. A write that fails
raises nothing, so that input can still be followed. Reading those octets raises SpoolError.
"""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

from tlmau.temporary_disk import DiskShare

PIECE = 2**16  # Octets. So many may stay in memory, and so many are handled in one step.

_FULL_FILE = 2**24  # Later content goes in a new file, so that this one can go.
_ON_DISK = "/var/tmp"  # /tmp is often memory.


class SpoolError(Exception):
    """The temporary folder is full, or can't be written."""


def temporary_folder() -> str | None:
    return None if "TMPDIR" in os.environ or not os.access(_ON_DISK, os.W_OK) else _ON_DISK


class _File:
    def __init__(self) -> None:
        self.size = 0
        self.written = 0  # What came before a failed write can still be read.
        self._share = DiskShare()
        self.problem: str | None = None
        try:
            self._file = tempfile.TemporaryFile(dir=temporary_folder())  # noqa: SIM115
            weakref.finalize(self, _discard, self._file)
        except OSError as error:
            self.problem = error.strerror or str(error)

    def append(self, data: bytearray) -> "_Extent":
        extent = _Extent(self, self.size, len(data))
        self.size += len(data)
        try:
            if not self.problem:
                self._share.grow_to(self.size, self._file.fileno)
                self._file.write(data)
                self._file.flush()
                self.written = self.size
        except OSError as error:
            self.problem = error.strerror or str(error)
        return extent

    def read(self, start: int, size: int) -> bytes:
        try:
            if self._share.problem:
                self.problem = self._share.problem
            elif start + size <= self.written:
                return os.pread(self._file.fileno(), size, start)
        except OSError as error:
            self.problem = error.strerror or str(error)
        raise SpoolError(f"the temporary folder failed: {self.problem}")


def _discard(file: Any) -> None:
    file.raw.close()  # Without another try at what couldn't be written.


class _Extent(NamedTuple):
    file: _File
    start: int
    size: int

    @property
    def is_lost(self) -> bool:
        return self.start + self.size > self.file.written


class Spool:
    """Files that are shared by many documents, so that few are open. Any thread may write."""

    __slots__ = ("_file", "_lock")

    def __init__(self) -> None:
        self._file: weakref.ref[_File] | None = None
        self._lock = threading.Lock()

    def write(self, data: bytearray) -> _Extent:
        with self._lock:
            file = self._file() if self._file else None
            if file is None or file.problem or file.size >= _FULL_FILE:
                file = _File()
                self._file = weakref.ref(file)
            return file.append(data)


class Spooled:
    """Octets that can be added to. Without a spool they all stay in memory."""

    __slots__ = ("_extents", "_spool", "_tail", "is_growing", "size")

    def __init__(self, spool: Spool | None = None) -> None:
        self._spool = spool
        self._extents: list[_Extent] = []
        self._tail = bytearray()
        self.size = 0
        self.is_growing = False  # For one that is read while it is still being written.

    @property
    def is_in_memory(self) -> bool:
        return not self._extents

    def append(self, data: bytes | bytearray | memoryview) -> None:
        self._tail += data
        self.size += len(data)
        if len(self._tail) > PIECE:
            self._flush()

    def append_large(self, data: bytes) -> None:
        view = memoryview(data)
        for start in range(0, len(data), 4 * PIECE):
            self.append(view[start : start + 4 * PIECE])

    def extend(self, other: "Spooled") -> None:
        """Add another's octets, without copying those that are in files."""
        if other._extents:
            if self._spool is None:
                self.append(other.read())
                return
            self._flush()
            for extent in other._extents:
                self._add(extent)
            self.size += other.size - len(other._tail)
        self.append(other._tail)

    def part(self, start: int, stop: int) -> "Spooled":
        part, at = Spooled(self._spool), 0
        for file, offset, size in self._extents:
            low, high = max(start - at, 0), min(stop - at, size)
            if low < high:
                part._extents.append(_Extent(file, offset + low, high - low))
                part.size += high - low
            at += size
        part._tail = self._tail[max(start - at, 0) : max(stop - at, 0)]
        part.size += len(part._tail)
        return part

    def read(self) -> bytes:
        """It blocks for as long as the octets are many."""
        parts = [file.read(start, size) for file, start, size in self._extents]
        return b"".join([*parts, bytes(self._tail)])

    def check(self) -> None:
        """Raise SpoolError if a write has failed."""
        for file, start, size in self._extents:
            file.read(start + size, 0)

    def pieces(self) -> Iterator[bytes]:
        """Yield all in steps. An empty piece says that the next has yet to be written."""
        at = 0
        while at < self.size or self.is_growing:
            piece = self.part(at, at + PIECE).read()
            at += len(piece)
            yield piece

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process gets the octets."""
        return _in_memory, (self.read(),)

    def _flush(self) -> None:
        if self._spool and self._tail:
            if self._extents and self._extents[-1].is_lost:  # All is lost already.
                self._add(self._extents[-1].file.append(self._tail))
            else:
                self._add(self._spool.write(self._tail))
            self._tail = bytearray()

    def _add(self, extent: _Extent) -> None:
        last = self._extents[-1] if self._extents else None
        if last and last.file is extent.file and last.start + last.size == extent.start:
            self._extents[-1] = last._replace(size=last.size + extent.size)
        else:
            self._extents.append(extent)


def _in_memory(data: bytes) -> Spooled:
    spooled = Spooled()
    spooled.append(data)
    return spooled
