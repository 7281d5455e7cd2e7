"""Bound what all temporary files take, and keep them from getting in the way of the store's syncs.

Left alone, the kernel writes a gigabyte of them out at once, and a commit waits behind that. So one
thread writes out those that last, a file at a time.
"""

import errno
import math
import os
import queue
import threading
import time
import weakref
from collections.abc import Callable
from functools import cache
from typing import ClassVar

_UNWRITTEN = 2**22  # Octets of one file that are left to the kernel.
_BRIEF_SECONDS = 1.0  # Most files have gone by then, and never reach the disk.


class DiskShare:
    """One file's part of the room. It is given back when nothing refers to this any more."""

    most: ClassVar[float] = math.inf  # A unit sets it to limits.temporary_disk.
    _taken: ClassVar[int] = 0
    _lock = threading.RLock()  # The collector may give one back while another grows.

    def __init__(self) -> None:
        self.problem: str | None = None  # If it is set, what the file holds can't be trusted.
        self._size = self._queued_size = 0
        self._descriptor: int | None = None  # Its own, since the file may be closed at any time.

    def grow_to(self, size: int, fileno: Callable[[], int]) -> None:
        """Raise OSError as a full disk would."""
        with self._lock:
            if DiskShare._taken + size - self._size > self.most:
                raise OSError(errno.ENOSPC, "it is full (limits.temporary_disk)")
            DiskShare._taken += size - self._size
            self._size = size
            if size - self._queued_size >= _UNWRITTEN:
                if self._descriptor is None:
                    self._descriptor = os.dup(fileno())
                self._queued_size = size
                _to_write_out().put((time.monotonic() + _BRIEF_SECONDS, weakref.ref(self)))

    def write_out(self) -> None:
        if self._descriptor is not None:
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                self.problem = error.strerror or str(error)

    def __del__(self) -> None:
        with self._lock:
            type(self)._taken -= self._size
        if self._descriptor is not None:
            os.close(self._descriptor)


_Due = queue.SimpleQueue[tuple[float, weakref.ref[DiskShare]]]


@cache
def _to_write_out() -> _Due:
    due = _Due()
    threading.Thread(target=_write_out, args=(due,), name="temporary-disk", daemon=True).start()
    return due


def _write_out(due: _Due) -> None:
    while True:
        at, reference = due.get()
        time.sleep(max(at - time.monotonic(), 0))
        if share := reference():
            share.write_out()
        del share
