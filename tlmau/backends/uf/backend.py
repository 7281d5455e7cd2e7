"""Hand fax and telex jobs to the provider as UF files, and read its notifications."""

import asyncio
import itertools
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeVar

import structlog
from attrs import frozen

from tlmau.backends import base
from tlmau.backends.base import Job, Outcome, Staging
from tlmau.backends.uf import wire
from tlmau.backends.uf.spool import Spool
from tlmau.model.addresses import Channel, dialled_from
from tlmau.model.charsets import fit
from tlmau.model.message import Conversion
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import Ending, State
from tlmau.settings import Secret, SettingError

T = TypeVar("T")

log = structlog.get_logger()

TYPE_BY_CHANNEL = {Channel.FAX: wire.TEXT_FAX, Channel.TELEX: wire.TELEX}
_LONGEST_HEADER = 65536
_FILES_AT_ONCE = 200
_GROWING_SECONDS = 3600  # How long a file without a whole header is given to get one.


@frozen(kw_only=True)
class UfSettings(base.BackendSettings):
    outbox: Path
    inbox: Path
    user: str
    password: Secret
    charset: str = "iso-8859-1"
    line_end: Literal["crlf", "lf"] = "crlf"
    reserved_line: bool = False

    def __attrs_post_init__(self) -> None:
        for key, value in (("user", self.user), ("password", self.password)):
            if not re.fullmatch(r"[!-~]{1,8}", value):
                raise SettingError(key, "must be 1 to 8 ASCII characters, without spaces")
        try:
            keeps_ascii = ".\r\n".encode(self.charset) == b".\r\n"
        except LookupError:
            keeps_ascii = False
        if not keeps_ascii:
            raise SettingError("charset", 'must be a superset of ASCII, such as "iso-8859-1"')
        if self.inbox == self.outbox:
            raise SettingError("inbox", "must be another folder than the outbox")


class UfBackend(base.Backend):
    def __init__(self, settings: UfSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._surroundings = surroundings
        self._spool = Spool(settings.outbox, settings.inbox)
        line_end = "\r\n" if settings.line_end == "crlf" else "\n"
        self._layout = wire.Layout(line_end, settings.charset, settings.reserved_line)
        with suppress(OSError):  # The first hand-over will report it.
            self._spool.create_folders()

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        return await _in_thread(self._stage, jobs)

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        await _in_thread(self._spool.release, dict.fromkeys(tickets.values()))
        return dict.fromkeys(tickets, base.Accepted())

    async def collect(self, desk: base.Desk) -> None:
        notifications = self._notifications()
        while read := await _in_thread(lambda: [*itertools.islice(notifications, _FILES_AT_ONCE)]):
            await desk.record([report for _, found in read if (report := self._report(found))])
            await _in_thread(_delete, [path for path, _ in read])

    def _stage(self, jobs: Sequence[Job]) -> dict[Job, Staging]:
        staged: dict[Job, Staging] = {}
        files = {}
        for content, group in base.by_content(jobs).items():
            name = f"{content.submission_id}-{secrets.token_hex(4)}.uf"
            try:
                files[name] = wire.write_message(self._message(content, group), self._layout)
            except Undeliverable as error:
                staged |= dict.fromkeys(group, base.Refused(error.failure))
            else:
                for job in group:
                    staged[job] = base.Prepared(name, (f"{content.submission_id}/{job.position}",))
        self._spool.stage(files)
        return staged

    def _message(self, content: base.Content, jobs: Sequence[Job]) -> wire.Outgoing:
        medium = "a fax or telex"
        text = re.sub(r"\r\n?", "\n", content.as_text(medium))
        text = fit(text, self._can_carry, content.conversion, medium)
        if not text.strip():
            raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text to send")
        return wire.Outgoing(
            reference=content.submission_id,
            originator=fit(content.originator, str.isascii, Conversion.ALLOWED, medium),
            user=self._settings.user,
            password=self._settings.password,
            created=content.submitted_at.astimezone(self._surroundings.zone),
            notifications=wire.FINAL_NOTIFICATIONS if self.gives_reports else wire.NO_NOTIFICATIONS,
            addressees=tuple(map(self._addressee, jobs)),
            text=text,
        )

    def _addressee(self, job: Job) -> wire.Addressee:
        address = job.address
        if job.channel is Channel.FAX:
            address = dialled_from(self._surroundings.country, address)
        return wire.Addressee(TYPE_BY_CHANNEL[job.channel], str(job.position), address)

    def _can_carry(self, character: str) -> bool:
        printable = character.isprintable() or character in "\n\t\f\xa0"
        return printable and bool(character.encode(self._settings.charset, "ignore"))

    def _notifications(self) -> Iterator[tuple[Path, wire.Notification]]:
        for path in self._spool.arrivals():
            try:
                with path.open("rb") as file:
                    header = file.read(_LONGEST_HEADER)
                yield path, wire.read_notification(header, self._settings.charset)
            except wire.Incomplete:
                if time.time() - path.stat().st_mtime > _GROWING_SECONDS:
                    self._set_aside(path, "the header has no end")
            except FileNotFoundError:  # The provider renamed it meanwhile.
                continue
            except (ValueError, PermissionError) as error:
                self._set_aside(path, str(error))

    def _set_aside(self, path: Path, reason: str) -> None:
        self._spool.set_aside(path, reason)
        log.warning(
            "file_set_aside", backend=self._surroundings.name, file=path.name, reason=reason
        )

    def _report(self, notification: wire.Notification) -> base.Report | None:
        reference = f"{notification.reference}/{notification.id}"
        zone, words = self._surroundings.zone, notification.status.split()
        at = base.provider_time(notification.at, zone, time.time()) if notification.at else None
        if words[0] == "OK":
            return base.Report(reference, Ending(State.DELIVERED, at=at))
        if words[0] != "CANCELLED":
            return None
        known = wire.FAILURES.get(notification.type, {})
        diagnostic, cause = known.get(words[-1], (None, "the provider cancelled it"))
        failure = Failure(Reason.TRANSFER_FAILURE, diagnostic, f"{cause} ({' '.join(words)})")
        return base.Report(reference, Ending(State.FAILED, failure, at=at))


async def _in_thread(work: Callable[..., T], *arguments: object) -> T:
    try:
        return await asyncio.to_thread(work, *arguments)
    except OSError as error:
        raise base.ProviderError(f"the spool failed: {error}") from None


def _delete(paths: Sequence[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
