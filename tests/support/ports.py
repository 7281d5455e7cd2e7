"""A port for a server that must be told its number before it starts."""

import socket
import sys


class ReservedPort:
    """Until it is closed, no other test is given this port, even while its server is down."""

    def __init__(self):
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        self.number = self._holder.getsockname()[1]
        if sys.platform != "linux":  # Only there may a server listen on a port that is held.
            self.close()

    def close(self):
        self._holder.close()
