"""A UF provider: it checks each file in the outbox, and answers with notifications."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import ClassVar

from tlmau.backends.simulators.ftp_simulator import FTP_FAULTS
from tlmau.backends.simulators.spool_simulator import SpoolSimulator
from tlmau.backends.uf.simulated_checks import Order, Submission, checked
from tlmau.backends.uf.simulated_files import FORMS, Writer

_USUAL_FAILURE = {"fax": "OCC", "telex": "OCC", "mail": "NUS", "sms": "DER"}
_USUAL_PARTIES = ("sender@example.org", "office@example.com")
_USUAL_TELEX_PARTIES = ("0519400001 SENDER G", "0431000001 OFFICE I")


class UfSimulator(SpoolSimulator):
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
    SUFFIX = ".uf"
    EXAMPLE: ClassVar = {
        "outbox": "spool/out",
        "inbox": "spool/in",
        "user": "acme",
        "password": "secret",
    }

    def start(self) -> dict[str, str]:
        self._writer = Writer(self.settings, self.zone)
        self._references: set[str] = set()
        return super().start()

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

    def _take(self, path: Path) -> None:
        try:
            submission = checked(path.read_bytes(), self.settings)
            if submission.fields["reference"] in self._references:
                raise ValueError("the reference has been used before")
        except ValueError as error:
            self._refuse(path, error)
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
