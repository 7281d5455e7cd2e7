"""The 20 TAPDUs of T.330 §10.1.

A class is the whole declaration, and both codings read it. A field's name selects its element in
`elements.ELEMENTS`, the fields stand in §10's order, and one without a default is mandatory. A
field that holds another class stands for that class's elements, and a tuple of them is a repeated
group. A TAPDU that carries one of the model's values inherits that value's fields.
"""

from datetime import datetime
from typing import Any, ClassVar

from attrs import field, frozen

from tlmau.model import plain
from tlmau.model.mailbox import (
    DeliveredMessage,
    DeliveryReport,
    MessageType,
    ReceiptNotice,
    StoreEntry,
)
from tlmau.model.message import (
    Message,
)
from tlmau.model.names import Pairs
from tlmau.model.requests import (
    AnnouncedMessage,
    EntryChoice,
    ReceiptRequest,
    RegistrationChange,
    SubmissionRef,
    with_normal_keys,
)
from tlmau.model.statuses import MessageStatus
from tlmau.protocols.tapdu.errors import Error


def _quantity_first(_: type, fields: list[Any]) -> list[Any]:
    """attrs would put it after the inherited fields."""
    return sorted(fields, key=lambda one: one.name != "quantity_of_docs")


class Tapdu:
    __slots__ = ()
    NUMBER: ClassVar[str]
    NAME: ClassVar[str]


@frozen(kw_only=True)
class Send(AnnouncedMessage, Tapdu):
    NUMBER, NAME = "3.1", "SEND"


@frozen(kw_only=True)
class Probe(Tapdu):
    NUMBER, NAME = "3.2", "PROBE"

    quantity_of_docs: int | None = None
    message: Message
    options: Pairs = field(default=(), converter=with_normal_keys)


@frozen(kw_only=True, field_transformer=_quantity_first)
class Deliver(DeliveredMessage, Tapdu):
    NUMBER, NAME = "3.3", "DELIVER"

    quantity_of_docs: int | None = None


@frozen(kw_only=True, field_transformer=_quantity_first)
class DeliveryStatusNotice(DeliveryReport, Tapdu):
    NUMBER, NAME = "3.4", "DELIVERY-STATUS-NOTICE"

    quantity_of_docs: int | None = None


@frozen(kw_only=True, field_transformer=_quantity_first)
class ReceiptStatusNotice(ReceiptNotice, Tapdu):
    NUMBER, NAME = "3.5", "RECEIPT-STATUS-NOTICE"

    quantity_of_docs: int | None = None


@frozen(kw_only=True)
class ExplicitRn(ReceiptRequest, Tapdu):
    NUMBER, NAME = "3.6", "EXPLICIT-RN"


@frozen(kw_only=True)
class DsQuery(Tapdu):
    NUMBER, NAME = "3.7", "DS-QUERY"


@frozen(kw_only=True)
class DsReport(Tapdu):
    NUMBER, NAME = "3.8", "DS-REPORT"

    entries: tuple[StoreEntry, ...] = ()


@frozen(kw_only=True)
class OutputRequest(EntryChoice, Tapdu):
    NUMBER, NAME = "3.9", "OUTPUT-REQUEST"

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
class Register(RegistrationChange, Tapdu):
    NUMBER, NAME = "3.11", "REGISTER"


@frozen(kw_only=True)
class ExceptionTapdu(Tapdu):
    NUMBER, NAME = "3.12", "EXCEPTION"

    correlation: str
    error: Error


@frozen(kw_only=True)
class Cancel(SubmissionRef, Tapdu):
    NUMBER, NAME = "3.13", "CANCEL"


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
class MessageDelete(EntryChoice, Tapdu):
    NUMBER, NAME = "3.18", "MESSAGE-DELETE"


@frozen(kw_only=True)
class StatusQuery(SubmissionRef, Tapdu):
    NUMBER, NAME = "3.19", "STATUS-QUERY"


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


def describe(tapdu: Tapdu) -> dict[str, Any]:
    """Return it as JSON's values, for scripts."""
    return {"tapdu": tapdu.NAME, "number": tapdu.NUMBER, **plain.as_plain(tapdu)}
