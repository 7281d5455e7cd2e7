"""Store what the carrier delivers, and only then answer it. What comes together shares a commit."""

import asyncio
import json
import secrets
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import structlog

from tlmau.backends.base import Report, Surroundings
from tlmau.backends.linked import IncomingPart, LinkDesk
from tlmau.backends.smpp.link import Connection
from tlmau.backends.smpp.settings import SmppSettings
from tlmau.backends.smpp.statuses import report_of
from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.addressing.numbers import network_number
from tlmau.model.content.raw_sms import Segment, raw_sms, segments_of
from tlmau.model.incoming import Incoming
from tlmau.model.message import Document
from tlmau.protocols.smpp.codings import BINARY, Alphabet
from tlmau.protocols.smpp.pdus import Malformed, ShortMessage, SmeAddress, Status, Ton
from tlmau.protocols.smpp.receipts import is_receipt, read_receipt
from tlmau.protocols.smpp.session import Request
from tlmau.protocols.smpp.user_data import has_ports, read_part, text_of
from tlmau_store import StoreError

log = structlog.get_logger()

_GAP = "[…]"
_LONGEST_SHORT_CODE = 8
_LONGEST_LOOK_SECONDS = 30

_Delivery = tuple[Connection, Request]


class Inbox:
    def __init__(self, settings: SmppSettings, surroundings: Surroundings) -> None:
        self._settings = settings
        self._surroundings = surroundings
        self._arrived: list[_Delivery] = []
        self._wake = asyncio.Event()

    def add(self, connection: Connection, request: Request) -> None:
        self._arrived.append((connection, request))
        self._wake.set()

    async def store(self, desk: LinkDesk) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            arrived, self._arrived = self._arrived, []
            await self._store(arrived, desk)

    async def watch_parts(self, desk: LinkDesk) -> None:
        within = self._settings.parts_within
        while True:
            await asyncio.sleep(min(within / 4, _LONGEST_LOOK_SECONDS))
            try:
                await desk.give_up_waiting(within, self._join)
            except StoreError as error:
                self._warn("incoming_not_stored", str(error))

    async def _store(self, arrived: list[_Delivery], desk: LinkDesk) -> None:
        read = [(one, self._read(one[1].body)) for one in arrived]
        _answer([one for one, item in read if item is None], Status.OK)
        for kind in (Report, Incoming, IncomingPart):
            if some := [(one, item) for one, item in read if isinstance(item, kind)]:
                status = await self._commit([item for _, item in some], desk)
                _answer([one for one, _ in some], status)

    async def _commit(self, items: list[Any], desk: LinkDesk) -> Status:
        try:
            if isinstance(items[0], Report):
                await desk.record(items)
            elif isinstance(items[0], Incoming):
                await desk.deliver(items)
            else:
                await desk.gather(items, self._join, self._settings.parts_room)
        except StoreError as error:
            self._warn("incoming_not_stored", str(error))
            return Status.RECEIVER_TEMPORARY_ERROR
        return Status.OK

    def _read(self, message: ShortMessage) -> Report | Incoming | IncomingPart | None:
        settings = self._settings
        if is_receipt(message, settings.unmarked_receipts):
            if receipt := read_receipt(message):
                return report_of(receipt, settings, self._surroundings.zone, time.time())
            self._warn("receipt_unreadable", "it has no id, or no state")
            return None
        try:
            segment, place = read_part(message, Alphabet(settings.alphabet))
        except Malformed:  # Refusing it would lose it, or have it repeated for ever.
            segment, place = Segment(BINARY, message.data), None
        sender, recipient = self._number(message.source), self._number(message.destination)
        if place is None:
            return _incoming(sender, recipient, {1: segment}, 1)
        whole = json.dumps([sender, recipient, place.reference, place.total], ensure_ascii=False)
        return IncomingPart(whole, place.number, place.total, raw_sms([segment]).content)

    def _join(self, parts: Sequence[IncomingPart]) -> Incoming:
        sender, recipient, _, total = json.loads(parts[0].whole)
        segments = {one.number: segments_of(Document(one.content))[0] for one in parts}
        return _incoming(sender, recipient, segments, total)

    def _number(self, address: SmeAddress) -> str:
        text, country = _printable(address.text).strip(), self._surroundings.country
        if address.ton == Ton.ALPHANUMERIC or not text:
            return text
        is_whole = text.isascii() and text.isdigit() and len(text) > _LONGEST_SHORT_CODE
        if is_whole and address.ton == Ton.INTERNATIONAL and text[0] != "0":
            return f"+{text}"
        return network_number(text, country)

    def _warn(self, event: str, reason: str) -> None:
        log.warning(event, backend=self._surroundings.name, reason=reason)


def _answer(deliveries: list[_Delivery], status: Status) -> None:
    for connection, request in deliveries:
        connection.respond(request, status)
    for connection in {connection for connection, _ in deliveries}:
        connection.flush()


def _incoming(sender: str, recipient: str, segments: dict[int, Segment], total: int) -> Incoming:
    is_incomplete = len(segments) < total
    text = _text(segments, "replace" if is_incomplete else "strict")
    words = text.split(None, 1) if text and 1 in segments else []
    if any(map(has_ports, segments.values())):
        text = None
    elif text is not None:
        text = f"{'' if 1 in segments else _GAP}{text}{'' if total in segments else _GAP}"
    return Incoming(
        id=secrets.token_hex(16),  # An SMS has none, and two that are alike are still two.
        sender=Address(Channel.SMS, sender),
        recipient=Address(Channel.SMS, recipient) if recipient else None,
        key=_printable(words[0]) or None if words else None,
        body=(raw_sms(segments.values()) if text is None else Document.of_text(text),),
        incomplete=is_incomplete,
    )


def _text(segments: dict[int, Segment], errors: str) -> str | None:
    """A gap is shown, or the words on its two sides would read as one sentence."""
    runs = [[segments[min(segments)]]]
    for before, number in pairwise(segments):
        if number > before + 1:
            runs.append([])
        runs[-1].append(segments[number])
    texts = [text for run in runs if (text := text_of(run, errors)) is not None]
    return _GAP.join(texts) if len(texts) == len(runs) else None


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(filter(str.isprintable, text))
