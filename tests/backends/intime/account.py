"""The back end against a bare FTP server. The test plays InTime, by moving files itself."""

import asyncio
import itertools
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from lxml import etree

from tlmau.backends.base import Content, Job, Prepared, Surroundings
from tlmau.backends.intime.backend import InTimeBackend
from tlmau.backends.intime.settings import InTimeSettings
from tlmau.backends.options import with_options
from tlmau.backends.simulators.ftp_simulator import FtpSimulator
from tlmau.backends.simulators.simulation import Switches
from tlmau.model.addressing.addresses import Channel
from tlmau.model.message import Conversion, Document
from tlmau.settings import Endpoint

ANNA, BO, CIA = "+46700000001", "+46700000002", "+46700000003"
MARK = "0a1b2c3d"
LISTENER = Endpoint("127.0.0.1", 10380)

_ids = itertools.count(1)


@cache
def schema():
    return etree.XMLSchema(
        etree.XML(files("tlmau.backends.intime").joinpath("mms.xsd").read_bytes())
    )


def validated(content):
    root = etree.XML(content)
    schema().assertValid(root)
    return root


def settings_with(**given):
    usual = {"url": "ftp://127.0.0.1:0/", "user": "acme", "password": "x", "customer_id": "4711"}
    return InTimeSettings(**usual | given)


def surroundings(http=LISTENER):
    zone, path = ZoneInfo("Europe/Stockholm"), "/callbacks/mms/s3cret"
    return Surroundings("mms", "SE", zone, None, MARK, http=http, callback_path=path)


def content_of(*body, subject=None, conversion=Conversion.ALLOWED, settings=None):
    parts = tuple(Document.of_text(part) if isinstance(part, str) else part for part in body)
    submitted_at = datetime(2026, 7, 1, 10, 30, 5, tzinfo=UTC)
    settings = settings or settings_with()
    return Content(f"{next(_ids):016}", "T", submitted_at, subject, parts, conversion, settings)


class Desk:
    """As the store does, it keeps the first ending of each awaited reference."""

    def __init__(self):
        self.jobs, self.endings, self.reports = {}, {}, []

    async def awaited(self):
        if waiting := [key for key, job in self.jobs.items() if job not in self.endings]:
            yield waiting

    async def record(self, reports):
        self.reports += reports
        known = [report for report in reports if report.reference in self.jobs]
        for report in known:
            self.endings.setdefault(self.jobs[report.reference], report.ending)
        return {report.reference for report in known}


class Account:
    def __init__(self, home):
        self.home, self.switches, self.desk, self.now = home, Switches(), Desk(), 1_800_000_000
        for folder in ("in", "sent", "failed", "delivered"):
            (home / folder).mkdir()
        self.server = FtpSimulator(home, "ftp://127.0.0.1:0/", "acme", "x", self.switches)
        self.url = self.server.start()
        self.restart()

    def restart(self, **settings):
        self.settings = settings_with(url=self.url, **settings)
        self.backend = InTimeBackend(self.settings, surroundings(), lambda: self.now)

    def jobs(self, *body, to=(ANNA,), attempts=0, options=None, **heading):
        settings = with_options(self.settings, options or {})
        content = content_of(*body, settings=settings, **heading)
        return [Job(n, Channel.MMS, one, content, None, attempts) for n, one in enumerate(to)]

    def prepare(self, jobs):
        staged = asyncio.run(self.backend.prepare(jobs))
        for job, staging in staged.items():
            self.desk.jobs |= dict.fromkeys(getattr(staging, "references", ()), job)
        return staged

    def confirm(self, staged):
        tickets = {job: one.ticket for job, one in staged.items() if isinstance(one, Prepared)}
        return asyncio.run(self.backend.confirm(tickets))

    def send(self, jobs):
        """Return the files that are then ready in in/, each checked against the schema."""
        self.confirm(self.prepare(jobs))
        ready = sorted(self.home.glob("in/*_mms.xml"))
        for path in ready:
            validated(path.read_bytes())
        return ready

    def move(self, path, folder, *statuses):
        """Move a file as InTime does, with a status for each receiver."""
        tree = ElementTree.parse(path)
        for receiver, status in zip(tree.iter("receiver"), statuses, strict=False):
            receiver.set("status", str(status))
        path.unlink()
        tree.write(moved := self.home / folder / path.name, "iso-8859-1")
        return moved

    def poll(self, times=1, every=30):
        for _ in range(times):
            self.now += every
            asyncio.run(self.backend.collect(self.desk))

    def call_back(self, **form):
        return asyncio.run(self.backend.call_back(form, self.desk))

    def endings(self, jobs):
        return [self.desk.endings.get(job) for job in jobs]

    def names(self):
        return sorted(str(path.relative_to(self.home)) for path in self.home.glob("*/*"))

    def count(self, command):
        return sum(line.startswith(command) for line in self.server.commands)
