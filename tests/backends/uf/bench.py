"""A UF back end on its own: real files, a desk that takes notes, and a clock that is pushed."""

import asyncio
import io
import tarfile
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from tlmau.backends.base import Content, Job, Prepared, Surroundings
from tlmau.backends.options import with_options
from tlmau.backends.uf.backend import UfBackend
from tlmau.backends.uf.settings import UfSettings
from tlmau.limits import LimitSettings
from tlmau.model.addressing.addresses import Channel
from tlmau.model.incoming import InboundRule
from tlmau.model.message import Conversion, Document
from tlmau.settings import read_table

ID, TERMINAL, MARK = "01KD2M3V8Q7R5T9X", "222-5551=ACME", "0badcafe"
ROME = ZoneInfo("Europe/Rome")
FAX, TELEX = "fax:+390200000001", "telex:0519400000 ACME G"
MAIL, SMS = "mail:anna@example.org", "sms:+393470000001"
PDF = Document(b"%PDF-1.4\r\n.\r\n\x00\xff", "application/pdf", "offer.pdf")
TABLE = {"outbox": "out", "inbox": "in", "user": "acme", "password": "pr0v"}


def settings_in(folder, **keys):
    return read_table(UfSettings, TABLE | keys, "uf", folder)


class Desk:
    def __init__(self):
        self.reports, self.messages = [], []
        self.error = None

    async def record(self, reports):
        if self.error and reports:
            raise self.error
        self.reports += reports

    async def deliver(self, messages):
        if self.error and messages:
            raise self.error
        self.messages += messages


class Bench:
    def __init__(self, folder):
        self.folder, self.outbox, self.inbox = folder, folder / "out", folder / "in"
        self.desk, self.now = Desk(), 0
        self.runner = asyncio.Runner()
        self.run = self.runner.run
        self.configure()

    def configure(self, recipient=None, largest=100_000, mark=MARK, limits=None, **keys):
        """Make the back end anew, as a restart does."""
        self.settings = settings_in(self.folder, **keys)
        rules = (InboundRule(backend="uf", terminal=TERMINAL, recipient=recipient),)
        limits = limits or LimitSettings(message_size=largest)
        around = Surroundings("uf", "IT", ROME, None, mark, rules, limits)
        self.backend = UfBackend(self.settings, around)
        return self

    def jobs(self, to, *body, subject=None, name=None, options=None, **content):
        documents = tuple(Document.of_text(one) if isinstance(one, str) else one for one in body)
        given = {"submission_id": ID, "conversion": Conversion.ALLOWED} | content
        shared = Content(
            originator=TERMINAL,
            submitted_at=datetime(2026, 7, 1, 8, 30, 5, tzinfo=UTC),
            subject=subject,
            body=documents,
            settings=with_options(self.settings, options or {}),
            **given,
        )
        places = (one.split(":", 1) for one in ([to] if isinstance(to, str) else to))
        return [
            Job(position, Channel(channel), address, shared, name)
            for position, (channel, address) in enumerate(places, start=1)
        ]

    def stage(self, jobs):
        staged = self.run(self.backend.prepare(jobs))
        self.staged = [staged[job] for job in jobs]
        return {job: one.ticket for job, one in staged.items() if isinstance(one, Prepared)}

    def confirm(self, tickets):
        return list(self.run(self.backend.confirm(tickets)).values())

    def send(self, *arguments, **keywords):
        return self.confirm(self.stage(self.jobs(*arguments, **keywords)))

    def file(self, *arguments, **keywords):
        """Send, and return the rows and the body of the only file."""
        self.send(*arguments, **keywords)
        (path,) = self.outbox.iterdir()
        data = path.read_bytes()
        path.unlink()
        return split(data)

    def refusal(self, *arguments, **keywords):
        assert self.stage(self.jobs(*arguments, **keywords)) == {}
        return self.staged[0].failure

    def poll(self, times=1, seconds=0):
        for _ in range(times):
            self.now += seconds
            self.run(self.backend.collect(self.desk))

    def arrive(self, data, name="file.uf"):
        """Put a file in the inbox, and poll until it has stood still."""
        (self.inbox / name).write_bytes(data)
        self.poll(2, seconds=1)

    def message(self, data):
        self.arrive(data)
        (message,) = self.desk.messages
        self.desk.messages.clear()
        return message

    @property
    def waiting(self):
        return sorted(path.name for path in self.inbox.iterdir() if path.is_file())

    @property
    def reasons(self):
        return {path.stem: path.read_text() for path in self.inbox.glob("unreadable/*.reason")}


def split(data):
    header, _, body = data.partition(b"\r\n.\r\n")
    return header.decode("latin-1").split("\r\n"), body


def lines(*rows):
    return "".join(f"{row}\r\n" for row in rows).encode("latin-1")


def notification(status="OK", kind="01", at="260701103100", repeated=True, echo=(), flags="0000"):
    return lines(
        *("00010101", "0002", "acme", ID, "", TERMINAL, "260701103005", at),
        *(("01", ID, "") if repeated else ()),
        *(flags + "0" * 12, status, f"{kind}001000{len(echo):02}007", *echo),
        *("0200000001", "2", "00000", "."),
    )


def incoming(body, content="0001", origin="01", to="office@example.com", by="Anna@Example.ORG"):
    rows = ("00010101", content, "acme", origin, "IN42", to, "", by, "260701103005", "0" * 16, ".")
    return lines(*rows) + body


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(members, mode="w"):
    """A member whose content is text is a link to that path."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def members_of(body):
    if body.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    with tarfile.open(fileobj=io.BytesIO(body), mode="r:") as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}
