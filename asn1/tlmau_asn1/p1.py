"""X.411's P1: the message, probe and report that one MTA transfers to another."""

from pyasn1.type import char, univ, useful

from tlmau_asn1.notation import (
    Schema,
    application,
    choice,
    optional,
    required,
    sequence,
    sequence_of,
    set_,
    set_of,
)
from tlmau_asn1.or_name import GLOBAL_DOMAIN_IDENTIFIER, OPAQUE, OR_NAME, PRINTABLE

TIME = useful.UTCTime()
IA5 = char.IA5String(encoding="iso-8859-1")
BITS = univ.BitString()

ENCODED_INFORMATION_TYPES = application(
    5,
    set_(
        required("built-in", 0, BITS),
        optional("g3-facsimile", 1, BITS),
        optional("teletex", 2, OPAQUE),
        optional("presentation-capabilities", 3, OPAQUE),  # Only in 1984 and 1988.
        optional("extended", 4, set_of(univ.ObjectIdentifier())),
    ),
)

MTS_IDENTIFIER = application(
    4,
    sequence(
        required("global-domain-identifier", None, GLOBAL_DOMAIN_IDENTIFIER),
        required("local-identifier", None, IA5),
    ),
)
_BUILT_IN_CONTENT_TYPE = application(6, univ.Integer())
_CONTENT_TYPE = choice(
    required("built-in", None, _BUILT_IN_CONTENT_TYPE),
    required("extended", None, univ.ObjectIdentifier()),
)
_PRIORITY = application(7, univ.Enumerated())
_CONTENT_IDENTIFIER = application(10, PRINTABLE)

_EXTENSION_TYPE = choice(
    required("standard", 0, univ.Integer()), required("private", 3, univ.ObjectIdentifier())
)
_EXTENSIONS = set_of(
    sequence(
        required("type", None, _EXTENSION_TYPE),
        optional("criticality", 1, BITS),
        optional("value", 2, univ.Any()),
    )
)
#: The value of each standard extension that we act on, by its type.
EXTENSION_VALUES: dict[int, Schema] = {
    1: univ.Enumerated(),  # Recipient reassignment is prohibited.
    2: OR_NAME,  # The originator's alternate recipient.
    4: univ.Enumerated(),  # Conversion with loss is prohibited.
    5: TIME,  # The latest delivery.
    6: sequence_of(univ.Integer()),  # The requested delivery methods.
}

_DOMAIN_SUPPLIED_INFORMATION = set_(
    required("arrival-time", 0, TIME),
    optional("deferred-time", 1, TIME),
    required("routing-action", 2, univ.Enumerated()),
    optional("other-actions", 3, BITS),
    optional("attempted-domain", None, GLOBAL_DOMAIN_IDENTIFIER),
    optional("converted-encoded-information-types", None, ENCODED_INFORMATION_TYPES),
)
TRACE_ELEMENT = sequence(
    required("global-domain-identifier", None, GLOBAL_DOMAIN_IDENTIFIER),
    required("domain-supplied-information", None, _DOMAIN_SUPPLIED_INFORMATION),
)
_TRACE = application(9, sequence_of(TRACE_ELEMENT))

_OF_EACH_RECIPIENT = (
    required("recipient-name", None, OR_NAME),
    required("recipient-number", 0, univ.Integer()),
    required("per-recipient-indicators", 1, BITS),
)
_PER_RECIPIENT_FIELDS = set_(
    *_OF_EACH_RECIPIENT,
    optional("explicit-conversion", 2, univ.Integer()),
    optional("extensions", 3, _EXTENSIONS),
)
_IN_MESSAGE_AND_PROBE = (
    required("identifier", None, MTS_IDENTIFIER),
    required("originator-name", None, OR_NAME),
    optional("original-encoded-information-types", None, ENCODED_INFORMATION_TYPES),
    optional("content-type", None, _CONTENT_TYPE),  # A later edition's form is passed over.
    optional("content-identifier", None, _CONTENT_IDENTIFIER),
    optional("per-message-indicators", None, application(8, BITS)),
    required("trace-information", None, _TRACE),
    optional("per-domain-bilateral-information", 1, OPAQUE),
    required("per-recipient-fields", 2, sequence_of(_PER_RECIPIENT_FIELDS)),
    optional("extensions", 3, _EXTENSIONS),
)
_MESSAGE_ENVELOPE = set_(
    *_IN_MESSAGE_AND_PROBE,
    optional("priority", None, _PRIORITY),
    optional("deferred-delivery-time", 0, TIME),
)
_MESSAGE = sequence(
    required("envelope", None, _MESSAGE_ENVELOPE), required("content", None, univ.OctetString())
)
_PROBE = set_(*_IN_MESSAGE_AND_PROBE, optional("content-length", 0, univ.Integer()))

_DELIVERY = set_(
    required("message-delivery-time", 0, TIME), optional("type-of-MTS-user", 1, univ.Integer())
)
_NON_DELIVERY = set_(
    required("reason-code", 0, univ.Integer()), optional("diagnostic-code", 1, univ.Integer())
)
_REPORT_TYPE = choice(
    required("delivery", 0, _DELIVERY), required("non-delivery", 1, _NON_DELIVERY)
)
_LAST_TRACE = set_(
    required("arrival-time", 0, TIME),
    optional("converted-encoded-information-types", None, ENCODED_INFORMATION_TYPES),
    required("report-type", 1, _REPORT_TYPE),
)
_PER_RECIPIENT_REPORT_FIELDS = set_(
    required("actual-recipient-name", 0, OR_NAME),
    required("recipient-number", 1, univ.Integer()),
    required("per-recipient-indicators", 2, BITS),
    required("last-trace-information", 3, _LAST_TRACE),
    optional("originally-intended-recipient-name", 4, OR_NAME),
    optional("supplementary-information", 5, PRINTABLE),
    optional("extensions", 6, _EXTENSIONS),
)
_REPORT_ENVELOPE = set_(
    required("identifier", None, MTS_IDENTIFIER),
    required("report-destination-name", None, OR_NAME),
    required("trace-information", None, _TRACE),
    optional("extensions", 1, _EXTENSIONS),
)
_REPORT_CONTENT = set_(
    required("subject-identifier", None, MTS_IDENTIFIER),
    optional("subject-intermediate-trace-information", None, _TRACE),
    optional("original-encoded-information-types", None, ENCODED_INFORMATION_TYPES),
    optional("content-type", None, _CONTENT_TYPE),
    optional("content-identifier", None, _CONTENT_IDENTIFIER),
    required("per-recipient-fields", 0, sequence_of(_PER_RECIPIENT_REPORT_FIELDS)),
    optional("returned-content", 1, univ.OctetString()),
    optional("additional-information", 2, univ.Any()),
    optional("extensions", 3, _EXTENSIONS),
)
_REPORT = sequence(
    required("envelope", None, _REPORT_ENVELOPE), required("content", None, _REPORT_CONTENT)
)

MTS_APDU = choice(
    required("message", 0, _MESSAGE), required("report", 1, _REPORT), required("probe", 2, _PROBE)
)

_ANSWERABLE_ENVELOPE = set_(
    required("identifier", None, MTS_IDENTIFIER),
    required("originator-name", None, OR_NAME),
    optional("trace-information", None, _TRACE),
    required("per-recipient-fields", 2, sequence_of(set_(*_OF_EACH_RECIPIENT))),
)
_ANSWERABLE_MESSAGE = sequence(
    required("envelope", None, _ANSWERABLE_ENVELOPE), optional("content", None, univ.Any())
)
#: The least of a message or a probe that a report needs.
ANSWERABLE = choice(
    required("message", 0, _ANSWERABLE_MESSAGE), required("probe", 2, _ANSWERABLE_ENVELOPE)
)

_DELIVERED_CONTENT_TYPE = choice(
    required("built-in", 0, univ.Integer()), required("extended", None, univ.ObjectIdentifier())
)
#: How a message was delivered, before it was forwarded.
OTHER_MESSAGE_DELIVERY_FIELDS = set_(
    required("content-type", None, _DELIVERED_CONTENT_TYPE),
    required("originator-name", None, OR_NAME),
    optional("priority", None, _PRIORITY),
    optional("original-encoded-information-types", 1, ENCODED_INFORMATION_TYPES),
    optional("delivery-flags", 2, BITS),
    optional("other-recipient-names", 3, sequence_of(OR_NAME)),
    required("this-recipient-name", 4, OR_NAME),
    optional("originally-intended-recipient-name", 5, OR_NAME),
    optional("converted-encoded-information-types", 6, ENCODED_INFORMATION_TYPES),
    required("message-submission-time", 7, TIME),
    optional("content-identifier", 8, _CONTENT_IDENTIFIER),
    optional("extensions", 9, _EXTENSIONS),
)
