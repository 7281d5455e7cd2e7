"""X.420's P22, the content of a P1 message: an interpersonal message or notification."""

from pyasn1.type import char, tag, univ, useful

from tlmau_asn1.notation import (
    application,
    choice,
    explicit,
    optional,
    required,
    sequence,
    sequence_of,
    set_,
    set_of,
)
from tlmau_asn1.or_name import OPAQUE, OR_NAME, PRINTABLE, TELETEX
from tlmau_asn1.p1 import BITS, ENCODED_INFORMATION_TYPES, IA5, OTHER_MESSAGE_DELIVERY_FIELDS, TIME

ID_INCOMPLETE_COPY, ID_LANGUAGES = "2.6.1.5.0", "2.6.1.5.1"
ID_EXTENDED_SUBJECT = "2.6.1.5.8"
ID_GENERAL_TEXT_DATA = "2.6.1.4.11"
ID_FILE_PARAMETERS, ID_FILE_DATA, ID_FILE_INFORMATION = "2.6.1.11.12", "2.6.1.4.12", "2.6.1.12.0"
ID_UNSTRUCTURED_BINARY = "1.0.8571.5.3"
#: A basic body part may also come as an extended one: its tag, by the OID of its data.
BASIC_TAG_BY_ID = {"2.6.1.4.0": 0, "2.6.1.4.2": 3, "2.6.1.4.4": 5, "2.6.1.4.7": 9}
ID_BILATERALLY_DEFINED = "2.6.1.4.9"

IPM_IDENTIFIER = application(
    11,
    set_(optional("user", None, OR_NAME), required("user-relative-identifier", None, PRINTABLE)),
)
_OR_DESCRIPTOR = set_(
    optional("formal-name", None, OR_NAME),
    optional("free-form-name", 0, TELETEX),
    optional("telephone-number", 1, PRINTABLE),
)
_EXTENSIONS = set_of(
    sequence(required("type", None, univ.ObjectIdentifier()), optional("value", None, univ.Any()))
)
_RECIPIENTS = sequence_of(
    set_(
        required("recipient", 0, _OR_DESCRIPTOR),
        optional("notification-requests", 1, BITS),
        optional("reply-requested", 2, univ.Boolean()),
        optional("recipient-extensions", 3, _EXTENSIONS),
    )
)
_HEADING = set_(
    required("this-IPM", None, IPM_IDENTIFIER),
    optional("originator", 0, _OR_DESCRIPTOR),
    optional("authorizing-users", 1, sequence_of(_OR_DESCRIPTOR)),
    optional("primary-recipients", 2, _RECIPIENTS),
    optional("copy-recipients", 3, _RECIPIENTS),
    optional("blind-copy-recipients", 4, _RECIPIENTS),
    optional("replied-to-IPM", 5, IPM_IDENTIFIER),
    optional("obsoleted-IPMs", 6, sequence_of(IPM_IDENTIFIER)),
    optional("related-IPMs", 7, sequence_of(IPM_IDENTIFIER)),
    optional("subject", None, explicit(8, TELETEX)),
    optional("expiry-time", 9, TIME),
    optional("reply-time", 10, TIME),
    optional("reply-recipients", 11, sequence_of(_OR_DESCRIPTOR)),
    optional("importance", 12, univ.Enumerated()),
    optional("sensitivity", 13, univ.Enumerated()),
    optional("auto-forwarded", 14, univ.Boolean()),
    optional("extensions", 15, _EXTENSIONS),
)
LANGUAGES = set_of(PRINTABLE)

_ENCODING = choice(
    required("single-ASN1-type", 0, univ.Any()),
    required("octet-aligned", 1, univ.OctetString()),
    required("arbitrary", 2, BITS),
)
_EXTERNAL = sequence(
    optional("direct-reference", None, univ.ObjectIdentifier()),
    optional("indirect-reference", None, univ.Integer()),
    optional("data-value-descriptor", None, useful.ObjectDescriptor()),
    required("encoding", None, _ENCODING),
).subtype(implicitTag=tag.Tag(tag.tagClassUniversal, tag.tagFormatConstructed, 8))

_IA5_TEXT = sequence(
    required("parameters", None, set_(optional("repertoire", 0, univ.Enumerated()))),
    required("data", None, IA5),
)
_G3_PARAMETERS = set_(
    optional("number-of-pages", 0, univ.Integer()), optional("non-basic-parameters", 1, BITS)
)
_G3 = sequence(
    required("parameters", None, _G3_PARAMETERS), required("data", None, sequence_of(BITS))
)
_TELETEX_PARAMETERS = set_(
    optional("number-of-pages", 0, univ.Integer()),
    optional("telex-compatible", 1, univ.Boolean()),
    optional("non-basic-parameters", 2, OPAQUE),
)
_TELETEX_TEXT = sequence(
    required("parameters", None, _TELETEX_PARAMETERS), required("data", None, sequence_of(TELETEX))
)
_MESSAGE_PARAMETERS = set_(
    optional("delivery-time", 0, TIME),
    optional("delivery-envelope", 1, OTHER_MESSAGE_DELIVERY_FIELDS),
)
# Its data is an IPM, but a pyasn1 schema can't hold itself.
_MESSAGE = sequence(
    required("parameters", None, _MESSAGE_PARAMETERS), required("data", None, univ.Any())
)
_EXTENDED = sequence(optional("parameters", 0, _EXTERNAL), required("data", None, _EXTERNAL))
BODY_PART = choice(
    required("ia5-text", 0, _IA5_TEXT),
    required("telex", 1, OPAQUE),
    required("voice", 2, OPAQUE),
    required("g3-facsimile", 3, _G3),
    required("g4-class1", 4, OPAQUE),
    required("teletex", 5, _TELETEX_TEXT),
    required("videotex", 6, OPAQUE),
    required("nationally-defined", 7, OPAQUE),
    required("encrypted", 8, OPAQUE),
    required("message", 9, _MESSAGE),
    required("simple-formattable-document", 10, OPAQUE),
    required("mixed-mode", 11, OPAQUE),
    required("oda", 12, univ.OctetString()),
    required("iso-6937-text", 13, OPAQUE),
    required("bilaterally-defined", 14, univ.OctetString()),
    required("extended", 15, _EXTENDED),
)
IPM = sequence(required("heading", None, _HEADING), required("body", None, sequence_of(BODY_PART)))

_GRAPHIC = char.GraphicString()
_GENERAL_IDENTIFIER = choice(
    required("registered-identifier", 0, univ.ObjectIdentifier()),
    required("descriptive-identifier", 1, set_of(_GRAPHIC)),
)
_ENVIRONMENT = sequence(
    optional("application-reference", 0, _GENERAL_IDENTIFIER),
    optional("machine", 1, _GENERAL_IDENTIFIER),
    optional("operating-system", 2, univ.ObjectIdentifier()),
    optional("user-visible-string", 3, sequence_of(_GRAPHIC)),
)
FILE_PARAMETERS = sequence(
    optional("related-stored-file", 0, OPAQUE),
    optional("contents-type", 1, OPAQUE),
    optional("environment", 2, _ENVIRONMENT),
    optional("compression", 3, OPAQUE),
    optional("file-attributes", 4, OPAQUE),  # FTAM's. The first may be a PATHNAME.
    optional("extensions", 5, _EXTENSIONS),
)
PATHNAME = choice(
    required("incomplete-pathname", 0, sequence_of(_GRAPHIC)),
    required("complete-pathname", 23, sequence_of(_GRAPHIC)),
)
FILE_DATA = sequence_of(_EXTERNAL)
#: What a file's data may be, where it isn't octet-aligned, and what general text is.
STRING = choice(
    required("octets", None, univ.OctetString()),
    required("graphic", None, _GRAPHIC),
    required("general", None, char.GeneralString()),
    required("ia5", None, IA5),
    required("visible", None, char.VisibleString(encoding="iso-8859-1")),
    required("teletex", None, TELETEX),
)
GENERAL_TEXT_PARAMETERS = set_of(univ.Integer())

_NON_RECEIPT_FIELDS = set_(
    required("non-receipt-reason", 0, univ.Enumerated()),
    optional("discard-reason", 1, univ.Enumerated()),
    optional("auto-forward-comment", 2, PRINTABLE),
    optional("returned-ipm", 3, IPM),
    optional("nrn-extensions", 4, _EXTENSIONS),
)
_RECEIPT_FIELDS = set_(
    required("receipt-time", 0, TIME),
    optional("acknowledgment-mode", 1, univ.Enumerated()),
    optional("suppl-receipt-info", 2, PRINTABLE),
    optional("rn-extensions", 3, _EXTENSIONS),
)
_NOTIFICATION = choice(
    required("non-receipt-fields", 0, _NON_RECEIPT_FIELDS),
    required("receipt-fields", 1, _RECEIPT_FIELDS),
    required("other-notification-type-fields", 2, _EXTENSIONS),
)
_IPN = set_(
    required("subject-ipm", None, IPM_IDENTIFIER),
    optional("conversion-eits", None, ENCODED_INFORMATION_TYPES),
    required("choice", 0, _NOTIFICATION),
    optional("ipn-originator", 1, _OR_DESCRIPTOR),
    optional("ipm-intended-recipient", 2, _OR_DESCRIPTOR),
    optional("notification-extensions", 3, _EXTENSIONS),
)

INFORMATION_OBJECT = choice(required("ipm", 0, IPM), required("ipn", 1, _IPN))
