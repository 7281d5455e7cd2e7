"""What the benchmarks share: a real unit in a temporary folder, and a lean terminal."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from attrs import frozen

from tlmau.admin.subscribers import Subscribers
from tlmau.config.loading import load_config
from tlmau_store import open_database

PASSWORD = "bench"
BASE = '[unit]\nid = "222-100=TLMAU"\ncountry = "IT"\n[listen]\nterminals = "127.0.0.1:0"\n'


def vola_config(url: str, more: str = "") -> str:
    account = 'user = "bench"\npassword = "bench"\nsender = "BENCH"'
    route = '[[routes]]\nchannel = "sms"\nvia = ["vola"]'
    return f'[backends.vola]\nkind = "vola"\nurl = "{url}"\n{account}\n{more}\n{route}\n'


@frozen
class Unit:
    pid: int
    port: int
    http_port: int
    store: Path
    smpp_port: int = 0

    def processor_seconds(self) -> float:
        user, system = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def wait_until_quiet(self) -> None:
        before = -1.0
        while (now := self.processor_seconds()) - before > 0.03:
            before = now
            time.sleep(0.5)

    def peak_memory_mb(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return round(int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6, 1)


@contextmanager
def running_unit(
    terminals: list[str],
    more_config: str = "",
    stores: bool = False,
    unit_keys: str = "",
    copy_of: Path | None = None,
) -> Iterator[Unit]:
    """With `copy_of`, it starts from a copy of that store."""
    with tempfile.TemporaryDirectory(prefix="tlmau-bench-") as folder:
        path, log = Path(folder, "tlmau.toml"), Path(folder, "unit.log")
        path.write_text(BASE.replace("[listen]", f"{unit_keys}[listen]") + more_config)
        config = load_config(path)
        if copy_of:
            shutil.copy(copy_of, config.store)
            os.sync()  # Or the unit's first sync would write all of it.
        with closing(open_database(config.store)) as database:
            for terminal in terminals:
                Subscribers(config, database).add(terminal, PASSWORD, document_store=stores)
        with log.open("w") as output:
            command = [sys.executable, "-m", "tlmau", "serve", "--config", str(path)]
            process = subprocess.Popen(command, stderr=output)
        try:
            while not log.read_text().endswith("\n"):
                if process.poll() is not None:
                    sys.exit("the unit didn't start")
                time.sleep(0.02)
            listening = json.loads(log.read_text().splitlines()[0])
            port, http_port, smpp_port = (
                int((listening[key] or ":0").rpartition(":")[2])
                for key in ("terminals", "http", "smpp")
            )
            yield Unit(process.pid, port, http_port, config.store, smpp_port)
        finally:
            process.terminate()
            process.wait()


class LeanTerminal:
    """It parses next to nothing, so that the unit gets the processor."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self.writer = writer
        self._reference = 0

    @classmethod
    async def log_on(cls, unit: Unit, terminal: str) -> "LeanTerminal":
        self = cls(*await asyncio.open_connection("127.0.0.1", unit.port, limit=2**28))
        self.writer.write(f"CSS {terminal} PASSWORD={PASSWORD}\r\n".encode())
        if not (await self._reader.readline()).startswith(b"RSSP"):
            sys.exit("the log-on was refused")
        return self

    def write(self, control: str, body: str | None = None) -> None:
        self._reference += 2
        text = f"CDS {self._reference - 1} CONTROL\r\n{control}\r\n.\r\n"
        if body is None:
            self._reference -= 1
        else:
            text += f"CDS {self._reference}\r\n{body}\r\n.\r\n"
        self.writer.write(text.encode())

    def send(self, name: str, body: str) -> None:
        self.write(f"3.1: SEND:\r\n62: QUANTITY-OF-DOCS: 1\r\n22: TO: {name}", body)

    async def until_closed(self) -> None:
        await self._reader.read()
        self.writer.close()

    async def document(self, expected: bytes) -> bytes:
        """Return all up to the end of the next document, which must hold `expected`."""
        text = await self._reader.readuntil(b"\r\n.\r\n")
        if expected not in text:
            sys.exit(f"expected {expected!r}, and got {text[:500]!r}")
        return text
