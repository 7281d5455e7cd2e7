"""The distinct places that a submission names, and what a probe can tell of each."""

from attrs import define, field

from tlmau.conversion.bodies import convert
from tlmau.model.addressing.addresses import Address, Channel, channel_and_spelling
from tlmau.model.addressing.written_names import write_name
from tlmau.model.message import (
    MEDIA_TYPE_BY_BODY_TYPE,
    PLAIN_TEXT,
    BodyType,
    Document,
    Flags,
    Message,
    Recipient,
    TerminalType,
)
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import Ending, State
from tlmau.service import stored
from tlmau.service.submission.placing import resolve
from tlmau.service.work import Submission, Work
from tlmau.transfer.routes import no_route

_TEXT_TYPES = {BodyType.IA5_TEXT, BodyType.TELEX, BodyType.TELETEX, BodyType.MESSAGE}
_WITH_PICTURES = (Channel.FAX, Channel.MMS)
_REACHABLE = Ending(State.DELIVERED, note="probe: there is a way to this recipient")
_LOOP = Failure(
    Reason.UNABLE_TO_TRANSFER, Diagnostic.LOOP_DETECTED, "that terminal has forwarded it already"
)


@define
class Target:
    """One place, and the entries of the heading that name it."""

    address: Address
    failure: Failure | None = None
    places: list[int] = field(factory=list)
    entries: list[Recipient] = field(factory=list)

    @property
    def convert_to(self) -> TerminalType | None:
        return next(filter(None, (entry.explicit_conversion for entry in self.entries)), None)


def targets_of(work: Work, submission: Submission) -> list[Target]:
    targets: dict[Address, Target] = {}
    entries = submission.message.recipients
    refusals: dict[int, Failure | None] = dict.fromkeys(range(len(entries)))
    if submission.partner:  # Its heading also names recipients that others serve.
        refusals = {one.place: one.refusal for one in submission.partner.envelope.addressees}
    for place, refusal in refusals.items():
        entry = entries[place]
        known = submission.addresses[place] if submission.addresses and not refusal else None
        address, failure = (known, None) if known else _place(work, entry, refusal)
        failure = submission.failure or failure
        if address.channel is Channel.LOCAL and address.value in submission.barred:
            failure = _LOOP
        target = targets.setdefault(address, Target(address, failure))
        target.places.append(place)
        target.entries.append(entry)
    return list(targets.values())


def _place(work: Work, entry: Recipient, refusal: Failure | None) -> tuple[Address, Failure | None]:
    name = stored.name_of(entry)
    if refusal:
        return Address(Channel.LOCAL, write_name(name)), refusal
    try:
        return resolve(work, name, entry.terminal_type, entry.delivery_method), None
    except Undeliverable as error:
        meant = channel_and_spelling(name, entry.terminal_type, entry.delivery_method)
        return Address(meant[0] if meant else Channel.LOCAL, write_name(name)), error.failure


def as_probed(message: Message) -> Message:
    """Return it without the elements that a probe ignores (T.330 §10.1.2.1)."""
    return Message(
        priority=message.priority,
        flags=Flags(
            alternate_recipient_allowed=message.flags.alternate_recipient_allowed,
            reassignment_prohibited=message.flags.reassignment_prohibited,
        ),
        conversion=message.conversion,
        to=message.to,
        cc=message.cc,
        bcc=message.bcc,
        subject=message.subject,
        body_types=message.body_types,
    )


def probe(work: Work, message: Message, target: Target) -> Ending | None:
    """Return None where only an X.400 partner can tell."""
    channel = target.address.channel
    if target.failure:
        return Ending(State.FAILED, target.failure)
    if target.convert_to:
        try:
            convert(_body_like(message), target.convert_to, channel, message.conversion)
        except Undeliverable as error:
            return Ending(State.FAILED, error.failure)
    if channel is Channel.LOCAL:
        return _REACHABLE
    if not work.site.router.via(channel, target.address.value):
        return Ending(State.FAILED, no_route(channel))
    if channel is Channel.X400:
        return None
    carried = _TEXT_TYPES | ({BodyType.G3_FAX} if channel in _WITH_PICTURES else set())
    if channel is not Channel.MAIL and not carried.issuperset(message.body_types):
        detail = f"the {channel} channel can't carry that BODY-TYPE"
        unsupported = Diagnostic.INFORMATION_TYPE_UNSUPPORTED
        return Ending(State.FAILED, Failure(Reason.UNABLE_TO_TRANSFER, unsupported, detail))
    return _REACHABLE


def _body_like(message: Message) -> tuple[Document, ...]:
    kinds = dict.fromkeys(message.body_types)
    return tuple(Document(b"", MEDIA_TYPE_BY_BODY_TYPE.get(kind, PLAIN_TEXT)) for kind in kinds)
