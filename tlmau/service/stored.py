"""Read the store's rows back as the model's values."""

import hashlib
import json
from collections.abc import Iterable

import msgspec
from attrs import evolve

from tlmau.model import plain
from tlmau.model.accounts import Account
from tlmau.model.addressing.written_names import read_name, write_ipm_id
from tlmau.model.logins import Login
from tlmau.model.message import Document, Message, Recipient
from tlmau.model.names import IpmId, ORName, fold, terminal_name
from tlmau.model.registration import Registration
from tlmau.model.reports import Diagnostic, Failure, NonDeliveryReason, Reason
from tlmau.model.transfers import Envelope
from tlmau.service.work import moment
from tlmau_store.tables import logins, records

_LONGEST_KEY = 300  # With its originator, it must fit in an index.


class Heading:
    """A stored heading whose recipients are read one by one, since it may name thousands."""

    def __init__(self, row: records.Message) -> None:
        fields = msgspec.json.decode(row.heading, type=dict[str, msgspec.Raw])
        lists = [fields.pop(name) for name in ("to", "cc", "bcc") if name in fields]
        self._recipients = [
            one for listed in lists for one in msgspec.json.decode(listed, type=list[msgspec.Raw])
        ]
        #: These two are without TO, CC and BCC.
        self.as_written = plain.loads(msgspec.json.encode(fields).decode(), Message)
        self.message = _completed(self.as_written, row)

    def entries_of(self, delivery: records.Delivery) -> list[Recipient]:
        written = (bytes(self._recipients[place]).decode() for place in places_of(delivery))
        return [plain.loads(one, Recipient) for one in written]


def message_of(row: records.Message) -> Message:
    """Return the message, with the THIS-IPM that the unit makes where the originator gave none."""
    return _completed(plain.loads(row.heading, Message), row)


def _completed(message: Message, row: records.Message) -> Message:
    given = message.this_ipm or IpmId("")
    # A partner's identifier stays as it is, since a receipt must give it back so.
    user = given.user or (None if row.envelope else originator_name(row.terminal))
    return evolve(
        message,
        this_ipm=evolve(given, local_id=given.local_id or row.submission_id, user=user),
        latest_delivery=None if row.deadline is None else moment(row.deadline),
    )


def envelope_of(row: records.Message) -> Envelope | None:
    return plain.loads(row.envelope, Envelope) if row.envelope else None


def originator_of(row: records.Message) -> ORName:
    """Return the originator's name, which for a partner's message is as it came."""
    envelope = envelope_of(row)
    return envelope.originator if envelope else originator_name(row.terminal)


def is_from_provider(row: records.Message) -> bool:
    """Whether it came in by a way on which nobody can be told of a failure."""
    return bool(row.came_through and not row.envelope)


def originator_name(originator: str) -> ORName:
    """Return the name that a message's `terminal` column stands for."""
    return read_name(originator) if originator.startswith("<") else terminal_name(originator)


def body_of(rows: Iterable[records.Document]) -> tuple[Document, ...]:
    return tuple(Document(row.content, row.media_type, row.name) for row in rows)


def body_rows(message_id: int, body: Iterable[Document]) -> list[records.Document]:
    return [
        records.Document(message_id, position, part.media_type, part.name, part.content)
        for position, part in enumerate(body, start=1)
    ]


def registration_of(terminal: records.Terminal) -> Registration:
    return plain.loads(terminal.registration, Registration)


def account_of(terminal: records.Terminal) -> Account:
    has_store = bool(terminal.document_store)
    return Account(terminal.id, has_store, terminal.credentials, terminal.registration)


def login_of(row: logins.Login) -> Login:
    return Login(*msgspec.structs.astuple(row))


def places_of(delivery: records.Delivery) -> list[int]:
    """Return where a delivery's recipient stands among TO, CC and BCC, once for each name."""
    places: list[int] = json.loads(delivery.entries)
    return places


def name_of(recipient: Recipient) -> ORName:
    name = recipient.descriptor.name
    if name is None:
        raise ValueError("a recipient without a name is never accepted")
    return name


def redirected_name(delivery: records.Delivery, recipient: Recipient) -> ORName | None:
    """Return who got it in the recipient's place. A partner's alternate is named as it came."""
    name = read_name(delivery.redirected_to) if delivery.redirected_to else None
    return recipient.alternate if name == recipient.alternate else name


def reason_of(delivery: records.Delivery) -> NonDeliveryReason | None:
    if delivery.reason is None:
        return None
    diagnostic = Diagnostic(delivery.diagnostic) if delivery.diagnostic else None
    return NonDeliveryReason(Reason(delivery.reason), diagnostic)


def failure_of(delivery: records.Delivery) -> Failure | None:
    codes = reason_of(delivery)
    return Failure(codes.reason, codes.diagnostic, delivery.detail or "") if codes else None


def ipm_key(ipm_id: IpmId | None, terminal: str) -> str | None:
    """Return the form in which IPM identifiers are compared."""
    if ipm_id is None:
        return None
    user = ipm_id.user
    if user is None or fold(user.get("TID") or "") == fold(terminal):
        user = originator_name(terminal)
    return _key(IpmId(ipm_id.local_id, user))


def ipm_keys(ipm_id: IpmId, terminal: str) -> list[str]:
    """Return `ipm_key`, and then the key of format 1, which kept all attributes beside a TID."""
    as_spelled = _key(ipm_id) if ipm_id.user else None
    return list(dict.fromkeys(filter(None, (ipm_key(ipm_id, terminal), as_spelled))))


def _key(ipm_id: IpmId) -> str:
    key = fold(write_ipm_id(ipm_id))
    return key if len(key) <= _LONGEST_KEY else f"<{hashlib.sha256(key.encode()).hexdigest()}>"
