"""What a carrier's responses and receipts mean."""

import re
from contextlib import suppress
from datetime import tzinfo

from tlmau.backends.base import (
    Accepted,
    PartOutcome,
    Refused,
    Report,
    Returned,
    Unavailable,
    UnderWay,
    provider_time,
)
from tlmau.backends.smpp.settings import SmppSettings
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import Ending, State
from tlmau.protocols.smpp.pdus import MessageState, Status, status_in_words
from tlmau.protocols.smpp.receipts import NOT_FINAL, Receipt

PAUSING = (Status.THROTTLED, Status.QUEUE_FULL)

_TEMPORARY = (
    *(Status.QUEUE_FULL, Status.SYSTEM_ERROR),
    *(Status.WRONG_BIND_STATE, Status.RECEIVER_TEMPORARY_ERROR),
)
_DIAGNOSTIC_BY_STATUS: dict[int, Diagnostic] = {
    Status.INVALID_MESSAGE_LENGTH: Diagnostic.CONTENT_TOO_LONG,
    Status.INVALID_DESTINATION_ADDRESS: Diagnostic.UNRECOGNIZED_OR_NAME,
    Status.INVALID_DESTINATION_TON: Diagnostic.UNRECOGNIZED_OR_NAME,
    Status.INVALID_DESTINATION_NPI: Diagnostic.UNRECOGNIZED_OR_NAME,
    Status.INVALID_SOURCE_ADDRESS: Diagnostic.INVALID_ARGUMENTS,
    Status.INVALID_SOURCE_TON: Diagnostic.INVALID_ARGUMENTS,
    Status.INVALID_SOURCE_NPI: Diagnostic.INVALID_ARGUMENTS,
    Status.INVALID_VALIDITY: Diagnostic.INVALID_ARGUMENTS,
}
_FAILURE_BY_STATE = {
    MessageState.EXPIRED: (State.FAILED, Diagnostic.MAXIMUM_TIME_EXPIRED, "its validity ended"),
    MessageState.DELETED: (State.FAILED, None, "it was deleted"),
    MessageState.UNDELIV: (State.FAILED, Diagnostic.RECIPIENT_UNAVAILABLE, "it is undeliverable"),
    MessageState.REJECTD: (State.FAILED, None, "it was rejected"),
    MessageState.UNKNOWN: (State.UNCONFIRMED, None, "unconfirmed: its fate is not known"),
}
_BASES = {"same": (None, None), "hex-to-decimal": (16, 10), "decimal-to-hex": (10, 16)}
_NUMBER = re.compile(r"[0-9a-f]{1,64}")
_WITHOUT_AN_ID = Accepted(
    ending=Ending(State.HANDED_OVER, note="handed over to the carrier only: it gave no id")
)
_CLOCK_SLACK = 120  # A receipt's time has whole minutes.


def taken(message_id: str, number: int, total: int, settings: SmppSettings) -> Accepted:
    if number != {"each": number, "first": 1, "last": total}[settings.receipts_for]:
        return Accepted()
    if not message_id.strip():
        return _WITHOUT_AN_ID
    return Accepted((_reference(message_id, _BASES[settings.receipt_ids][0]),))


def not_taken(status: int, settings: SmppSettings, is_link_failing: bool) -> PartOutcome:
    reason = f"the carrier answered with {status_in_words(status)}"
    if status == Status.THROTTLED:
        return Returned(reason)
    if status in _TEMPORARY or status in settings.retry_statuses:
        return Unavailable(reason, pauses=is_link_failing)
    return Refused(Failure(Reason.UNABLE_TO_TRANSFER, _DIAGNOSTIC_BY_STATUS.get(status), reason))


def report_of(receipt: Receipt, settings: SmppSettings, zone: tzinfo, now: float) -> Report:
    in_response, in_receipt = _BASES[settings.receipt_ids]
    is_as_response = settings.receipt_id_tlv == "as-response" and not receipt.is_id_from_text
    reference = _reference(receipt.message_id, in_response if is_as_response else in_receipt)
    error = f", error {_printable(receipt.error)}" if receipt.error else ""
    said = f"the carrier reports {_printable(receipt.word)}{error}"
    if receipt.state is None or receipt.state in NOT_FINAL:
        return Report(reference, UnderWay(said))
    at = _time_of(receipt, settings, zone, now)
    if receipt.state is MessageState.DELIVRD:
        return Report(reference, Ending(State.DELIVERED, at=at))
    state, diagnostic, meaning = _FAILURE_BY_STATE[receipt.state]
    failure = Failure(Reason.TRANSFER_FAILURE, diagnostic, f"{meaning} ({said})")
    return Report(reference, Ending(state, failure, at=at))


def _time_of(receipt: Receipt, settings: SmppSettings, zone: tzinfo, now: float) -> float | None:
    """A receipt's time names no zone, so it counts only where the carrier's is set."""
    if receipt.done_at is None or settings.timezone is None:
        return None
    with suppress(OverflowError):
        at = provider_time(receipt.done_at, zone, now)
        if now - settings.report_within < at < now - _CLOCK_SLACK:
            return at
    return None


def _reference(message_id: str, base: int | None) -> str:
    """Carriers vary an id's case and leading zeros between the response and the receipt."""
    text = message_id.strip().lower()
    if base and _NUMBER.fullmatch(digits := text.removeprefix("0x")):
        with suppress(ValueError):
            return str(int(digits, base))
    return text.lstrip("0") or "0"


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:20]))
