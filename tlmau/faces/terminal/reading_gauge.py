"""Tell a terminal that reads slowly from a dead line, by what its TCP has acknowledged."""

import socket
import struct
import sys
import time
from contextlib import suppress

_TCP_INFO = struct.Struct("=120xQ16xI")  # Linux's tcpi_bytes_acked and tcpi_notsent_bytes.
# What lies in the terminal's own buffers is out of sight. It is given time to read that too.
_SLOW_READING = 2**15  # Octets a second.
_LONGEST_CREDIT = 15  # Seconds.
_NOT_WORTH_ASKING = 4096  # Octets. Their credit is an eighth of a second.


class ReadingGauge:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._acknowledged = 0
        self._was_behind = False
        self.written = 0  # Octets since all had last been sent.

    def note_input(self) -> None:
        """A terminal that speaks needs no credit for what it has had so far."""
        if self.written > _NOT_WORTH_ASKING:
            self._acknowledged, unsent = self._counts()
            self.written = self.written if unsent else 0

    def reading_until(self, since: float) -> float:
        acknowledged, unsent = self._counts()
        taken, was_behind = acknowledged - self._acknowledged, self._was_behind
        self._acknowledged, self._was_behind = acknowledged, unsent > 0
        if taken <= 0:
            return since
        now = time.monotonic()
        # Room in a full buffer shows that someone reads. A little that fits shows nothing.
        start = max(since, now) if was_behind else since
        return min(start + taken / _SLOW_READING, now + _LONGEST_CREDIT)

    def _counts(self) -> tuple[int, int]:
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                info = self._connection.getsockopt(
                    socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size
                )
                return _TCP_INFO.unpack(info)
        return 0, 0
