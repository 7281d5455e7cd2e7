"""A TCP relay on loopback, between a node and its PostgreSQL, which can lose what passes."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, port):
        self.silent = False  # As a network that drops everything.
        self.refusing = False
        self._cut = None
        self._target = port
        self._server = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._server]
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def url_for(self, url):
        return url.replace(f":{self._target}/", f":{self.port}/")

    def cut_at(self, words, passed_on):
        """Break the next connection that sends these, before or after the server has them."""
        self._cut = words, passed_on

    def close(self):
        for one in self._sockets:
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                if self.refusing:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass, args=ends, daemon=True).start()

    def _pass(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                if self._cut and self._cut[0] in data:
                    (_, passed_on), self._cut, self.refusing = self._cut, None, True
                    source.shutdown(socket.SHUT_RDWR)
                    sink.sendall(data if passed_on else b"")
                    return
                if not self.silent:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
