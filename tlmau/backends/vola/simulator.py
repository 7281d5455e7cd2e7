"""A VolaSMS gateway on loopback: its HTTP side, and the ways in which that can fail."""

import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler
from typing import ClassVar
from urllib.parse import parse_qsl

from tlmau.backends.simulators.http_simulator import HttpServer, reply
from tlmau.backends.simulators.simulation import Simulator
from tlmau.backends.vola.simulated_account import Account

_CODE_BY_FAULT = {"error": "96", "bad-serial": "88", "bad-account": "99"}


class VolaSimulator(Simulator):
    FAULTS: ClassVar = {
        "error": "answers every request with 96, an internal error",
        "bad-serial": "answers every request with 88",
        "bad-account": "answers every request with 99",
        "no-credit": "answers every send with 97",
        "fixed-sender": "answers 46 to any sender but the account's own",
        "garbled": "answers with a page that isn't the protocol",
        "http-500": "answers with that status, and does nothing",
        "http-503": "the same",
        **{
            f"lose-{command}": f"carries out command {command}, and hangs up without a reply"
            for command in (4, 5, 10, 14, 44, 45)
        },
        "drop-5": "hangs up on command 5 without carrying it out",
        "drop-45": "the same for command 45",
        "stall": "carries out each command, sends three octets of the reply, and then nothing",
        "mute": "carries out each command, and never answers",
    }
    EXAMPLE: ClassVar = {
        "url": "http://127.0.0.1:8081/cgi/volasms_gw_plus2.php",
        "user": "acme",
        "password": "secret",
        "sender": "ACME",
    }

    def start(self) -> dict[str, str]:
        self.commands: Counter[str] = Counter()  # How often each was received.
        self.account = Account(self)
        self._lock = threading.Lock()
        self._server = HttpServer(self.settings.url, self.certificate, self._respond)
        return {"url": self._server.url}

    def stop(self) -> None:
        self._server.stop()

    def receive(
        self,
        text: str,
        sender: str | None = None,
        recipient: str | None = None,
        key: str | None = None,
    ) -> None:
        with self._lock:
            self.account.receive(text, sender or "+393470000001", recipient, key or "key1")

    def _respond(self, request: BaseHTTPRequestHandler, form: bytes) -> None:
        fields = dict(parse_qsl(form.decode("latin-1"), keep_blank_values=True, encoding="latin-1"))
        fault, command = self.switches.fault or "", fields.get("CMD", "")
        with self._lock:
            self.commands[command] += 1
            if fault == f"drop-{command}":
                return
            idle = fault == "garbled" or fault.startswith("http-")
            result = "" if idle else _CODE_BY_FAULT.get(fault) or self.account.answer(fields)
        self._server.stopping.wait(self.switches.delay)
        page = _encoded(f"<HTML>\r\n<BODY>\r\n{result}\r\n</BODY>\r\n</HTML>")
        if fault == "garbled":
            reply(request, b"<html><body><h1>01 Maintenance</h1></body></html>")
        elif fault.startswith("http-"):
            reply(request, b"Try again later", int(fault.removeprefix("http-")))
        elif fault == "stall":
            reply(request, page, cut_at=3)
        elif fault not in ("mute", f"lose-{command}"):
            reply(request, page)
        if fault in ("stall", "mute"):
            self._server.stopping.wait()


def _encoded(page: str) -> bytes:
    return page.encode("latin-1" if max(page) <= "ÿ" else "utf-8")
