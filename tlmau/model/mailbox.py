"""What waits in a terminal's mailbox: messages, reports on those that it sent, and receipts."""

from datetime import datetime
from enum import Enum
from typing import NamedTuple

from attrs import frozen

from tlmau.model.message import (
    BodyType,
    ContentIndicator,
    Forwarding,
    InformationType,
    Priority,
    Recipient,
    Reply,
)
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.reports import (
    NonDeliveryReason,
    NonReceiptInfo,
    NotificationType,
    ReceiptType,
    UserAgentType,
)
from tlmau.model.statuses import Outcome


class MessageType(Enum):
    IPM = "IPM"
    RECEIPT = "IPN"
    REPORT = "Report"


@frozen
class ConversionIndication:
    original_types: tuple[InformationType, ...] = ()
    prohibited: bool = False


@frozen(kw_only=True)
class DeliveredMessage:
    """A message as one recipient may see it."""

    priority: Priority = Priority.NORMAL
    originator: ORName | None = None
    this_recipient: ORName
    intended_recipient: ORName | None = None
    other_recipients: tuple[ORName, ...] = ()
    redirected_from: tuple[ORName, ...] = ()
    submission_time: datetime
    time_of_delivery: datetime | None = None
    delivery_id: str | None = None
    conversion_indication: ConversionIndication = ConversionIndication()
    converted_types: tuple[InformationType, ...] = ()
    this_ipm: IpmId
    originating_user: Descriptor | None = None
    authorizing: tuple[Descriptor, ...] = ()
    to: tuple[Recipient, ...] = ()
    cc: tuple[Recipient, ...] = ()
    bcc: tuple[Recipient, ...] = ()
    replied_to_ipm: IpmId | None = None
    obsoleted_ipms: tuple[IpmId, ...] = ()
    related_ipms: tuple[IpmId, ...] = ()
    subject: str | None = None
    content_indicator: ContentIndicator = ContentIndicator()
    reply: Reply = Reply()
    language: str | None = None
    incomplete: bool = False
    body_types: tuple[BodyType, ...] = ()
    forwarded: tuple[Forwarding, ...] = ()


@frozen(kw_only=True)
class RecipientReport:
    reported_recipient: ORName
    notification_type: NotificationType
    intended_recipient: ORName | None = None
    converted_types: tuple[InformationType, ...] = ()
    time_of_delivery: datetime | None = None
    type_of_ua: UserAgentType = UserAgentType.PUBLIC
    non_delivery_reason: NonDeliveryReason | None = None
    supplementary_information: str | None = None


@frozen(kw_only=True)
class DeliveryReport:
    """What became of some recipients of one submission."""

    correlation: str
    submission_id: str | None = None
    probe_id: str | None = None
    reports: tuple[RecipientReport, ...] = ()
    content_returned: bool = False


@frozen(kw_only=True)
class ReceiptNotice:
    """A recipient's word that it has a message, or never will. It is stored as it stands here."""

    priority: Priority
    delivery_id: str | None = None
    originator: ORName | None = None
    this_recipient: ORName
    submission_time: datetime
    time_of_delivery: datetime | None = None
    conversion_indication: ConversionIndication = ConversionIndication()
    converted_types: tuple[InformationType, ...] = ()
    notification_type: NotificationType
    subject_ipm: IpmId | None = None
    ipn_originator: Descriptor | None = None
    preferred_recipient: Descriptor | None = None
    time_of_receipt: datetime | None = None
    type_of_receipt: ReceiptType | None = None
    supplementary_information: str | None = None
    non_receipt_info: NonReceiptInfo | None = None
    comment: str | None = None
    message_returned: bool = False


@frozen(kw_only=True)
class StoreEntry:
    retrieval_id: str
    message_type: MessageType
    originator: ORName | None = None
    priority: Priority = Priority.NORMAL
    message_length: int | None = None


@frozen
class MailboxEntry:
    """An entry without its documents."""

    id: int
    kind: MessageType
    arrived_at: float
    read_at: float
    in_document_store: bool
    content: DeliveredMessage | DeliveryReport | ReceiptNotice


class DetailedEntry(NamedTuple):
    """As a `MailboxEntry`, but a report has its recipients' outcomes in full."""

    id: int
    arrived_at: datetime
    submission_id: str
    content: DeliveredMessage | ReceiptNotice | list[Outcome]


class ListedEntry(NamedTuple):
    id: int
    kind: MessageType
    is_lent: bool
    was_output: bool
    submission_id: str
    originator: ORName | None
    priority: Priority
    size: int
    arrived_at: datetime
