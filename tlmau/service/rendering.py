"""Make the TAPDU that a mailbox entry stands for: a DELIVER, or one of the two notices."""

from collections.abc import Sequence

import attrs
from attrs import evolve, frozen

from tlmau.conversion.bodies import in_t61_where_possible
from tlmau.model.changes import Change, in_turn
from tlmau.model.message import (
    Conversion,
    Document,
    InformationType,
    Message,
    Recipient,
    ReportRequest,
)
from tlmau.model.names import terminal_name
from tlmau.model.reports import NotificationType
from tlmau.model.states import SUCCESSES
from tlmau.service import stored
from tlmau.service.conversions import (
    asked_types,
    converted_types,
    is_beyond_text,
    note_on,
    original_types,
)
from tlmau.service.local_conversion import as_converted
from tlmau.service.work import Kind, moment
from tlmau.tapdu import plain, tapdus
from tlmau.tapdu.names import read_name
from tlmau.tapdu.tapdus import Deliver, DeliveryStatusNotice, MessageType, ReceiptStatusNotice
from tlmau_store import Transaction, deliveries, messages, records, terminals
from tlmau_store.records import Delivery, Entry

# The elements that pass from a SEND to a DELIVER as they are.
_PASSED_ON = (attrs.fields_dict(Message).keys() & attrs.fields_dict(Deliver).keys()) - {
    "to",
    "cc",
    "bcc",
}


@frozen
class Parcel:
    entry_id: int
    tapdu: tapdus.Tapdu
    body: tuple[Document, ...]
    changes: tuple[Change, ...] = ()


def in_t61(parcel: Parcel) -> Parcel:
    """Return a message as a T.61 terminal gets it, with elements 42 and 44 where that differs.

    A text that may not be converted, or can't be, stays as it is and goes in UTF-8.
    """
    tapdu = parcel.tapdu
    deliver = tapdu.content if isinstance(tapdu, tapdus.OutputMessage) else tapdu
    if not isinstance(deliver, Deliver) or deliver.conversion_indication.prohibited:
        return parcel
    body, changes = in_t61_where_possible(parcel.body)
    if not changes:
        return parcel
    original = deliver.conversion_indication.original_types
    original = original or original_types(parcel.body, deliver.body_types)
    deliver = evolve(
        deliver,
        conversion_indication=tapdus.ConversionIndication(original),
        converted_types=(InformationType.TELETEX,),
    )
    tapdu = evolve(tapdu, content=deliver) if isinstance(tapdu, tapdus.OutputMessage) else deliver
    return Parcel(parcel.entry_id, tapdu, body, in_turn(parcel.changes, changes))


def render(tx: Transaction, entries: Sequence[Entry]) -> list[Parcel]:
    """Those of a terminal that has been removed are left out."""
    owners = terminals.get_many(tx, {entry.terminal for entry in entries})
    entries = [entry for entry in entries if entry.terminal in owners]
    rows = messages.get_many(tx, {entry.message_id for entry in entries})
    notices = [entry for entry in entries if entry.kind == MessageType.REPORT.value]
    reported = deliveries.in_notices(tx, notices)
    parcels = []
    for entry in entries:
        kind = MessageType(entry.kind)
        row = rows[entry.message_id]
        changes: tuple[Change, ...] = ()
        if kind is MessageType.REPORT:
            content, body = _notice(tx, row, reported[entry.id])
        elif kind is MessageType.RECEIPT:
            content, body = _receipt(tx, row)
        else:
            content, body, changes = _deliver(tx, entry, row)
        tapdu: tapdus.Tapdu = content
        if owners[entry.terminal].document_store:
            tapdu = tapdus.OutputMessage(
                retrieval_id=str(entry.id),
                message_type=kind,
                time_of_delivery=moment(entry.arrived_at),
                content=content,
            )
        elif not isinstance(content, DeliveryStatusNotice):
            tapdu = evolve(content, time_of_delivery=moment(tx.now))
        parcels.append(Parcel(entry.id, tapdu, body, changes))
    return parcels


def _body(tx: Transaction, row: records.Message) -> tuple[Document, ...]:
    return stored.body_of(messages.documents(tx, [row.id])[row.id])


def _receipt(tx: Transaction, row: records.Message) -> tuple[tapdus.Output, tuple[Document, ...]]:
    notice = plain.loads(row.heading, ReceiptStatusNotice)
    return evolve(notice, delivery_id=row.submission_id), _body(tx, row)


def _deliver(
    tx: Transaction, entry: Entry, row: records.Message
) -> tuple[tapdus.Output, tuple[Document, ...], tuple[Change, ...]]:
    (delivery,) = deliveries.get_many(tx, [entry.delivery_id or 0])
    message, body = stored.message_of(row), _body(tx, row)
    own = set(stored.places_of(delivery))
    written = stored.name_of(message.recipients[min(own)])
    if stored.is_from_provider(row):
        written = terminal_name(entry.terminal)
    prohibited = message.conversion is not Conversion.ALLOWED
    is_told = prohibited or delivery.convert_to or is_beyond_text(message.body_types)
    original = original_types(body, message.body_types) if is_told else ()
    body, changes = as_converted(tx, delivery, body, message.conversion)
    disclosed = not message.flags.no_disclosure
    cc_start, bcc_start = len(message.to), len(message.to) + len(message.cc)
    open_list = enumerate(message.to + message.cc) if disclosed else ()
    submitted = moment(row.submitted_at)
    if envelope := stored.envelope_of(row):  # Its heading is shown whole, whatever this discloses.
        numbers = {one.number for one in envelope.addressees if one.place in own}
        others = tuple(name for number, name in envelope.disclosed if number not in numbers)
        submitted = envelope.trace[0].arrival
    else:
        others = tuple(stored.name_of(one) for place, one in open_list if place not in own)
    tapdu = Deliver(
        originator=stored.originator_name(row.terminal),
        this_recipient=read_name(delivery.redirected_to) if delivery.redirected_to else written,
        intended_recipient=written if delivery.redirected_to else None,
        redirected_from=(written,) if delivery.redirected_to else (),
        other_recipients=others,
        submission_time=submitted,
        delivery_id=row.submission_id,
        conversion_indication=tapdus.ConversionIndication(original, prohibited),
        converted_types=asked_types(delivery),
        to=_shown(message.to, 0, own, disclosed),
        cc=_shown(message.cc, cc_start, own, disclosed),
        bcc=_shown(message.bcc, bcc_start, own, disclosed=False),
        **{name: getattr(message, name) for name in _PASSED_ON},
    )
    return tapdu, body, changes


def _shown(
    recipients: Sequence[Recipient], start: int, own: set[int], disclosed: bool
) -> tuple[Recipient, ...]:
    """Return the entries that this recipient may see, with only their notification options."""
    return tuple(
        Recipient(
            one.descriptor,
            rn_request=one.rn_request,
            nrn_request=one.nrn_request,
            return_request=one.return_request,
            reply_request=one.reply_request,
        )
        for place, one in enumerate(recipients, start)
        if disclosed or place in own
    )


def _notice(
    tx: Transaction, row: records.Message, reported: Sequence[Delivery]
) -> tuple[tapdus.Output, tuple[Document, ...]]:
    message = plain.loads(row.heading, Message)
    recipients = message.recipients
    reports = {
        place: _report(delivery, recipients[place])
        for delivery in reported
        for place in stored.places_of(delivery)
        if is_wanted(delivery, recipients[place])
    }
    is_probe = row.kind == Kind.PROBE
    failed = any(delivery.state not in SUCCESSES for delivery in reported)
    returned = message.content_return and failed and not is_probe
    notice = DeliveryStatusNotice(
        # What the unit forwarded came in no call, so its submission id has to serve.
        correlation=row.call_id or row.submission_id,
        submission_id=None if is_probe else row.submission_id,
        probe_id=row.submission_id if is_probe else None,
        reports=tuple(reports[place] for place in sorted(reports)),
        content_returned=returned,
    )
    return notice, _body(tx, row) if returned else ()


def is_wanted(delivery: Delivery, recipient: Recipient) -> bool:
    if delivery.state in SUCCESSES:
        return recipient.report is ReportRequest.REPORT
    return recipient.report is not ReportRequest.NO_REPORT


def _report(delivery: Delivery, recipient: Recipient) -> tapdus.RecipientReport:
    written, success = stored.name_of(recipient), delivery.state in SUCCESSES
    return tapdus.RecipientReport(
        reported_recipient=read_name(delivery.redirected_to) if delivery.redirected_to else written,
        notification_type=NotificationType.DELIVERY if success else NotificationType.NON_DELIVERY,
        intended_recipient=written if delivery.redirected_to else None,
        converted_types=converted_types(delivery) if success else (),
        time_of_delivery=moment(delivery.finished_at or 0) if success else None,
        non_delivery_reason=stored.reason_of(delivery),
        supplementary_information=note_on(delivery),
    )
