"""An outbox and an inbox that are shared with a provider, as local folders or over FTP.

The provider never sees a partial file: we write a hidden name, and rename it after the commit. A
hidden file that is gone was renamed before a crash, so each goes exactly once.
"""

import re
import secrets
import time
from abc import abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from attrs import frozen

from tlmau.backends import base
from tlmau.backends.base import Job, Outcome
from tlmau.backends.network.ftp import check_account, ftp_connection, uses_tls
from tlmau.backends.spools.folders import Folder
from tlmau.backends.spools.ftp_folder import FtpFolder
from tlmau.backends.spools.inbox import WatchedInbox
from tlmau.backends.spools.local_folder import LocalFolder
from tlmau.settings import PathOrUrl, Secret, SettingError

_TICKET = re.compile(r"\w+-(?P<mark>\w*)-(?P<time>[0-9]+)-[\w-]+\.\w+")


@frozen(kw_only=True)
class SpoolSettings(base.BackendSettings):
    outbox: PathOrUrl
    inbox: PathOrUrl
    group_access: bool = False
    ftp_user: str | None = None
    ftp_password: Secret | None = None
    ca_file: Path | None = None

    @property
    def ftp_account(self) -> tuple[str, str]:
        return self.ftp_user or "", self.ftp_password or ""

    def password_urls(self) -> dict[str, str]:
        places = {"outbox": self.outbox, "inbox": self.inbox}
        return {key: place for key, place in places.items() if isinstance(place, str)}

    def __attrs_post_init__(self) -> None:
        for key, pattern in (("ftp_user", r"[^\x00-\x1f]+"), ("ftp_password", r"[^\x00-\x1f]*")):
            if (value := getattr(self, key)) is not None and not re.fullmatch(pattern, value):
                raise SettingError(key, "must be one line of text")
        urls = self.password_urls()
        for key, url in urls.items():
            try:
                check_account(url, *self.ftp_account, self.ca_file if uses_tls(url) else None)
            except ValueError:
                raise SettingError(key, "is not a URL") from None
            except SettingError as error:
                problem = error.problem.replace("user and password", "ftp_user and ftp_password")
                raise SettingError(key if error.key == "url" else error.key, problem) from None
        if str(self.inbox).rstrip("/") == str(self.outbox).rstrip("/"):
            raise SettingError("inbox", "must be another folder than the outbox")
        for key in ("ftp_user", "ftp_password"):
            if getattr(self, key) is not None and not urls:
                raise SettingError(key, "needs an ftp:// or ftps:// outbox or inbox")
        if self.group_access and urls.keys() == {"outbox", "inbox"}:
            raise SettingError("group_access", "needs a local outbox or inbox")
        if self.ca_file and not any(map(uses_tls, urls.values())):
            raise SettingError("ca_file", "needs an ftps:// outbox or inbox")


class SpoolBackend(base.Backend):
    """A ticket is a file's name."""

    SIDE_BY_SIDE = True

    def __init__(
        self, settings: SpoolSettings, surroundings: base.Surroundings, inbox: WatchedInbox
    ) -> None:
        super().__init__(settings)
        self._spool = settings
        self._surroundings = surroundings
        self._inbox = inbox
        for place in (settings.outbox, settings.inbox):
            if isinstance(place, Path):
                with suppress(OSError):  # Its first use will report it.
                    LocalFolder(place, settings.group_access).make()

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        async with self._open(self._spool.outbox) as outbox:
            faults = await outbox.rename({_hidden(name): name for name in tickets.values()})
        return {
            job: base.Unavailable(fault)
            if (fault := faults.get(_hidden(name)))
            else self._taken(job, name)
            for job, name in tickets.items()
        }

    async def collect(self, desk: base.Desk) -> None:
        async with self._open(self._spool.inbox) as folder:
            await self._inbox.collect(folder, desk)

    async def staged_before(self, time: float) -> list[str]:
        async with self._open(self._spool.outbox) as outbox:
            hidden = [name[1:] for name in await outbox.names() if name.startswith(".")]
        return [
            name[0]
            for name in map(_TICKET.fullmatch, hidden)
            if name and name["mark"] == self._surroundings.mark and int(name["time"]) < time
        ]

    async def discard(self, tickets: Sequence[str]) -> None:
        async with self._open(self._spool.outbox) as outbox:
            if faults := await outbox.delete([_hidden(name) for name in tickets]):
                raise base.ProviderError(min(faults.values()))

    @abstractmethod
    def _taken(self, job: Job, ticket: str) -> base.Accepted:
        """Return the answer for a job whose file has been renamed."""

    def _new_stem(self, reference: str) -> str:
        """Return the start of a file's name, from which `staged_before` knows it for ours."""
        return f"{reference}-{self._surroundings.mark}-{int(time.time())}-{secrets.token_hex(4)}"

    async def _stage(self, files: Mapping[str, bytes]) -> None:
        if files:
            async with self._open(self._spool.outbox) as outbox:
                await outbox.write({_hidden(name): content for name, content in files.items()})

    @asynccontextmanager
    async def _open(self, place: PathOrUrl) -> AsyncIterator[Folder]:
        if isinstance(place, Path):
            yield LocalFolder(place, self._spool.group_access)
            return
        settings = self._spool
        user, password = settings.ftp_account
        async with ftp_connection(place, user, password, settings.timeout, settings.ca_file) as ftp:
            yield FtpFolder(ftp)


def _hidden(name: str) -> str:
    return f".{name}"
