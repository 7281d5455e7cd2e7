"""Read the partner's P1 files: record its reports, and store its messages, probes and receipts."""

import asyncio
from collections.abc import Mapping

import structlog

from tlmau.backends.base import Desk, Report, Surroundings
from tlmau.backends.spools.folders import Faults
from tlmau.backends.spools.inbox import Watch, WatchedInbox
from tlmau.backends.x400 import wire
from tlmau.backends.x400.names import spelt
from tlmau.model.addressing.addresses import Channel
from tlmau.model.states import Ending, State
from tlmau.model.transfers import Fate, Relayed, Transfer, TransferId, Unusable
from tlmau_asn1.tlv import CutShort

log = structlog.get_logger()

# A file that ends too soon may be a stalled upload. It gets both of these to grow.
_PATIENT_POLLS, _PATIENT_SECONDS = 10, 5
_ROOM_FOR_HEADINGS = 2**20


def reference(subject: TransferId, number: int) -> str:
    return f"{subject.key}/{number}"


class Inbox(WatchedInbox):
    def __init__(self, channels: frozenset[Channel], surroundings: Surroundings) -> None:
        # Twice the limit, so that what is somewhat too long still gets its report.
        largest = 2 * surroundings.largest_message + _ROOM_FOR_HEADINGS
        super().__init__(surroundings, largest, read_at_sight=largest)  # BER shows its own end.
        self._channels = channels

    async def _use(self, files: Mapping[str, bytes], desk: Desk) -> tuple[list[str], Faults]:
        read, faults = await self._read(files)
        # Each is its own write, so that one that fails holds up no other. They share a commit.
        writes = (self._store(file, desk) for file in read.values())
        errors = dict(zip(read, await asyncio.gather(*writes, return_exceptions=True), strict=True))
        used = []
        for name, error in errors.items():
            if isinstance(error, Unusable):
                faults[name] = str(error)
            elif error:  # The queue is full, or the store has failed: the file waits.
                self._note_stuck({name: str(error)})
            elif fault := read[name].fault:
                faults[name] = fault
            else:
                used.append(name)
        return used, faults

    async def _read(self, files: Mapping[str, bytes]) -> tuple[dict[str, wire.File], Faults]:
        around, read, faults = self._surroundings, {}, {}
        for name, data in files.items():
            try:
                read[name] = await self._parse(
                    wire.read_within, around.limits, data, around.domain, size=len(data)
                )
            except ValueError as error:
                if self._has_had_its_time(self._watched[name], error):
                    faults[name] = str(error)
        return read, faults

    def _has_had_its_time(self, watch: Watch, error: ValueError) -> bool:
        if isinstance(error, CutShort) and error.needed <= self._largest_file:
            return watch.polls >= _PATIENT_POLLS and watch.age >= _PATIENT_SECONDS
        return watch.is_still

    async def _store(self, file: wire.File, desk: Desk) -> None:
        apdu = file.apdu
        if isinstance(apdu, Transfer):
            await desk.deliver([Relayed(apdu, file.body, self._channels)])
            return
        subject = apdu.subject.id
        reports = [
            Report(reference(subject, one.addressee.number), _ending(one)) for one in apdu.fates
        ]
        if not await desk.record(reports):
            log.info("report_unmatched", backend=self._surroundings.name, subject=subject.key[:100])


def _ending(fate: Fate) -> Ending:
    if fate.failure:
        return Ending(State.FAILED, fate.failure)
    notes = [fate.note] if fate.note else []
    if name := fate.redirected_to:
        notes.append(f"redirected to {spelt(name)}")
    return Ending(State.DELIVERED, note=", ".join(notes) or None, at=fate.time.timestamp())
