"""The HTTP or HTTPS server under a simulator. Each connection has a thread and one request."""

import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tlmau.backends.simulators.simulation import loopback_address

#: Is given a POST's body, or a GET's query.
Respond = Callable[[BaseHTTPRequestHandler, bytes], None]


class _Server(ThreadingHTTPServer):
    request_queue_size = 128
    tls: ssl.SSLContext | None = None

    def finish_request(self, request: Any, client_address: Any) -> None:
        with suppress(OSError):  # The client hung up, or didn't trust us.
            if self.tls is None:
                super().finish_request(request, client_address)
                return
            with self.tls.wrap_socket(request, server_side=True) as secured:
                super().finish_request(secured, client_address)


class HttpServer:
    """It serves from the moment that it is made. `url` has any port 0 filled in."""

    def __init__(self, url: str, certificate: Path | None, respond: Respond) -> None:
        parts = urlsplit(url)
        self.stopping = threading.Event()
        self.tls = _tls(certificate) if parts.scheme == "https" else None
        host, port = loopback_address(url, 443 if self.tls else 80)
        self._server = _Server((host, port), _handler(respond, self.stopping))
        self._server.tls = self.tls
        self.url = parts._replace(netloc=f"{host}:{self._server.server_port}").geturl()
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def demand_client_certificates(self, authority: Path) -> None:
        if self.tls:
            self.tls.load_verify_locations(authority)
            self.tls.verify_mode = ssl.CERT_REQUIRED

    def stop(self) -> None:
        self.stopping.set()
        self._server.shutdown()
        self._server.server_close()


def reply(
    request: BaseHTTPRequestHandler, body: bytes, status: int = 200, cut_at: int | None = None
) -> None:
    head = f"HTTP/1.1 {status} -\r\nContent-Length: {len(body)}\r\nConnection: close\r\n\r\n"
    request.wfile.write(head.encode() + body[:cut_at])


def _tls(certificate: Path | None) -> ssl.SSLContext:
    if certificate is None:
        raise OSError("the url asks for TLS: give --certificate")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return context


def _handler(respond: Respond, stopping: threading.Event) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            respond(self, urlsplit(self.path).query.encode("latin-1"))

        def do_POST(self) -> None:
            length = int(self.headers.get("Content-Length", 0))
            body = self.rfile.read(length)
            if len(body) == length and not stopping.is_set():
                respond(self, body)

        def log_message(self, format: str, *args: Any) -> None:
            """The simulator's own output is all that its user wants to see."""

    return Handler
