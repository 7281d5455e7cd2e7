"""A Hermess hub on loopback, with operators that can be switched off. It sends nothing anywhere."""

import base64
import re
import threading
from collections import deque
from contextlib import closing, suppress
from datetime import datetime
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import ClassVar
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml.ElementTree import fromstring

from tlmau.backends.simulators.http_simulator import HttpServer, reply
from tlmau.backends.simulators.simulation import Sent, Simulator, loopback_address

USUAL_OPERATOR = "6"  # For a message that names none.

_URL_KEYS = ("send_url", "mandatory_url", "reports_url")
_SHARED = "numtel idFP idCat mnp servizio canale testo dataScadenza codice applicazione canaleInvio"
_LAYOUTS = {
    "send_url": f"operatoreBE {_SHARED}( mandatory)?( command)?( alias)?( subCli)?",
    "mandatory_url": f"operatore {_SHARED} alias mandatory",
}
_VALUES = {
    "numtel": r"[0-9]{5,25}",
    "mnp": r"go|stop|forward",
    "testo": r"(?s)[\x00-\xff]+",
    "dataScadenza": r"[0-9]{14}([0-9]{3})?",
    "codice": r"\S+",
    "canaleInvio": r"bulk|premium",
}
_REPORTS_IN_A_POLL = 200


class HermessSimulator(Simulator):
    FAULTS: ClassVar = {
        "http-500": "answers each message with that status, and does nothing",
        "http-503": "the same",
        "drop": "hangs up on each message without sending it",
        "lose-reply": "sends each message, and hangs up without a reply",
        "mute": "sends each message, and never answers",
        "garbled": "answers each poll with a page that isn't XML",
        "no-final": "gives partial reports only",
    }
    EXAMPLE: ClassVar = {
        "send_url": "http://127.0.0.1:8082/send",
        "mandatory_url": "http://127.0.0.1:8082/mandatory",
        "reports_url": "http://127.0.0.1:8082/leggiSR.jsp",
    }

    def start(self) -> dict[str, str]:
        self.requests: deque[dict[str, str]] = deque(maxlen=1000)  # The latest messages' fields.
        self.reports: deque[Element] = deque()
        self._callbacks: deque[bytes] = deque()
        self._stopping = threading.Event()
        self._servers: dict[str, HttpServer] = {}
        self._keys: dict[str, str] = {}  # By path.
        urls = {}
        for key in _URL_KEYS:
            url = urlsplit(getattr(self.settings, key))
            if url.netloc not in self._servers:
                self._servers[url.netloc] = HttpServer(
                    url.geturl(), self.certificate, self._respond
                )
            self._keys[url.path or "/"] = key
            urls[key] = url._replace(netloc=urlsplit(self._servers[url.netloc].url).netloc).geturl()
        self._caller = threading.Thread(target=self._call_back, daemon=True)
        self._caller.start()
        return urls

    def stop(self) -> None:
        self._stopping.set()
        for server in self._servers.values():
            server.stop()
        self._caller.join()

    def demand_client_certificates(self, authority: Path) -> None:
        for server in self._servers.values():
            server.demand_client_certificates(authority)

    def _respond(self, request: BaseHTTPRequestHandler, body: bytes) -> None:
        key, fault = self._keys.get(urlsplit(request.path).path), self.switches.fault or ""
        if key is None:
            reply(request, b"No such page", 404)
        elif key == "reports_url":
            reply(request, b"<html>Maintenance" if fault == "garbled" else self._poll())
        elif fault.startswith("http-"):
            reply(request, b"Try again later", int(fault.removeprefix("http-")))
        else:
            try:
                message = _checked(body, key)
            except (ParseError, ValueError) as error:
                reply(request, str(error).encode(), 400)
                return
            self.requests.append({child.tag: child.text or "" for child in message})
            if fault == "drop":
                return
            answer = self._take(message, first=key == "send_url")
            self._stopping.wait(None if fault == "mute" else self.switches.delay)
            if fault not in ("mute", "lose-reply"):
                reply(request, answer)

    def _take(self, message: Element, first: bool) -> bytes:
        fields = {child.tag: child.text or "" for child in message}
        operator = fields.get("operatore") or fields.get("operatoreBE") or USUAL_OPERATOR
        code, result = fields["codice"], Element("bearer-result", esito="0", msgEsito="")
        if fields["dataScadenza"][:14] < datetime.now(self.zone).strftime("%Y%m%d%H%M%S"):
            self._report(code, operator, "C", "scaduto")
        elif operator not in self.switches.operators_down:
            details = {"operator": operator, "code": code}
            self.on_sent(Sent("sms", fields["numtel"], fields["testo"], details=details))
            self._report(code, operator, "P", "inviato")
            if self.switches.fault != "no-final":
                failure = self.switches.code or "non consegnato"
                fails = self.switches.fails(fields["numtel"])
                self._report(code, operator, "C", failure if fails else "consegnato")
        elif fields.get("mandatory") != "true":
            self._report(code, operator, "C", "non inviato", "operatore_KO")
        elif first and self.unit_http and self.settings.callback_password:
            self._callbacks.append(_xml(_not_sent(fields, operator)))
        else:
            result.append(_not_sent(fields, operator))
        return _xml(result)

    def _report(self, code: str, operator: str, kind: str, state: str, error: str = "") -> None:
        values = {
            "codice": code,
            "data": datetime.now(self.zone).strftime("%Y%m%d%H%M%S"),
            "stato": state,
            "descrErrore": error,
            "tipoNotifica": kind,
            "operatore": operator,
        }
        self.reports.append(_element("id_msg", values))

    def _poll(self) -> bytes:
        root = Element("outputIn")
        with suppress(IndexError):
            while not self.switches.silent and len(root) < _REPORTS_IN_A_POLL:
                root.append(self.reports.popleft())
        return _xml(root)

    def _call_back(self) -> None:
        """Post each until it gets an answer that isn't a server's error."""
        while not self._stopping.wait(0.02):
            while self._callbacks and not self._stopping.is_set():
                if self._post(self._callbacks[0]):
                    self._callbacks.popleft()
                else:
                    self._stopping.wait(self.settings.retry_after)

    def _post(self, body: bytes) -> bool:
        account = f"{self.settings.callback_user}:{self.settings.callback_password}"
        headers = {"Authorization": "Basic " + base64.b64encode(account.encode()).decode()}
        try:
            host, port = loopback_address(f"http://{self.unit_http}", 80)
            with closing(HTTPConnection(host, port, timeout=2)) as http:
                http.request("POST", "/ubimessaging/getSmsMandatory.jsp", body, headers)
                return http.getresponse().status < 500
        except (OSError, HTTPException):
            return False


def _checked(body: bytes, key: str) -> Element:
    message: Element = fromstring(body, forbid_dtd=True)
    tags = " ".join(child.tag for child in message)
    if message.tag != "messaggio" or not re.fullmatch(_LAYOUTS[key], tags):
        raise ValueError("the elements are missing or out of order")
    for tag, pattern in _VALUES.items():
        if not re.fullmatch(pattern, message.findtext(tag) or ""):
            raise ValueError(f"<{tag}> is wrong")
    return message


def _not_sent(fields: dict[str, str], operator: str) -> Element:
    echoed = {tag: value for tag, value in fields.items() if not tag.startswith("operatore")}
    message = _element("messaggio", {"operatore": operator} | echoed)
    step = re.search(r"_M([0-9]+)$", fields["codice"])
    message.attrib |= {"esito": "0", "codEsito": "Hermess", "msgEsito": "operatore_KO"}
    message.set("stepN", step[1] if step else "0")
    return message


def _element(tag: str, values: dict[str, str]) -> Element:
    element = Element(tag)
    for name, value in values.items():
        SubElement(element, name).text = value
    return element


def _xml(element: Element) -> bytes:
    written: bytes = tostring(element, encoding="ISO-8859-1")
    return written
