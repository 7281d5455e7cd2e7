"""Write and read the envelope of a message or a probe."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from attrs import evolve

from tlmau.backends.x400 import names
from tlmau.backends.x400.headings import read_optional_time
from tlmau.backends.x400.name_reading import read_address, read_domain, read_equipment, read_name
from tlmau.backends.x400.values import Fields, bit, bits, codec, coded_unless, inverse, present
from tlmau.model.addressing.addresses import Domain
from tlmau.model.message import (
    Conversion,
    DeliveryMethod,
    Flags,
    Message,
    Priority,
    Recipient,
    ReportRequest,
    TerminalType,
)
from tlmau.model.names import Descriptor, ORName
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.transfers import Addressee, Envelope, Hop, TransferId
from tlmau_asn1 import p1
from tlmau_asn1.times import read_utc_time, write_utc_time

CORRELATOR = 23

_VALUES = {number: codec(schema) for number, schema in p1.EXTENSION_VALUES.items()}
_ID, _HOP = codec(p1.MTS_IDENTIFIER), codec(p1.TRACE_ELEMENT)
_UNKNOWN_TIME = datetime(1980, 1, 1, tzinfo=UTC)
_NO_REASSIGNMENT, _ALTERNATE, _NO_LOSS, _LATEST, _METHODS = 1, 2, 4, 5, 6
# These ask nothing of a unit without lists: a ban on expansion, two histories, the inner trace.
_HARMLESS = {3, 25, 26, 38}
_FOR_DELIVERY = bits(False, False, True)
_NULL = b"\5\0"  # The default of an extension's value, spelt out.
_PRIORITIES = {1: Priority.NON_URGENT, 2: Priority.URGENT}
_NUMBER_BY_METHOD = {"MAS": 1, "PD": 2} | names.NUMBER_BY_EQUIPMENT
# Explicit conversions to each target: from IA5 text, and from another.
_CONVERSIONS = {
    TerminalType.TELETEX: (0, 17),
    TerminalType.IA5: (16, 11),
    TerminalType.G3: (8, 12),
    TerminalType.G4: (9, 13),
    TerminalType.VIDEOTEX: (10, 14),
}
_TELETEX_BIT = 5


def write_envelope(envelope: Envelope, message: Message, types: Fields, home: Domain) -> Fields:
    """Raise Undeliverable if the originator's or an addressee's name can't be written."""
    flags, latest = message.flags, message.latest_delivery
    wanted = {
        _NO_REASSIGNMENT: int(flags.reassignment_prohibited),
        _NO_LOSS: int(message.conversion is Conversion.LOSSLESS_ONLY),
        _LATEST: latest and write_utc_time(latest),
    }
    extensions = [_extension(number, value) for number, value in wanted.items() if value]
    is_teletex = bool(types) and bit(types["built-in"], _TELETEX_BIT)
    recipients = {
        one.number: _write_addressee(one, is_teletex, home) for one in envelope.addressees
    }
    for number, name in envelope.disclosed:
        if number not in recipients and (written := names.name_if_writable(name, home)):
            recipients[number] = {
                "recipient-name": written,
                "recipient-number": number,
                "per-recipient-indicators": bits(False, False, True),  # Another's responsibility.
            }
    return present(
        {
            "identifier": write_id(envelope.id),
            "originator-name": names.write_name(envelope.originator, home),
            "original-encoded-information-types": types,
            "content-type": {"built-in": envelope.content_type},
            "content-identifier": envelope.content_id,
            "priority": inverse(_PRIORITIES).get(message.priority),
            "per-message-indicators": bits(
                bool(envelope.disclosed),
                message.conversion is Conversion.PROHIBITED,
                flags.alternate_recipient_allowed,
                message.content_return,
            ),
            "trace-information": write_trace(envelope.trace),
            "per-recipient-fields": [recipients[number] for number in sorted(recipients)],
            "extensions": [*extensions, *write_correlator(envelope)],
        }
    )


def read_envelope(fields: Fields, home: Domain | None) -> Envelope:
    """Raise ValueError if no report could answer it."""
    trace = read_trace(fields.get("trace-information", ()))
    if not (everyone := fields["per-recipient-fields"]):
        raise ValueError("the envelope has no recipient")
    refusal = _refusal(fields, {_NO_REASSIGNMENT, _NO_LOSS, _LATEST, CORRELATOR})
    ours = (one for one in everyone if bit(one["per-recipient-indicators"], 0))
    shown = everyone if bit(fields.get("per-message-indicators"), 0) else ()
    identifier = read_id(fields["identifier"])
    origin = trace[0].domain if trace else identifier.domain
    return Envelope(
        id=identifier,
        originator=read_address(fields["originator-name"], home, origin),
        trace=trace,
        addressees=tuple(_read_addressee(one, refusal, home) for one in ours),
        disclosed=tuple(
            (one["recipient-number"], name)
            for one in shown
            if (name := read_address(one["recipient-name"], home)) != ORName()
        ),
        content_type=fields.get("content-type", {}).get("built-in"),
        content_id=fields.get("content-identifier"),
        correlator=_extensions(fields).get(CORRELATOR, b"").hex() or None,
    )


def with_requests(message: Message, fields: Fields) -> Message:
    """Add what an envelope asks for all of its recipients."""
    indicators, conversion = fields.get("per-message-indicators"), Conversion.ALLOWED
    if bit(indicators, 1):
        conversion = Conversion.PROHIBITED
    elif _value(fields, _NO_LOSS):
        conversion = Conversion.LOSSLESS_ONLY
    return evolve(
        message,
        priority=_PRIORITIES.get(fields.get("priority", 0), Priority.NORMAL),
        flags=Flags(
            deferred_delivery=read_optional_time(fields.get("deferred-delivery-time")),
            alternate_recipient_allowed=bit(indicators, 2),
            reassignment_prohibited=bool(_value(fields, _NO_REASSIGNMENT)),
        ),
        conversion=conversion,
        content_return=bit(indicators, 3),
        latest_delivery=read_optional_time(_value(fields, _LATEST)),
    )


def write_id(identifier: TransferId) -> Fields:
    if identifier.coded:
        return dict(_ID.read(identifier.coded))
    domain = names.write_domain(identifier.domain)
    return {"global-domain-identifier": domain, "local-identifier": identifier.local}


def read_id(fields: Fields) -> TransferId:
    read = TransferId(read_domain(fields["global-domain-identifier"]), fields["local-identifier"])
    return evolve(read, coded=coded_unless(write_id(read), fields, _ID))


def write_trace(trace: Iterable[Hop]) -> list[Fields]:
    return [_HOP.read(hop.coded) if hop.coded else _write_hop(hop) for hop in trace]


def read_trace(listed: Iterable[Fields]) -> tuple[Hop, ...]:
    return tuple(map(_read_hop, listed))


def check_trace(trace: Sequence[Hop]) -> None:
    """Raise ValueError for a trace that doesn't say when the message was submitted."""
    if not trace:
        raise ValueError("it has no trace information")
    if trace[0].arrival == _UNKNOWN_TIME:
        raise ValueError("the first time in its trace is not of the form YYMMDDHHMMSSZ")


def write_correlator(envelope: Envelope) -> list[Fields]:
    if envelope.correlator is None:
        return []
    return [{"type": {"standard": CORRELATOR}, "value": bytes.fromhex(envelope.correlator)}]


def write_indicators(addressee: Addressee) -> bytes:
    """The MTA must ask for at least what the originator does, and for non-deliveries."""
    report = addressee.recipient.report
    always = addressee.report_to_mta or report is ReportRequest.REPORT
    wishes = (report is ReportRequest.REPORT, report is ReportRequest.NON_DELIVERY_REPORT)
    return bits(True, always, not always, *wishes)


def read_indicators(number: int, name: ORName, indicators: bytes) -> Addressee:
    report = ReportRequest.NON_DELIVERY_REPORT if bit(indicators, 4) else ReportRequest.NO_REPORT
    recipient = Recipient(
        Descriptor(name), report=ReportRequest.REPORT if bit(indicators, 3) else report
    )
    return Addressee(
        number, recipient, bit(indicators, 1), bit(indicators, 1) or bit(indicators, 2)
    )


def name_of(addressee: Addressee) -> ORName:
    return addressee.recipient.descriptor.name or ORName()


def _write_hop(hop: Hop) -> Fields:
    supplied = {"arrival-time": write_utc_time(hop.arrival), "routing-action": int(hop.rerouted)}
    actions = present({"other-actions": bits(hop.redirected, hop.expanded).rstrip(b"\0")})
    return {
        "global-domain-identifier": names.write_domain(hop.domain),
        "domain-supplied-information": supplied | actions,
    }


def _read_hop(fields: Fields) -> Hop:
    supplied, arrival = fields["domain-supplied-information"], _UNKNOWN_TIME
    with suppress(ValueError):
        arrival = read_utc_time(supplied["arrival-time"])
    hop = Hop(
        read_domain(fields["global-domain-identifier"]),
        arrival,
        rerouted=bool(supplied["routing-action"]),
        redirected=bit(supplied.get("other-actions"), 0),
        expanded=bit(supplied.get("other-actions"), 1),
    )
    return evolve(hop, coded=coded_unless(_write_hop(hop), fields, _HOP))


def _write_addressee(addressee: Addressee, is_teletex: bool, home: Domain) -> Fields:
    recipient = addressee.recipient
    fields: Fields = {
        "recipient-name": names.write_name(name_of(addressee), home, recipient.terminal_type),
        "recipient-number": addressee.number,
        "per-recipient-indicators": write_indicators(addressee),
    }
    target = recipient.explicit_conversion
    if target in (TerminalType.G3, TerminalType.G4, TerminalType.VIDEOTEX):  # We did the others.
        fields["explicit-conversion"] = _CONVERSIONS[target][is_teletex]
    if method := _NUMBER_BY_METHOD.get(recipient.delivery_method.value):
        fields["extensions"] = [_extension(_METHODS, [method], is_critical=False)]
    return fields


def _read_addressee(fields: Fields, refusal: Failure | None, home: Domain | None) -> Addressee:
    """A fault in one recipient's fields fails that one alone. Its name may come back empty."""
    name = read_address(fields["recipient-name"], home)
    addressee = read_indicators(
        fields["recipient-number"], name, fields["per-recipient-indicators"]
    )
    refusal = refusal or _refusal(fields, {_ALTERNATE, _METHODS})
    try:
        return evolve(addressee, recipient=_with_wishes(addressee, fields, home), refusal=refusal)
    except ValueError as error:
        detail = f"an extension of this recipient: {error}"
        fault = Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, detail)
        return evolve(addressee, refusal=refusal or fault)


def _with_wishes(addressee: Addressee, fields: Fields, home: Domain | None) -> Recipient:
    known = {0: "ANY"} | inverse(_NUMBER_BY_METHOD)
    methods = (known[number] for number in _value(fields, _METHODS) or () if number in known)
    alternate, conversion = _value(fields, _ALTERNATE), fields.get("explicit-conversion")
    return evolve(
        addressee.recipient,
        terminal_type=read_equipment(fields["recipient-name"]),
        delivery_method=DeliveryMethod(next(methods, "ANY")),  # They are in order of preference.
        explicit_conversion=next((t for t, c in _CONVERSIONS.items() if conversion in c), None),
        alternate=read_name(alternate, home) if alternate else None,
    )


def _extension(number: int, value: object, is_critical: bool = True) -> Fields:
    fields = {"type": {"standard": number}, "value": _VALUES[number].encode(value)}
    return fields | present({"criticality": is_critical and _FOR_DELIVERY})


def _extensions(fields: Fields) -> dict[int | None, bytes]:
    return {
        one["type"].get("standard"): one.get("value", b"") for one in fields.get("extensions", ())
    }


def _value(fields: Fields, number: int) -> Any:
    coded = _extensions(fields).get(number)
    return _VALUES[number].read(coded) if coded and coded != _NULL else None


def _refusal(fields: Fields, known: set[int]) -> Failure | None:
    """Refuse an extension that we don't know, if it is critical for transfer or for delivery."""
    for extension in fields.get("extensions", ()):
        (kind,) = extension["type"].values()
        criticality = extension.get("criticality")
        if kind not in known | _HARMLESS and (bit(criticality, 1) or bit(criticality, 2)):
            detail = f"unsupported-critical-function: extension {kind}"
            return Failure(Reason.UNABLE_TO_TRANSFER, None, detail)
    return None
