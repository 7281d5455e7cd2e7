"""Hand fax, telex, mail and SMS jobs to the provider as UF files, and read what comes back."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from tlmau.backends import base, converting
from tlmau.backends.base import Job, Staging
from tlmau.backends.spools.backend import SpoolBackend
from tlmau.backends.uf import wire
from tlmau.backends.uf.bodies import LONGEST_SMS, body_for
from tlmau.backends.uf.composing import Composer
from tlmau.backends.uf.inbox import Inbox
from tlmau.backends.uf.settings import UfSettings
from tlmau.model.addressing.addresses import Channel
from tlmau.model.reports import Undeliverable
from tlmau.model.states import Ending, State

# The ticket is the file's name. It says whether to expect a notification, because after a crash
# it is all that `confirm` has, and the settings may have changed.
_FLAG = re.compile(r"-(flag[14])\.uf$")
_WHY_NO_NOTIFICATION = {
    "flag1": "its notifications are human-readable, and go to the originator as mail",
    "flag4": "it is part of a circular without notifications",
}


class UfBackend(SpoolBackend):
    def __init__(self, settings: UfSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings, surroundings, Inbox(settings.charset, surroundings))
        self._settings = settings
        self._layout = wire.Layout(settings.newline, settings.charset, settings.reserved_line)

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        await self.convert(jobs)
        files, staged = await asyncio.to_thread(self._compose, jobs)
        await self._stage(files)
        return staged

    def check(self, job: Job) -> None:
        if job.channel is Channel.SMS:
            converting.check_sms(job.content, LONGEST_SMS)

    async def convert(self, jobs: Sequence[Job]) -> None:
        for content, channel in dict.fromkeys((job.content, job.channel) for job in jobs):
            await converting.convert(self._surroundings.workers, body_for, content, channel)

    def parts(self, job: Job) -> int:
        if job.channel is Channel.SMS:
            with suppress(Undeliverable):  # `prepare` will refuse it.
                return converting.converted(body_for, job.content, job.channel).parts
        return 1

    def _compose(self, jobs: Sequence[Job]) -> tuple[dict[str, bytes], dict[Job, Staging]]:
        composer, files = Composer(self._surroundings), {}
        staged: dict[Job, Staging] = {}
        for file in composer.files(jobs):
            message = file.message
            name = self._name(message)
            files[name] = wire.write_message(message, self._settings.password, self._layout)
            for job, addressee in zip(file.jobs, message.addressees, strict=True):
                reference = f"{message.reference}/{addressee.id}"
                staged[job] = base.Prepared(name, (reference,), changes=composer.changes[job])
        return files, staged | composer.refused

    def _name(self, message: wire.Outgoing) -> str:
        words = [self._new_stem(message.reference)]
        if self.gives_reports and message.flags.no_circular_notifications:
            words.append("flag4")
        elif self.gives_reports and message.flags.readable_notifications:
            words.append("flag1")
        return "-".join(words) + ".uf"

    def _taken(self, job: Job, ticket: str) -> base.Accepted:
        flag = _FLAG.search(ticket)
        if flag is None:
            return base.Accepted()
        note = f"handed over to the provider only: {_WHY_NO_NOTIFICATION[flag[1]]}"
        return base.Accepted(ending=Ending(State.HANDED_OVER, note=note))
