"""Hand fax, telex, mail and SMS jobs to the provider as UF files, and read what comes back.

The provider never sees a partial file: we write a hidden name, and rename it after the commit. A
hidden file that is gone was renamed before a crash, so each goes exactly once.
"""

import asyncio
import re
import secrets
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from tlmau.backends import base, gsm
from tlmau.backends.base import Job, Outcome, Staging
from tlmau.backends.ftp import ftp_connection
from tlmau.backends.uf import wire
from tlmau.backends.uf.bodies import sms_text
from tlmau.backends.uf.composing import Composer
from tlmau.backends.uf.folders import Folder
from tlmau.backends.uf.ftp_folder import FtpFolder
from tlmau.backends.uf.inbox import Inbox
from tlmau.backends.uf.local_folder import LocalFolder
from tlmau.backends.uf.settings import UfSettings
from tlmau.model.addresses import Channel
from tlmau.model.reports import Undeliverable
from tlmau.model.states import Ending, State
from tlmau.settings import PathOrUrl

# The ticket is the file's name. It says whether to expect a notification, because after a crash
# it is all that `confirm` has, and the settings may have changed.
_NAME = re.compile(r"\w+-(?P<mark>\w*)-(?P<time>[0-9]+)-\w+(?:-(?P<flag>flag[14]))?\.uf")
_WHY_NO_NOTIFICATION = {
    "flag1": "its notifications are human-readable, and go to the originator as mail",
    "flag4": "it is part of a circular without notifications",
}


class UfBackend(base.Backend):
    def __init__(self, settings: UfSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._surroundings = surroundings
        self._layout = wire.Layout(settings.newline, settings.charset, settings.reserved_line)
        self._inbox = Inbox(settings.charset, surroundings)
        for place in (settings.outbox, settings.inbox):
            if isinstance(place, Path):
                with suppress(OSError):  # Its first use will report it.
                    place.mkdir(parents=True, exist_ok=True)

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        files, staged = await asyncio.to_thread(self._compose, jobs)
        if files:
            async with self._open(self._settings.outbox) as outbox:
                await outbox.write(files)
        return staged

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        async with self._open(self._settings.outbox) as outbox:
            faults = await outbox.rename({_hidden(name): name for name in tickets.values()})
        return {
            job: base.Unavailable(fault) if (fault := faults.get(_hidden(name))) else _taken(name)
            for job, name in tickets.items()
        }

    async def collect(self, desk: base.Desk) -> None:
        async with self._open(self._settings.inbox) as folder:
            await self._inbox.collect(folder, desk)

    def parts(self, job: Job) -> int:
        if job.channel is Channel.SMS:
            with suppress(Undeliverable):  # `prepare` will refuse it.
                return gsm.parts(sms_text(job.content))
        return 1

    async def staged_before(self, time: float) -> list[str]:
        async with self._open(self._settings.outbox) as outbox:
            hidden = [name[1:] for name in await outbox.names() if name.startswith(".")]
        return [
            name[0]
            for name in map(_NAME.fullmatch, hidden)
            if name and name["mark"] == self._surroundings.mark and int(name["time"]) < time
        ]

    async def discard(self, tickets: Sequence[str]) -> None:
        async with self._open(self._settings.outbox) as outbox:
            if faults := await outbox.delete([_hidden(name) for name in tickets]):
                raise base.ProviderError(min(faults.values()))

    def _compose(self, jobs: Sequence[Job]) -> tuple[dict[str, bytes], dict[Job, Staging]]:
        composer, files = Composer(self._surroundings), {}
        staged: dict[Job, Staging] = {}
        for file in composer.files(jobs):
            message = file.message
            name = self._name(message)
            files[_hidden(name)] = wire.write_message(
                message, self._settings.password, self._layout
            )
            for job, addressee in zip(file.jobs, message.addressees, strict=True):
                staged[job] = base.Prepared(name, (f"{message.reference}/{addressee.id}",))
        return files, staged | composer.refused

    def _name(self, message: wire.Outgoing) -> str:
        words = [message.reference, self._surroundings.mark, int(time.time()), secrets.token_hex(4)]
        if self.gives_reports and message.flags.no_circular_notifications:
            words.append("flag4")
        elif self.gives_reports and message.flags.readable_notifications:
            words.append("flag1")
        return "-".join(map(str, words)) + ".uf"

    @asynccontextmanager
    async def _open(self, place: PathOrUrl) -> AsyncIterator[Folder]:
        if isinstance(place, Path):
            yield LocalFolder(place)
            return
        settings = self._settings
        user, password = settings.ftp_account
        async with ftp_connection(place, user, password, settings.timeout, settings.ca_file) as ftp:
            yield FtpFolder(ftp)


def _hidden(name: str) -> str:
    return f".{name}"


def _taken(ticket: str) -> base.Accepted:
    name = _NAME.fullmatch(ticket)
    if name is None or name["flag"] is None:
        return base.Accepted()
    note = f"handed over to the provider only: {_WHY_NO_NOTIFICATION[name['flag']]}"
    return base.Accepted(ending=Ending(State.HANDED_OVER, note=note))
