"""Queue what answers an X.400 partner. Like a terminal's notice, it waits without expiry."""

from collections.abc import Iterable, Sequence

from attrs import evolve, frozen

from tlmau.model.message import Message, ReportRequest
from tlmau.model.states import SUCCESSES
from tlmau.model.transfers import Addressee, Envelope, Fate, way_back
from tlmau.service import stored
from tlmau.service.system_messages import delivery_row, message_row
from tlmau.service.work import Kind, moment
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, records
from tlmau_store.tables.records import Delivery, Event


@frozen
class Verdict:
    """A report's heading in the store. It is complete, so it may outlive its subject."""

    subject: Envelope
    fates: tuple[Fate, ...]
    returned: Message | None = None


def report(tx: Transaction, message_id: int, ended: Sequence[Delivery]) -> None:
    """Queue one report on these final recipients, for the partner that brought their message."""
    subject = messages.get(tx, message_id)
    envelope = stored.envelope_of(subject)
    if not (ended and envelope and subject.came_through):
        return
    verdict = verdict_on(subject, envelope, ended)
    row = message_row(tx, Kind.REPORT, subject.terminal, subject.priority, verdict, ())
    row = row.replace(size=subject.size if verdict.returned else 0)
    messages.add(tx, [row], ())
    if verdict.returned:
        messages.copy_documents(tx, message_id, row.id)
    messages.record(tx, [Event(row.id, None, tx.now, "accepted", f"on {subject.submission_id}")])
    address = way_back(subject.came_through) + subject.terminal
    deliveries.add(tx, [delivery_row(tx, row, address, subject.came_through)], [row])
    deliveries.put_in_notices(tx, [one.replace(notice_id=row.id) for one in ended])


def verdict_on(row: records.Message, envelope: Envelope, ended: Iterable[Delivery]) -> Verdict:
    by_place = {place: delivery for delivery in ended for place in stored.places_of(delivery)}
    fates = tuple(
        _fate(addressee, delivery)
        for addressee in envelope.addressees
        if (delivery := by_place.get(addressee.place)) and _is_wanted(addressee, delivery)
    )
    may_return = row.kind == Kind.MESSAGE and any(fate.failure for fate in fates)
    subject = evolve(envelope, addressees=(), disclosed=())
    if may_return and stored.Heading(row).message.content_return:
        return Verdict(subject, fates, stored.message_of(row))
    return Verdict(evolve(subject, original=None), fates)


def wish_of(addressee: Addressee) -> ReportRequest:
    """Return the more of what the originator and its MTA want to hear."""
    if addressee.report_to_mta:
        return ReportRequest.REPORT
    if addressee.failure_to_mta and addressee.recipient.report is ReportRequest.NO_REPORT:
        return ReportRequest.NON_DELIVERY_REPORT
    return addressee.recipient.report


def _is_wanted(addressee: Addressee, delivery: Delivery) -> bool:
    if delivery.state in SUCCESSES:
        return wish_of(addressee) is ReportRequest.REPORT
    return wish_of(addressee) is not ReportRequest.NO_REPORT


def _fate(addressee: Addressee, delivery: Delivery) -> Fate:
    failure = stored.failure_of(delivery)
    return Fate(
        addressee,
        moment(delivery.finished_at or 0),
        failure,
        None if failure else delivery.detail,
        stored.redirected_name(delivery, addressee.recipient),
    )
