"""A VolaSMS gateway on loopback, for commands 14, 44, 45 and 10. It sends nothing anywhere."""

import hashlib
import itertools
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, ClassVar
from urllib.parse import parse_qsl, urlsplit

from attrs import define, field

from tlmau.backends.simulation import Sent, Simulator, loopback_address

_GROUP = re.compile(
    r"(?P<cid>[A-Za-z0-9]+)\t(?P<sender>[^\t]*)\t(?P<to>[^\t]+)\t(?P<text>[^\t]+)"
    r"\t\d{4}-\d\d-\d\d\t\d\d:\d\d"
)


@define
class _Message:
    numbers: list[str]
    text: str
    notify: bool
    unconfirmed: set[str]
    reported: set[str] = field(factory=set)  # Orders, since a poll returns changes only.


class VolaSimulator(Simulator):
    FAULTS: ClassVar = {
        "error": "answers every request with 96, an internal error",
        "no-credit": "answers every send with 97",
        "garbled": "answers with a page that isn't the protocol",
        "lose-44": "parks the messages, and hangs up without a reply",
        "lose-45": "sends the messages, and hangs up without a reply",
        "lose-14": "the same for a send in one step",
        "stall": "sends three octets of each reply, and then nothing",
    }
    EXAMPLE: ClassVar = {
        "url": "http://127.0.0.1:8081/cgi/volasms_gw_plus2.php",
        "user": "acme",
        "password": "secret",
        "sender": "ACME",
    }

    def start(self) -> dict[str, str]:
        self.commands: dict[str, int] = {}  # How often each was received.
        self._orders: dict[str, _Message] = {}
        # Order ids must not repeat those of an earlier run, which a unit may still await.
        self._order_ids = map(str, itertools.count(time.time_ns() // 1000))
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        host, port = loopback_address(self.settings.url, 80)
        self._server = ThreadingHTTPServer((host, port), _handler(self._respond))
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        url = urlsplit(self.settings.url)._replace(netloc=f"{host}:{self._server.server_port}")
        return {"url": url.geturl()}

    def stop(self) -> None:
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()

    def _respond(self, request: BaseHTTPRequestHandler, form: str) -> None:
        fields = dict(parse_qsl(form, keep_blank_values=True, encoding="latin-1"))
        fault, command = self.switches.fault, fields.get("CMD", "")
        request.close_connection = True
        if self._stopping.is_set():
            return
        with self._lock:
            self.commands[command] = self.commands.get(command, 0) + 1
            result = "96" if fault in ("error", "garbled") else self._answer(command, fields)
        page = f"<HTML>\r\n<BODY>\r\n{result}\r\n</BODY>\r\n</HTML>".encode("latin-1")
        if fault == "garbled":
            page = b"<html><body><h1>01 Maintenance</h1></body></html>"
        if fault != f"lose-{command}":
            head = f"HTTP/1.1 200 OK\r\nContent-Length: {len(page)}\r\nConnection: close\r\n\r\n"
            request.wfile.write(head.encode() + (page[:3] if fault == "stall" else page))
        if fault == "stall":
            self._stopping.wait()

    def _answer(self, command: str, fields: dict[str, str]) -> str:
        account = (self.settings.user, self.settings.password)
        hashes = [hashlib.md5(part.encode(), usedforsecurity=False).hexdigest() for part in account]
        if fields.get("SERIAL") != self.settings.serial:
            return "88"
        if [fields.get("UID"), fields.get("PWD")] != hashes:
            return "99"
        if command in ("14", "44") and "SENDDATA" in fields:
            return "97" if self.switches.fault == "no-credit" else self._send(command, fields)
        if command == "45" and "ORDERID" in fields:
            return self._confirm(fields["ORDERID"].split(","))
        if command == "10" and "QUERYDATA" in fields:
            return self._report(fields["QUERYDATA"])
        return "89"

    def _send(self, command: str, fields: dict[str, str]) -> str:
        data = fields["SENDDATA"]
        if fields.get("ENCODING") == "UTF8":
            data = data.encode("latin-1").decode(errors="replace")
        lines = data.removesuffix("\r\n").split("\r\n")
        groups = [match for line in lines if (match := _GROUP.fullmatch(line))]
        if len({group["cid"] for group in groups}) < len(lines):
            return "89"
        if any(_length(group["text"]) > 918 for group in groups):
            return "89"
        if not all(re.fullmatch(r"[\w .]{1,11}|\+?\d{1,14}", group["sender"]) for group in groups):
            return "45"
        notify = fields.get("NOTIFY", "S") == "S"
        return "01 " + "\t".join(self._take(group, notify, command == "14") for group in groups)

    def _take(self, group: re.Match[str], notify: bool, at_once: bool) -> str:
        listed = group["to"].split(",")
        numbers = [number for number in listed if re.fullmatch(r"\+[1-9]\d{7,14}", number)]
        rejected = ",".join(number.lstrip("+") for number in listed if number not in numbers)
        length = _length(group["text"])
        parts = 1 if length <= 160 else -(-length // 153)
        orders = [next(self._order_ids) for _ in range(parts if numbers else 0)]
        message = _Message(numbers, group["text"], notify, set(orders))
        self._orders |= dict.fromkeys(orders, message)
        if at_once:
            self._confirm(orders)
        return f"{group['cid']};{','.join(orders) or 0};{rejected or 'null'}"

    def _confirm(self, orders: list[str]) -> str:
        if not all(order in self._orders for order in orders):
            return "89"
        for order in orders:
            message = self._orders[order]
            if order in message.unconfirmed:
                message.unconfirmed.remove(order)
                for number in () if message.unconfirmed else message.numbers:
                    self.on_sent(Sent("sms", number, message.text))
        return "01"

    def _report(self, query: str) -> str:
        now = datetime.now(self.zone).strftime("%d-%m-%Y,%H:%M:%S")
        lines = []
        for order in (pair.partition(":")[0] for pair in query.split(";")):
            message = self._orders.get(order)
            if not message or message.unconfirmed or order in message.reported:
                continue
            if message.notify and not self.switches.silent:
                message.reported.add(order)
                statuses = (
                    f"{now},{number},{4 if self.switches.fails(number) else 3},000"
                    for number in message.numbers
                )
                lines.append(f"{order}\t{';'.join(statuses)}")
        return "01 " + ("\r\n".join(lines) or "NULL")


def _length(text: str) -> int:
    return len(text) + len(re.findall(r"[\[\\\]^{|}~€]", text))


def _handler(respond: Callable[[BaseHTTPRequestHandler, str], None]) -> Any:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            respond(self, urlsplit(self.path).query)

        def do_POST(self) -> None:
            length = int(self.headers.get("Content-Length", 0))
            form = self.rfile.read(length)
            if len(form) == length:
                with suppress(ConnectionError):
                    respond(self, form.decode("latin-1"))

    return Handler
