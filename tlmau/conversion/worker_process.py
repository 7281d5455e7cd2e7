"""A worker process: it reads calls from standard input, and writes back how each ended.

`tlmau.conversion.workers` starts it, with its memory in octets as the one argument.
"""

import copyreg
import io
import os
import pickle
import resource
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from types import FunctionType
from typing import Any, BinaryIO

LENGTH_OCTETS = 8

_LOOK_SECONDS = 0.5
_M_MMAP_THRESHOLD = -3
_NICENESS = 10  # The unit's loop comes first.


def give_freed_memory_back() -> None:
    """Left to itself, glibc keeps freed blocks of up to 32 MB, for each thread."""
    import ctypes  # An idle unit does without it.

    with suppress(AttributeError, OSError):  # It is another C library.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**20)


def serve(calls: BinaryIO, answers: BinaryIO) -> None:
    answer = pickle.dumps((None, None))  # It says that the worker has started.
    while True:
        answers.write(len(answer).to_bytes(LENGTH_OCTETS))
        answers.write(answer)
        answers.flush()
        del answer
        if not calls.peek(1):  # type: ignore[attr-defined]
            return
        answer = _answer(calls)


def _answer(calls: BinaryIO) -> bytes:
    function, arguments = pickle.load(calls)
    try:
        return pickle.dumps((function(*arguments), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:  # noqa: BLE001  It is raised again in the unit.
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
        _ErrorPickler(answer := io.BytesIO()).dump((None, error))
        return answer.getvalue()


class _ErrorPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """An error with its own `__init__` can't be made again from its `args`."""
        if isinstance(value, Exception) and isinstance(type(value).__init__, FunctionType):
            return copyreg.__newobj__, (type(value), *value.args), vars(value)  # type: ignore[attr-defined]
        return NotImplemented


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_LOOK_SECONDS)
    os._exit(0)


def main() -> None:
    # These reach all of a service's processes. Dying of one would fail the message in hand.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    give_freed_memory_back()
    os.nice(_NICENESS)
    with suppress(ValueError, OSError):  # The host's own limit is lower.
        resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]),) * 2)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints is no answer.
    serve(sys.stdin.buffer, answers)


if __name__ == "__main__":
    main()
