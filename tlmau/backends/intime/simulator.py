"""An InTime account on loopback: an FTP server with the four folders. It sends nothing anywhere."""

import base64
import itertools
import logging
import re
import tempfile
import threading
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element, ParseError, tostring

from defusedxml.ElementTree import fromstring
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from tlmau.backends.simulation import Sent, Simulator, loopback_address

_CHILDREN = re.compile(r"timestamp (subject )?(sender )?receivers (callbackaddress )?content")
_CONTENT_TYPES = ("text/plain", "image/jpg", "image/jpeg", "image/gif")


class InTimeSimulator(Simulator):
    FAULTS: ClassVar = {
        "asleep": "leaves in/ untouched",
        "refuse-store": "answers STOR with 553",
        "refuse-rename": "answers RNFR with 450",
        "reject": "moves every file to failed/",
        "no-receipt": "gives every receiver status 21",
    }
    EXAMPLE: ClassVar = {
        "url": "ftp://127.0.0.1:2121/",
        "user": "acme",
        "password": "secret",
        "customer_id": "123456789",
    }

    def start(self) -> dict[str, str]:
        url = urlsplit(self.settings.url)
        self._home = tempfile.TemporaryDirectory(prefix="tlmau-intime-")
        self.folder = Path(self._home.name, unquote(url.path).strip("/"))
        for name in ("in", "sent", "failed", "delivered"):
            (self.folder / name).mkdir(parents=True)
        self._ids = map(str, itertools.count(1))
        logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
        logging.getLogger("pyftpdlib").setLevel(logging.WARNING)
        host, port = loopback_address(self.settings.url, 21)
        self._server = FTPServer((host, port), self._handler(), ioloop=IOLoop())
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return {"url": url._replace(netloc=f"{host}:{self._server.address[1]}").geturl()}

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._home.cleanup()

    def _handler(self) -> Any:
        switches = self.switches

        class Handler(FTPHandler):  # type: ignore[misc]
            authorizer = DummyAuthorizer()
            auth_failed_timeout = 0.1

            def ftp_STOR(self, file: str, mode: str = "w") -> Any:
                if switches.fault == "refuse-store":
                    return self.respond("553 Not allowed.")
                return super().ftp_STOR(file, mode)

            def ftp_RNFR(self, path: str) -> Any:
                if switches.fault == "refuse-rename":
                    return self.respond("450 Busy.")
                return super().ftp_RNFR(path)

            def ftp_CWD(self, path: str) -> None:
                # The inherited one moves the whole process, which may be a unit's too.
                self.fs.cwd = self.fs.fs2ftp(path)
                self.respond("250 OK.")

        account = (self.settings.user, self.settings.password)
        Handler.authorizer.add_user(*account, self._home.name, perm="elrdfw")
        return Handler

    def _serve(self) -> None:
        while not self._stopping.is_set():
            self._server.ioloop.loop(0.03, blocking=False)
            if self.switches.fault != "asleep":
                for path in sorted(self.folder.glob("in/*_mms.xml")):
                    self._take(path)
            if self.settings.reports and not self.switches.silent:
                for path in sorted(self.folder.glob("sent/*_mms.xml")):
                    self._deliver(path)
        self._server.close_all()

    def _take(self, path: Path) -> None:
        try:
            root = fromstring(path.read_bytes(), forbid_dtd=True)
            sent = [one for message in self._messages(root) for one in _sendings(message)]
        except (ParseError, ValueError) as error:
            (self.folder / "failed" / f"{path.name}.error").write_text(str(error))
            path.rename(self.folder / "failed" / path.name)
            return
        for tag in ("message", "receiver", "data"):
            for element in root.iter(tag):
                element.set(f"{tag}_id", next(self._ids))
        for receiver in root.iter("receiver"):
            receiver.set("status", "10")
        self._move(path, root, "sent")
        for one in sent:
            self.on_sent(one)

    def _messages(self, root: Element) -> list[Element]:
        if self.switches.fault == "reject":
            raise ValueError("the account is closed")
        if root.get("version") != "1.0" or [e.tag for e in root] != ["credentials", "messages"]:
            raise ValueError("the root must be mms 1.0, with credentials and messages")
        if root.findtext("credentials/id") != self.settings.customer_id:
            raise ValueError("unknown customer id")
        return root.findall("messages/message")

    def _deliver(self, path: Path) -> None:
        root = fromstring(path.read_bytes())
        for receiver in root.iter("receiver"):
            status = "3" if self.switches.fails(receiver.text or "") else "20"
            receiver.set("status", "21" if self.switches.fault == "no-receipt" else status)
        self._move(path, root, "delivered")

    def _move(self, path: Path, root: Element, folder: str) -> None:
        (self.folder / folder / path.name).write_bytes(tostring(root, encoding="iso-8859-1"))
        path.unlink()


def _sendings(message: Element) -> list[Sent]:
    """Return what a message makes the provider send, or raise ValueError with what is wrong."""
    if not _CHILDREN.fullmatch(" ".join(child.tag for child in message)):
        raise ValueError("a message's elements are missing or out of order")
    subject = message.findtext("subject")
    if subject and (len(subject) > 100 or re.search(r"[{}\[\]½´`ÁáÉéèÔô^\\€~]", subject)):
        raise ValueError("the subject is too long, or has a forbidden character")
    data = message.findall("content/data")
    if len(subject or "") + sum(len(part.text or "") for part in data) > 295_000:
        raise ValueError("the message is above 295 kB")
    parts = [(part.get("contenttype", ""), base64.b64decode(part.text or "")) for part in data]
    if not parts or any(kind not in _CONTENT_TYPES for kind, _ in parts):
        raise ValueError("the content must be text, JPEG or GIF")
    numbers = [receiver.text or "" for receiver in message.iterfind("receivers/receiver")]
    if not numbers or not all(re.fullmatch(r"\+\d{8,15}", number) for number in numbers):
        raise ValueError("each receiver must be an MSISDN")
    text = "\n".join(content.decode() for kind, content in parts if kind == "text/plain")
    pictures = tuple(part for part in parts if part[0] != "text/plain")
    return [Sent("mms", number, text, subject, pictures) for number in numbers]
