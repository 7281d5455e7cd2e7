"""The 20 TAPDUs of T.330 §10.1.

A class is the whole declaration, and both codings read it. A field's name selects its element in
`elements.ELEMENTS`, the fields stand in §10's order, and one without a default is mandatory. A
field that holds another class stands for that class's elements, and a tuple of them is a repeated
group.
"""

from datetime import datetime
from enum import Enum
from typing import ClassVar

from attrs import field, frozen

from tlmau.model.message import (
    BodyType,
    ContentIndicator,
    Forwarding,
    InformationType,
    Message,
    Priority,
    Recipient,
    Reply,
)
from tlmau.model.names import Descriptor, IpmId, ORName, Pairs
from tlmau.model.registration import AutoOutput, DeleteMode, Operation, StoreMode
from tlmau.model.reports import (
    NonDeliveryReason,
    NonReceiptInfo,
    NotificationType,
    ReceiptType,
    Status,
    UserAgentType,
)
from tlmau.protocols.tapdu.errors import Error

ALL = "All"  # The MESSAGE-SELECTOR that selects the whole store.


class Tapdu:
    __slots__ = ()
    NUMBER: ClassVar[str]
    NAME: ClassVar[str]


class MessageType(Enum):
    IPM = "IPM"
    RECEIPT = "IPN"
    REPORT = "Report"


@frozen
class ConversionIndication:
    original_types: tuple[InformationType, ...] = ()
    prohibited: bool = False


def option_key(spelling: str) -> str:
    """Return the normal form of a key of PROVIDER-OPTIONS."""
    return spelling.lower().replace("-", "_")


def _with_normal_keys(options: Pairs) -> Pairs:
    return tuple((option_key(key), value) for key, value in options) if options else ()


@frozen(kw_only=True)
class Send(Tapdu):
    NUMBER, NAME = "3.1", "SEND"

    quantity_of_docs: int | None = None
    message: Message
    options: Pairs = field(default=(), converter=_with_normal_keys)


@frozen(kw_only=True)
class Probe(Tapdu):
    NUMBER, NAME = "3.2", "PROBE"

    quantity_of_docs: int | None = None
    message: Message
    options: Pairs = field(default=(), converter=_with_normal_keys)


@frozen(kw_only=True)
class Deliver(Tapdu):
    NUMBER, NAME = "3.3", "DELIVER"

    quantity_of_docs: int | None = None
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
class DeliveryStatusNotice(Tapdu):
    NUMBER, NAME = "3.4", "DELIVERY-STATUS-NOTICE"

    quantity_of_docs: int | None = None
    correlation: str
    submission_id: str | None = None
    probe_id: str | None = None
    reports: tuple[RecipientReport, ...] = ()
    content_returned: bool = False


@frozen(kw_only=True)
class ReceiptStatusNotice(Tapdu):
    NUMBER, NAME = "3.5", "RECEIPT-STATUS-NOTICE"

    quantity_of_docs: int | None = None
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
class ExplicitRn(Tapdu):
    NUMBER, NAME = "3.6", "EXPLICIT-RN"

    recipient: ORName
    priority: Priority = Priority.NORMAL
    subject_ipm: IpmId | None = None
    ipn_originator: Descriptor | None = None
    time_of_receipt: datetime | None = None
    converted_types: tuple[InformationType, ...] = ()


@frozen(kw_only=True)
class DsQuery(Tapdu):
    NUMBER, NAME = "3.7", "DS-QUERY"


@frozen(kw_only=True)
class StoreEntry:
    retrieval_id: str
    message_type: MessageType
    originator: ORName | None = None
    priority: Priority = Priority.NORMAL
    message_length: int | None = None


@frozen(kw_only=True)
class DsReport(Tapdu):
    NUMBER, NAME = "3.8", "DS-REPORT"

    entries: tuple[StoreEntry, ...] = ()


@frozen(kw_only=True)
class OutputRequest(Tapdu):
    NUMBER, NAME = "3.9", "OUTPUT-REQUEST"

    retrieval_ids: tuple[str, ...] = ()
    message_selector: tuple[str, ...] = ()
    delete_after_output: bool = False


Output = Deliver | DeliveryStatusNotice | ReceiptStatusNotice
OUTPUT_BY_MESSAGE_TYPE: dict[MessageType, type[Output]] = {
    MessageType.IPM: Deliver,
    MessageType.REPORT: DeliveryStatusNotice,
    MessageType.RECEIPT: ReceiptStatusNotice,
}


@frozen(kw_only=True)
class OutputMessage(Tapdu):
    """`message_type` says what `content` is. The content has no QUANTITY-OF-DOCS of its own."""

    NUMBER, NAME = "3.10", "OUTPUT-MESSAGE"

    quantity_of_docs: int | None = None
    retrieval_id: str
    message_type: MessageType
    time_of_delivery: datetime
    content: Output


@frozen(kw_only=True)
class Register(Tapdu):
    """What is absent stays as it was."""

    NUMBER, NAME = "3.11", "REGISTER"

    expired_discard: bool | None = None
    obsolete_discard: bool | None = None
    auto_forward: bool | None = None
    auto_forward_recipients: tuple[ORName, ...] = ()
    auto_forward_heading: str | None = None
    auto_forward_comment: str | None = None
    store_mode: StoreMode | None = None
    operation: Operation = Operation()
    auto_output: AutoOutput | None = None
    delete_mode: DeleteMode | None = None


@frozen(kw_only=True)
class ExceptionTapdu(Tapdu):
    NUMBER, NAME = "3.12", "EXCEPTION"

    correlation: str
    error: Error


@frozen(kw_only=True)
class Cancel(Tapdu):
    NUMBER, NAME = "3.13", "CANCEL"

    submission_id: str | None = None
    correlation: str | None = None


@frozen(kw_only=True)
class SendAck(Tapdu):
    NUMBER, NAME = "3.14", "SEND-ACK"

    correlation: str
    submission_id: str
    submission_time: datetime


@frozen(kw_only=True)
class ProbeAck(Tapdu):
    NUMBER, NAME = "3.15", "PROBE-ACK"

    correlation: str
    probe_id: str
    submission_time: datetime


@frozen(kw_only=True)
class ExplicitRnAck(Tapdu):
    NUMBER, NAME = "3.16", "EXPLICIT-RN-ACK"

    correlation: str
    submission_id: str
    submission_time: datetime


@frozen(kw_only=True)
class RegisterAck(Tapdu):
    NUMBER, NAME = "3.17", "REGISTER-ACK"

    correlation: str


@frozen(kw_only=True)
class MessageDelete(Tapdu):
    NUMBER, NAME = "3.18", "MESSAGE-DELETE"

    retrieval_ids: tuple[str, ...] = ()
    message_selector: tuple[str, ...] = ()


@frozen(kw_only=True)
class StatusQuery(Tapdu):
    NUMBER, NAME = "3.19", "STATUS-QUERY"

    submission_id: str | None = None
    correlation: str | None = None


@frozen(kw_only=True)
class RecipientStatus:
    reported_recipient: ORName
    status: Status
    time_of_delivery: datetime | None = None
    type_of_ua: UserAgentType = UserAgentType.PUBLIC
    non_delivery_reason: NonDeliveryReason | None = None
    supplementary_information: str | None = None


@frozen(kw_only=True)
class MessageStatus:
    reported_message_id: str
    statuses: tuple[RecipientStatus, ...] = ()


@frozen(kw_only=True)
class StatusReport(Tapdu):
    NUMBER, NAME = "3.20", "STATUS-REPORT"

    time_of_report: datetime
    messages: tuple[MessageStatus, ...] = ()


TAPDUS: tuple[type[Tapdu], ...] = (
    Send,
    Probe,
    Deliver,
    DeliveryStatusNotice,
    ReceiptStatusNotice,
    ExplicitRn,
    DsQuery,
    DsReport,
    OutputRequest,
    OutputMessage,
    Register,
    ExceptionTapdu,
    Cancel,
    SendAck,
    ProbeAck,
    ExplicitRnAck,
    RegisterAck,
    MessageDelete,
    StatusQuery,
    StatusReport,
)
