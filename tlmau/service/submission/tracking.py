"""Find a terminal's own submission, say how far it has come, or cancel it."""

from tlmau.model.addressing.written_names import write_name
from tlmau.model.changes import LONGEST_NOTE
from tlmau.model.message import Recipient
from tlmau.model.names import fold
from tlmau.model.quoting import quote
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.reports import Failure, Reason, Status
from tlmau.model.requests import SubmissionRef
from tlmau.model.states import SUCCESSES, Ending, State
from tlmau.model.statuses import MessageStatus, RecipientStatus
from tlmau.service import stored
from tlmau.service.flow import working
from tlmau.service.notices.conversions import note_on
from tlmau.service.work import Kind, Site, moment
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, mailbox, messages, records
from tlmau_store.tables.records import Delivery

_CANCELLED = Ending(
    State.CANCELLED, Failure(Reason.UNABLE_TO_TRANSFER, None, "cancelled by the originator")
)


def queried(site: Site, tx: Transaction, terminal: str, query: SubmissionRef) -> records.Message:
    return _find(site, tx, terminal, query, Cause.UNKNOWN_SUBMISSION)


def cancel(site: Site, tx: Transaction, terminal: str, request: SubmissionRef) -> None:
    """Cancel every recipient or none: none once any may have had the message."""
    row = _find(site, tx, terminal, request, Cause.NOTHING_TO_CANCEL)
    if row.kind == Kind.PROBE:
        detail = f"{row.submission_id} is a probe, which can't be cancelled"
        raise Refusal(Cause.NOTHING_TO_CANCEL, detail, field=_field(request))
    rows = deliveries.of_messages(tx, [row.id])[row.id]
    entries = mailbox.of_deliveries(tx, (one.id for one in rows))
    if any(one.state == State.DELIVERED for one in rows):
        detail = f"{row.submission_id} has been delivered"
        raise Refusal(Cause.ALREADY_DELIVERED, detail, field=_field(request))
    if any(map(_has_left, rows)) or any(entry.offered_at for entry in entries):
        detail = f"{row.submission_id} has left the unit"
        raise Refusal(Cause.ALREADY_TRANSFERRED, detail, field=_field(request))
    mailbox.remove(tx, entries, "withdrawn")
    with working(tx, site) as work:
        work.endings += [(one, _CANCELLED) for one in rows]


def _has_left(delivery: Delivery) -> bool:
    # Work that is leased but not yet pinned can still be stopped: its ticket becomes void.
    at_home = (State.QUEUED, State.HELD, State.AWAITING_TERMINAL, State.FAILED, State.CANCELLED)
    return delivery.state not in at_home or delivery.ticket is not None


def _field(request: SubmissionRef) -> str:
    return "correlation" if request.submission_id is None else "submission_id"


def _find(
    site: Site, tx: Transaction, terminal: str, request: SubmissionRef, cause: Cause
) -> records.Message:
    # T.330 ignores letter case, so each id is brought to the form in which it is stored.
    submission_id = request.submission_id and request.submission_id.upper()
    call_id, prefix = request.correlation, f"{site.config.unit.id}/{terminal}/"
    if call_id and fold(call_id[: len(prefix)]) == fold(prefix):
        call_id = prefix + call_id[len(prefix) :]
    row = messages.find(tx, terminal, submission_id, call_id)
    if row is None or row.kind == Kind.RECEIPT:
        named = quote(request.submission_id or request.correlation or "")
        raise Refusal(cause, f"{named} names no message of this terminal", field=_field(request))
    return row


def message_status(row: records.Message, rows: list[Delivery]) -> MessageStatus:
    recipients = stored.message_of(row).recipients
    by_place = {place: one for one in rows for place in stored.places_of(one)}
    statuses = (_recipient_status(one, recipients[n]) for n, one in sorted(by_place.items()))
    return MessageStatus(reported_message_id=row.submission_id, statuses=tuple(statuses))


def _recipient_status(delivery: Delivery, recipient: Recipient) -> RecipientStatus:
    written, alternate = stored.name_of(recipient), stored.redirected_name(delivery, recipient)
    ended = delivery.finished_at
    note = None if ended is None else note_on(delivery)
    if alternate:  # Not in element 40, which terminals don't expect in this TAPDU.
        note = "; ".join(filter(None, (f"in place of {write_name(written)}", note)))[:LONGEST_NOTE]
    return RecipientStatus(
        reported_recipient=alternate or written,
        status=_status_of(delivery),
        time_of_delivery=moment(ended or 0) if delivery.state in SUCCESSES else None,
        non_delivery_reason=stored.reason_of(delivery),
        supplementary_information=note,
    )


def _status_of(delivery: Delivery) -> Status:
    if delivery.finished_at is None:
        return Status.IN_PROCESS
    return Status.DELIVERED if delivery.state in SUCCESSES else Status.NON_DELIVERED
