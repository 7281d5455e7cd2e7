"""The values that TAPDUs are made of, for pyasn1. `tapdu.asn` has the same, with comments.

Sizes and ranges are left to the reader of a value: pyasn1 can't say where one was broken.
"""

from pyasn1.type import char, univ, useful

from tlmau_asn1.notation import default, enumerated, optional, required, sequence, sequence_of, set_

TEXT = char.UTF8String()
BOOLEAN = univ.Boolean()

PRIORITY = enumerated("normal", "non-urgent", "urgent")
CONVERSION_INFO = enumerated("allowed", "prohibited", "lossless-only")
DISCLOSE_RECIPIENTS = enumerated("disclosure", "no-disclosure")
IMPORTANCE = enumerated("low", "normal", "high")
SENSITIVITY = enumerated("personal", "private", "company-confidential")
BODY_TYPE = enumerated(
    "ia5-text",
    "telex",
    "voice",
    "g3-fax",
    "g4-fax",
    "teletex",
    "videotex",
    "message",
    "mixed-mode",
    "encrypted",
)
EIT = enumerated(
    "ia5-text",
    "telex",
    "voice",
    "g3-fax",
    "g4-fax",
    "teletex",
    "videotex",
    "undefined",
    "mixed-mode",
)
USER_REPORT_REQUEST = enumerated("no-report", "non-delivery-report", "report")
TERMINAL_TYPE = enumerated("telex", "teletex", "g3", "g4", "ia5", "videotex")
DELIVERY_METHOD = enumerated(
    "any", "mhs", "physical", "telex", "teletex", "g3", "g4", "ia5", "videotex"
)
PHYSICAL_DELIVERY_MODE = enumerated(
    "ordinary-mail",
    "express-mail",
    "special-delivery",
    "counter-collection",
    "telex-advice",
    "teletex-advice",
    "telephone-advice",
    "bureau-fax",
)
REGISTERED_MAIL_TYPE = enumerated("not-registered", "registered", "to-addressee")
PHYSICAL_DELIVERY_REPORT = enumerated("undeliverable-mail", "by-post", "by-mhs", "by-both")
NOTIFICATION_TYPE = enumerated("receipt", "non-receipt", "delivery", "non-delivery")
STATUS = enumerated("in-process", "delivered", "non-delivered")
TYPE_OF_UA = enumerated("public", "private")
TYPE_OF_RECEIPT = enumerated("manual", "automatic")
NON_RECEIPT_REASON = enumerated("discarded", "auto-forwarded")
DISCARD_REASON = enumerated("expired", "obsoleted", "subscription-terminated")
REASON_CODE = enumerated("transfer-failure", "unable-to-transfer", "conversion-not-performed")
DIAGNOSTIC_CODE = enumerated(
    "unrecognized-or-name",
    "ambiguous-or-name",
    "mts-congestion",
    "loop-detected",
    "recipient-unavailable",
    "maximum-time-expired",
    "content-too-long",
    "conversion-impractical",
    "information-type-unsupported",
    "conversion-prohibited",
    "invalid-arguments",
    "implicit-conversion-not-subscribed",
    "content-syntax-error",
    "pragmatic-constraint-violation",
    "protocol-violation",
    "content-not-supported",
    "too-many-recipients",
    "no-bilateral-agreement",
)
MESSAGE_TYPE = enumerated("ipm", "receipt", "report")
DS_MODE = enumerated("retrieval", "auto-output")
MESSAGE_DELETE_MODE = enumerated("auto", "manual")
RECOVERY = enumerated("drop", "resume", "submit-incomplete")
ERROR_CAUSE = enumerated(
    "ipms-service-not-subscribed",
    "mts-service-not-subscribed",
    "name-malformed",
    "ipm-not-submitted",
    "ipm-transferred",
    "ipm-delivered",
    "service-not-subscribed",
    "message-delivered",
    "message-transferred",
    "originator-invalid",
    "query-identifier-invalid",
    "recipient-improperly-specified",
    "submission-identifier-invalid",
    "no-message-in-ds",
    "ds-not-supported",
    "ds-not-subscribed",
    "retrieval-identifier-invalid",
    "parameter-invalid",
    "not-changed",
)

NUMBER = univ.Integer()
DATE_AND_TIME = useful.GeneralizedTime()
ATTRIBUTE = sequence(
    required("keyword", None, TEXT),
    required("value", None, TEXT),
)
DOMAIN_DEFINED_ATTRIBUTE = sequence(
    required("type", None, TEXT),
    required("value", None, TEXT),
)
OR_NAME = sequence(
    optional("attributes", 0, sequence_of(ATTRIBUTE)),
    optional("domain-defined", 1, sequence_of(DOMAIN_DEFINED_ATTRIBUTE)),
)
OR_DESCRIPTOR = set_(
    optional("name", 0, OR_NAME),
    optional("free-form-name", 1, TEXT),
    optional("telephone", 2, TEXT),
)
IPM_IDENTIFIER = set_(
    optional("user", 0, OR_NAME),
    required("local-id", 1, TEXT),
)

REC_OPTIONS = set_(
    default("user-report-request", 1, USER_REPORT_REQUEST, "non-delivery-report"),
    optional("explicit-conversion", 2, TERMINAL_TYPE),
    default("rn-request", 3, BOOLEAN, False),
    default("nrn-request", 4, BOOLEAN, False),
    default("return-request", 5, BOOLEAN, False),
    default("reply-request", 6, BOOLEAN, False),
    default("requested-delivery-method", 7, DELIVERY_METHOD, "any"),
    optional("terminal-type", 8, TERMINAL_TYPE),
    default("physical-forwarding-prohibited", 9, BOOLEAN, False),
    default("physical-forwarding-address-request", 10, BOOLEAN, False),
    optional("physical-delivery-modes", 11, PHYSICAL_DELIVERY_MODE),
    default("registered-mail-type", 12, REGISTERED_MAIL_TYPE, "not-registered"),
    optional("recipient-number-for-advice", 13, TEXT),
    optional("physical-delivery-report-request", 14, PHYSICAL_DELIVERY_REPORT),
    optional("originator-requested-alternate-recipient", 15, OR_NAME),
)
RECIPIENT = sequence(
    required("descriptor", 0, OR_DESCRIPTOR),
    optional("options", 1, REC_OPTIONS),
)
NOTIFICATION_SPECIFICATION = set_(
    default("rn-request", 0, BOOLEAN, False),
    default("nrn-request", 1, BOOLEAN, False),
    default("return-request", 2, BOOLEAN, False),
    default("reply-request", 3, BOOLEAN, False),
)
HEADING_RECIPIENT = sequence(
    required("descriptor", 0, OR_DESCRIPTOR),
    optional("options", 1, NOTIFICATION_SPECIFICATION),
)
PER_MESSAGE_INDICATORS = sequence(
    optional("deferred-delivery-time", 0, DATE_AND_TIME),
    optional(
        "indicators",
        1,
        set_(
            default("disclose-recipients", 0, DISCLOSE_RECIPIENTS, "disclosure"),
            default("alternate-recipient-allowed", 1, BOOLEAN, False),
            default("recipient-reassignment-prohibited", 2, BOOLEAN, False),
        ),
    ),
)
CONTENT_INDICATOR = sequence(
    optional("expiry-time", 0, DATE_AND_TIME),
    optional(
        "indicators",
        1,
        set_(
            default("importance", 0, IMPORTANCE, "normal"),
            optional("sensitivity", 1, SENSITIVITY),
            default("auto-forwarded", 2, BOOLEAN, False),
        ),
    ),
)
REPLY = sequence(
    optional("reply-time", 0, DATE_AND_TIME),
    optional("reply-recipients", 1, sequence_of(OR_DESCRIPTOR)),
)
FORWARDED_INFO = sequence(
    required("forwarded-time", 0, DATE_AND_TIME),
    optional(
        "delivery-envelope",
        1,
        set_(
            optional("originator", 1, OR_NAME),
            optional("thisRecipient", 2, OR_NAME),
        ),
    ),
)
CONVERSION_INDICATION = set_(
    optional("original-types", 0, sequence_of(EIT)),
    default("conversion-prohibited", 1, BOOLEAN, False),
)
NON_DELIVERY_REASON = set_(
    required("reason-code", 0, REASON_CODE),
    optional("diagnostic-code", 1, DIAGNOSTIC_CODE),
)
NON_RECEIPT_INFO = set_(
    required("non-receipt-reason", 0, NON_RECEIPT_REASON),
    optional("discard-reason", 1, DISCARD_REASON),
)
AUTO_OUTPUT = set_(
    optional("frequency", 0, NUMBER),
    optional("output-time", 1, DATE_AND_TIME),
)
TLMAU_OPERATION = set_(
    optional("recovery", 0, RECOVERY),
    optional("auto-acknowledgment", 1, BOOLEAN),
)
ERRORS = sequence(
    required("error-cause", 0, ERROR_CAUSE),
    optional("detail", 1, TEXT),
)
