"""A UF provider that watches the outbox and writes to the inbox, in local folders or over FTP."""

import heapq
import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar
from urllib.parse import unquote, urlsplit

from tlmau.backends.ftp_simulator import FTP_FAULTS, FtpSimulator
from tlmau.backends.simulation import Simulator
from tlmau.backends.uf.simulated_checks import Order, Submission, checked
from tlmau.backends.uf.simulated_files import FORMS, Writer

_TURN_SECONDS = 0.02
_HALF_WRITTEN_SECONDS = 0.3
_USUAL_FAILURE = {"fax": "OCC", "telex": "OCC", "mail": "NUS", "sms": "DER"}
_USUAL_PARTIES = ("sender@example.org", "office@example.com")
_USUAL_TELEX_PARTIES = ("0519400001 SENDER G", "0431000001 OFFICE I")


class UfSimulator(Simulator):
    FAULTS: ClassVar = {name: f"over FTP, {effect}" for name, effect in FTP_FAULTS.items()} | {
        "asleep": "leaves the outbox untouched",
        "lost": "takes each file, and neither sends nor reports",
        "refused": "sends nothing, and reports CANCELLED E99 (for mail, AWC)",
        "garbled": "writes a file that isn't UF before each notification; garbles FTP's replies",
        "half-written": "writes each file in place, in two halves 0.3 s apart",
        "repeated": "reports AWC, the outcome, OUTSTANDING, and the outcome again",
        "short-notifications": "leaves the three repeated rows out of notifications",
        "long-notifications": "echoes the address within the ADDR-UMG too",
    }
    EXAMPLE: ClassVar = {
        "outbox": "spool/out",
        "inbox": "spool/in",
        "user": "acme",
        "password": "secret",
    }

    def start(self) -> dict[str, str]:
        self._writer = Writer(self.settings, self.zone)
        self._references: set[str] = set()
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

    def receive(
        self,
        text: str,
        sender: str | None = None,
        recipient: str | None = None,
        key: str | None = None,
        subject: str | None = None,
        attachments: Mapping[str, bytes] | None = None,
    ) -> None:
        """UF has no keys, so `key` chooses the form. Without it, the sender's address does."""
        form = key or ("telex" if sender and "@" not in sender else "mail")
        if form not in FORMS:
            raise OSError(f"for UF the key is the message's form: one of {', '.join(FORMS)}")
        usual = _USUAL_TELEX_PARTIES if form == "telex" else _USUAL_PARTIES
        parties = (sender or usual[0], recipient or usual[1])
        self._write(self._writer.incoming(form, *parties, text, subject, attachments))

    def _serve(
        self, place: Path | str, servers: dict[str, tuple[Path, str]], running: ExitStack
    ) -> tuple[Path, str]:
        """Return the folder and its setting. Two URLs of one host and port share a server."""
        if isinstance(place, Path):
            place.mkdir(parents=True, exist_ok=True)
            return place, str(place)
        url = urlsplit(place)
        if url.netloc not in servers:
            home = Path(running.enter_context(TemporaryDirectory(prefix="uf-")))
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

    def _take(self, path: Path) -> None:
        try:
            submission = checked(path.read_bytes(), self.settings)
            if submission.fields["reference"] in self._references:
                raise ValueError("the reference has been used before")
        except ValueError as error:
            refused = path.parent / "refused"
            refused.mkdir(exist_ok=True)
            (refused / f"{path.name}.reason").write_text(f"{error}\n")
            path.rename(refused / path.name)
            return
        path.unlink()
        self._references.add(submission.fields["reference"])
        if self.switches.fault == "lost":
            return
        for order in submission.orders:
            files = [] if self.switches.silent else list(self._answers(submission, order))
            if self.switches.fault != "refused":
                self.on_sent(order.sent)
            for content in files:
                self._after(self.switches.delay, partial(self._write, content))

    def _answers(self, submission: Submission, order: Order) -> Iterator[bytes]:
        fault, options = self.switches.fault, submission.fields["options"]
        outcome = self._outcome(order)
        statuses = {"0": ["AWC", outcome], "1": [outcome], "2": []}[order.confirmations]
        if fault == "repeated" and statuses:
            statuses = ["AWC", outcome, "OUTSTANDING 1", outcome]
        if options[3] == "1" and len(submission.orders) > 1:
            statuses = []
        for status in statuses:
            if fault == "garbled":
                yield b"Dear customer,\r\n.\r\n"
            yield self._writer.notification(submission, order, status, fault)
        if options[2] == "1" and order.sent.service == "mail" and outcome == "OK":
            yield self._writer.about(submission, f"{order.sent.address} has read it.")

    def _outcome(self, order: Order) -> str:
        service = order.sent.service
        if self.switches.fault == "refused":
            return f"CANCELLED {self.switches.code or ('AWC' if service == 'mail' else 'E99')}"
        if self.switches.fails(order.sent.address):
            return f"CANCELLED {self.switches.code or _USUAL_FAILURE[service]}"
        return "OK"

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time.monotonic() + seconds, next(self._turns), action))

    def _write(self, content: bytes) -> None:
        path = self.inbox / f"{time.time_ns()}-{secrets.token_hex(2)}.uf"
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
