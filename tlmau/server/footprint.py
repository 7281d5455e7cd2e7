"""Keep the unit's process small."""

import ctypes
import sys
from contextlib import suppress
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BLOCK = 2**20


def keep_small() -> None:
    """Call this before anything imports structlog."""
    _give_large_blocks_back()
    if "rich" not in sys.modules:  # structlog would load it for colours that the log never has.
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            import_module("structlog")
        finally:
            del sys.modules["rich"]


def _give_large_blocks_back() -> None:
    """Left alone, glibc soon takes blocks of up to 32 MB from heaps that seldom shrink."""
    with suppress(AttributeError, OSError):  # It is another C library.
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        set_option(_M_TRIM_THRESHOLD, 4 * _LARGE_BLOCK)
