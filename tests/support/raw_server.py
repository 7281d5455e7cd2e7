"""A TCP server that does with each connection whatever a test says, and TLS that it can damage."""

import socket
import ssl
import struct
import threading
from contextlib import suppress

DAMAGED_RECORD = b"\x17\x03\x03\x00\x20" + bytes(32)


class RawServer:
    """`behave(peer)` runs on a thread for each connection."""

    def __init__(self, behave, certificate=None, version=None):
        self.requests, self.connections = [], 0
        self.stopping = threading.Event()
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if certificate:
            self.tls.load_cert_chain(certificate)
        if version:
            self.tls.maximum_version = version
        self._behave = behave
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def stop(self):
        self.stopping.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                plain, _ = self._listener.accept()
                self.connections += 1
                threading.Thread(target=self._serve, args=(plain,), daemon=True).start()

    def _serve(self, plain):
        peer = Peer(self, plain)
        with plain, suppress(OSError):
            self._behave(peer)
        peer.stream.close()


class Peer:
    """Each step returns the peer, so that a behaviour is one chain."""

    def __init__(self, server, plain):
        self._server = server
        self.plain = self.stream = plain

    def hear(self):
        self.stream.recv(65536)
        return self

    def secure(self):
        self.stream = self._server.tls.wrap_socket(self.plain.dup(), server_side=True)
        return self

    def read_request(self):
        with self.stream.makefile("rb") as lines:
            head = b"".join(iter(lambda: lines.readline().lower().rstrip(b"\r\n") + b" ", b" "))
            length = head.partition(b"content-length: ")[2].split()[:1]
            if not head:
                raise ConnectionResetError
            self._server.requests.append(lines.read(int(length[0]) if length else 0))
        return self

    def say(self, octets):
        self.stream.sendall(octets)
        return self

    def say_in_clear(self, octets):
        self.plain.sendall(octets)
        return self

    def answer(self, body=b"", status=200, kind="text/plain", length=None):
        head = f"HTTP/1.1 {status} -\r\nContent-Type: {kind}\r\n"
        return self.say(f"{head}Content-Length: {length or len(body)}\r\n\r\n".encode() + body)

    def reset(self):
        self.plain.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def fall_silent(self):
        self._server.stopping.wait()
