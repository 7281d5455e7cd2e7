"""Build X.400's envelope and heading for what is in the store, as T.330 §10.2 says."""

from collections.abc import Callable, Sequence

import attrs
from attrs import evolve

from tlmau.model import plain
from tlmau.model.addressing.addresses import Domain
from tlmau.model.mailbox import ReceiptNotice
from tlmau.model.message import Conversion, Message, Recipient, ReportRequest
from tlmau.model.names import Descriptor, ORName, fold
from tlmau.model.transfers import (
    Addressee,
    Envelope,
    Hop,
    Receipt,
    Transfer,
    TransferId,
    TransferReport,
)
from tlmau.service import stored
from tlmau.service.work import Kind, moment
from tlmau.service.x400.known_names import KnownNames
from tlmau.service.x400.partner_reports import Verdict
from tlmau_store.tables import records
from tlmau_store.tables.records import Delivery


def transfers(
    row: records.Message, rows: Sequence[Delivery], home: Domain, known: KnownNames
) -> list[Transfer | TransferReport]:
    """Return what goes to the partner for each of a message's deliveries."""
    if row.kind == Kind.REPORT:
        verdict = plain.loads(row.heading, Verdict)
        return [report_of(verdict, row.submission_id, row.submitted_at, home) for _ in rows]
    if row.kind == Kind.RECEIPT:
        return [receipt_of(row, home, known) for _ in rows]
    submitted = Submitted(row, home, known)
    return [submitted.transfer_for(delivery) for delivery in rows]


def report_of(verdict: Verdict, local_id: str, made_at: float, home: Domain) -> TransferReport:
    return TransferReport(
        id=TransferId(home, local_id),
        trace=(Hop(home, moment(made_at)),),
        subject=verdict.subject,
        fates=verdict.fates,
        returned=verdict.returned,
    )


def receipt_of(row: records.Message, home: Domain, known: KnownNames | None = None) -> Transfer:
    """§10.2.3: it asks for no report, and forbids conversion."""
    notice = plain.loads(row.heading, ReceiptNotice)
    if not row.envelope:
        sender = _named(notice.ipn_originator, stored.originator_name(row.terminal))
        notice = evolve(notice, ipn_originator=sender)
        if known:
            answer = known.answer([notice.subject_ipm])
            to = answer.address(notice.this_recipient)
            notice = evolve(answer.heading(notice), this_recipient=to)
    recipient = Recipient(Descriptor(notice.this_recipient), report=ReportRequest.NO_REPORT)
    own = evolve(_own_envelope(row, home), addressees=(Addressee(1, recipient),))
    return Transfer(
        envelope=stored.envelope_of(row) or own,
        message=Message(priority=notice.priority, conversion=Conversion.PROHIBITED),
        receipt=Receipt(**{name: getattr(notice, name) for name in attrs.fields_dict(Receipt)}),
    )


class Submitted:
    """A message or a probe. One that came from a partner keeps its envelope.

    With `known` it is for a partner, who gets names and content in the form in which they came.
    """

    def __init__(self, row: records.Message, home: Domain, known: KnownNames | None = None) -> None:
        self._is_probe = row.kind == Kind.PROBE
        message = stored.message_of(row)
        self._address: Callable[[ORName], ORName] = lambda name: name
        if known and not row.envelope:
            about = [message.replied_to_ipm, *message.related_ipms, *message.obsoleted_ipms]
            answer = known.answer(about)
            message, self._address = answer.heading(message), answer.address
        self._message = message
        self._entries = message.recipients
        self._open_ones = () if message.flags.no_disclosure else message.to + message.cc
        self.envelope = stored.envelope_of(row) or evolve(
            _own_envelope(row, home),
            addressees=tuple(
                Addressee(place + 1, entry, failure_to_mta=False, place=place)
                for place, entry in enumerate(self._entries)
            ),
            disclosed=tuple(enumerate(map(stored.name_of, self._open_ones), start=1)),
        )
        if not known:  # The content that came may name blind copies that a terminal isn't shown.
            self.envelope = evolve(self.envelope, original=None)
        self._by_place = {one.place: one for one in self.envelope.addressees}
        if not row.envelope:
            user = _named(message.originating_user, self.envelope.originator)
            self._message = evolve(message, originating_user=user)

    def transfer_for(self, delivery: Delivery, instead: ORName | None = None) -> Transfer:
        """`instead` names the recipient, where the heading doesn't."""
        places, envelope = stored.places_of(delivery), self.envelope
        addressees = _distinct([self._by_place[place] for place in places])
        if delivery.redirected_to:
            instead = stored.redirected_name(delivery, addressees[0].recipient)
            # A repeat of the report that failed the first recipient must not end its alternate.
            envelope = evolve(
                envelope, id=evolve(envelope.id, local=f"{envelope.id.local[:28]}.ALT")
            )
        if instead:
            recipient = Recipient(Descriptor(instead), report=addressees[0].recipient.report)
            addressees = [evolve(addressees[0], recipient=recipient)]
        is_blind = max(places) >= len(self._open_ones) and not self._is_probe
        return Transfer(
            envelope=evolve(envelope, addressees=tuple(map(self._addressed, addressees))),
            message=self._seen_from(places if is_blind else ()),
            is_probe=self._is_probe,
            copy=places[0] + 1 if is_blind else 0,
        )

    def _addressed(self, addressee: Addressee) -> Addressee:
        recipient = addressee.recipient
        descriptor = evolve(recipient.descriptor, name=self._address(stored.name_of(recipient)))
        return evolve(addressee, recipient=evolve(recipient, descriptor=descriptor))

    def _seen_from(self, places: Sequence[int]) -> Message:
        """Return the heading with only those hidden entries that are at these places."""
        message = self._message
        cc, bcc = len(message.to), len(message.to) + len(message.cc)

        def between(start: int, end: int) -> tuple[Recipient, ...]:
            return tuple(self._entries[place] for place in places if start <= place < end)

        message = evolve(message, bcc=between(bcc, len(self._entries)))
        if message.flags.no_disclosure:
            return evolve(message, to=between(0, cc), cc=between(cc, bcc))
        return message


def _distinct(addressees: Sequence[Addressee]) -> list[Addressee]:
    """Names that lead to one address here may be different ones in X.400."""
    found: dict[object, Addressee] = {}
    for addressee in addressees:
        name = stored.name_of(addressee.recipient)
        units = tuple(fold(value) for key, value in name.attributes if key == "OU")
        found.setdefault((units, name.coded), addressee)
    return list(found.values())


def _named(user: Descriptor | None, own: ORName) -> Descriptor:
    """A free-form name alone could be anyone's, and an X.400 reader may show only the heading."""
    return evolve(user, name=user.name or own) if user else Descriptor(own)


def _own_envelope(row: records.Message, home: Domain) -> Envelope:
    return Envelope(
        id=TransferId(home, row.submission_id),
        originator=stored.originator_name(row.terminal),
        trace=(Hop(home, moment(row.submitted_at)),),
        addressees=(),
        content_id=row.submission_id,
    )
