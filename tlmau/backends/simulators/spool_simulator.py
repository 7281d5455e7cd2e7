"""A provider that watches the outbox and writes to the inbox, in local folders or over FTP."""

import heapq
import itertools
import secrets
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar
from urllib.parse import unquote, urlsplit

from tlmau.backends.simulators.ftp_simulator import FtpSimulator
from tlmau.backends.simulators.simulation import Simulator
from tlmau.backends.spools.local_folder import LocalFolder

_TURN_SECONDS = 0.02
_HALF_WRITTEN_SECONDS = 0.3


class SpoolSimulator(Simulator):
    """It acts on the faults `asleep` and `half-written`."""

    #: Of the files that it writes.
    SUFFIX: ClassVar[str]

    def start(self) -> dict[str, str]:
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._turns = itertools.count()
        self._stopping = threading.Event()
        with ExitStack() as running:
            servers: dict[str, tuple[Path, str]] = {}
            self.outbox, outbox = self._serve(self.settings.outbox, servers, running)
            self.inbox, inbox = self._serve(self.settings.inbox, servers, running)
            watcher = threading.Thread(target=self._watch, daemon=True)
            watcher.start()
            running.callback(watcher.join)
            self._running = running.pop_all()
        return {"outbox": outbox, "inbox": inbox}

    def stop(self) -> None:
        self._stopping.set()
        self._running.close()

    @abstractmethod
    def _take(self, path: Path) -> None:
        """Act on a file in the outbox, and remove it."""

    def _serve(
        self, place: Path | str, servers: dict[str, tuple[Path, str]], running: ExitStack
    ) -> tuple[Path, str]:
        """Return the folder and its setting. Two URLs of one host and port share a server."""
        if isinstance(place, Path):
            LocalFolder(place, self.settings.group_access).make()
            return place, str(place)
        url = urlsplit(place)
        if url.netloc not in servers:
            home = Path(running.enter_context(TemporaryDirectory(prefix="spool-")))
            user, password = self.settings.ftp_account
            server = FtpSimulator(home, place, user, password, self.switches, self.certificate)
            servers[url.netloc] = home, urlsplit(server.start()).netloc
            running.callback(server.stop)
        home, netloc = servers[url.netloc]
        folder = home / unquote(url.path).strip("/")
        if not folder.resolve().is_relative_to(home.resolve()):
            raise OSError("the url's folder is outside the account's")
        folder.mkdir(parents=True, exist_ok=True)
        return folder, url._replace(netloc=netloc).geturl()

    def _watch(self) -> None:
        while not self._stopping.wait(_TURN_SECONDS):
            with suppress(OSError):  # Someone is moving its folders about: look again next turn.
                if self.switches.fault != "asleep":
                    for path in sorted(self.outbox.glob("[!.]*")):
                        if path.is_file():
                            self._take(path)
                while self._agenda and self._agenda[0][0] <= time.monotonic():
                    heapq.heappop(self._agenda)[2]()

    def _refuse(self, path: Path, error: ValueError) -> None:
        refused = path.parent / "refused"
        refused.mkdir(exist_ok=True)
        (refused / f"{path.name}.reason").write_text(f"{error}\n")
        path.rename(refused / path.name)

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time.monotonic() + seconds, next(self._turns), action))

    def _write(self, content: bytes) -> None:
        path = self.inbox / f"{time.time_ns()}-{secrets.token_hex(2)}{self.SUFFIX}"
        if self.switches.fault == "half-written":
            path.write_bytes(content[: len(content) // 2])
            self._after(_HALF_WRITTEN_SECONDS, partial(_append, path, content[len(content) // 2 :]))
        else:
            hidden = path.with_name(f".{path.name}")
            hidden.write_bytes(content)
            hidden.rename(path)


def _append(path: Path, content: bytes) -> None:
    with path.open("ab") as file:
        file.write(content)
