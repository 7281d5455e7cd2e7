"""Admit what an X.400 partner hands in: messages, probes and receipts.

From here on they are submissions like any other. What can't be served is stored too, with its
recipients failed, so that the report on it is as durable as a delivery.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

import attrs
from attrs import evolve

from tlmau.model import plain
from tlmau.model.addressing.addresses import Address, Channel, locate
from tlmau.model.addressing.written_names import Malformed, write_name
from tlmau.model.mailbox import ConversionIndication, ReceiptNotice
from tlmau.model.message import Message, Recipient
from tlmau.model.names import Descriptor, ORName, fold
from tlmau.model.refusals import Refusal
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import DELIVERED
from tlmau.model.transfers import Addressee, Envelope, Hop, Receipt, Relayed, Unusable
from tlmau.service import stored
from tlmau.service.notices import receipts
from tlmau.service.submission.admission import admit
from tlmau.service.submission.placing import resolve
from tlmau.service.system_messages import delivery_row
from tlmau.service.work import REPORT_LEVELS, Intake, Kind, Partner, Submission, Work, moment
from tlmau.service.x400 import partner_reports
from tlmau_store.tables import deliveries, messages
from tlmau_store.tables.records import Event

_MOST_FOR_A_RECEIPT = 8  # It normally has one, and is stored once for each.
_LONGEST_STAND_IN = 128  # Table 6's limit for a domain-defined attribute.
_UNREADABLE = ORName((), (("name", "unreadable"),))
_TOO_MANY = Failure(
    Reason.UNABLE_TO_TRANSFER,
    Diagnostic.TOO_MANY_RECIPIENTS,
    "it has too many recipients (limits.recipients)",
)


def take_in(work: Work, backend: str, relayed: Relayed) -> None:
    """Raise Unusable for an envelope that we can't keep, and Refusal if the queue is full."""
    transfer = relayed.transfer
    if _fault_in(evolve(transfer.envelope, original=None)):
        transfer = evolve(transfer, envelope=_mended(transfer.envelope))
    message, receipt, refusal = transfer.message, transfer.receipt, None
    if fault := _fault_in(receipt or message):
        can_return = message.content_return and transfer.envelope.original is not None
        message, receipt = Message(priority=message.priority, content_return=can_return), None
        refusal = Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.CONTENT_SYNTAX_ERROR, fault)
    most = _MOST_FOR_A_RECEIPT if receipt else work.site.config.limits.recipients
    if len(transfer.envelope.addressees) > most:
        receipt, refusal = None, _TOO_MANY
    addressees = tuple(
        _screened(work, evolve(one, refusal=one.refusal or refusal), relayed.channels)
        for one in _unseen(work, transfer.envelope)
    )
    trace = (*transfer.envelope.trace, Hop(work.site.config.domain, moment(work.tx.now)))
    envelope = evolve(transfer.envelope, trace=trace, addressees=addressees)
    if receipt:
        for addressee in addressees:
            partner = Partner(backend, evolve(envelope, addressees=(addressee,), disclosed=()))
            _take_receipt(work, partner, relayed, receipt)
    elif addressees:
        message, envelope = _placed(message, envelope)
        submission = Submission(
            terminal=write_name(envelope.originator),
            message=message,
            body=relayed.body,
            intake=Intake(f"through {backend}", _key(envelope), ""),
            partner=Partner(backend, envelope),
            kind=Kind.PROBE if transfer.is_probe else Kind.MESSAGE,
        )
        (result,) = admit(work, [submission])
        if isinstance(result, Refusal):
            raise result


def _fault_in(value: object) -> str | None:
    """What is stored must read again, and so must keep to Table 6's limits."""
    try:
        plain.loads(plain.dumps(value), type(value))
    except Malformed as error:
        return error.detail
    return None


def _mended(envelope: Envelope) -> Envelope:
    """Keep a faulty name from holding up the other recipients, or the report."""
    if fault := _fault_in(envelope.originator):
        refusal = Failure(
            Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, f"the originator {fault}"
        )
        refused = (evolve(one, refusal=one.refusal or refusal) for one in envelope.addressees)
        stand_in = evolve(_UNREADABLE, coded=envelope.originator.coded)
        envelope = evolve(envelope, originator=stand_in, addressees=tuple(refused))
    if fault := _fault_in(evolve(envelope, addressees=(), disclosed=())):
        raise Unusable(f"the envelope: {fault}")
    disclosed = tuple(pair for pair in envelope.disclosed if not _fault_in(pair[1]))
    addressees = tuple(map(_storable, envelope.addressees))
    return evolve(envelope, addressees=addressees, disclosed=disclosed)


def _storable(addressee: Addressee) -> Addressee:
    """A faulty name gives way to the recipient's number. The report has the name that came."""
    recipient = addressee.recipient
    if recipient.alternate and _fault_in(recipient.alternate):
        recipient = evolve(recipient, alternate=None)
    name, refusal = stored.name_of(recipient), addressee.refusal
    if fault := "the name has no O/R address" if name == ORName() else _fault_in(name):
        number = str(addressee.number)[:_LONGEST_STAND_IN]
        stand_in = ORName((), (("number", number),), coded=name.coded)
        recipient = evolve(recipient, descriptor=Descriptor(stand_in))
        refusal = refusal or Failure(
            Reason.UNABLE_TO_TRANSFER, Diagnostic.UNRECOGNIZED_OR_NAME, fault
        )
    return evolve(addressee, recipient=recipient, refusal=refusal)


def _identity(addressee: Addressee) -> tuple[int, frozenset[tuple[str, str]], bool]:
    # A message that we relayed may come round again. That is no repeat: it must hear of its loop.
    refusal = addressee.refusal
    has_looped = refusal is not None and refusal.diagnostic is Diagnostic.LOOP_DETECTED
    return addressee.number, _folded(stored.name_of(addressee.recipient)), has_looped


def _folded(name: ORName) -> frozenset[tuple[str, str]]:
    return frozenset(
        (key.upper(), fold(text)) for key, text in name.attributes + name.domain_defined
    )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _key(envelope: Envelope) -> str:
    return f"{_digest(envelope.id.key)}/{_digest(envelope.addressees)}"


def _unseen(work: Work, envelope: Envelope) -> list[Addressee]:
    """A message may come in several copies, each for some of its recipients."""
    copies = messages.envelopes(work.tx, write_name(envelope.originator), _digest(envelope.id.key))
    seen = {_identity(one) for copy in copies for one in plain.loads(copy, Envelope).addressees}
    by_identity = {_identity(one): one for one in envelope.addressees}
    return [one for identity, one in by_identity.items() if identity not in seen]


def _screened(work: Work, addressee: Addressee, allowed: frozenset[Channel]) -> Addressee:
    """Keep a partner to its channels. An alternate is no way round that, nor round a refusal."""
    recipient = addressee.recipient
    refusal = addressee.refusal or _ban(work, recipient, allowed)
    alternate = Recipient(Descriptor(recipient.alternate))
    if recipient.alternate and (refusal or _ban(work, alternate, allowed)):
        recipient = evolve(recipient, alternate=None)
    return evolve(addressee, recipient=recipient, refusal=refusal)


def _ban(work: Work, recipient: Recipient, allowed: frozenset[Channel]) -> Failure | None:
    name, home = stored.name_of(recipient), work.site.config.domain
    with suppress(Undeliverable):  # Admission will say why it leads nowhere.
        place = locate(name, home, recipient.terminal_type, recipient.delivery_method)
        if isinstance(place, Address) and place.channel not in allowed:
            detail = f"this partner may not use the {place.channel} channel"
            return Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.NO_BILATERAL_AGREEMENT, detail)
    return None


def _placed(message: Message, envelope: Envelope) -> tuple[Message, Envelope]:
    """Give each addressee its entry in the heading. One that has none is a blind copy."""
    entries = list(message.recipients)
    free: dict[object, list[int]] = {}
    for place, entry in reversed(list(enumerate(entries))):
        if entry.descriptor.name:
            free.setdefault(_folded(entry.descriptor.name), []).append(place)
    placed = []
    for addressee in envelope.addressees:
        wanted = evolve(addressee.recipient, report=partner_reports.wish_of(addressee))
        places = free.get(_folded(stored.name_of(wanted)))
        place = places.pop() if places else len(entries)
        shown = entries[place] if place < len(entries) else wanted
        entries[place : place + 1] = [
            evolve(
                wanted,
                descriptor=shown.descriptor,
                rn_request=shown.rn_request,
                nrn_request=shown.nrn_request,
                return_request=shown.return_request,
                reply_request=shown.reply_request,
            )
        ]
        placed.append(evolve(addressee, place=place))
    return _with_entries(message, entries), evolve(envelope, addressees=tuple(placed))


def _with_entries(message: Message, entries: Sequence[Recipient]) -> Message:
    cc, bcc = len(message.to), len(message.to) + len(message.cc)
    to, copies, blind = tuple(entries[:cc]), tuple(entries[cc:bcc]), tuple(entries[bcc:])
    return evolve(message, to=to, cc=copies, bcc=blind)


def _take_receipt(work: Work, partner: Partner, relayed: Relayed, receipt: Receipt) -> None:
    tx, envelope = work.tx, partner.envelope
    (addressee,) = envelope.addressees
    name = stored.name_of(addressee.recipient)
    notice = ReceiptNotice(
        priority=relayed.transfer.message.priority,
        originator=envelope.originator,
        this_recipient=name,
        submission_time=envelope.trace[0].arrival,
        conversion_indication=ConversionIndication(prohibited=True),
        **attrs.asdict(receipt, recurse=False),
    )
    row = receipts.row_for(tx, write_name(envelope.originator), notice, relayed.body).replace(
        ipm_key=_key(envelope),
        open_deliveries=1,
        came_through=partner.backend,
        envelope=plain.dumps(envelope),
    )
    messages.add(tx, [row], stored.body_rows(row.id, relayed.body))
    messages.record(tx, [Event(row.id, None, tx.now, "accepted", f"through {partner.backend}")])
    failure, address, onwards = addressee.refusal, write_name(name), None
    if failure is None:
        try:
            place = resolve(work, name)
            address, onwards = place.value, receipts.partner_for(work, place)
        except Undeliverable as error:
            failure = error.failure
    delivery = delivery_row(tx, row, address, onwards)
    delivery = delivery.replace(report=REPORT_LEVELS.index(partner_reports.wish_of(addressee)))
    deliveries.add(tx, [delivery], [row])
    if failure:
        work.fail(delivery, failure)
    elif onwards is None:
        receipts.put_in_mailbox(tx, row, address)
        work.endings.append((delivery, DELIVERED))
