"""Delivery receipts: their two TLVs, and the text of Appendix B, which every SMSC varies."""

import re
import time
from datetime import datetime

from msgspec import Struct

from tlmau.protocols.smpp.pdus import (
    INTERMEDIATE_RECEIPT,
    MESSAGE_TYPE,
    RECEIPT,
    MessageState,
    ShortMessage,
    SmeAddress,
    Tag,
)

NOT_FINAL = (MessageState.ENROUTE, MessageState.ACCEPTD)

_FIELD = re.compile(r"(?<![a-z_])(id|stat|err|done[ _]?date) ?[:=] ?(?!\w+:)([^\s,;]*)", re.I)
_QUOTED_TEXT = re.compile(r"(?<![a-z_])text ?[:=]", re.I)
_UNMARKED = re.compile(rb"id:\S+ .*\bstat:[a-z]", re.I | re.DOTALL)
_STATE_BY_NUMBER = {int(state): state for state in MessageState}
_STATE_BY_WORD = {state.name: state for state in MessageState} | {
    **{str(number): state for number, state in _STATE_BY_NUMBER.items()},
    "DELIVERED": MessageState.DELIVRD,
    "UNDELIVERABLE": MessageState.UNDELIV,
    "UNDELIVERED": MessageState.UNDELIV,
    "FAILED": MessageState.UNDELIV,
    "ACCEPTED": MessageState.ACCEPTD,
    "BUFFRED": MessageState.ENROUTE,
    "BUFFERED": MessageState.ENROUTE,
    "REJECTED": MessageState.REJECTD,
}
_LONGEST_TEXT = 512
_QUOTED = 20
_NOT_QUOTABLE = re.compile(r"[^ !-#%-?A-Za-z]")  # The rest is the same in GSM and in ASCII.


class Receipt(Struct, frozen=True):
    message_id: str
    state: MessageState | None  # None for a word or number that we don't know,
    word: str  # which is kept here.
    error: str = ""  # The network's or the SMSC's own code.
    done_at: datetime | None = None  # By the SMSC's wall clock.
    is_id_from_text: bool = False


def is_receipt(message: ShortMessage, by_text_too: bool = False) -> bool:
    """A phone can write a receipt's text, but can't set the class or the TLVs."""
    if message.esm_class & MESSAGE_TYPE in (RECEIPT, INTERMEDIATE_RECEIPT):
        return True
    if message.tlvs.get(Tag.RECEIPTED_MESSAGE_ID, b"").strip(b"\0"):
        return True
    return by_text_too and _UNMARKED.match(message.data[:_LONGEST_TEXT]) is not None


def read_receipt(message: ShortMessage) -> Receipt | None:
    """Prefer the TLVs. Return None if the id or the state is nowhere."""
    fields, tlvs = _fields(message.data), message.tlvs
    tagged = tlvs.get(Tag.RECEIPTED_MESSAGE_ID, b"").partition(b"\0")[0].decode("latin-1").strip()
    number = tlvs.get(Tag.MESSAGE_STATE, b"")[-1:]
    word = fields.get("stat", "").upper()
    state = (_STATE_BY_NUMBER.get(number[0]) if number else None) or _STATE_BY_WORD.get(word)
    word = state.name if state else word or (str(number[0]) if number else "")
    message_id = tagged or fields.get("id")
    if not (message_id and word):
        return None
    error = fields.get("err", "")
    if not error.strip("0"):
        error = str(int.from_bytes(tlvs.get(Tag.NETWORK_ERROR_CODE, b"")[1:3]) or "")
    return Receipt(message_id, state, word, error, _wall_time(fields.get("done", "")), not tagged)


def write_receipt(
    message_id: str,
    state: MessageState,
    *,
    sender: SmeAddress,
    recipient: SmeAddress,
    submitted_at: float,
    done_at: float,
    error: int = 0,
    text: str = "",
) -> ShortMessage:
    """Return the deliver_sm. `sender`, `recipient` and `text` are the original's. Times are UTC."""
    submitted, done = (time.strftime("%y%m%d%H%M", time.gmtime(t)) for t in (submitted_at, done_at))
    line = (
        f"id:{message_id} sub:001 dlvrd:{state is MessageState.DELIVRD:03} submit date:{submitted}"
        f" done date:{done} stat:{state.name} err:{error:03}"
        f" text:{_NOT_QUOTABLE.sub('?', text[:_QUOTED])}"
    )
    return ShortMessage(
        recipient,
        sender,
        line.encode("ascii"),
        esm_class=INTERMEDIATE_RECEIPT if state in NOT_FINAL else RECEIPT,
        tlvs={
            Tag.RECEIPTED_MESSAGE_ID: message_id.encode("ascii") + b"\0",
            Tag.MESSAGE_STATE: bytes([state]),
        },
    )


def _fields(data: bytes) -> dict[str, str]:
    """The text is ASCII whatever data_coding says, or else UCS-2, or GSM with its own `_`."""
    text = data[:_LONGEST_TEXT].replace(b"\0", b"").replace(b"\x11", b"_").decode("latin-1")
    own = _QUOTED_TEXT.split(text, 1)[0]  # The rest is the user's, and may look like fields.
    return {key[:4].lower(): value for key, value in reversed(_FIELD.findall(own))}


def _wall_time(digits: str) -> datetime | None:
    if len(digits) not in (10, 12, 14) or not (digits.isascii() and digits.isdigit()):
        return None
    whole = digits if len(digits) == 14 else f"20{digits:0<12}"
    try:
        return datetime.fromisoformat(f"{whole[:8]}T{whole[8:]}")
    except ValueError:
        return None
