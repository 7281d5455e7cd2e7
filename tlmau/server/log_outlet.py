"""Write the log's lines to a descriptor, and never wait for it.

What it doesn't take at once goes into a bounded backlog, which a thread works off. Beyond that,
whole lines are dropped and counted, and the count is logged when the descriptor works again.
"""

import os
import select
import stat
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_BACKLOG = 2**20  # Octets, for a reader that is slower than a burst,
_STALLED_BACKLOG = 2**15  # and for one that has stopped.
_STALLED_SECONDS = 1
_LOOK_SECONDS = 0.1
_LAST_SECONDS = 0.5


class Outlet:
    def __init__(self, descriptor: int, line_on_dropped: Callable[[int], bytes]) -> None:
        self.dropped = 0
        self._descriptor, self._may_block = _unblocked(descriptor)
        self._line_on_dropped = line_on_dropped
        self._reported = 0
        self._backlog = bytearray()
        self._moved_at = 0.0
        self._lock = threading.RLock()
        self._helper: threading.Thread | None = None
        self._closed = False

    def write(self, lines: bytes) -> None:
        with self._lock:
            if not (self._backlog or self._may_block):  # The usual case, in one system call.
                try:
                    written = os.write(self._descriptor, lines)
                except OSError:
                    written = 0
                if not (lines := lines[written:]):
                    return
            if not self._backlog:
                self._moved_at = time.monotonic()
            self._backlog += lines
            self._push()
            if self._backlog and not (self._helper or self._closed):
                helper = threading.Thread(target=self._work_off, name="log", daemon=True)
                with suppress(RuntimeError):  # The next line tries again.
                    helper.start()
                    self._helper = helper

    def close(self) -> None:
        """Give the backlog a last moment. The thread must not hold the lock when Python ends."""
        if helper := self._helper:
            helper.join(_LAST_SECONDS)
        self._closed = True
        if helper:
            helper.join(_LAST_SECONDS)

    def _work_off(self) -> None:
        while not self._closed:
            with self._lock:
                is_broken = not self._push()
                if not self._backlog:
                    self._helper = None
                    return
            if is_broken:
                time.sleep(_LOOK_SECONDS)
            else:
                self._has_room(_LOOK_SECONDS)

    def _push(self) -> bool:
        """Write what can go now. Say whether the descriptor is sound."""
        try:
            while self._backlog:
                self._write_some()
                if not self._backlog and self.dropped > self._reported:
                    self._backlog += self._line_on_dropped(self.dropped - self._reported)
                    self._reported = self.dropped
        except BlockingIOError:
            is_stalled = time.monotonic() - self._moved_at > _STALLED_SECONDS
            self._cut_to(_STALLED_BACKLOG if is_stalled else _BACKLOG)
        except OSError:  # A closed pipe, or a full disk. One line stays, to try it with.
            self._cut_to(0)
            return False
        return True

    def _write_some(self) -> None:
        backlog = self._backlog
        if self._may_block and not self._has_room(0):
            raise BlockingIOError
        count = os.write(
            self._descriptor, backlog[: select.PIPE_BUF] if self._may_block else backlog
        )
        del backlog[:count]
        self._moved_at = time.monotonic()

    def _has_room(self, within: float) -> bool:
        waiting = select.poll()
        waiting.register(self._descriptor, select.POLLOUT)
        return bool(waiting.poll(within * 1000))

    def _cut_to(self, octets: int) -> None:
        """The first line always stays: its start may have been written."""
        backlog = self._backlog
        end = max(backlog.rfind(b"\n", 0, octets), backlog.find(b"\n")) + 1
        self.dropped += backlog.count(b"\n", end)
        del backlog[end:]


def _unblocked(descriptor: int) -> tuple[int, bool]:
    """Return what to write to, and whether a write to it may block.

    O_NONBLOCK on the descriptor itself would reach all who share it, such as the shell. Linux can
    open a pipe or a terminal anew.
    """
    mode = os.fstat(descriptor).st_mode
    if stat.S_ISREG(mode):
        return descriptor, False
    with suppress(OSError):
        flags = os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY
        return os.open(f"/proc/self/fd/{descriptor}", flags), False
    return descriptor, True
