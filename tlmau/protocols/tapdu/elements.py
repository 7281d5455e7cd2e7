"""T.330's Table 4: each element's number, name and kind of value, under its field's name."""

from attrs import frozen

from tlmau.model import message as m
from tlmau.model import registration, reports
from tlmau.model.mailbox import ConversionIndication, MessageType
from tlmau.protocols.tapdu.components import General, Keyed, ListOf, Recipients, Record
from tlmau.protocols.tapdu.provider_options import OPTIONS
from tlmau.protocols.tapdu.values import (
    DESCRIPTOR,
    ERROR,
    IPM_ID,
    NAME,
    NUMBER,
    PARAMETER,
    PRESENCE,
    START_TIME,
    TEXT,
    TIME,
    Value,
    Words,
    words_of,
)

NATIONAL_RANGE = range(1000, 2000)


@frozen
class Element:
    number: int
    name: str
    value: Value
    repeated: bool = False  # Written once for each item of a tuple.
    once: bool = False  # A list to which a second element may not add.


def _flag(word: str) -> Words[bool]:
    return Words({word: True})


_A_TIME = General(TIME, r"[0-9]")
_A_START = General(START_TIME, r"[0-9]")
_INFORMATION_TYPE = words_of(m.InformationType)
_DISCARD = Words({"Discard": True, "Not-Discard": False}, default=True)
_AUTO_FORWARDED = Words({"Auto-forwarded": True, "Not-Auto-forwarded": False}, default=False)

_RECIPIENTS = Recipients(
    Record(
        m.Recipient,
        terminal_type=Keyed("TTyp", words_of(m.TerminalType)),
        delivery_method=Keyed(
            "RDL", words_of(m.DeliveryMethod, m.DeliveryMethod.ANY, MHS=m.DeliveryMethod.MHS)
        ),
        report=words_of(m.ReportRequest),
        explicit_conversion=words_of(m.TerminalType),
        rn_request=Words({"RN-Request": True, "RN": True}),
        nrn_request=_flag("NRN-Request"),
        return_request=_flag("Return-Request"),
        reply_request=Words({"Reply": True, "No-Reply": False}),
        physical_forwarding_prohibited=_flag("PFP"),
        physical_forwarding_address_request=_flag("PFAR"),
        physical_delivery_mode=Keyed("PDM", words_of(m.PhysicalDeliveryMode)),
        registered_mail=words_of(m.RegisteredMail),
        number_for_advice=Keyed("CALL", PARAMETER),
        physical_report=Keyed("REP", words_of(m.PhysicalReport)),
        alternate=Keyed("ALT", NAME),
    )
)
_FLAGS = Record(
    m.Flags,
    deferred_delivery=_A_START,
    no_disclosure=_flag("No-Disclosure"),
    alternate_recipient_allowed=_flag("Allowed"),
    reassignment_prohibited=_flag("RRP"),
)
_CONTENT_INDICATOR = Record(
    m.ContentIndicator,
    expiry_time=_A_TIME,
    importance=words_of(
        m.Importance, L=m.Importance.LOW, N=m.Importance.NORMAL, H=m.Importance.HIGH
    ),
    sensitivity=words_of(m.Sensitivity),
    auto_forwarded=_AUTO_FORWARDED,
)
_REPLY = Record(m.Reply, time=_A_TIME, recipients=General(DESCRIPTOR, r"."))
_FORWARDING = Record(
    m.Forwarding, time=_A_TIME, originator=Keyed("FROM", NAME), recipient=Keyed("TO", NAME)
)
_CONVERSION_INDICATION = Record(
    ConversionIndication,
    original_types=_INFORMATION_TYPE,
    prohibited=_flag("Conversion-Prohibited"),
)
_NON_DELIVERY_REASON = Record(
    reports.NonDeliveryReason,
    reason=words_of(reports.Reason),
    diagnostic=words_of(reports.Diagnostic),
)
_NON_RECEIPT_INFO = Record(
    reports.NonReceiptInfo,
    reason=words_of(reports.NonReceiptReason),
    discard_reason=words_of(reports.DiscardReason),
)
_AUTO_OUTPUT = Record(registration.AutoOutput, frequency=General(NUMBER, r"[0-9]+$"), time=_A_START)
_OPERATION = Record(
    registration.Operation,
    recovery=words_of(registration.Recovery),
    # Table 5 prints "Recipient" where "Receipt" is meant, so both are read.
    auto_acknowledgment=Words(
        {
            "Auto-Recipient": True,
            "Manual-Recipient": False,
            "Auto-Receipt": True,
            "Manual-Receipt": False,
        }
    ),
)

ELEMENTS = {
    "correlation": Element(1, "CORRELATION-INFORMATION", TEXT),
    "reported_recipient": Element(3, "REPORTED-RECIPIENT", NAME),
    "time_of_delivery": Element(4, "TIME-OF-DELIVERY", TIME),
    "error": Element(9, "ERRORS", ERROR),
    "priority": Element(13, "PRIORITY", words_of(m.Priority, m.Priority.NORMAL)),
    "recipient": Element(15, "RECIPIENTS", NAME),
    "conversion": Element(16, "CONVERSION", words_of(m.Conversion, m.Conversion.ALLOWED)),
    "content_return": Element(
        17, "CONTENT-INFO", Words({"Content-Return-Request": True}, default=False)
    ),
    "content_indicator": Element(18, "CONTENT-INDICATOR", _CONTENT_INDICATOR),
    "flags": Element(19, "FLAGS", _FLAGS),
    "originating_user": Element(20, "FROM", DESCRIPTOR),
    "authorizing": Element(21, "AUTHORIZING", ListOf(DESCRIPTOR)),
    "to": Element(22, "TO", _RECIPIENTS),
    "cc": Element(23, "CC", _RECIPIENTS),
    "bcc": Element(24, "BCC", _RECIPIENTS),
    "reply": Element(25, "REPLY", _REPLY),
    "subject": Element(26, "SUBJECT", TEXT),
    "this_ipm": Element(27, "THIS-IPM", IPM_ID),
    "related_ipms": Element(28, "RELATED-IPMS", ListOf(IPM_ID)),
    "obsoleted_ipms": Element(29, "OBSOLETE", ListOf(IPM_ID)),
    "replied_to_ipm": Element(30, "REPLIED-TO-IPM", IPM_ID),
    "body_types": Element(31, "BODY-TYPE", ListOf(words_of(m.BodyType), ", ")),
    "forwarded": Element(32, "FORWARDED-INFO", _FORWARDING, repeated=True),
    "submission_time": Element(33, "SUBMISSION-TIME", TIME),
    "latest_delivery": Element(34, "LATEST-DELIVERY", TIME),
    "delivery_id": Element(35, "DELIVERY-ID", TEXT),
    "return_address": Element(36, "RETURN-ADDRESS", NAME),
    "message_length": Element(37, "MESSAGE-LENGTH", NUMBER),
    "retrieval_id": Element(38, "RETRIEVAL-ID", TEXT),
    "retrieval_ids": Element(38, "RETRIEVAL-ID", TEXT, repeated=True),
    "this_recipient": Element(39, "THIS-RECIPIENT", NAME),
    "intended_recipient": Element(40, "INTENDED-RECIPIENT", NAME),
    "other_recipients": Element(41, "OTHER-RECIPIENTS", ListOf(NAME)),
    "conversion_indication": Element(42, "CONVERSION-INDICATION", _CONVERSION_INDICATION),
    "notification_type": Element(43, "NOTIFICATION-TYPE", words_of(reports.NotificationType)),
    "converted_types": Element(44, "CONVERTED-INFORMATION-TYPES", ListOf(_INFORMATION_TYPE, ", ")),
    "type_of_ua": Element(
        45, "TYPE-OF-UA", words_of(reports.UserAgentType, reports.UserAgentType.PUBLIC)
    ),
    "non_delivery_reason": Element(46, "NON-DELIVERY-REASON", _NON_DELIVERY_REASON),
    "time_of_receipt": Element(47, "TIME-OF-RECEIPT", TIME),
    "type_of_receipt": Element(
        48, "TYPE-OF-RECEIPT", words_of(reports.ReceiptType, reports.ReceiptType.MANUAL)
    ),
    "non_receipt_info": Element(49, "NON-RECEIPT-INFO", _NON_RECEIPT_INFO),
    "comment": Element(50, "COMMENT", TEXT),
    "message_returned": Element(51, "MESSAGE-RETURNED-INDICATION", PRESENCE),
    "message_type": Element(52, "MESSAGE-TYPE", words_of(MessageType)),
    "language": Element(53, "LANGUAGE", TEXT),
    "redirected_from": Element(54, "REDIRECTED-FROM", ListOf(NAME)),
    "store_mode": Element(
        58, "DS-MODE", words_of(registration.StoreMode, registration.StoreMode.RETRIEVAL)
    ),
    "operation": Element(59, "TLMAU-OPERATION", _OPERATION),
    "auto_output": Element(60, "AUTO-OUTPUT", _AUTO_OUTPUT),
    "quantity_of_docs": Element(62, "QUANTITY-OF-DOCS", NUMBER),
    "submission_id": Element(65, "SUBMISSION-ID", TEXT),
    "probe_id": Element(66, "PROBE-ID", TEXT),
    "incomplete": Element(67, "MSG-INCOMPLETE", PRESENCE),
    "supplementary_information": Element(68, "SUPPLEMENTARY-INFORMATION", TEXT),
    "ipn_originator": Element(69, "IPN-ORIGINATOR", DESCRIPTOR),
    "preferred_recipient": Element(70, "PREFERRED-RECIPIENT", DESCRIPTOR),
    "subject_ipm": Element(71, "SUBJECT-IPM", IPM_ID),
    "content_returned": Element(72, "CONTENT-RETURNED-INDICATION", PRESENCE),
    "expired_discard": Element(73, "EXPIRED-DISCARD", _DISCARD),
    "obsolete_discard": Element(74, "OBSOLETE-DISCARD", _DISCARD),
    "reported_message_id": Element(75, "REPORTED-MESSAGE-ID", TEXT),
    "auto_forward": Element(76, "AUTO-FWD-IPMS", _AUTO_FORWARDED),
    "auto_forward_recipients": Element(77, "AUTO-FWD-RECIPIENTS", ListOf(NAME)),
    "auto_forward_heading": Element(78, "AUTO-FWD-HEADING", TEXT),
    "auto_forward_comment": Element(79, "AUTO-FWD-COMMENT", TEXT),
    "delete_after_output": Element(
        80, "DELETE-AFTER-OUTPUT", Words({"Delete": True, "Keep": False}, default=False)
    ),
    "delete_mode": Element(
        81, "MESSAGE-DELETE-MODE", words_of(registration.DeleteMode, registration.DeleteMode.AUTO)
    ),
    "message_selector": Element(82, "MESSAGE-SELECTOR", ListOf(PARAMETER, ", ")),
    "status": Element(83, "MESSAGE-STATUS", words_of(reports.Status)),
    "time_of_report": Element(84, "TIME-OF-REPORT", TIME),
    "originator": Element(1001, "ORIGINATOR", NAME),
    "options": Element(1330, "PROVIDER-OPTIONS", OPTIONS, once=True),
}
