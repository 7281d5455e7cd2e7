"""Read the inbox's UF files: record notifications, and deliver messages."""

import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from time import time

from attrs import define, evolve, field

from tlmau.backends.base import Desk, Report, Surroundings, provider_time
from tlmau.backends.spools.folders import Faults
from tlmau.backends.spools.inbox import WatchedInbox
from tlmau.backends.uf import reading, statuses
from tlmau.backends.uf.incoming import read_incoming
from tlmau.backends.uf.wire import ContentType
from tlmau.conversion.workers import HEAVY, LIGHT
from tlmau.limits import LimitSettings
from tlmau.model.incoming import Incoming, terminal_for

PATIENT_POLLS = 120  # How long an unfinished file is given to grow.

_ARCHIVES = (ContentType.INCOMING_ZIP, ContentType.INCOMING_TAR)
_SMALL_FILE = 65536  # It may be a notification, and so is worth reading at first sight.


@define
class _Haul:
    """What some files say."""

    reports: list[Report] = field(factory=list)
    messages: list[Incoming] = field(factory=list)
    used: list[str] = field(factory=list)
    unreadable: Faults = field(factory=dict)

    async def store(self, desk: Desk) -> None:
        await desk.record(self.reports)
        await desk.deliver(self.messages)
        self.reports, self.messages = [], []


class _UnfinishedMail(reading.Unfinished):
    """Its header is whole, so it can be delivered as it is."""


class Inbox(WatchedInbox):
    def __init__(self, charset: str, surroundings: Surroundings) -> None:
        largest_file = 2 * surroundings.largest_message + _SMALL_FILE  # Room for base64.
        super().__init__(surroundings, largest_file, read_at_sight=_SMALL_FILE)
        self._charset = charset

    async def _use(self, files: Mapping[str, bytes], desk: Desk) -> tuple[list[str], Faults]:
        haul = _Haul()
        for name, data in files.items():
            watch, weight = self._watched[name], _weight(data, self._charset)
            if weight > LIGHT:  # The others needn't wait for it, and its documents may be large.
                await haul.store(desk)
            try:
                await self._take(name, data, weight, haul)
            except ValueError as error:
                if isinstance(error, reading.Unfinished) and watch.polls < PATIENT_POLLS:
                    watch.resting_until = PATIENT_POLLS
                elif watch.is_still:
                    haul.unreadable[name] = str(error)
        await haul.store(desk)
        return haul.used, haul.unreadable

    async def _take(self, name: str, data: bytes, weight: int, haul: _Haul) -> None:
        watch, around = self._watched[name], self._surroundings
        read = partial(self._parse, _read, data, self._charset, around.limits, size=weight)
        try:
            file, message = await read(watch.is_still, True)
        except _UnfinishedMail as error:
            if watch.polls < PATIENT_POLLS:
                raise
            file, message = await read(watch.is_still, False)
            self._warn("file_unfinished", name, str(error))
        if isinstance(file, reading.Notification):
            # Without a quote, the header's last line end is the end of the file.
            may_grow = file.flags.quote_text or file.body or not data.rstrip(b"\0").endswith(b"\n")
            if watch.is_still or not may_grow:
                haul.reports += self._reports(file)
                haul.used.append(name)
        elif message and self._is_claimed(message):
            at = provider_time(file.created, around.zone, time()) if file.created else None
            haul.messages.append(evolve(message, sent_at=at))
            haul.used.append(name)
        elif message:
            watch.resting_until = math.inf  # New rules come with a new inbox.
            self._warn("file_unclaimed", name, _no_rule_for(message))

    def _reports(self, file: reading.Notification) -> list[Report]:
        at = provider_time(file.ended, self._surroundings.zone, time()) if file.ended else None
        ending = statuses.ending_of(file.status, file.addressee.type, at)
        return [Report(f"{file.reference}/{file.addressee.id}", ending)] if ending else []

    def _is_claimed(self, message: Incoming) -> bool:
        around, recipient = self._surroundings, message.recipient
        address = recipient.value if recipient else None
        return terminal_for(around.inbound, around.name, None, address) is not None


def _weight(data: bytes, charset: str) -> int:
    """An archive's size says nothing of its cost."""
    if len(data) <= LIGHT:
        with suppress(ValueError):
            file = reading.read_file(data, charset)
            if isinstance(file, reading.Received) and file.content_type in _ARCHIVES:
                return HEAVY
    return len(data)


def _read(
    data: bytes, charset: str, limits: LimitSettings, unpack: bool, may_grow: bool
) -> tuple[reading.Notification | reading.Received, Incoming | None]:
    """Return the file with only the start of its body, and with `unpack` the message in it."""
    file, message = reading.read_file(data, charset), None
    if not isinstance(file, reading.Notification | reading.Received):
        raise ValueError("line 2: this is an outgoing message")
    if unpack and isinstance(file, reading.Received):
        identity = hashlib.sha256(data).hexdigest()
        try:
            message = read_incoming(file, identity, charset, limits.message_size, limits, may_grow)
        except reading.Unfinished as error:
            raise _UnfinishedMail(str(error)) from None
    return evolve(file, body=file.body[:1]), message


def _no_rule_for(message: Incoming) -> str:
    recipient = message.recipient.value if message.recipient else "a message without a recipient"
    return f"no [[inbound]] rule matches {recipient}"
