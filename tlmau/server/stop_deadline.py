"""End the process soon after the signal to stop, even if a thread or the store doesn't answer.

That leaves things as a crash would, which loses nothing that has been acknowledged.
"""

import _thread
import os
import signal
import time
from types import FrameType

import structlog

log = structlog.get_logger()

LAST_SECONDS = 8

_FOR_THE_LOG = 0.3  # Seconds.


def end_soon_after(number: signal.Signals) -> None:
    """Add to the handler that the loop has set. This one runs even while the loop is busy."""
    for_the_loop = signal.getsignal(number)

    def handle(received: int, frame: FrameType | None) -> None:
        _thread.start_new_thread(_end_later, ())  # `threading` takes locks that may be held here.
        if callable(for_the_loop):
            for_the_loop(received, frame)

    signal.signal(number, handle)
    signal.siginterrupt(number, False)


def _end_later() -> None:
    time.sleep(LAST_SECONDS)
    _thread.start_new_thread(log.warning, ("stopped_without_waiting",))
    time.sleep(_FOR_THE_LOG)
    os._exit(0)
