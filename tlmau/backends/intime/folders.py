"""Read what became of our files from failed/, delivered/ and sent/, and clear them away.

A file is deleted only after its statuses are stored, and only if its name has our mark. InTime
writes in these folders while we read, so what looks unfinished is read again before it counts.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import structlog
from attrs import define

from tlmau.backends.base import Desk, ProviderError, Report, Surroundings
from tlmau.backends.converting import parse
from tlmau.backends.intime import statuses, wire
from tlmau.backends.intime.names import ERROR, READY, staged_at
from tlmau.backends.intime.settings import InTimeSettings
from tlmau.backends.markup import read_text
from tlmau.backends.network.ftp import FtpConnection, FtpRefusal
from tlmau.backends.network.ftp_listings import Stamp
from tlmau.backends.polling import PartlyFailed

log = structlog.get_logger()

LARGEST_FILE = 16 * 2**20

_LARGEST_EXPLANATION = 2**20
_SHORTEST_PATIENCE = 5  # Seconds, for an error file.
_INTIME_NEEDS = 72 * 3600  # A file in sent/, until it moves it on.
_SPARE = 24 * 3600
_SENT_PER_POLL = 100


@define
class _Sighting:
    """A file since it last changed."""

    stamps: tuple[Stamp | None, ...]
    since: float
    read_at_age: float | None = None
    doubt: float = math.inf  # Up to this age, another reading may give more.
    recorded: bool = False
    logged: bool = False

    @property
    def read_before(self) -> bool:
        return self.read_at_age is not None

    def is_due(self, now: float) -> bool:
        """Readings come at doubling ages, so a file that stays unreadable costs little."""
        if self.read_at_age is None:
            return True
        return self.read_at_age < self.doubt and now - self.since >= 2 * self.read_at_age


class Folders:
    def __init__(
        self, settings: InTimeSettings, surroundings: Surroundings, clock: Callable[[], float]
    ) -> None:
        self._settings = settings
        self._surroundings = surroundings
        self._name = surroundings.name
        self._mark = surroundings.mark
        self._clock = clock
        self._patience = max(_SHORTEST_PATIENCE, 2 * settings.poll_every)
        self._keep = max(_INTIME_NEEDS, settings.report_within) + _SPARE
        self._seen: dict[str, dict[str, _Sighting]] = {"failed": {}, "delivered": {}, "sent": {}}
        self._unlisted = {"delivered"}  # It is an optional extra, so its lack is no news.
        self._takers = {
            "failed": self._take_failed,
            "delivered": self._take_delivered,
            "sent": self._take_sent,
        }

    async def read(self, ftp: FtpConnection, desk: Desk) -> None:
        for done, folder in enumerate(list(self._takers)):
            try:
                await self._read_folder(ftp, desk, folder)
            except ProviderError as error:  # The connection is gone. Next time, this one goes last.
                self._takers[folder] = self._takers.pop(folder)
                raise (PartlyFailed(str(error)) if done else error) from None

    async def _read_folder(self, ftp: FtpConnection, desk: Desk, folder: str) -> None:
        for name, sighting in self._due(folder, await self._listing(ftp, folder)):
            path = f"{folder}/{name}"
            try:
                await self._takers[folder](ftp, desk, path, sighting)
            except (FtpRefusal, ValueError) as error:
                # The first time, InTime may be writing it, or may have moved it on.
                if sighting.read_before and not sighting.logged:
                    sighting.logged = True
                    self._warn("file_unreadable", path, str(error))
            finally:  # Even one that breaks the connection then lets the others go first.
                sighting.read_at_age = self._clock() - sighting.since
        if folder == "sent":
            await self._clear_sent(ftp)

    async def _listing(self, ftp: FtpConnection, folder: str) -> dict[str, Stamp]:
        try:
            return await ftp.files(folder)
        except FtpRefusal as refusal:
            if folder not in self._unlisted:
                self._unlisted.add(folder)
                self._warn("folder_unreadable", folder, str(refusal))
            return {}

    def _due(self, folder: str, listing: Mapping[str, Stamp]) -> list[tuple[str, _Sighting]]:
        """Note what has come, changed and gone. A file and its error file count as one."""
        now, earlier, seen = self._clock(), self._seen[folder], {}
        for name in sorted({name.removesuffix(ERROR) for name in listing}):
            if staged_at(name, self._mark, READY) is not None:
                stamps = (listing.get(name), listing.get(name + ERROR))
                known = earlier.get(name)
                if known is None or known.stamps != stamps or now < known.since:
                    known = _Sighting(stamps, now)
                seen[name] = known
        self._seen[folder] = seen
        due = [(name, sighting) for name, sighting in seen.items() if sighting.is_due(now)]
        if folder == "sent" and self._settings.reports:
            # After a restart, days of files here must not hold up the other two folders.
            return due[-_SENT_PER_POLL:]
        return due

    async def _take_failed(
        self, ftp: FtpConnection, desk: Desk, path: str, sighting: _Sighting
    ) -> None:
        """The file and its error file may come in either order, and each in pieces."""
        file, error_file = sighting.stamps
        patient = self._clock() - sighting.since < self._patience
        if not sighting.read_before or (patient and not (file and error_file)):
            return
        explanation = ""
        if error_file:
            with suppress(FtpRefusal):
                explanation = read_text(await ftp.download(path + ERROR, _LARGEST_EXPLANATION))
        if patient and not explanation.strip():
            return
        if file:
            await desk.record(statuses.rejections(await self._receivers(ftp, path), explanation))
        self._warn("file_rejected", path, statuses.in_short(explanation))
        sighting.doubt = 0
        await _delete(ftp, path)
        await _delete(ftp, path + ERROR)

    async def _take_delivered(
        self, ftp: FtpConnection, desk: Desk, path: str, sighting: _Sighting
    ) -> None:
        reports, still_open = self._sorted(await self._receivers(ftp, path))
        if sighting.read_before:  # So it wasn't moved here first and filled in afterwards.
            reports += [
                Report(receiver.transid, statuses.without_final_status(receiver.status))
                for receiver in still_open
            ]
        await desk.record(reports)
        if sighting.read_before or not still_open:
            sighting.doubt = 0
            await _delete(ftp, path)

    async def _take_sent(
        self, ftp: FtpConnection, desk: Desk, path: str, sighting: _Sighting
    ) -> None:
        reports, still_open = self._sorted(await self._receivers(ftp, path))
        await desk.record(reports)
        sighting.recorded = True
        # From status 10 to 20 the size stays, and the time may be too coarse to show it.
        stamp = sighting.stamps[0]
        sighting.doubt = stamp.resolution if stamp and still_open else 0

    async def _receivers(self, ftp: FtpConnection, path: str) -> list[wire.Receiver]:
        data = await ftp.download(path, LARGEST_FILE)
        return await parse(self._surroundings, wire.read_receivers, data, size=len(data))

    def _sorted(self, receivers: list[wire.Receiver]) -> tuple[list[Report], list[wire.Receiver]]:
        """Return the reports on those that have ended, and the others."""
        reports, still_open = [], []
        for one in receivers:
            if ending := statuses.ending_so_far(one.transid, one.status, self._settings.reports):
                reports.append(Report(one.transid, ending))
            else:
                still_open.append(one)
        return reports, still_open

    async def _clear_sent(self, ftp: FtpConnection) -> None:
        old = self._clock() - self._keep
        for name, sighting in self._seen["sent"].items():
            if sighting.recorded and (staged_at(name, self._mark, READY) or 0) < old:
                sighting.recorded = False  # One try: the account may not be allowed to delete.
                await _delete(ftp, f"sent/{name}")

    def _warn(self, event: str, path: str, reason: str) -> None:
        log.warning(event, backend=self._name, file=path, reason=reason)


async def _delete(ftp: FtpConnection, path: str) -> None:
    with suppress(FtpRefusal):
        await ftp.delete(path)
