"""Table 5: each word, where it may stand and what it means."""

import pytest

from tests.protocols.tapdu.spelling import message, read, refusal, write
from tlmau.protocols.tapdu.errors import Cause

# Each place for a word: a TAPDU with a gap for it, and the way from there to its meaning.
SEND, TO = "3.1: SEND:\n", "3.1: SEND:\n22: TO: <TID=a>\n="
REGISTER = "3.11: REGISTER:\n"
NOTICE = "DELIVERY-STATUS-NOTICE:\n1: c\n3: <TID=a>\n"
RECEIPT = "RECEIPT-STATUS-NOTICE:\n13: Normal\n39: <TID=a>\n33: 26-12-21-10:00\n43: Receipt\n"


def option(name):
    return lambda send: getattr(send.message.to[0], name)


def words(listing):
    """`Word=MEMBER` pairs a word with the name of what it means, and `Word*` is a default."""
    return [entry.split("=") for entry in listing.split()]


EQUIPMENT = "TLX=TELEX TTX=TELETEX G3=G3 G4=G4 IA5=IA5 VTX=VIDEOTEX"
TYPES = """IA5Text=IA5_TEXT TLX=TELEX Voice=VOICE G3Fax=G3_FAX G4Fax-Class1=G4_FAX TTX=TELETEX
    Videotex=VIDEOTEX Mixed-Mode=MIXED_MODE"""
DIAGNOSTICS = """Unrecognized-OR-Name=UNRECOGNIZED_OR_NAME Ambiguous-OR-Name=AMBIGUOUS_OR_NAME
    MTS-Congestion=MTS_CONGESTION Loop-Detected=LOOP_DETECTED
    Recipient-Unavailable=RECIPIENT_UNAVAILABLE Maximum-Time-Expired=MAXIMUM_TIME_EXPIRED
    Content-Too-Long=CONTENT_TOO_LONG Conversion-Impractical=CONVERSION_IMPRACTICAL
    Encoded-Information-Type-Unsupported=INFORMATION_TYPE_UNSUPPORTED
    Conversion-Prohibited=CONVERSION_PROHIBITED Invalid-Arguments=INVALID_ARGUMENTS
    Implicit-Conversion-Not-Subscribed=IMPLICIT_CONVERSION_NOT_SUBSCRIBED
    Content-Syntax-Error=CONTENT_SYNTAX_ERROR Protocol-Violation=PROTOCOL_VIOLATION
    Pragmatic-Constraint-Violation=PRAGMATIC_CONSTRAINT_VIOLATION
    Content-Not-Supported=CONTENT_NOT_SUPPORTED Too-Many-Recipient=TOO_MANY_RECIPIENTS
    No-Bilateral-Agreement=NO_BILATERAL_AGREEMENT"""
CAUSES = """IPMS-Element-of-Service-Not-Subscribed=IPMS_SERVICE_NOT_SUBSCRIBED
    MTS-Element-of-Service-Not-Subscribed=MTS_SERVICE_NOT_SUBSCRIBED Name-Malformed=NAME_MALFORMED
    IPM-Not-Submitted=IPM_NOT_SUBMITTED IPM-Transferred=IPM_TRANSFERRED IPM-Delivered=IPM_DELIVERED
    Element-of-Service-Not-Subscribed=SERVICE_NOT_SUBSCRIBED Message-Delivered=MESSAGE_DELIVERED
    Message-Transferred=MESSAGE_TRANSFERRED Originator-Invalid=ORIGINATOR_INVALID
    Query-Identifier-Invalid=QUERY_IDENTIFIER_INVALID No-Message-in-DS=NO_MESSAGE_IN_DS
    Recipient-Improperly-Specified=RECIPIENT_IMPROPERLY_SPECIFIED
    Submission-Identifier-Invalid=SUBMISSION_IDENTIFIER_INVALID DS-Not-Supported=DS_NOT_SUPPORTED
    DS-Not-Subscribed=DS_NOT_SUBSCRIBED Retrieval-Identifier-Invalid=RETRIEVAL_IDENTIFIER_INVALID
    Parameter-Invalid=PARAMETER_INVALID Not-Changed=NOT_CHANGED"""

TABLE_5 = [
    (
        SEND + "13: ",
        "Urgent=URGENT Non-Urgent=NON_URGENT Normal*=NORMAL",
        lambda s: s.message.priority,
    ),
    (
        SEND + "16: ",
        "NO=PROHIBITED Yes*=ALLOWED WLOSS=LOSSLESS_ONLY",
        lambda s: s.message.conversion,
    ),
    (SEND + "17: ", "Content-Return-Request=True", lambda s: s.message.content_return),
    (
        SEND + "18: ",
        "Low=LOW Normal*=NORMAL High=HIGH",
        lambda s: s.message.content_indicator.importance,
    ),
    (
        SEND + "18: ",
        "Personal=PERSONAL Private=PRIVATE Company-Confidential=COMPANY_CONFIDENTIAL",
        lambda s: s.message.content_indicator.sensitivity,
    ),
    (
        SEND + "18: ",
        "Auto-forwarded=True Not-Auto-forwarded*=False",
        lambda s: s.message.content_indicator.auto_forwarded,
    ),
    (SEND + "19: ", "Allowed=True", lambda s: s.message.flags.alternate_recipient_allowed),
    (SEND + "19: ", "No-Disclosure=True", lambda s: s.message.flags.no_disclosure),
    (SEND + "19: ", "RRP=True", lambda s: s.message.flags.reassignment_prohibited),
    (
        SEND + "31: ",
        f"{TYPES} Message=MESSAGE Encrypted=ENCRYPTED",
        lambda s: s.message.body_types[0],
    ),
    (
        TO,
        "No-Report=NO_REPORT Non-Delivery-Report*=NON_DELIVERY_REPORT Report=REPORT",
        option("report"),
    ),
    (TO, EQUIPMENT, option("explicit_conversion")),
    (TO, "RN-Request=True", option("rn_request")),
    (TO, "NRN-Request=True", option("nrn_request")),
    (TO, "Return-Request=True", option("return_request")),
    (TO, "Reply=True No-Reply*=False", option("reply_request")),
    (TO, "PFP=True", option("physical_forwarding_prohibited")),
    (TO, "PFAR=True", option("physical_forwarding_address_request")),
    (TO, "NRM*=NOT_REGISTERED RM=REGISTERED RMA=TO_ADDRESSEE", option("registered_mail")),
    (TO + "TTyp=", EQUIPMENT, option("terminal_type")),
    (TO + "RDL=", f"ANY*=ANY MAS=MHS PD=PHYSICAL {EQUIPMENT}", option("delivery_method")),
    (
        TO + "PDM=",
        """OM=ORDINARY_MAIL EMS=EXPRESS_MAIL SPEC=SPECIAL_DELIVERY COL=COUNTER_COLLECTION
        TLXA=TELEX_ADVICE TTXA=TELETEX_ADVICE PHA=TELEPHONE_ADVICE BFAX=BUREAU_FAX""",
        option("physical_delivery_mode"),
    ),
    (
        TO + "REP=",
        "UND=UNDELIVERABLE_MAIL PDS=BY_POST MHS=BY_MHS PDMHS=BY_BOTH",
        option("physical_report"),
    ),
    (REGISTER + "58: ", "Auto-Output=AUTO_OUTPUT Retrieval=RETRIEVAL", lambda r: r.store_mode),
    (
        REGISTER + "59: ",
        "Recovery-1=DROP Recovery-2=RESUME Recovery-3=SUBMIT_INCOMPLETE",
        lambda r: r.operation.recovery,
    ),
    (
        REGISTER + "59: ",
        "Auto-Recipient=True Manual-Recipient=False",
        lambda r: r.operation.auto_acknowledgment,
    ),
    (REGISTER + "73: ", "Discard=True Not-Discard=False", lambda r: r.expired_discard),
    (REGISTER + "76: ", "Auto-forwarded=True Not-Auto-forwarded=False", lambda r: r.auto_forward),
    (REGISTER + "81: ", "Auto-Delete=AUTO Manual-Delete=MANUAL", lambda r: r.delete_mode),
    ("OUTPUT-REQUEST:\n80: ", "Keep*=False Delete=True", lambda r: r.delete_after_output),
    (
        NOTICE + "43: ",
        "Receipt=RECEIPT Non-Receipt=NON_RECEIPT Delivery=DELIVERY Non-Delivery=NON_DELIVERY",
        lambda n: n.reports[0].notification_type,
    ),
    (
        NOTICE + "43: Delivery\n44: ",
        f"{TYPES} Undefined=UNDEFINED",
        lambda n: n.reports[0].converted_types[0],
    ),
    (
        NOTICE + "43: Delivery\n45: ",
        "Private=PRIVATE Public*=PUBLIC",
        lambda n: n.reports[0].type_of_ua,
    ),
    (
        NOTICE + "43: Non-Delivery\n46: ",
        """Transfer-Failure=TRANSFER_FAILURE Unable-To-Transfer=UNABLE_TO_TRANSFER
        Conversion-Not-Performed=CONVERSION_NOT_PERFORMED""",
        lambda n: n.reports[0].non_delivery_reason.reason,
    ),
    (
        NOTICE + "43: Non-Delivery\n46: Transfer-Failure, ",
        DIAGNOSTICS,
        lambda n: n.reports[0].non_delivery_reason.diagnostic,
    ),
    (RECEIPT + "48: ", "Manual=MANUAL Automatic=AUTOMATIC", lambda n: n.type_of_receipt),
    (
        RECEIPT + "49: ",
        "IPM-Discard=DISCARDED IPM-Auto-forwarded=AUTO_FORWARDED",
        lambda n: n.non_receipt_info.reason,
    ),
    (
        RECEIPT + "49: IPM-Discard, ",
        """IPM-Expired=EXPIRED IPM-Obsoleted=OBSOLETED
        User-Subscription-Terminated=SUBSCRIPTION_TERMINATED""",
        lambda n: n.non_receipt_info.discard_reason,
    ),
    (
        "STATUS-REPORT:\n84: 26-12-21-10:00\n75: s\n3: <TID=a>\n83: ",
        "In-Process=IN_PROCESS Delivered=DELIVERED Non-Delivered=NON_DELIVERED",
        lambda r: r.messages[0].statuses[0].status,
    ),
    ("EXCEPTION:\n1: c\n9: ", CAUSES, lambda e: e.error.cause),
]


@pytest.mark.parametrize(
    ("before", "listing", "meaning_in"), TABLE_5, ids=[row[1].split("=")[0] for row in TABLE_5]
)
def test_each_word_is_read_in_any_case_and_written_unless_it_is_the_default(
    before, listing, meaning_in
):
    for marked, expected in words(listing):
        word = marked.removesuffix("*")
        tapdu = read(before + word)
        meaning = meaning_in(tapdu)
        assert getattr(meaning, "name", str(meaning)) == expected
        assert read(before + word.upper()) == read(before + word.lower()) == tapdu
        assert write(tapdu).endswith(word) == (word == marked)


def test_there_is_no_cause_beyond_the_table():
    assert {cause.value for cause in Cause} == {word for word, _ in words(CAUSES)}


@pytest.mark.parametrize(
    ("before", "short", "whole"),
    [
        (SEND + "13: ", "Urg", "Urgent"),
        (SEND + "13: ", "Non-Urg", "Non-Urgent"),
        (SEND + "13: ", "Nor", "Normal"),
        (SEND + "18: ", "L, Pers", "Low, Personal"),
        (SEND + "18: ", "N, Priv", "Normal, Private"),
        (SEND + "18: ", "h, Comp", "High, Company-Confidential"),
        (SEND + "31: ", "G4Fax, Mixed, IA5", "G4Fax-Class1, Mixed-Mode, IA5Text"),
        (TO, "RN, NRN, Return", "RN-Request, NRN-Request, Return-Request"),
        (TO, "ttyp = g3, Repo", "TTyp=G3, Report"),
        (TO, "RDL=MHS", "RDL=MAS"),
        (REGISTER + "81: ", "Manual-Del", "Manual-Delete"),
        (REGISTER + "59: ", "Auto-Receipt", "Auto-Recipient"),
        (RECEIPT + "48: ", "Auto", "Automatic"),
        (SEND + "13: ", "", "Normal"),
        (REGISTER + "74: ", "", "Discard"),
        (REGISTER + "76: ", "", "Not-Auto-forwarded"),
        (REGISTER + "81: ", "", "Auto-Delete"),
        (RECEIPT + "48: ", "", "Manual"),
    ],
)
def test_a_short_form_or_an_absent_default_means_the_whole_word(before, short, whole):
    assert read(before + short) == read(before + whole)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (SEND + "13: Ur", '"Ur" is none of Urgent, Normal, Non-Urgent'),
        (SEND + "13: Urgently", '"Urgently" is none of'),
        (TO + "Rep", '"Rep" could be Reply or Report'),
        (TO + "Report, No-Report", '"No-Report" contradicts an earlier value'),
        (REGISTER + "59: Recovery", "could be Recovery-1 or Recovery-2 or Recovery-3"),
    ],
)
def test_a_word_that_is_too_short_ambiguous_or_contrary_is_refused(text, why):
    assert why in refusal(text)


@pytest.mark.parametrize(
    "value",
    [
        "<TID=a>\n=Report, RN,\n<TID=b>,\n<TID=c>\n=Reply",
        "<TID=a>\n=Report,\nRN\n<TID=b>, <TID=c>\n=Reply",
        "<TID=a>\n=Report\n=RN,\n<TID=b>,<TID=c> =Reply",
        "<TID=a>, Report, RN, <TID=b>, <TID=c>, Reply,",
    ],
)
def test_options_belong_to_the_recipient_before_them(value):
    seen = [
        (to.descriptor.name.get("TID"), to.report.name, to.rn_request, to.reply_request)
        for to in message(f"22: {value}").to
    ]
    assert seen == [
        ("a", "REPORT", True, False),
        ("b", "NON_DELIVERY_REPORT", False, False),
        ("c", "NON_DELIVERY_REPORT", False, True),
    ]


def test_the_options_with_general_values_are_read_and_written():
    text = TO + "CALL=+39 02 1234, ALT=<TID=b><DDA=SMS,+39347>"
    (recipient,) = read(text).message.to
    assert recipient.number_for_advice == "+39 02 1234"
    assert recipient.alternate.attributes == (("TID", "b"),)
    assert recipient.alternate.domain_defined == (("SMS", "+39347"),)
    assert write(read(text)) == text
