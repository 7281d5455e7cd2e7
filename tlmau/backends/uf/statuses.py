"""Appendix A: what the status in a notification means, by service."""

import re

from tlmau.backends.uf.wire import AddressType
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import Ending, State

# The table for SMS has DER without CANCELLED too, beside the other passing states.
_UNDER_WAY = ("AWC", "OUTSTANDING", "DER")
_LONGEST_STATUS = 60

_SYSTEM_ERROR = (Diagnostic.MTS_CONGESTION, "the provider had a system error")
_FAX_AND_TELEX = {
    "AWC": _SYSTEM_ERROR,
    "E99": _SYSTEM_ERROR,
    "DER": (Diagnostic.UNRECOGNIZED_OR_NAME, "wrong number"),
    "NC": (Diagnostic.RECIPIENT_UNAVAILABLE, "line busy or out of order"),
    "NP": (Diagnostic.UNRECOGNIZED_OR_NAME, "no such number"),
    "OCC": (Diagnostic.RECIPIENT_UNAVAILABLE, "line busy"),
}
_FAX = _FAX_AND_TELEX | {
    "ABS": (Diagnostic.RECIPIENT_UNAVAILABLE, "a voice answered"),
    "E37": (Diagnostic.INVALID_ARGUMENTS, "wrong logo name"),
    "INV": (Diagnostic.CONTENT_SYNTAX_ERROR, "invalid message or attachment"),
}
_TELEX = _FAX_AND_TELEX | {
    "ABS": (Diagnostic.RECIPIENT_UNAVAILABLE, "no answer"),
    "AWB": (Diagnostic.UNRECOGNIZED_OR_NAME, "wrong answerback"),
}
_MAIL = {
    "AWC": _SYSTEM_ERROR,
    "EXP": (Diagnostic.RECIPIENT_UNAVAILABLE, "the mail server could not be reached"),
    "NMX": (Diagnostic.UNRECOGNIZED_OR_NAME, "no such domain"),
    "NUS": (Diagnostic.UNRECOGNIZED_OR_NAME, "no such user"),
}
_SMS = {
    "AWC": (Diagnostic.RECIPIENT_UNAVAILABLE, "the network or the phone could not take it"),
    "DER": (Diagnostic.UNRECOGNIZED_OR_NAME, "wrong or unreachable number"),
    "E99": _SYSTEM_ERROR,
}
# What follows CANCELLED. Every other address type is a kind of fax.
_FAILURES_BY_TYPE: dict[str, dict[str, tuple[Diagnostic, str]]] = {
    AddressType.TELEX: _TELEX,
    AddressType.INTERNET_MAIL: _MAIL,
    AddressType.INTERNAL_MAIL: _MAIL,
    AddressType.OPERATOR: _MAIL,
    AddressType.SMS: _SMS,
}


def ending_of(status: str, address_type: str, at: float | None) -> Ending | None:
    """Return None while the message is under way. Raise ValueError for an unknown status."""
    word, code, *_ = [*re.findall(r"[A-Z0-9]+", status), "", ""]
    shown = "".join(filter(str.isprintable, status[:_LONGEST_STATUS]))
    if word == "OK":
        return Ending(State.DELIVERED, at=at)
    if word in _UNDER_WAY:
        return None
    if word != "CANCELLED":
        raise ValueError(f"the status {shown!r} is not in the specification")
    failures = _FAILURES_BY_TYPE.get(address_type, _FAX)
    diagnostic, cause = failures.get(code, (None, "the provider cancelled it"))
    failure = Failure(Reason.TRANSFER_FAILURE, diagnostic, f"{cause} ({shown})")
    return Ending(State.FAILED, failure, at=at)
