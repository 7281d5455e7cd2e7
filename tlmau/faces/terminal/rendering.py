"""Make TAPDUs of the model's values, and code them as pages. It is pure, so workers can do it."""

import time
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import attrs
from attrs import evolve
from msgspec import Struct

from tlmau.conversion.pages import Page
from tlmau.model.content.charsets import Charset
from tlmau.model.mailbox import (
    DeliveredMessage,
    DeliveryReport,
    MailboxEntry,
    MessageType,
    ReceiptNotice,
    StoreEntry,
)
from tlmau.model.message import Document
from tlmau.model.requests import AnnouncedMessage
from tlmau.model.statuses import MessageStatus
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding, ListingPiece
from tlmau.service.work import moment

_BER_COST = 10  # Times that of the text coding.
_FIELDS: dict[type, tuple[tuple[str, ...], Any]] = {
    kind: (names := tuple(attrs.fields_dict(kind)), attrgetter(*names))
    for kind in (DeliveredMessage, DeliveryReport, ReceiptNotice, AnnouncedMessage)
}


def _fields_of(value: object) -> dict[str, Any]:
    names, values = _FIELDS[type(value)]
    return dict(zip(names, values(value), strict=True))


def send_of(announced: AnnouncedMessage) -> tapdus.Send:
    return tapdus.Send(**_fields_of(announced))


def tapdu_of(entry: MailboxEntry) -> tapdus.Tapdu:
    kind, fields = tapdus.OUTPUT_BY_MESSAGE_TYPE[entry.kind], _fields_of(entry.content)
    if entry.in_document_store:
        return tapdus.OutputMessage(
            retrieval_id=str(entry.id),
            message_type=entry.kind,
            time_of_delivery=moment(entry.arrived_at),
            content=kind(**fields),
        )
    if entry.kind is not MessageType.REPORT:
        fields["time_of_delivery"] = moment(entry.read_at)
    return kind(**fields)


class TapduWriter(Struct, frozen=True):
    """What the service writes a session's entries and listings with."""

    coding: Coding

    @property
    def charset(self) -> Charset:
        return self.coding.charset

    @property
    def cost(self) -> int:
        return _BER_COST if self.coding.ber else 1

    def heading_page(self, entry: MailboxEntry, documents: int) -> Page:
        return self.coding.control_page(tapdu_of(entry), documents, time.time())

    def pages(self, entry: MailboxEntry, body: Sequence[Document]) -> list[Page]:
        return self.coding.write(tapdu_of(entry), body, time.time())

    def ds_report(self, now: float, entries: tuple[StoreEntry, ...]) -> ListingPiece:
        return self.coding.listing_piece(tapdus.DsReport(), tapdus.DsReport(entries=entries), now)

    def status_report(self, now: float, messages: tuple[MessageStatus, ...]) -> ListingPiece:
        head = tapdus.StatusReport(time_of_report=moment(now))
        return self.coding.listing_piece(head, evolve(head, messages=messages), now)
