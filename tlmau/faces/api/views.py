"""Show submissions and mailbox entries in the API's shapes."""

from collections.abc import Sequence
from typing import Any

from tlmau.faces.api import shapes
from tlmau.faces.api.reading import PRIORITY_BY_NAME
from tlmau.model.addressing.short_names import short_name
from tlmau.model.mailbox import (
    DeliveredMessage,
    DetailedEntry,
    ListedEntry,
    MessageType,
    ReceiptNotice,
)
from tlmau.model.message import Recipient
from tlmau.model.names import ORName
from tlmau.model.reports import NotificationType, ReceiptType
from tlmau.model.states import State
from tlmau.model.statuses import Outcome, Progress

_NAME_BY_PRIORITY = {priority: name for name, priority in PRIORITY_BY_NAME.items()}
_KIND_BY_TYPE: dict[MessageType, shapes.Kind] = {
    MessageType.IPM: "message",
    MessageType.REPORT: "report",
    MessageType.RECEIPT: "receipt",
}


def status(progress: Progress) -> shapes.Status:
    return shapes.Status(
        id=progress.submission_id,
        submitted_at=progress.submitted_at,
        subject=progress.subject,
        final=progress.is_final,
        recipients=list(map(_outcome, progress.outcomes)),
        conversions=[shapes.Change(*one) for one in progress.changes],
    )


def page(found: Sequence[ListedEntry], limit: int) -> shapes.Page:
    """One entry beyond the limit tells that there is a next page."""
    listed = [
        shapes.Listed(
            id=str(one.id),
            kind=_KIND_BY_TYPE[one.kind],
            state="out" if one.is_lent else "kept" if one.was_output else "waiting",
            submission_id=one.submission_id,
            originator=_written(one.originator),
            priority=_NAME_BY_PRIORITY[one.priority],
            size=one.size,
            arrived_at=one.arrived_at,
        )
        for one in found[:limit]
    ]
    return shapes.Page(listed, listed[-1].id if len(found) > limit else None)


def entry(found: DetailedEntry) -> shapes.Entry:
    """Return it without its documents."""
    common: dict[str, Any] = {
        "id": str(found.id),
        "arrived_at": found.arrived_at,
        "submission_id": found.submission_id,
        "documents": [],
    }
    if isinstance(found.content, DeliveredMessage):
        return _message(found.content, common)
    if isinstance(found.content, ReceiptNotice):
        return _receipt(found.content, common)
    return shapes.Report(recipients=list(map(_outcome, found.content)), **common)


def _outcome(one: Outcome) -> shapes.Outcome:
    is_reachable = one.is_probe and one.state is State.DELIVERED
    return shapes.Outcome(
        position=one.position,
        recipient=short_name(one.recipient),
        state="reachable" if is_reachable else one.state.value,
        final=one.finished_at is not None,
        finished_at=one.finished_at,
        reason=one.reason.value if one.reason else None,
        diagnostic=one.diagnostic.value if one.diagnostic else None,
        detail=one.detail,
        redirected_to=_written(one.redirected_to),
        converted=one.converted,
    )


def _message(message: DeliveredMessage, common: dict[str, Any]) -> shapes.Message:
    user = message.originating_user
    return shapes.Message(
        originator=_written(message.originator),
        originator_name=user.free_form_name if user else None,
        recipient=short_name(message.this_recipient),
        to=_names(message.to),
        cc=_names(message.cc),
        subject=message.subject,
        priority=_NAME_BY_PRIORITY[message.priority],
        submitted_at=message.submission_time,
        expires_at=message.content_indicator.expiry_time,
        incomplete=message.incomplete,
        **common,
    )


def _receipt(notice: ReceiptNotice, common: dict[str, Any]) -> shapes.Receipt:
    info = notice.non_receipt_info
    return shapes.Receipt(
        originator=_written(notice.originator),
        about=notice.subject_ipm.local_id if notice.subject_ipm else None,
        received=notice.notification_type is NotificationType.RECEIPT,
        automatic=notice.type_of_receipt is not ReceiptType.MANUAL,
        received_at=notice.time_of_receipt,
        reason=(info.discard_reason or info.reason).value if info else None,
        comment=notice.comment,
        **common,
    )


def _names(recipients: Sequence[Recipient]) -> list[str]:
    """A heading from X.400 may show someone without an O/R name."""
    return [
        _written(one.name) or one.free_form_name or one.telephone or ""
        for one in (recipient.descriptor for recipient in recipients)
    ]


def _written(name: ORName | None) -> str | None:
    return short_name(name) if name else None
