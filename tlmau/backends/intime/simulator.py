"""An InTime account on loopback: the four folders over FTP, and callbacks. It sends no MMS."""

import itertools
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import ClassVar
from xml.etree.ElementTree import Element, tostring

from tlmau.backends.intime.caller import Caller
from tlmau.backends.intime.inspection import number_of, read_upload, sendings
from tlmau.backends.simulators.ftp_simulator import FTP_FAULTS, FtpSimulator
from tlmau.backends.simulators.simulation import Simulator

_REJECT_FILE = "failed"  # As `Switches.code`.
_LATE_SECONDS = 0.3


class InTimeSimulator(Simulator):
    FAULTS: ClassVar = FTP_FAULTS | {
        "asleep": "leaves in/ untouched",
        "reject": "moves every file to failed/",
        "late-error": "the same, and writes the error file a moment later",
        "no-receipt": "gives every receiver status 21",
        "time-out": "moves files to delivered/ with status 11, as after 72 hours",
        "no-delivered": "has no delivered/, so final statuses come by callback alone",
        "no-callback": "never calls back",
        "repeat-callback": "posts each final status twice, with status 11 between",
        "half-written": "writes each file in delivered/ in two halves, and never calls back",
        "garbled-file": "writes the first half alone, and never calls back",
    }
    EXAMPLE: ClassVar = {
        "url": "ftp://127.0.0.1:2121/",
        "user": "acme",
        "password": "secret",
        "customer_id": "123456789",
        "retry_after": "2s",
    }

    def start(self) -> dict[str, str]:
        code, settings = self.switches.code, self.settings
        if code and not (code.isdecimal() or code == _REJECT_FILE):
            raise OSError(f'the code must be a status such as 4, or "{_REJECT_FILE}"')
        self._ids = map(str, itertools.count(1))
        self._under_way: list[tuple[str, Element]] = []
        self._later: list[tuple[float, Callable[[], object]]] = []
        self._home = tempfile.TemporaryDirectory(prefix="tlmau-intime-")
        account = (settings.url, settings.user, settings.password)
        self.ftp = FtpSimulator(Path(self._home.name), *account, self.switches, self.certificate)
        self.folder = self.ftp.folder
        for name in ("in", "sent", "failed"):
            (self.folder / name).mkdir()
        self._keep_delivered_folder()
        self.caller = Caller(settings.retry_after)
        url = self.ftp.start(self._work)
        self.caller.start()
        return {"url": url}

    def stop(self) -> None:
        self.ftp.stop()
        self.caller.stop()
        self._home.cleanup()

    def _work(self) -> None:
        has_delivered = self._keep_delivered_folder()
        while self._later and self._later[0][0] <= time.monotonic():
            self._later.pop(0)[1]()
        if self.switches.fault != "asleep":
            for path in sorted(self.folder.glob("in/*_mms.xml")):
                if path.is_file():
                    self._take(path)
        while self._under_way and not self.switches.silent:
            name, root = self._under_way.pop(0)
            self._finish(root)
            if has_delivered:
                self._move_to_delivered(name, root)

    def _keep_delivered_folder(self) -> bool:
        wanted = bool(self.settings.reports) and self.switches.fault != "no-delivered"
        with suppress(OSError):  # It is already so.
            (Path.mkdir if wanted else Path.rmdir)(self.folder / "delivered")
        return wanted

    def _take(self, path: Path) -> None:
        try:
            root = read_upload(path.read_bytes(), self.settings.customer_id)
            self._refuse_by_switch(root)
        except ValueError as error:
            self._reject(path, str(error))
            return
        for tag in ("message", "receiver", "data"):
            for element in root.iter(tag):
                element.set(f"{tag}_id", next(self._ids))
        for receiver in root.iter("receiver"):
            receiver.set("status", "10")
        (self.folder / "sent" / path.name).write_bytes(tostring(root, encoding="iso-8859-1"))
        path.unlink()
        for message in _real_messages(root):
            for sent in sendings(message):
                self.on_sent(sent)
            for receiver in message.iter("receiver"):
                self._call_back(message, receiver, "10")
        if self.settings.reports and _real_messages(root):
            self._under_way.append((path.name, root))

    def _refuse_by_switch(self, root: Element) -> None:
        if self.switches.fault in ("reject", "late-error"):
            raise ValueError("kontot är stängt (the account is closed)")
        for number in map(number_of, root.iter("receiver")):
            if self.switches.code == _REJECT_FILE and self.switches.fails(number):
                raise ValueError(f"receiver {number} is barred")

    def _reject(self, path: Path, reason: str) -> None:
        error_file = self.folder / "failed" / f"{path.name}.error"
        explain = partial(error_file.write_text, reason, "latin-1", "replace")
        path.rename(self.folder / "failed" / path.name)
        if self.switches.fault == "late-error":
            self._later.append((time.monotonic() + _LATE_SECONDS, explain))
        else:
            explain()

    def _finish(self, root: Element) -> None:
        usual = {"no-receipt": "21", "time-out": "11"}.get(self.switches.fault or "", "20")
        for message in _real_messages(root):
            for receiver in message.iter("receiver"):
                fails = self.switches.fails(number_of(receiver))
                status = (self.switches.code or "3") if fails else usual
                receiver.set("status", status)
                self._call_back(message, receiver, status)
                if self.switches.fault == "repeat-callback":
                    self._call_back(message, receiver, "11")
                    self._call_back(message, receiver, status)

    def _call_back(self, message: Element, receiver: Element, status: str) -> None:
        url, transid = message.findtext("callbackaddress", "").strip(), receiver.get("transid")
        mute = self.switches.fault in ("no-callback", "half-written", "garbled-file")
        if url and transid and self.settings.reports and not (mute or self.switches.silent):
            self.caller.post(url, transid, status)

    def _move_to_delivered(self, name: str, root: Element) -> None:
        path, whole = self.folder / "delivered" / name, tostring(root, encoding="iso-8859-1")
        cut = self.switches.fault in ("half-written", "garbled-file")
        path.write_bytes(whole[: len(whole) // 2] if cut else whole)
        if self.switches.fault == "half-written":
            self._later.append((time.monotonic() + _LATE_SECONDS, partial(path.write_bytes, whole)))
        (self.folder / "sent" / name).unlink(missing_ok=True)


def _real_messages(root: Element) -> list[Element]:
    return [message for message in root.iter("message") if message.get("test") != "1"]
