"""Show submissions and mailbox entries in the API's shapes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, cast

from tlmau.faces.api import shapes
from tlmau.faces.api.reading import PRIORITY_BY_NAME
from tlmau.model.addressing.short_names import short_name
from tlmau.model.addressing.written_names import read_name
from tlmau.model.mailbox import MessageType
from tlmau.model.message import Recipient
from tlmau.model.names import ORName
from tlmau.model.reports import NotificationType, ReceiptType
from tlmau.model.states import State
from tlmau.protocols.tapdu import tapdus
from tlmau.service import stored
from tlmau.service.mailbox.entries import Rows, is_wanted, tapdu_of
from tlmau.service.mailbox.entry_bodies import Body
from tlmau.service.notices.conversions import Converted
from tlmau.service.work import PRIORITIES, Kind, moment
from tlmau_store import Transaction
from tlmau_store.tables import mailbox, messages, records
from tlmau_store.tables.records import Delivery, Entry

_NAME_BY_PRIORITY = {priority: name for name, priority in PRIORITY_BY_NAME.items()}
_KIND_BY_TYPE: dict[str, shapes.Kind] = {
    MessageType.IPM.value: "message",
    MessageType.REPORT.value: "report",
    MessageType.RECEIPT.value: "receipt",
}


def status(
    row: records.Message, rows: Sequence[Delivery], made: Sequence[Converted]
) -> shapes.Status:
    return shapes.Status(
        id=row.submission_id,
        submitted_at=moment(row.submitted_at),
        subject=row.subject,
        final=row.open_deliveries == 0,
        recipients=list(_outcomes(row, rows, only_wanted=False)),
        conversions=_conversions(rows, made),
    )


def _conversions(rows: Sequence[Delivery], made: Sequence[Converted]) -> list[shapes.Change]:
    places = {row.position: stored.places_of(row) for row in rows if row.changes}
    return [
        shapes.Change(
            one.part, one.how, one.text, sorted(place for n in one.positions for place in places[n])
        )
        for one in made
    ]


def page(tx: Transaction, terminal: str, after: int, limit: int) -> shapes.Page:
    found = mailbox.listing(tx, terminal, after, limit + 1)
    shown = found[:limit]
    outlines = messages.outlines(tx, {one.message_id for one in shown})
    listed = [
        shapes.Listed(
            id=str(one.id),
            kind=_KIND_BY_TYPE[one.kind],
            state=_state_of(one),
            submission_id=outlines[one.message_id].submission_id,
            originator=_written(stored.originator_name(one.originator) if one.originator else None),
            priority=_NAME_BY_PRIORITY[PRIORITIES[one.priority]],
            size=one.size,
            arrived_at=moment(one.arrived_at),
        )
        for one in shown
    ]
    return shapes.Page(listed, listed[-1].id if len(found) > limit else None)


def entry(rows: Rows) -> shapes.Entry:
    """Return it without its documents."""
    found, row = rows.entry, rows.message
    common: dict[str, Any] = {
        "id": str(found.id),
        "arrived_at": moment(found.arrived_at),
        "submission_id": row.submission_id,
        "documents": [],
    }
    if found.kind == MessageType.REPORT.value:
        # From the rows, since T.330's notice knows only Delivery and Non-Delivery.
        outcomes = _outcomes(row, rows.deliveries, only_wanted=True)
        return shapes.Report(recipients=list(outcomes), **common)
    content = tapdu_of(rows._replace(has_store=False), Body())
    if isinstance(content, tapdus.ReceiptStatusNotice):
        return _receipt(content, common)
    return _message(cast(tapdus.Deliver, content), common)


def _state_of(found: Entry) -> Literal["waiting", "out", "kept"]:
    if found.holder:
        return "out"
    return "waiting" if found.output_at is None else "kept"


def _outcomes(
    row: records.Message, rows: Iterable[Delivery], only_wanted: bool
) -> Iterator[shapes.Outcome]:
    recipients = stored.message_of(row).recipients
    by_place = {place: one for one in rows for place in stored.places_of(one)}
    for place, one in sorted(by_place.items()):
        if only_wanted and not is_wanted(one, recipients[place]):
            continue
        probed = row.kind == Kind.PROBE and one.state == State.DELIVERED
        yield shapes.Outcome(
            position=place,
            recipient=short_name(stored.name_of(recipients[place])),
            state="reachable" if probed else cast(shapes.State, one.state),
            final=one.finished_at is not None,
            finished_at=None if one.finished_at is None else moment(one.finished_at),
            reason=one.reason,
            diagnostic=one.diagnostic,
            detail=None if one.finished_at is None else one.detail,  # Until then it is the admin's.
            redirected_to=short_name(read_name(one.redirected_to)) if one.redirected_to else None,
            converted=one.converted,
        )


def _message(deliver: tapdus.Deliver, common: dict[str, Any]) -> shapes.Message:
    user = deliver.originating_user
    return shapes.Message(
        originator=_written(deliver.originator),
        originator_name=user.free_form_name if user else None,
        recipient=short_name(deliver.this_recipient),
        to=_names(deliver.to),
        cc=_names(deliver.cc),
        subject=deliver.subject,
        priority=_NAME_BY_PRIORITY[deliver.priority],
        submitted_at=deliver.submission_time,
        expires_at=deliver.content_indicator.expiry_time,
        incomplete=deliver.incomplete,
        **common,
    )


def _receipt(notice: tapdus.ReceiptStatusNotice, common: dict[str, Any]) -> shapes.Receipt:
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
