"""Loopback ports that a test holds, so that no other test is given them."""

import socket
import sys
from contextlib import contextmanager


class ReservedPort:
    """For a server that must be told its number before it starts. Held while that is down too."""

    def __init__(self):
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        self.number = self._holder.getsockname()[1]
        if sys.platform != "linux":  # Only there may a server listen on a port that is held.
            self.close()

    def close(self):
        self._holder.close()


@contextmanager
def nobody_listening():
    """Unlike a ReservedPort, this is held on every system, and no server can take it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
