"""A P1 file: one MTS-APDU in BER, which is a message, a probe or a report. No I/O."""

from collections.abc import Sequence
from typing import NamedTuple

from attrs import evolve

from tlmau.backends.x400 import contents, envelopes, originals, reports
from tlmau.backends.x400.headings import Writing
from tlmau.backends.x400.names import same_domain
from tlmau.backends.x400.values import (
    Fields,
    codec,
    read_information_types,
    unsupported,
    write_information_types,
)
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.addressing.addresses import Domain, is_foreign
from tlmau.model.changes import Change
from tlmau.model.message import BodyType, Conversion, Document, InformationType, Message
from tlmau.model.names import ORName
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.model.transfers import Envelope, Transfer, TransferReport
from tlmau_asn1 import p1
from tlmau_asn1.tlv import BerError, Bound, bounded

_APDU, _ANSWERABLE = codec(p1.MTS_APDU), codec(p1.ANSWERABLE)
_TYPES = codec(p1.ENCODED_INFORMATION_TYPES)
_NOTHING = contents.Read(Message())
_MOST_HOPS = 512  # X.411's bound.
_TYPE_BY_BODY_TYPE = {
    body: kind for body in BodyType for kind in InformationType if body.value == kind.value
}


class File(NamedTuple):
    apdu: Transfer | TransferReport
    body: tuple[Document, ...] = ()
    fault: str | None = None  # What can't be read, in a file that can still be answered.


class Written(NamedTuple):
    octets: bytes
    changes: tuple[Change, ...] = ()


def write_file(apdu: Transfer | TransferReport, body: Sequence[Document], home: Domain) -> bytes:
    return write(apdu, body, home).octets


def write(apdu: Transfer | TransferReport, body: Sequence[Document], home: Domain) -> Written:
    """Raise Undeliverable if X.400 can't carry it."""
    if isinstance(apdu, TransferReport):
        return Written(_APDU.encode({"report": reports.write_report(apdu, body, home)}))
    message = apdu.message
    if apdu.is_probe:
        types = _probed_types(message.body_types) if message.body_types else {}
        probe = envelopes.write_envelope(apdu.envelope, message, types, home)
        return Written(_APDU.encode({"probe": probe}))
    # A receipt forbids conversion to those who pass it on, and not to whoever writes it.
    writing = Writing(home, Conversion.ALLOWED if apdu.receipt else message.conversion)
    content, types = _write_content(apdu, body, writing)
    envelope = envelopes.write_envelope(apdu.envelope, message, types, home)
    octets = _APDU.encode({"message": {"envelope": envelope, "content": content}})
    return Written(octets, tuple(writing.changes))


def read_within(limits: LimitSettings, data: bytes, home: Domain) -> File:
    depth, values = Bound(limits.nesting, "limits.nesting"), limits.p1_values
    with bounded(depth, Bound(values, "limits.p1_values")):
        return read_file(data, home, limits.message_size, limits.documents)


def read_file(
    data: bytes,
    home: Domain | None = None,
    largest: int | None = None,
    most: int = DEFAULT_LIMITS.documents,
) -> File:
    """Raise ValueError unless the envelope reads. What can't be served has a `refusal`.

    `largest` limits the documents' size, and `most` their number.
    """
    kind, apdu, fault = _read_apdu(data)
    if kind == "report":
        return File(reports.read_report(apdu, home))
    fields = apdu if kind == "probe" else apdu["envelope"]
    envelope = envelopes.read_envelope(fields, home)
    if home and not envelope.addressees:
        raise ValueError("the envelope makes this unit responsible for none of its recipients")
    try:
        envelopes.check_trace(envelope.trace)
    except ValueError as error:
        fault = fault or f"the envelope: {error}"
    if fault:
        envelope = _refused(envelope, Undeliverable(Diagnostic.INVALID_ARGUMENTS, fault))
        return File(
            Transfer(envelope=envelope, message=Message(), is_probe=kind == "probe"), (), fault
        )
    read = _NOTHING
    try:
        _check_envelope(envelope, home)
        if kind == "probe":
            read = contents.Read(Message(body_types=_body_types(fields)))
        else:
            read = contents.read_content(apdu["content"], home, envelope.trace[0].arrival, most)
        size = fields.get("content-length") or sum(len(part.content) for part in read.body)
        if largest is not None and size > largest:
            read = _NOTHING
            detail = f"the limit is {largest} octets (limits.message_size)"
            raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    except Undeliverable as error:
        envelope = _refused(envelope, error)
    except ValueError as error:
        fault = f"the content: {error}"
        envelope = _refused(envelope, Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, fault))
    try:
        message = envelopes.with_requests(read.message, fields)
    except ValueError as error:
        message, fault = read.message, f"the envelope: {error}"
        envelope = _refused(envelope, Undeliverable(Diagnostic.INVALID_ARGUMENTS, fault))
    if kind == "message" and home and _may_leave_again(envelope, message, home):
        types = fields.get("original-encoded-information-types")
        original = originals.keep(apdu["content"], read.body, types and _TYPES.encode(types))
        envelope = evolve(envelope, original=original)
    if kind == "message" and read is _NOTHING and not envelope.original:  # None to give back.
        message = evolve(message, content_return=False)
    transfer = Transfer(
        envelope=envelope, message=message, is_probe=kind == "probe", receipt=read.receipt
    )
    return File(transfer, read.body, fault)


def _write_content(
    transfer: Transfer, body: Sequence[Document], writing: Writing
) -> tuple[bytes, Fields]:
    """Return the content, and its encoded information types."""
    original = transfer.envelope.original
    if original and (content := originals.restore(original, body)):
        return content, _TYPES.read(coded) if (coded := original.information_types) else {}
    if transfer.receipt:  # §10.2.3 leaves its information types unspecified.
        submitted = transfer.envelope.trace[0].arrival
        return contents.write_ipn(transfer.receipt, body, writing, submitted), {}
    return contents.write_ipm(transfer.message, body, writing)


def _read_apdu(data: bytes) -> tuple[str, Fields, str | None]:
    """Return its kind, its fields, and the fault if only those that a report needs will read."""
    try:
        ((kind, apdu),) = _APDU.read(data).items()
    except BerError as error:
        try:
            ((kind, apdu),) = _ANSWERABLE.read(data).items()
        except BerError:
            raise error from None
        return kind, apdu, f"the envelope: {error}"
    return kind, apdu, None


def _may_leave_again(envelope: Envelope, message: Message, home: Domain) -> bool:
    named = ((envelopes.name_of(one), one.recipient.alternate) for one in envelope.addressees)
    abroad = (name and is_foreign(name, home) for names in named for name in names)
    return message.content_return or any(abroad)


def _is_ours(name: ORName, home: Domain) -> bool:
    """Our own domain is off a name by now. One with an ADMD and no PRMD is then the ADMD's own."""
    return not is_foreign(name, home) and not name.get("ADMD")


def _check_envelope(envelope: Envelope, home: Domain | None) -> None:
    trace = envelope.trace
    visits = [index for index, hop in enumerate(trace) if home and same_domain(hop.domain, home)]
    # What has been redirected or expanded since it was here has new recipients, and may come again.
    renewed = visits and any(hop.redirected or hop.expanded for hop in trace[visits[-1] + 1 :])
    if (visits and not renewed) or len(trace) >= _MOST_HOPS:
        detail = (
            "the trace shows that it has been in this domain" if visits else "the trace is full"
        )
        raise Undeliverable(Diagnostic.LOOP_DETECTED, detail)
    if envelope.originator == ORName():
        detail = "the originator's name has no O/R address that can be read"
        raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, detail)
    if home and not visits and _is_ours(envelope.originator, home):
        detail = "the originator's name is in this unit's domain, and the message is from another"
        raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, detail)
    if envelope.content_type not in (contents.IPM_1984, contents.IPM_1988):
        detail = "this unit takes interpersonal messaging only: content type 2 or 22"
        raise Undeliverable(Diagnostic.CONTENT_NOT_SUPPORTED, detail)


def _refused(envelope: Envelope, error: Undeliverable) -> Envelope:
    refused = (evolve(one, refusal=one.refusal or error.failure) for one in envelope.addressees)
    return evolve(envelope, addressees=tuple(refused))


def _probed_types(body_types: Sequence[BodyType]) -> Fields:
    """Ask about the parts that the message would have: telex goes as text, and voice as a file."""
    kinds = {_TYPE_BY_BODY_TYPE.get(one, InformationType.UNDEFINED) for one in body_types}
    if InformationType.TELEX in kinds:
        kinds = kinds - {InformationType.TELEX} | {InformationType.IA5_TEXT}
    plain = kinds.intersection(contents.TYPE_BY_PART.values())
    return write_information_types(plain, with_file=plain != kinds)


def _body_types(probe: Fields) -> tuple[BodyType, ...]:
    """Raise Undeliverable if a message of these types would be refused."""
    types = read_information_types(probe.get("original-encoded-information-types"))
    if unread := [kind.value for kind in types if kind not in contents.TYPE_BY_PART.values()]:
        raise unsupported(f"a body part of type {unread[0]}")
    return tuple(body for body, kind in _TYPE_BY_BODY_TYPE.items() if kind in types)
