"""Read the inbox's UF files: record notifications, and deliver messages."""

import asyncio
import hashlib
import math
from collections.abc import Mapping
from time import time

from attrs import define, evolve, field

from tlmau.backends.base import Desk, Report, Surroundings, provider_time
from tlmau.backends.folders import Faults
from tlmau.backends.inbox import WatchedInbox
from tlmau.backends.uf import reading, statuses
from tlmau.backends.uf.incoming import read_incoming
from tlmau.model.incoming import Incoming, terminal_for

PATIENT_POLLS = 120  # How long an unfinished file is given to grow.

_SMALL_FILE = 65536  # It may be a notification, and so is worth reading at first sight.


@define
class _Haul:
    """What some files say."""

    reports: list[Report] = field(factory=list)
    messages: list[Incoming] = field(factory=list)
    used: list[str] = field(factory=list)
    unreadable: Faults = field(factory=dict)


class Inbox(WatchedInbox):
    def __init__(self, charset: str, surroundings: Surroundings) -> None:
        largest_file = 2 * surroundings.largest_message + _SMALL_FILE  # Room for base64.
        super().__init__(surroundings, largest_file, read_at_sight=_SMALL_FILE)
        self._charset = charset

    async def _use(self, files: Mapping[str, bytes], desk: Desk) -> tuple[list[str], Faults]:
        haul = await asyncio.to_thread(self._sort, files)
        await desk.record(haul.reports)
        await desk.deliver(haul.messages)
        return haul.used, haul.unreadable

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
            try:
                message = self._message(file, data, may_grow=True)
            except reading.Unfinished as error:
                if watch.polls < PATIENT_POLLS:
                    raise
                message = self._message(file, data, may_grow=False)
                self._warn("file_unfinished", name, str(error))
            if self._is_claimed(message):
                haul.messages.append(message)
                haul.used.append(name)
            else:
                watch.resting_until = math.inf  # New rules come with a new inbox.
                self._warn("file_unclaimed", name, _no_rule_for(message))

    def _reports(self, file: reading.Notification) -> list[Report]:
        at = provider_time(file.ended, self._surroundings.zone, time()) if file.ended else None
        ending = statuses.ending_of(file.status, file.addressee.type, at)
        return [Report(f"{file.reference}/{file.addressee.id}", ending)] if ending else []

    def _message(self, file: reading.Received, data: bytes, may_grow: bool) -> Incoming:
        around = self._surroundings
        identity = hashlib.sha256(data).hexdigest()
        message = read_incoming(
            file, identity, self._charset, around.largest_message, around.limits, may_grow
        )
        at = provider_time(file.created, around.zone, time()) if file.created else None
        return evolve(message, sent_at=at)

    def _is_claimed(self, message: Incoming) -> bool:
        around, recipient = self._surroundings, message.recipient
        address = recipient.value if recipient else None
        return terminal_for(around.inbound, around.name, None, address) is not None


def _no_rule_for(message: Incoming) -> str:
    recipient = message.recipient.value if message.recipient else "a message without a recipient"
    return f"no [[inbound]] rule matches {recipient}"
