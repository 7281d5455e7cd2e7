"""Hand MMS to InTime as files over FTP, and take the statuses that come back.

A file is stored under a name that InTime ignores, and renamed once the scheduler has committed.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, suppress

import structlog

from tlmau.backends import base, converting
from tlmau.backends.base import Job, Outcome, ProviderError, Staging
from tlmau.backends.intime import names, statuses, wire
from tlmau.backends.intime.composing import compose
from tlmau.backends.intime.folders import Folders
from tlmau.backends.intime.parts import check_bounds
from tlmau.backends.intime.settings import InTimeSettings, callback_address
from tlmau.backends.network.ftp import FtpConnection, FtpRefusal, ftp_connection
from tlmau.model.changes import Change
from tlmau.model.reports import Failure, Reason, Undeliverable

log = structlog.get_logger()

#: A message, and those of its recipients that are in this batch.
Addressed = tuple[wire.Message, list[Job]]
Changes = dict[Job, tuple[Change, ...]]

_LARGEST_CONTENT = 4_000_000  # In one file, so that it passes within a deadline.
_RAREST_POLL = 128
_VANISHED = Failure(Reason.TRANSFER_FAILURE, None, "the file vanished from InTime's in/, unsent")


class InTimeBackend(base.Backend):
    def __init__(
        self,
        settings: InTimeSettings,
        surroundings: base.Surroundings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        super().__init__(settings)
        self.gives_reports = True  # Without delivery reports, sent/ and failed/ give a verdict.
        self._settings = settings
        self._surroundings = surroundings
        self._clock = clock
        self._callback = callback_address(settings, surroundings)
        self._where = (surroundings.zone, self._callback)
        self._folders = Folders(settings, surroundings, clock)
        self._never_renamed: set[str] = set()
        self._polls_since_use: int | None = None
        if settings.callback_url and not self._callback:
            problem = f"backends.{surroundings.name}.callback_url needs listen.http"
            log.warning("configuration", problem=problem)

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        await self.convert(jobs)
        self._never_renamed.clear()
        staged: dict[Job, Staging] = {}
        messages: list[Addressed] = []
        changes: Changes = {}
        for content, group in base.by_content(jobs).items():
            try:
                message, made = converting.converted(compose, content, *self._where)
                messages.append((message, group))
                changes |= dict.fromkeys(group, made)
            except Undeliverable as error:
                staged |= dict.fromkeys(group, base.Refused(error.failure))
        if not messages:
            return staged
        try:
            async with self._connection() as ftp:
                for file in _in_files(messages, self._settings.messages_per_file):
                    staged |= await self._stage(ftp, file, changes)
        except ProviderError as error:
            return dict.fromkeys(jobs, base.Unavailable(str(error))) | staged
        return staged

    def check(self, job: Job) -> None:
        check_bounds(job.content.body, wire.LARGEST_MESSAGE)

    async def convert(self, jobs: Sequence[Job]) -> None:
        for content in base.by_content(jobs):
            await converting.convert(self._surroundings.workers, compose, content, *self._where)

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        self._polls_since_use = 0
        stems = list(dict.fromkeys(tickets.values()))
        outcomes: dict[str, Outcome] = {}
        try:
            async with self._connection() as ftp:
                for stem in stems:
                    outcomes[stem] = await self._release(ftp, stem)
        except ProviderError as error:
            outcomes = dict.fromkeys(stems, base.Unavailable(str(error))) | outcomes
        return {job: outcomes[stem] for job, stem in tickets.items()}

    async def collect(self, desk: base.Desk) -> None:
        # Files remain to be cleared after the last report, so polls thin out rather than stop.
        idle = self._polls_since_use
        clearing = idle is not None and (idle.bit_count() == 1 or idle % _RAREST_POLL == 0)
        if not clearing and await anext(desk.awaited(), None) is not None:
            clearing, self._polls_since_use = True, idle or 0  # Another node may have sent them.
        if clearing:
            async with self._connection() as ftp:
                await self._folders.read(ftp, desk)
        if self._polls_since_use is not None:
            self._polls_since_use += 1

    async def call_back(self, form: Mapping[str, str], desk: base.Desk) -> str:
        """InTime repeats a status until it gets the id back, so every sound one is answered."""
        fields = {key.lower(): value.strip() for key, value in form.items()}
        transid, status = fields.get("id", ""), wire.read_status(fields.get("status", ""))
        if not (0 < len(transid) <= wire.LONGEST_TRANSID and transid.isprintable()):
            raise ValueError(f"id must be a transid of up to {wire.LONGEST_TRANSID} characters")
        if status is None:
            raise ValueError("status must be a number")
        if fields.get("type", "mms").lower() != "mms":
            raise ValueError("type must be mms")
        if status not in statuses.ENDING_BY_STATUS and status not in statuses.UNDER_WAY:
            log.warning("status_unknown", backend=self._surroundings.name, status=status)
        elif ending := statuses.ending_so_far(transid, status, self._settings.reports):
            await desk.record([base.Report(transid, ending)])
        return transid

    async def staged_before(self, time: float) -> list[str]:
        async with self._connection() as ftp:
            listing = await ftp.files("in")
        times = {n: names.staged_at(n, self._surroundings.mark, names.STAGED) for n in listing}
        return [name.removesuffix(names.STAGED) for name, at in times.items() if at and at < time]

    async def discard(self, tickets: Sequence[str]) -> None:
        if tickets:
            async with self._connection() as ftp:
                for stem in tickets:
                    with suppress(FtpRefusal):
                        await ftp.delete(f"in/{stem}{names.STAGED}")

    def _connection(self) -> AbstractAsyncContextManager[FtpConnection]:
        given = self._settings
        return ftp_connection(given.url, given.user, given.password, given.timeout, given.ca_file)

    async def _stage(
        self, ftp: FtpConnection, file: Sequence[Addressed], changes: Changes
    ) -> dict[Job, Staging]:
        stem = names.new_stem(self._surroundings.mark, self._clock())
        transids = {job: names.transid(job, stem) for _, jobs in file for job in jobs}
        content = wire.write_file(
            self._settings.customer_id,
            self._settings.customer_password,
            [(message, {transids[job]: job.address for job in jobs}) for message, jobs in file],
        )
        await ftp.upload(f"in/{stem}{names.STAGED}", content)
        self._never_renamed.add(stem)
        return {
            job: base.Prepared(stem, (transid,), changes=changes[job])
            for job, transid in transids.items()
        }

    async def _release(self, ftp: FtpConnection, stem: str) -> Outcome:
        first_try = stem in self._never_renamed
        self._never_renamed.discard(stem)
        staged, ready = f"in/{stem}{names.STAGED}", f"in/{stem}{names.READY}"
        try:
            await ftp.rename(staged, ready)
        except FtpRefusal as refusal:
            if await ftp.holds(staged):
                return base.Unavailable(str(refusal))
            if first_try and refusal.code == "550":
                return base.Refused(_VANISHED)
            # A staged file that is gone was renamed before a crash or a lost reply.
        return base.Accepted()


def _in_files(messages: Sequence[Addressed], per_file: int) -> Iterator[list[Addressed]]:
    """A message that was tried before goes alone: it may be why a file was rejected.

    So does a test, which gets no final status, and could keep a file out of delivered/.
    """
    shared: list[Addressed] = []
    size = 0
    for message, jobs in messages:
        if message.test or any(job.attempts for job in jobs):
            yield [(message, jobs)]
            continue
        shared.append((message, jobs))
        size += sum(map(wire.encoded_size, message.parts))
        if len(shared) == per_file or size > _LARGEST_CONTENT - wire.LARGEST_MESSAGE:
            yield shared
            shared, size = [], 0
    if shared:
        yield shared
