"""The 20 TAPDUs of T.330 §10.1, for pyasn1. `tapdu.asn` has the same, with comments."""

from tlmau_asn1 import tapdu_values as v
from tlmau_asn1.notation import choice, default, optional, required, sequence, sequence_of, set_

DOCUMENT_COUNT = sequence(optional("quantityOfDocs", 1, v.NUMBER))
CORRELATION = sequence(required("correlationInfo", 1, v.TEXT))
BODY = set_(
    optional("bodyType", 0, sequence_of(v.BODY_TYPE)),
    optional("forwardedInfo", 1, sequence_of(v.FORWARDED_INFO)),
)

SEND_ENVELOPE = set_(
    default("priority", 0, v.PRIORITY, "normal"),
    optional("perMessageIndicators", 1, v.PER_MESSAGE_INDICATORS),
    default("conversionInfo", 2, v.CONVERSION_INFO, "allowed"),
    default("contentInfo", 3, v.BOOLEAN, False),
    optional("returnAddress", 4, v.OR_NAME),
    optional("latestDelivery", 5, v.DATE_AND_TIME),
    optional("to", 6, sequence_of(v.RECIPIENT)),
    optional("cc", 7, sequence_of(v.RECIPIENT)),
    optional("bcc", 8, sequence_of(v.RECIPIENT)),
)
SEND_HEADING = set_(
    optional("thisIPM", 0, v.IPM_IDENTIFIER),
    optional("from", 1, v.OR_DESCRIPTOR),
    optional("authorizing", 2, sequence_of(v.OR_DESCRIPTOR)),
    optional("repliedToIPM", 3, v.IPM_IDENTIFIER),
    optional("obsoletedIPMs", 4, sequence_of(v.IPM_IDENTIFIER)),
    optional("relatedIPMs", 5, sequence_of(v.IPM_IDENTIFIER)),
    optional("subject", 6, v.TEXT),
    optional("contentIndicator", 7, v.CONTENT_INDICATOR),
    optional("reply", 8, v.REPLY),
    optional("language", 9, v.TEXT),
    default("msgIncomplete", 10, v.BOOLEAN, False),
)
PROVIDER_OPTION = sequence(required("key", None, v.TEXT), required("value", None, v.TEXT))
SEND = sequence(
    optional("identification", 0, DOCUMENT_COUNT),
    optional("mts-parameters", 1, SEND_ENVELOPE),
    optional("ipms-parameters", 2, SEND_HEADING),
    optional("body", 3, BODY),
    optional("providerOptions", 4, sequence_of(PROVIDER_OPTION)),
)
SEND_ACK = sequence(
    required("identification", 0, CORRELATION),
    required(
        "mts-parameters",
        1,
        set_(
            required("submissionId", 0, v.TEXT),
            required("submissionTime", 1, v.DATE_AND_TIME),
        ),
    ),
)
EXCEPTION = sequence(
    required(
        "identification",
        0,
        sequence(
            required("correlationInfo", 1, v.TEXT),
            required("errors", 2, v.ERRORS),
        ),
    )
)
PROBE = SEND
PROBE_ACK = sequence(
    required("identification", 0, CORRELATION),
    required(
        "mts-parameters",
        1,
        set_(
            required("probeId", 0, v.TEXT),
            required("submissionTime", 1, v.DATE_AND_TIME),
        ),
    ),
)
EXPLICIT_RN = sequence(
    required(
        "parameters",
        1,
        set_(
            required("recipients", 0, v.OR_NAME),
            default("priority", 1, v.PRIORITY, "normal"),
            optional("subjectIPM", 2, v.IPM_IDENTIFIER),
            optional("ipnOriginator", 3, v.OR_DESCRIPTOR),
            optional("timeOfReceipt", 4, v.DATE_AND_TIME),
            optional("convertedInfoTypes", 5, sequence_of(v.EIT)),
        ),
    )
)
EXPLICIT_RN_ACK = SEND_ACK
CANCEL = sequence(
    optional(
        "identification",
        0,
        sequence(
            optional("submissionId", 1, v.TEXT),
            optional("correlationInfo", 2, v.TEXT),
        ),
    )
)

DELIVER_ENVELOPE = set_(
    default("priority", 0, v.PRIORITY, "normal"),
    optional("originator", 1, v.OR_NAME),
    required("thisRecipient", 2, v.OR_NAME),
    optional("orgIntendedRecipient", 3, v.OR_NAME),
    optional("otherRecipients", 4, sequence_of(v.OR_NAME)),
    optional("redirectedFrom", 5, sequence_of(v.OR_NAME)),
    required("submissionTime", 6, v.DATE_AND_TIME),
    optional("deliveryId", 7, v.TEXT),
    optional("conversionIndication", 8, v.CONVERSION_INDICATION),
    optional("convertedInfoTypes", 9, sequence_of(v.EIT)),
    optional("timeOfDelivery", 10, v.DATE_AND_TIME),
)
DELIVER_HEADING = set_(
    required("thisIPM", 0, v.IPM_IDENTIFIER),
    optional("from", 1, v.OR_DESCRIPTOR),
    optional("authorizing", 2, sequence_of(v.OR_DESCRIPTOR)),
    optional("to", 3, sequence_of(v.HEADING_RECIPIENT)),
    optional("cc", 4, sequence_of(v.HEADING_RECIPIENT)),
    optional("bcc", 5, sequence_of(v.HEADING_RECIPIENT)),
    optional("repliedToIPM", 6, v.IPM_IDENTIFIER),
    optional("obsoletedIPMs", 7, sequence_of(v.IPM_IDENTIFIER)),
    optional("relatedIPMs", 8, sequence_of(v.IPM_IDENTIFIER)),
    optional("subject", 9, v.TEXT),
    optional("contentIndicator", 10, v.CONTENT_INDICATOR),
    optional("reply", 11, v.REPLY),
    optional("language", 12, v.TEXT),
    default("msgIncomplete", 13, v.BOOLEAN, False),
)
DELIVER = sequence(
    optional("identification", 0, DOCUMENT_COUNT),
    required("mts-parameters", 1, DELIVER_ENVELOPE),
    required("ipms-parameters", 2, DELIVER_HEADING),
    optional("body", 3, BODY),
)
RECEIPT_STATUS_NOTICE = sequence(
    optional("identification", 0, DOCUMENT_COUNT),
    required(
        "mts-parameters",
        1,
        set_(
            required("priority", 0, v.PRIORITY),
            optional("deliveryId", 1, v.TEXT),
            optional("originator", 2, v.OR_NAME),
            required("thisRecipient", 3, v.OR_NAME),
            required("submissionTime", 4, v.DATE_AND_TIME),
            optional("timeOfDelivery", 5, v.DATE_AND_TIME),
            optional("conversionIndication", 6, v.CONVERSION_INDICATION),
            optional("convertedInfoTypes", 7, sequence_of(v.EIT)),
        ),
    ),
    required(
        "ipms-parameters",
        2,
        set_(
            required("notificationType", 0, v.NOTIFICATION_TYPE),
            optional("subjectIPM", 1, v.IPM_IDENTIFIER),
            optional("ipnOriginator", 2, v.OR_DESCRIPTOR),
            optional("preferredRecipient", 3, v.OR_DESCRIPTOR),
            optional(
                "receipt",
                4,
                set_(
                    optional("timeOfReceipt", 0, v.DATE_AND_TIME),
                    optional("typeOfReceipt", 1, v.TYPE_OF_RECEIPT),
                    optional("supplReceiptInfo", 2, v.TEXT),
                ),
            ),
            optional(
                "non-receipt",
                5,
                set_(
                    optional("nonReceiptInfo", 0, v.NON_RECEIPT_INFO),
                    optional("comments", 1, v.TEXT),
                    default("messageReturnedInd", 2, v.BOOLEAN, False),
                ),
            ),
        ),
    ),
)
DELIVERY = set_(
    optional("timeOfDelivery", 0, v.DATE_AND_TIME),
    default("typeOfUA", 1, v.TYPE_OF_UA, "public"),
)
RECIPIENT_REPORT = set_(
    required("reportedRecipient", 0, v.OR_NAME),
    required("notificationType", 1, v.NOTIFICATION_TYPE),
    optional("intendedRecipient", 2, v.OR_NAME),
    optional("convertedInfoTypes", 3, sequence_of(v.EIT)),
    optional("delivery", 4, DELIVERY),
    optional("non-delivery", 5, set_(optional("nonDeliveryReason", 0, v.NON_DELIVERY_REASON))),
    optional("supplInfo", 6, v.TEXT),
)
DELIVERY_STATUS_NOTICE = sequence(
    required(
        "identification",
        0,
        sequence(
            optional("quantityOfDocs", 1, v.NUMBER),
            required("correlationInfo", 2, v.TEXT),
        ),
    ),
    optional(
        "mts-parameters",
        1,
        set_(
            optional("submissionId", 0, v.TEXT),
            optional("probeId", 1, v.TEXT),
            optional("reports", 2, sequence_of(RECIPIENT_REPORT)),
            default("contentReturned", 3, v.BOOLEAN, False),
        ),
    ),
)

REGISTER = sequence(
    optional(
        "parameters",
        1,
        set_(
            optional(
                "discarding",
                0,
                set_(
                    optional("expiredDiscard", 0, v.BOOLEAN),
                    optional("obsoleteDiscard", 1, v.BOOLEAN),
                ),
            ),
            optional(
                "forwarding",
                1,
                set_(
                    optional("autoFWDIPMs", 0, v.BOOLEAN),
                    optional("autoFWDRecipients", 1, sequence_of(v.OR_NAME)),
                    optional("autoFWDHeading", 2, v.TEXT),
                    optional("autoFWDComment", 3, v.TEXT),
                ),
            ),
            optional(
                "modes",
                2,
                set_(
                    optional("dsMode", 1, v.DS_MODE),
                    optional("tlmauOperation", 2, v.TLMAU_OPERATION),
                    optional("autoOutput", 3, v.AUTO_OUTPUT),
                    optional("messageDeleteMode", 4, v.MESSAGE_DELETE_MODE),
                ),
            ),
        ),
    )
)
REGISTER_ACK = sequence(required("identification", 0, CORRELATION))

DS_QUERY = sequence()
DS_ENTRY = set_(
    required("retrievalId", 0, v.TEXT),
    required("messageType", 1, v.MESSAGE_TYPE),
    optional("originator", 2, v.OR_NAME),
    default("priority", 3, v.PRIORITY, "normal"),
    optional("messageLength", 4, v.NUMBER),
)
DS_REPORT = sequence(optional("entries", 1, sequence_of(DS_ENTRY)))
MESSAGE_DELETE = sequence(
    optional(
        "parameters",
        1,
        set_(
            optional("retrievalIds", 0, sequence_of(v.TEXT)),
            optional("messageSelector", 1, sequence_of(v.TEXT)),
        ),
    )
)
OUTPUT_REQUEST = sequence(
    optional(
        "parameters",
        1,
        set_(
            optional("retrievalIds", 0, sequence_of(v.TEXT)),
            optional("messageSelector", 1, sequence_of(v.TEXT)),
            default("deleteAfterOutput", 2, v.BOOLEAN, False),
        ),
    )
)
OUTPUT_CONTENT = choice(
    required("deliver", 3, DELIVER),
    required("deliveryStatusNotice", 4, DELIVERY_STATUS_NOTICE),
    required("receiptStatusNotice", 5, RECEIPT_STATUS_NOTICE),
)
OUTPUT_MESSAGE = sequence(
    optional("identification", 0, DOCUMENT_COUNT),
    required(
        "parameters",
        1,
        sequence(
            required("retrievalId", 0, v.TEXT),
            required("messageType", 1, v.MESSAGE_TYPE),
            required("timeOfDelivery", 2, v.DATE_AND_TIME),
            required("content", 3, OUTPUT_CONTENT),
        ),
    ),
)

STATUS_QUERY = sequence(
    optional(
        "parameters",
        1,
        set_(
            optional("submissionId", 0, v.TEXT),
            optional("correlationInfo", 1, v.TEXT),
        ),
    )
)
RECIPIENT_STATUS = set_(
    required("reportedRecipient", 0, v.OR_NAME),
    required("messageStatus", 1, v.STATUS),
    optional("delivery", 2, DELIVERY),
    optional("nonDeliveryReason", 3, v.NON_DELIVERY_REASON),
    optional("supplInfo", 4, v.TEXT),
)
REPORTED_MESSAGE = set_(
    required("reportedMessageId", 0, v.TEXT),
    optional("statuses", 1, sequence_of(RECIPIENT_STATUS)),
)
STATUS_REPORT = sequence(
    required(
        "parameters",
        1,
        set_(
            required("timeOfReport", 0, v.DATE_AND_TIME),
            optional("messages", 1, sequence_of(REPORTED_MESSAGE)),
        ),
    )
)

TAPDU = choice(
    required("send", 1, SEND),
    required("probe", 2, PROBE),
    required("deliver", 3, DELIVER),
    required("deliveryStatusNotice", 4, DELIVERY_STATUS_NOTICE),
    required("receiptStatusNotice", 5, RECEIPT_STATUS_NOTICE),
    required("explicitRN", 6, EXPLICIT_RN),
    required("dsQuery", 7, DS_QUERY),
    required("dsReport", 8, DS_REPORT),
    required("outputRequest", 9, OUTPUT_REQUEST),
    required("outputMessage", 10, OUTPUT_MESSAGE),
    required("register", 11, REGISTER),
    required("exception", 12, EXCEPTION),
    required("cancel", 13, CANCEL),
    required("sendAck", 14, SEND_ACK),
    required("probeAck", 15, PROBE_ACK),
    required("explicitRNAck", 16, EXPLICIT_RN_ACK),
    required("registerAck", 17, REGISTER_ACK),
    required("messageDelete", 18, MESSAGE_DELETE),
    required("statusQuery", 19, STATUS_QUERY),
    required("statusReport", 20, STATUS_REPORT),
)
