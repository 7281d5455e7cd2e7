"""Watch the inbox: record notifications, deliver messages, and set aside what can't be read.

A file is deleted only once the store has what it says. The provider may write a file in place, so
whatever could still be growing is left until it has stood still.
"""

import asyncio
import hashlib
import math
from collections.abc import Iterator, Mapping
from time import monotonic, time

import structlog
from attrs import define, evolve, field

from tlmau.backends.base import Desk, ProviderError, Report, Surroundings, provider_time
from tlmau.backends.uf import reading, statuses
from tlmau.backends.uf.folders import Faults, Folder, Stamp
from tlmau.backends.uf.incoming import read_incoming
from tlmau.model.incoming import Incoming, terminal_for

log = structlog.get_logger()

STILL_SECONDS = 1
PATIENT_POLLS = 120  # How long an unfinished file is given to grow.
SET_ASIDE = "unreadable"

_SMALL_FILE = 65536  # It may be a notification, and so is worth reading at first sight.
_FILES_AT_ONCE = 200
_OCTETS_AT_ONCE = 8 * 2**20
_RETRY_POLLS = 10
_LONGEST_NAME = 200  # Octets, which leaves room for a suffix.


@define
class _Watch:
    """One file, for as long as its stamp stays the same."""

    stamp: Stamp
    since: float
    polls: int = 0
    resting_until: float = 0  # A count of polls.
    is_still: bool = False
    is_stuck: bool = False

    @property
    def is_due(self) -> bool:
        if self.is_still:
            return self.polls >= self.resting_until
        return self.polls == 1 and self.stamp.size <= _SMALL_FILE


@define
class _Haul:
    """What some files say."""

    reports: list[Report] = field(factory=list)
    messages: list[Incoming] = field(factory=list)
    used: list[str] = field(factory=list)
    unreadable: Faults = field(factory=dict)


class Inbox:
    def __init__(self, charset: str, surroundings: Surroundings) -> None:
        self._charset = charset
        self._surroundings = surroundings
        self._largest_file = 2 * surroundings.largest_message + _SMALL_FILE  # Room for base64.
        self._watched: dict[str, _Watch] = {}

    async def collect(self, folder: Folder, desk: Desk) -> None:
        self._watch(await folder.stamps())
        due = {name: watch.stamp.size for name, watch in self._watched.items() if watch.is_due}
        huge = [name for name, size in due.items() if size > self._largest_file]
        unreadable = dict.fromkeys(huge, f"the file has more than {self._largest_file} octets")
        for sizes in _batches({name: due[name] for name in due if name not in unreadable}):
            files, faults = await folder.read(sizes)
            haul = await asyncio.to_thread(self._sort, files)
            await desk.record(haul.reports)
            await desk.deliver(haul.messages)
            self._note_stuck(faults | await folder.delete(haul.used))
            unreadable |= haul.unreadable
        if unreadable:
            await self._set_aside(folder, unreadable)

    def _watch(self, stamps: Mapping[str, Stamp]) -> None:
        now, earlier, self._watched = monotonic(), self._watched, {}
        for name in sorted(name for name in stamps if not name.startswith(".")):
            watch = earlier.get(name)
            if watch is None or watch.stamp != stamps[name]:
                watch = _Watch(stamps[name], now)
            watch.polls += 1
            watch.is_still = watch.polls > 1 and now - watch.since >= STILL_SECONDS
            self._watched[name] = watch

    def _sort(self, files: Mapping[str, bytes]) -> _Haul:
        haul = _Haul()
        for name, data in files.items():
            watch = self._watched[name]
            try:
                self._take(name, data, haul)
            except ValueError as error:
                if isinstance(error, reading.Unfinished) and watch.polls < PATIENT_POLLS:
                    watch.resting_until = PATIENT_POLLS
                elif watch.is_still:
                    haul.unreadable[name] = str(error)
        return haul

    def _take(self, name: str, data: bytes, haul: _Haul) -> None:
        file, watch = reading.read_file(data, self._charset), self._watched[name]
        if isinstance(file, reading.Notification):
            # Without a quote, the header's last line end is the end of the file.
            may_grow = file.flags.quote_text or file.body or not data.rstrip(b"\0").endswith(b"\n")
            if watch.is_still or not may_grow:
                haul.reports += self._reports(file)
                haul.used.append(name)
        elif not isinstance(file, reading.Received):
            raise ValueError("line 2: this is an outgoing message")
        elif watch.is_still:
            message = self._message(file, data)
            if self._is_claimed(message):
                haul.messages.append(message)
                haul.used.append(name)
            else:
                watch.resting_until = math.inf  # The rules change only with a restart.
                self._warn("file_unclaimed", name, _no_rule_for(message))

    def _reports(self, file: reading.Notification) -> list[Report]:
        at = provider_time(file.ended, self._surroundings.zone, time()) if file.ended else None
        ending = statuses.ending_of(file.status, file.addressee.type, at)
        return [Report(f"{file.reference}/{file.addressee.id}", ending)] if ending else []

    def _message(self, file: reading.Received, data: bytes) -> Incoming:
        around = self._surroundings
        identity = hashlib.sha256(data).hexdigest()
        message = read_incoming(file, identity, self._charset, around.largest_message)
        at = provider_time(file.created, around.zone, time()) if file.created else None
        return evolve(message, sent_at=at)

    def _is_claimed(self, message: Incoming) -> bool:
        around, recipient = self._surroundings, message.recipient
        address = recipient.value if recipient else None
        return terminal_for(around.inbound, around.name, None, address) is not None

    async def _set_aside(self, folder: Folder, reasons: Faults) -> None:
        try:
            taken, targets = await folder.names(SET_ASIDE), {}
            for name in reasons:
                targets[name] = f"{SET_ASIDE}/{_free_name(name, taken)}"
            await folder.write(
                {f"{targets[name]}.reason": f"{why}\n".encode() for name, why in reasons.items()}
            )
            faults = await folder.rename(targets)
        except ProviderError as error:  # The notifications in later polls must not wait for this.
            faults = {name: f"{why}; setting it aside: {error}" for name, why in reasons.items()}
        self._note_stuck(faults)
        for name in sorted(reasons.keys() - faults.keys()):
            self._warn("file_set_aside", name, reasons[name])

    def _note_stuck(self, faults: Faults) -> None:
        for name, reason in faults.items():
            watch = self._watched[name]
            if not watch.is_still:  # The provider may just have it in hand.
                continue
            watch.resting_until = watch.polls + _RETRY_POLLS
            if not watch.is_stuck:
                watch.is_stuck = True
                self._warn("file_stuck", name, reason)

    def _warn(self, event: str, name: str, reason: str) -> None:
        log.warning(event, backend=self._surroundings.name, file=name, reason=reason)


def _batches(sizes: Mapping[str, int]) -> Iterator[dict[str, int]]:
    batch: dict[str, int] = {}
    for name, size in sizes.items():
        batch[name] = size
        if len(batch) == _FILES_AT_ONCE or sum(batch.values()) >= _OCTETS_AT_ONCE:
            yield batch
            batch = {}
    if batch:
        yield batch


def _no_rule_for(message: Incoming) -> str:
    recipient = message.recipient.value if message.recipient else "a message without a recipient"
    return f"no [[inbound]] rule matches {recipient}"


def _free_name(name: str, taken: set[str]) -> str:
    stem = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    free, copy = stem, 1
    while free in taken or f"{free}.reason" in taken:
        copy += 1
        free = f"{stem}~{copy}"
    taken |= {free, f"{free}.reason"}
    return free
