"""Queue what answers an X.400 partner. Like a terminal's notice, it waits without expiry."""

from collections.abc import Iterable, Sequence

from attrs import evolve, frozen

from tlmau.model.addresses import Channel
from tlmau.model.message import Conversion, Message, ReportRequest
from tlmau.model.states import SUCCESSES, State
from tlmau.model.transfers import Addressee, Envelope, Fate, way_back
from tlmau.service import stored
from tlmau.service.work import Kind, moment, new_submission_id
from tlmau.tapdu import plain
from tlmau.tapdu.names import read_name
from tlmau_store import Transaction, deliveries, messages, records
from tlmau_store.records import Delivery, Event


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
    body = stored.body_of(
        messages.documents(tx, [message_id])[message_id] if verdict.returned else ()
    )
    row = records.Message(
        id=tx.reserve_ids("messages", 1)[0],
        submission_id=new_submission_id(tx.now),
        kind=Kind.REPORT,
        terminal=subject.terminal,
        session=None,
        call_id=None,
        ipm_key=None,
        digest=None,
        submitted_at=tx.now,
        priority=subject.priority,
        deadline=None,
        expires_at=None,
        subject=None,
        conversion=Conversion.PROHIBITED.value,
        size=sum(len(part.content) for part in body),
        heading=plain.dumps(verdict),
        open_deliveries=1,
    )
    messages.add(tx, [row], stored.body_rows(row.id, body))
    messages.record(tx, [Event(row.id, None, tx.now, "accepted", f"on {subject.submission_id}")])
    address = way_back(subject.came_through) + subject.terminal
    deliveries.add(tx, [delivery_for(tx, row, address, subject.came_through)], [row])
    deliveries.put_in_notices(tx, [one.replace(notice_id=row.id) for one in ended])


def verdict_on(row: records.Message, envelope: Envelope, ended: Iterable[Delivery]) -> Verdict:
    by_place = {place: delivery for delivery in ended for place in stored.places_of(delivery)}
    fates = tuple(
        _fate(addressee, delivery)
        for addressee in envelope.addressees
        if (delivery := by_place.get(addressee.place)) and _is_wanted(addressee, delivery)
    )
    may_return = row.kind == Kind.MESSAGE and any(fate.failure for fate in fates)
    message = stored.message_of(row) if may_return else Message()
    subject = evolve(envelope, addressees=(), disclosed=())
    return Verdict(subject, fates, message if message.content_return else None)


def wish_of(addressee: Addressee) -> ReportRequest:
    """Return the more of what the originator and its MTA want to hear."""
    if addressee.report_to_mta:
        return ReportRequest.REPORT
    if addressee.failure_to_mta and addressee.recipient.report is ReportRequest.NO_REPORT:
        return ReportRequest.NON_DELIVERY_REPORT
    return addressee.recipient.report


def delivery_for(
    tx: Transaction, row: records.Message, address: str, backend: str | None
) -> Delivery:
    """Return the one delivery of a report or a receipt, due now."""
    return Delivery(
        id=tx.reserve_ids("deliveries", 1)[0],
        message_id=row.id,
        position=1,
        entries="[0]",
        report=0,
        priority=row.priority,
        convert_to=None,
        alternate=None,
        redirected_to=None,
        channel=Channel.X400 if backend else Channel.LOCAL,
        address=address,
        state=State.QUEUED,
        backend=backend,
        due_at=tx.now if backend else None,
        expires_at=None,
    )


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
        read_name(delivery.redirected_to) if delivery.redirected_to else None,
    )
