"""Upload MMS files to InTime, and read what became of them from its folders.

A file is stored under a name that InTime ignores, and renamed once the scheduler has committed.
"""

import asyncio
import re
import secrets
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager, suppress

import structlog
from attrs import frozen

from tlmau.backends import base
from tlmau.backends.base import Job, Outcome, ProviderError, Staging
from tlmau.backends.ftp import FtpConnection, FtpRefusal, ftp_connection
from tlmau.backends.intime import wire
from tlmau.backends.intime.parts import fit_parts
from tlmau.backends.urls import check_url
from tlmau.model.charsets import fit
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import HANDED_OVER, Ending, State
from tlmau.settings import Secret

log = structlog.get_logger()

_OUR_FILE = re.compile(r"[0-9A-Z]+-[0-9a-f]{8}" + re.escape(wire.SUFFIX))
_LONGEST_ERROR = 200


@frozen(kw_only=True)
class InTimeSettings(base.BackendSettings):
    url: str
    user: str
    password: Secret
    customer_id: str
    sender: str | None = None
    longest_subject: int = 100
    batch_size: int = 20

    def __attrs_post_init__(self) -> None:
        check_url(self.url, "ftp")


class InTimeBackend(base.Backend):
    def __init__(self, settings: InTimeSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self.gives_reports = (
            True  # Even without delivery reports, sent/ and failed/ give a verdict.
        )
        self._settings = settings
        self._surroundings = surroundings
        self._read: dict[str, set[str]] = {"failed": set(), "delivered": set(), "sent": set()}
        self._lacking_error_file: set[str] = set()

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        staged: dict[Job, Staging] = {}
        try:
            async with self._connection() as ftp:
                for content, group in base.by_content(jobs).items():
                    staged |= await self._stage(ftp, content, group)
        except ProviderError as error:
            return dict.fromkeys(jobs, base.Unavailable(str(error))) | staged
        return staged

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        async with self._connection() as ftp:
            for stem in dict.fromkeys(tickets.values()):
                try:
                    await ftp.rename(f"in/{stem}.part", f"in/{stem}{wire.SUFFIX}")
                except FtpRefusal:
                    # A staged file that is gone was renamed before a crash or a lost reply.
                    if await ftp.holds(f"in/{stem}.part"):
                        raise
        return dict.fromkeys(tickets, base.Accepted())

    async def collect(self, desk: base.Desk) -> None:
        if await anext(desk.awaited(), None) is None:
            return
        async with self._connection() as ftp:
            for folder in self._read:
                try:
                    names = set(await ftp.files(folder))
                except FtpRefusal:  # delivered/ is an optional extra, and some servers refuse
                    continue  # to list an empty folder.
                self._read[folder] &= names
                for name in sorted(filter(_OUR_FILE.fullmatch, names - self._read[folder])):
                    with suppress(FtpRefusal):  # InTime has moved it on.
                        await self._take(ftp, desk, folder, name, f"{name}.error" in names)

    def _connection(self) -> AbstractAsyncContextManager[FtpConnection]:
        settings = self._settings
        return ftp_connection(settings.url, settings.user, settings.password, settings.timeout)

    async def _stage(
        self, ftp: FtpConnection, content: base.Content, jobs: Sequence[Job]
    ) -> dict[Job, Staging]:
        transids = {job: f"{content.submission_id}-{job.position}" for job in jobs}
        try:
            receivers = {transid: job.address for job, transid in transids.items()}
            file = await asyncio.to_thread(self._file, content, receivers)
        except Undeliverable as error:
            return dict.fromkeys(jobs, base.Refused(error.failure))
        stem = f"{content.submission_id}-{secrets.token_hex(4)}"
        await ftp.upload(f"in/{stem}.part", file)
        return {job: base.Prepared(stem, (transid,)) for job, transid in transids.items()}

    def _file(self, content: base.Content, receivers: Mapping[str, str]) -> bytes:
        subject = " ".join((content.subject or "").split())
        if content.conversion is Conversion.ALLOWED:
            subject = subject.translate(wire.SUBJECT_REPLACEMENTS)
        subject = fit(subject, wire.fits_subject, content.conversion, "an MMS subject")
        if len(subject) > self._settings.longest_subject:
            if content.conversion is not Conversion.ALLOWED:
                detail = "the subject is too long for an MMS, and conversion is forbidden"
                raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
            subject = subject[: self._settings.longest_subject]
        body = [part for part in content.body if part.content]
        if not body and not content.subject:
            raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is nothing to send")
        parts = fit_parts(
            body or [Document.of_text(content.subject or "")],
            wire.LARGEST_MESSAGE - len(subject.encode()),
            content.conversion,
        )
        settings, created = self._settings, content.submitted_at.astimezone(self._surroundings.zone)
        return wire.write_file(
            settings.customer_id, created, subject, settings.sender, receivers, parts
        )

    async def _take(
        self, ftp: FtpConnection, desk: base.Desk, folder: str, name: str, explained: bool
    ) -> None:
        path = f"{folder}/{name}"
        if folder == "failed" and not explained and name not in self._lacking_error_file:
            self._lacking_error_file.add(name)  # It may follow in a moment: wait for one poll.
            return
        self._lacking_error_file.discard(name)
        try:
            statuses = wire.read_statuses(await ftp.download(path))
        except ValueError as error:  # It may be half written, so it is read again.
            log.warning(
                "file_unreadable", backend=self._surroundings.name, file=path, reason=str(error)
            )
            return
        if folder == "failed":
            ending = _rejection(await ftp.download(f"{path}.error") if explained else b"")
            reports = [base.Report(transid, ending) for transid in statuses]
        else:
            reports = [
                base.Report(transid, found)
                for transid, status in statuses.items()
                if (found := self._ending(status))
            ]
        ours = await desk.record(reports)
        self._read[folder].add(name)
        # InTime needs a file in sent/ until it has moved it to delivered/.
        if ours and (folder != "sent" or not self._settings.reports):
            await ftp.delete(path)
            if explained:
                await ftp.delete(f"{path}.error")

    def _ending(self, status: str) -> Ending | None:
        return wire.ENDING_BY_STATUS.get(status, None if self._settings.reports else HANDED_OVER)


def _rejection(explanation: bytes) -> Ending:
    try:
        words = explanation.decode("utf-8-sig")
    except UnicodeDecodeError:
        words = explanation.decode("latin-1")
    detail = f"InTime rejected the file: {words.strip()[:_LONGEST_ERROR] or 'it gave no reason'}"
    return Ending(
        State.FAILED, Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, detail)
    )
