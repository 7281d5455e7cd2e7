"""A UF provider that watches the outbox, and writes notifications to the inbox."""

import re
import secrets
import threading
from datetime import datetime
from pathlib import Path
from typing import ClassVar

from tlmau.backends.simulation import Sent, Simulator

_FILE = re.compile(
    r"00010101\n0000\n(?P<reference>[A-Za-z0-9-]{1,30})\n(?P<cost_centre>.{0,30})\n"
    r"(?P<originator>.{0,80})\n(?P<client>.{16})\n(?P<created>\d{12})\n(?P<options>[01]{16})\n\n\n?"
    r"(?P<addresses>(?:.+\n)+?)\.\n(?P<text>[\s\S]*)"
)
_ADDRESS_HEADER = re.compile(r"(?P<type>0[01])00(?P<cnf>[012])000(?P<lttn>\d\d)00.{0,20}")
_SERVICES = {"00": ("telex", r"\+?\d[\d ]*( [A-Z].*)?"), "01": ("fax", r"\d+")}


class UfSimulator(Simulator):
    FAULTS: ClassVar = {
        "asleep": "leaves the outbox untouched",
        "short-notifications": "leaves the three repeated rows out of notifications",
        "garbled": "writes a file that isn't UF before each notification",
    }
    EXAMPLE: ClassVar = {
        "outbox": "spool/out",
        "inbox": "spool/in",
        "user": "acme",
        "password": "secret",
    }

    def start(self) -> dict[str, str]:
        for folder in (self.settings.outbox, self.settings.inbox):
            folder.mkdir(parents=True, exist_ok=True)
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return {"outbox": str(self.settings.outbox), "inbox": str(self.settings.inbox)}

    def stop(self) -> None:
        self._stopping.set()
        self._watcher.join()

    def _watch(self) -> None:
        while not self._stopping.wait(0.03):
            if self.switches.fault != "asleep":
                for path in sorted(self.settings.outbox.glob("[!.]*")):
                    if path.is_file():
                        self._take(path)

    def _take(self, path: Path) -> None:
        try:
            content = path.read_bytes().decode(self.settings.charset).replace("\r\n", "\n")
            message, addressees = self._checked(content)
        except ValueError as error:
            refused = path.parent / "refused"
            refused.mkdir(exist_ok=True)
            (refused / f"{path.name}.reason").write_text(f"{error}\n")
            path.rename(refused / path.name)
            return
        path.unlink()
        for header, address in addressees:
            service = _SERVICES[header["type"]][0]
            self.on_sent(Sent(service, address, message["text"].removesuffix("\n")))
            if header["cnf"] == "0" and not self.switches.silent:
                self._notify(message, header[0], address, "AWC")
            if header["cnf"] != "2" and not self.switches.silent:
                status = "CANCELLED OCC" if self.switches.fails(address) else "OK"
                self._notify(message, header[0], address, status)

    def _checked(self, content: str) -> tuple[re.Match[str], list[tuple[re.Match[str], str]]]:
        message = _FILE.fullmatch(content)
        if message is None:
            raise ValueError("the header is not that of a single-file message")
        if message["client"] != self.settings.user.ljust(8) + self.settings.password.ljust(8):
            raise ValueError("the client code is wrong")
        lines = message["addresses"].splitlines()
        addressees = []
        while lines:
            header = _ADDRESS_HEADER.fullmatch(lines[0])
            if header is None or len(lines) < int(header["lttn"]) + 2:
                raise ValueError(f"{lines[0]!r} is not a whole ADDR-UMG for fax or telex")
            address, *lines = lines[int(header["lttn"]) + 1 :]
            if not re.fullmatch(_SERVICES[header["type"]][1], address):
                raise ValueError(f"{address!r} is not an address of type {header['type']}")
            addressees.append((header, address))
        return message, addressees

    def _notify(self, message: re.Match[str], header: str, address: str, status: str) -> None:
        short = self.switches.fault == "short-notifications"
        lines = [
            *("00010101", "0002", self.settings.user),
            *message.group("reference", "cost_centre", "originator", "created"),
            datetime.now(self.zone).strftime("%y%m%d%H%M%S"),
            *(() if short else ("00", message["reference"], "")),
            *(message["options"], status, header, address, "1", "00000", ".", ""),
        ]
        if self.switches.fault == "garbled":
            self._write("Dear customer,\r\n.\r\n")
        self._write("\r\n".join(lines))

    def _write(self, content: str) -> None:
        name = f"{secrets.token_hex(8)}.uf"
        hidden = self.settings.inbox / f".{name}"
        hidden.write_bytes(content.encode(self.settings.charset))
        hidden.rename(self.settings.inbox / name)
