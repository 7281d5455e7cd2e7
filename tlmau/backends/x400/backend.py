"""Hand messages, probes, receipts and reports to an X.400 partner as P1 files."""

from collections.abc import Mapping, Sequence

from attrs import evolve

from tlmau.backends import base
from tlmau.backends.base import Job, Staging
from tlmau.backends.spools.backend import SpoolBackend
from tlmau.backends.x400 import wire
from tlmau.backends.x400.envelopes import name_of
from tlmau.backends.x400.inbox import Inbox, reference
from tlmau.backends.x400.names import write_name
from tlmau.backends.x400.settings import X400Settings
from tlmau.conversion.workers import HEAVY
from tlmau.model.addressing.addresses import Channel
from tlmau.model.reports import Undeliverable
from tlmau.model.states import Ending, State
from tlmau.model.transfers import Transfer, TransferReport

_OCTETS_AT_ONCE = 8 * 2**20
_FEW_NAMES = 200
_UNANSWERED = Ending(State.HANDED_OVER, note="handed over to the partner: no report answers it")


class X400Backend(SpoolBackend):
    def __init__(self, settings: X400Settings, surroundings: base.Surroundings) -> None:
        channels = frozenset(map(Channel, settings.allow_channels))
        super().__init__(settings, surroundings, Inbox(channels, surroundings))
        self._home = surroundings.domain

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        staged: dict[Job, Staging] = {}
        files: dict[str, bytes] = {}
        size = 0
        for group in self._groups(jobs, staged):
            content = group[0].content
            written = content.made.pop(tuple(group), None) or await self._write(group)
            if isinstance(written, base.Refused):
                staged |= dict.fromkeys(group, written)
                continue
            name = f"{self._new_stem(content.submission_id)}.p1"
            files[name], changes = written
            staged |= {job: base.Prepared(name, _references(job), changes=changes) for job in group}
            # A few at a time: each blind recipient of a large document gets a file of its own.
            if (size := size + len(files[name])) >= _OCTETS_AT_ONCE:
                await self._stage(files)
                files, size = {}, 0
        await self._stage(files)
        return staged

    async def convert(self, jobs: Sequence[Job]) -> None:
        for group in self._groups(jobs, {}):
            group[0].content.made[tuple(group)] = await self._write(group, HEAVY)

    def _taken(self, job: Job, ticket: str) -> base.Accepted:
        return base.Accepted(ending=None if _is_answered(job) else _UNANSWERED)

    async def _write(self, group: Sequence[Job], least: int = 0) -> wire.Written | base.Refused:
        """`least` is for a message that the scheduler has found heavy, perhaps by its heading."""
        content, transfer = group[0].content, self._merged(group)
        if isinstance(transfer, Transfer) and len(transfer.message.recipients) > _FEW_NAMES:
            least = HEAVY
        try:
            return await self._surroundings.workers.run(
                wire.write,
                *(transfer, content.body, self._home),
                size=max(content.weight, least),
                owner=content.originator,
            )
        except Undeliverable as error:
            return base.Refused(error.failure)

    def _groups(self, jobs: Sequence[Job], staged: dict[Job, Staging]) -> list[list[Job]]:
        """Return the jobs that share each file. A name that can't be written fails by itself."""
        groups: dict[object, list[Job]] = {}
        for job in jobs:
            key: object = job
            if isinstance(transfer := job.transfer, Transfer):
                try:
                    for addressee in transfer.envelope.addressees:
                        write_name(name_of(addressee), self._home)
                except Undeliverable as error:
                    staged[job] = base.Refused(error.failure)
                    continue
                key = (job.content, transfer.envelope.id, transfer.copy)
            groups.setdefault(key, []).append(job)
        return list(groups.values())

    def _merged(self, group: Sequence[Job]) -> Transfer | TransferReport:
        first = group[0].transfer
        if first is None:
            raise ValueError("a job on the x400 channel has no transfer")
        if isinstance(first, TransferReport):
            return first
        # Each recipient needs its final state, whatever its originator wants to hear of it.
        wanted = self.gives_reports and _is_answered(group[0])
        addressees = tuple(
            evolve(addressee, report_to_mta=wanted)
            for job in group
            if isinstance(job.transfer, Transfer)
            for addressee in job.transfer.envelope.addressees
        )
        return evolve(first, envelope=evolve(first.envelope, addressees=addressees))


def _is_answered(job: Job) -> bool:
    return isinstance(job.transfer, Transfer) and job.transfer.receipt is None


def _references(job: Job) -> tuple[str, ...]:
    if not (isinstance(job.transfer, Transfer) and _is_answered(job)):
        return ()
    envelope = job.transfer.envelope
    return tuple(reference(envelope.id, one.number) for one in envelope.addressees)
