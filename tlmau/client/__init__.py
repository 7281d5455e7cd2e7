"""The terminal's side of a session, with a blocking and an asyncio face.

from tlmau.client import Message, Terminal, recipient

with Terminal.connect("127.0.0.1:10330", "222-5551=ACME", "s3cret") as terminal:
    ack = terminal.send(Message(to=(recipient("sms:+393471234567"),)), "Hello")
    outcome = terminal.wait_for_outcome(ack)
    terminal.confirm(*outcome.notices)
"""

from tlmau.client.addressing import recipient
from tlmau.client.asynchronous import AsyncTerminal
from tlmau.client.blocking import Terminal
from tlmau.client.link import Received, Refused, SessionError
from tlmau.client.outcome import Outcome
from tlmau.model.addressing.short_names import or_name
from tlmau.model.addressing.written_names import write_name
from tlmau.model.content.charsets import Charset
from tlmau.model.mailbox import MessageType, RecipientReport, StoreEntry
from tlmau.model.message import (
    BodyType,
    ContentIndicator,
    Conversion,
    Document,
    Flags,
    Importance,
    Message,
    Priority,
    Recipient,
    Reply,
    ReportRequest,
    Sensitivity,
    TerminalType,
)
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.registration import AutoOutput, DeleteMode, Operation, Recovery, StoreMode
from tlmau.model.reports import Diagnostic, NotificationType, Reason, Status
from tlmau.protocols.tapdu.errors import Cause
from tlmau.protocols.tapdu.tapdus import (
    Deliver,
    DeliveryStatusNotice,
    ProbeAck,
    ReceiptStatusNotice,
    Register,
    SendAck,
    StatusReport,
)

__all__ = [
    "AsyncTerminal",
    "AutoOutput",
    "BodyType",
    "Cause",
    "Charset",
    "ContentIndicator",
    "Conversion",
    "DeleteMode",
    "Deliver",
    "DeliveryStatusNotice",
    "Descriptor",
    "Diagnostic",
    "Document",
    "Flags",
    "Importance",
    "IpmId",
    "Message",
    "MessageType",
    "NotificationType",
    "ORName",
    "Operation",
    "Outcome",
    "Priority",
    "ProbeAck",
    "Reason",
    "ReceiptStatusNotice",
    "Received",
    "Recipient",
    "RecipientReport",
    "Recovery",
    "Refused",
    "Register",
    "Reply",
    "ReportRequest",
    "SendAck",
    "Sensitivity",
    "SessionError",
    "Status",
    "StatusReport",
    "StoreEntry",
    "StoreMode",
    "Terminal",
    "TerminalType",
    "or_name",
    "recipient",
    "write_name",
]
