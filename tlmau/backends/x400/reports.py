"""Write and read a report.

X.411 has more codes than T.330 has words. Such a code's name opens the failure's detail, which is
how a terminal sees it, and how it is found again when the failure is reported onwards.
"""

from collections.abc import Sequence
from contextlib import suppress

from tlmau.backends.x400 import envelopes, originals
from tlmau.backends.x400.contents import LONGEST_NOTE, write_ipm
from tlmau.backends.x400.headings import Writing
from tlmau.backends.x400.name_reading import read_address
from tlmau.backends.x400.names import spelt, write_name
from tlmau.backends.x400.values import Fields, inverse, present, printable
from tlmau.model.addressing.addresses import Domain
from tlmau.model.message import Document
from tlmau.model.names import ORName
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.transfers import Envelope, Fate, TransferReport
from tlmau_asn1.times import read_utc_time, write_utc_time

_LONGEST_SPELT = 128
_REASONS = dict(enumerate(Reason))
_FURTHER_REASONS = {
    3: "physical-rendition-not-performed",
    4: "physical-delivery-not-performed",
    5: "restricted-delivery",
    6: "directory-operation-unsuccessful",
    7: "deferred-delivery-not-performed",
    8: "transfer-failure-for-security-reason",
}
_DIAGNOSTICS = {
    0: Diagnostic.UNRECOGNIZED_OR_NAME,
    1: Diagnostic.AMBIGUOUS_OR_NAME,
    2: Diagnostic.MTS_CONGESTION,
    3: Diagnostic.LOOP_DETECTED,
    4: Diagnostic.RECIPIENT_UNAVAILABLE,
    5: Diagnostic.MAXIMUM_TIME_EXPIRED,
    6: Diagnostic.INFORMATION_TYPE_UNSUPPORTED,
    7: Diagnostic.CONTENT_TOO_LONG,
    8: Diagnostic.CONVERSION_IMPRACTICAL,
    9: Diagnostic.CONVERSION_PROHIBITED,
    10: Diagnostic.IMPLICIT_CONVERSION_NOT_SUBSCRIBED,
    11: Diagnostic.INVALID_ARGUMENTS,
    12: Diagnostic.CONTENT_SYNTAX_ERROR,
    13: Diagnostic.PRAGMATIC_CONSTRAINT_VIOLATION,
    14: Diagnostic.PROTOCOL_VIOLATION,
    15: Diagnostic.CONTENT_NOT_SUPPORTED,
    16: Diagnostic.TOO_MANY_RECIPIENTS,
    17: Diagnostic.NO_BILATERAL_AGREEMENT,
}
_FURTHER_DIAGNOSTICS = {
    18: "unsupported-critical-function",
    19: "conversion-with-loss-prohibited",
    26: "recipient-reassignment-prohibited",
    27: "redirection-loop-detected",
    28: "dl-expansion-prohibited",
    29: "no-dl-submit-permission",
    30: "dl-expansion-failure",
    46: "secure-messaging-error",
    47: "unable-to-downgrade",
    48: "unable-to-complete-transfer",
    49: "transfer-attempts-limit-reached",
}


def write_report(report: TransferReport, body: Sequence[Document], home: Domain) -> Fields:
    subject = report.subject
    content_type = subject.content_type
    arrival = write_utc_time((subject.trace or report.trace)[-1].arrival)
    content = {
        "subject-identifier": envelopes.write_id(subject.id),
        "subject-intermediate-trace-information": envelopes.write_trace(subject.trace),
        "content-type": content_type is not None and {"built-in": content_type},
        "content-identifier": subject.content_id,
        "per-recipient-fields": [_write_fate(fate, arrival, home) for fate in report.fates],
        "returned-content": _write_returned(report, body, home),
        "extensions": envelopes.write_correlator(subject),
    }
    envelope = {
        "identifier": envelopes.write_id(report.id),
        "report-destination-name": write_name(subject.originator, home),
        "trace-information": envelopes.write_trace(report.trace),
    }
    return {"envelope": envelope, "content": present(content)}


def read_report(report: Fields, home: Domain | None) -> TransferReport:
    """Returned content is left out: the unit has its own copy."""
    envelope, content = report["envelope"], report["content"]
    return TransferReport(
        id=envelopes.read_id(envelope["identifier"]),
        trace=envelopes.read_trace(envelope["trace-information"]),
        subject=Envelope(
            id=envelopes.read_id(content["subject-identifier"]),
            originator=read_address(envelope["report-destination-name"], home),
            trace=envelopes.read_trace(content.get("subject-intermediate-trace-information", ())),
            addressees=(),
            content_type=content.get("content-type", {}).get("built-in"),
            content_id=content.get("content-identifier"),
        ),
        fates=tuple(_read_fate(one, home) for one in content["per-recipient-fields"]),
    )


def _write_returned(report: TransferReport, body: Sequence[Document], home: Domain) -> bytes | None:
    if report.returned is None:
        return None
    with suppress(Undeliverable):  # The report must go, even without it.
        as_it_came = originals.restore(report.subject.original, body)
        return as_it_came or write_ipm(report.returned, body, Writing(home))[0]
    return None


def _write_fate(fate: Fate, arrival: str, home: Domain) -> Fields:
    addressee, note = fate.addressee, fate.note
    written = _write_recipient(envelopes.name_of(addressee), home)
    outcome: Fields = {"delivery": {"message-delivery-time": write_utc_time(fate.time)}}
    if failure := fate.failure:
        outcome, note = {"non-delivery": _write_codes(failure)}, failure.detail
    elsewhere = fate.redirected_to
    return {
        "actual-recipient-name": _write_recipient(elsewhere, home) if elsewhere else written,
        "recipient-number": addressee.number,
        "per-recipient-indicators": envelopes.write_indicators(addressee),
        "last-trace-information": {"arrival-time": arrival, "report-type": outcome},
    } | present(
        {
            "originally-intended-recipient-name": elsewhere and written,
            "supplementary-information": printable(note, LONGEST_NOTE),
        }
    )


def _write_recipient(name: ORName, home: Domain) -> Fields:
    """A name may have failed because it is no O/R name. Its number still tells who is meant."""
    try:
        return write_name(name, home)
    except Undeliverable:
        return write_name(ORName((), (("name", spelt(name)[:_LONGEST_SPELT]),)), home)


def _write_codes(failure: Failure) -> Fields:
    words = failure.detail.split(": ", 2)[:2]
    reason = next((code for code, word in _FURTHER_REASONS.items() if word in words), None)
    diagnostic = next((code for code, word in _FURTHER_DIAGNOSTICS.items() if word in words), None)
    if failure.diagnostic:
        diagnostic = inverse(_DIAGNOSTICS)[failure.diagnostic]
    codes = {"reason-code": reason or inverse(_REASONS)[failure.reason]}
    return codes if diagnostic is None else codes | {"diagnostic-code": diagnostic}


def _read_fate(fields: Fields, home: Domain | None) -> Fate:
    actual = read_address(fields["actual-recipient-name"], home)
    intended = fields.get("originally-intended-recipient-name")
    name = read_address(intended, home) if intended else actual
    addressee = envelopes.read_indicators(
        fields["recipient-number"], name, fields["per-recipient-indicators"]
    )
    last, note = fields["last-trace-information"], fields.get("supplementary-information")
    elsewhere = None if name == actual else actual
    if delivery := last["report-type"].get("delivery"):
        time = read_utc_time(delivery["message-delivery-time"])
        return Fate(addressee, time, None, note, elsewhere)
    failure = _read_codes(last["report-type"]["non-delivery"], note)
    return Fate(addressee, read_utc_time(last["arrival-time"]), failure, None, elsewhere)


def _read_codes(codes: Fields, note: str | None) -> Failure:
    reason, diagnostic = codes["reason-code"], codes.get("diagnostic-code")
    words = [] if reason in _REASONS else [_FURTHER_REASONS.get(reason, f"reason {reason}")]
    if diagnostic is not None and diagnostic not in _DIAGNOSTICS:
        words.append(_FURTHER_DIAGNOSTICS.get(diagnostic, f"diagnostic {diagnostic}"))
    said = note or "the partner reports a non-delivery"
    return Failure(
        _REASONS.get(reason, Reason.UNABLE_TO_TRANSFER),
        None if diagnostic is None else _DIAGNOSTICS.get(diagnostic),
        ": ".join([*(word for word in words if word not in said), said]),
    )
