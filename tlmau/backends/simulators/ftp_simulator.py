"""The FTP and FTPS server of the simulators: one account on loopback, with switches for faults."""

import logging
import socket
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from OpenSSL import SSL
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from tlmau.backends.simulators.simulation import Switches, loopback_address

FTP_FAULTS = {
    "refuse-store": "answers STOR with 553",
    "refuse-rename": "answers RNFR with 450",
    "lose-226": "never says that an upload is complete",
    "lose-rename": "renames, and hangs up without a reply",
    "foreign-passive": "names 127.0.0.9 in its passive reply",
    "garbled": "answers each command with a line that is not FTP",
    "minimal": "knows no MLSD, EPSV or SIZE",
}
IMPLICIT_TLS_PORT = 990

_UNKNOWN = "502 Not implemented."
_REFUSALS = {
    ("refuse-store", "STOR"): "553 Not allowed.",
    ("refuse-rename", "RNFR"): "450 Busy.",
    ("foreign-passive", "EPSV"): _UNKNOWN,
    **{("minimal", command): _UNKNOWN for command in ("MLSD", "MLST", "EPSV", "SIZE")},
}
_TURN_SECONDS = 0.02


class _Handler(FTPHandler):  # type: ignore[misc]
    auth_failed_timeout = 0.05
    switches: Switches
    commands: list[str]
    implicit_tls = False
    _transfer = ""

    @property
    def masquerade_address(self) -> str | None:
        return "127.0.0.9" if self.switches.fault == "foreign-passive" else None

    def handle(self) -> None:
        if self.implicit_tls:
            self.secure_connection(self.ssl_context)
        else:
            super().handle()

    def pre_process_command(self, line: str, command: str, argument: str) -> None:
        self.commands.append("PASS" if command == "PASS" else line)
        if self.switches.delay:
            self.call_later(self.switches.delay, self._obey, line, command, argument)
        else:
            self._obey(line, command, argument)

    def _obey(self, line: str, command: str, argument: str) -> None:
        self._transfer = command
        if self.switches.fault == "garbled":
            self.respond("2 many users <html>")
        elif refusal := _REFUSALS.get((self.switches.fault or "", command)):
            self.respond(refusal)
        else:
            super().pre_process_command(line, command, argument)

    def respond(self, reply: str, **logging_options: Any) -> None:
        situation = (self.switches.fault, self._transfer, reply[:3])
        if situation == ("lose-rename", "RNTO", "250"):
            self.close()
        elif situation != ("lose-226", "STOR", "226"):
            super().respond(reply, **logging_options)

    def ftp_CWD(self, path: str) -> None:
        # The inherited one moves the whole process, which may be a unit's too.
        if not Path(path).is_dir():
            self.respond("550 No such folder.")
            return
        self.fs.cwd = self.fs.fs2ftp(path)
        self.respond("250 OK.")


class _TlsHandler(_Handler, TLS_FTPHandler):  # type: ignore[misc]
    tls_control_required = True
    tls_data_required = True

    def handle_ssl_established(self) -> None:
        if self.implicit_tls:
            self.respond("220 Ready.")


class FtpSimulator:
    """Serves `home` to one account. `folder` is the one in it that the URL names."""

    def __init__(
        self,
        home: Path,
        url: str,
        user: str,
        password: str,
        switches: Switches,
        certificate: Path | None = None,
    ) -> None:
        self._url = urlsplit(url)
        self._address = loopback_address(url, 21)
        self._stopping = threading.Event()
        self.folder = home / unquote(self._url.path).strip("/")
        if not self.folder.resolve().is_relative_to(home.resolve()):
            raise OSError("the url's folder is outside the account's")
        self.folder.mkdir(parents=True, exist_ok=True)
        #: Each command that has come, without a password.
        self.commands: list[str] = []
        authorizer = DummyAuthorizer()
        authorizer.add_user(user, password, str(home), perm="elrdfmw")
        own = {"authorizer": authorizer, "switches": switches, "commands": self.commands}
        if self._url.scheme == "ftp":
            self._handler = type("Handler", (_Handler,), own)
        else:
            own["ssl_context"] = _tls_context(certificate)
            own["implicit_tls"] = self._url.port == IMPLICIT_TLS_PORT
            self._handler = type("Handler", (_TlsHandler,), own)

    def start(self, work: Callable[[], None] | None = None) -> str:
        """Return the URL, with port 0 filled in. `work` runs between commands, on their thread."""
        logging.getLogger("pyftpdlib").handlers = [logging.NullHandler()]
        logging.getLogger("pyftpdlib").setLevel(logging.WARNING)
        server = FTPServer(socket.create_server(self._address), self._handler, ioloop=IOLoop())
        self._thread = threading.Thread(target=self._serve, args=(server, work), daemon=True)
        self._thread.start()
        return self._url._replace(netloc=f"{self._address[0]}:{server.address[1]}").geturl()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _serve(self, server: Any, work: Callable[[], None] | None) -> None:
        try:
            while not self._stopping.is_set():
                server.ioloop.loop(_TURN_SECONDS, blocking=False)
                if work:
                    work()
        finally:
            server.close_all()


def _tls_context(certificate: Path | None) -> SSL.Context:
    if certificate is None:
        raise OSError("a url with TLS needs --certificate: a PEM file with a certificate and key")
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    try:
        context.use_certificate_chain_file(str(certificate))
        context.use_privatekey_file(str(certificate))
    except SSL.Error:
        raise OSError(f"{certificate} must hold a certificate and its key, as PEM") from None
    return context
