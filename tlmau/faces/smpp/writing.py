"""Write reports and incoming SMS as deliver_sm."""

from msgspec import structs

from tlmau.faces.smpp.reading import read_memo
from tlmau.model.content.raw_sms import is_raw_sms, segments_of
from tlmau.model.logins import Fate, IncomingSms
from tlmau.model.reports import Diagnostic
from tlmau.model.states import State
from tlmau.protocols.smpp.codings import Alphabet, encode_text
from tlmau.protocols.smpp.pdus import (
    RECEIPT,
    MessageState,
    Npi,
    ShortMessage,
    SmeAddress,
    Tag,
    Ton,
)
from tlmau.protocols.smpp.receipts import write_receipt
from tlmau.protocols.smpp.user_data import Place, carrying, split

_STATES = {
    State.DELIVERED: MessageState.DELIVRD,
    State.HANDED_OVER: MessageState.ACCEPTD,  # Nobody will ever say that it was delivered.
    State.UNCONFIRMED: MessageState.UNKNOWN,
    State.CANCELLED: MessageState.DELETED,
}
_LONGEST_ADDRESS = 20


def state_of(fate: Fate) -> MessageState:
    if fate.state is not State.FAILED:
        return _STATES.get(fate.state, MessageState.ENROUTE)
    if fate.diagnostic is Diagnostic.MAXIMUM_TIME_EXPIRED:
        return MessageState.EXPIRED
    return MessageState.UNDELIV if fate.has_left else MessageState.REJECTD


def receipt_for(fate: Fate) -> ShortMessage:
    memo = read_memo(fate.memo)
    receipt = write_receipt(
        fate.reference,
        state_of(fate),
        sender=SmeAddress(*memo.source),
        recipient=SmeAddress(*memo.destination),
        submitted_at=fate.submitted_at,
        done_at=fate.finished_at or fate.submitted_at,
        text=memo.text,
    )
    own = {Tag.USER_MESSAGE_REFERENCE.value: memo.user_reference} if memo.user_reference else {}
    return structs.replace(receipt, esm_class=RECEIPT, tlvs=receipt.tlvs | own)  # Ours are final.


def parts_of(sms: IncomingSms, alphabet: Alphabet, reference: int) -> list[ShortMessage]:
    """Raise ValueError or Undeliverable if no deliver_sm can hold it."""
    if sms.body and is_raw_sms(sms.body[0]):
        if sms.incomplete:  # A text shows its gaps. This would pass for a whole.
            raise ValueError("it lacks parts, and is not a text that could show where")
        segments = segments_of(sms.body[0])
    elif all(document.is_text for document in sms.body):
        segments = [encode_text("\n".join(document.text for document in sms.body), alphabet)]
    else:
        raise ValueError("it is not a text")
    envelope = ShortMessage(_address(sms.sender), _address(sms.recipient or ""))
    segments = split(segments)
    total = len(segments)
    return [
        carrying(envelope, segment, Place(reference, total, n) if total > 1 else None, alphabet)
        for n, segment in enumerate(segments, start=1)
    ]


def _address(text: str) -> SmeAddress:
    digits = text.removeprefix("+")
    if digits.isascii() and digits.isdigit():
        return SmeAddress(Ton.UNKNOWN if digits == text else Ton.INTERNATIONAL, Npi.ISDN, digits)
    name = text.replace("\0", "").encode("latin-1", "replace").decode("latin-1")
    return SmeAddress(
        Ton.ALPHANUMERIC if text else Ton.UNKNOWN, Npi.UNKNOWN, name[:_LONGEST_ADDRESS]
    )
