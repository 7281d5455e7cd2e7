"""Table 4: each TAPDU written out with all its elements, beside what it must mean."""

import re
from datetime import UTC, datetime

import pytest

from tests.protocols.tapdu.spelling import read, write
from tlmau.model import message as m
from tlmau.model import registration as g
from tlmau.model import reports as r
from tlmau.model.mailbox import ConversionIndication, MessageType, RecipientReport, StoreEntry
from tlmau.model.names import Descriptor, IpmId, terminal_name
from tlmau.model.statuses import MessageStatus, RecipientStatus
from tlmau.protocols.tapdu import tapdus as t
from tlmau.protocols.tapdu.elements import ELEMENTS
from tlmau.protocols.tapdu.errors import Cause, Error

A, B, C, D, E, F = map(terminal_name, "abcdef")
TELEX, G3 = m.InformationType.TELEX, m.InformationType.G3_FAX


def at(hour):
    return datetime(2026, 12, 21, hour, tzinfo=UTC)


def to(name):
    return (m.Recipient(Descriptor(name)),)


RECIPIENTS_TEXT = "22: TO: <TID=a>\n23: CC: <TID=b>\n24: BCC: <TID=c>"
USERS_TEXT = "27: THIS-IPM: <TID=d>/LID=1\n20: FROM: <TID=e>\n21: AUTHORIZING: <TID=f>,\nFN=Anna"
REST_TEXT = """\
30: REPLIED-TO-IPM: LID=2
29: OBSOLETE: LID=3,
LID=4
28: RELATED-IPMS: LID=5
26: SUBJECT: Order 4711
18: CONTENT-INDICATOR: 26-12-21-03:00
=High, Private
25: REPLY: 26-12-21-04:00,
<TID=a>
53: LANGUAGE: it
67: MSG-INCOMPLETE:
31: BODY-TYPE: TTX, G3Fax
32: FORWARDED-INFO: 26-12-21-05:00
=FROM=<TID=a>, TO=<TID=b>
32: FORWARDED-INFO: 26-12-21-06:00"""
HEADING = {
    "to": to(A),
    "cc": to(B),
    "bcc": to(C),
    "this_ipm": IpmId("1", D),
    "originating_user": Descriptor(E),
    "authorizing": (Descriptor(F), Descriptor(free_form_name="Anna")),
    "replied_to_ipm": IpmId("2"),
    "obsoleted_ipms": (IpmId("3"), IpmId("4")),
    "related_ipms": (IpmId("5"),),
    "subject": "Order 4711",
    "content_indicator": m.ContentIndicator(at(3), m.Importance.HIGH, m.Sensitivity.PRIVATE),
    "reply": m.Reply(at(4), (Descriptor(A),)),
    "language": "it",
    "incomplete": True,
    "body_types": (m.BodyType.TELETEX, m.BodyType.G3_FAX),
    "forwarded": (m.Forwarding(at(5), A, B), m.Forwarding(at(6))),
}
BUSY = r.NonDeliveryReason(r.Reason.TRANSFER_FAILURE, r.Diagnostic.RECIPIENT_UNAVAILABLE)

EXAMPLES = {
    f"""3.1: SEND:
62: QUANTITY-OF-DOCS: 2
13: PRIORITY: Urgent
19: FLAGS: 26-12-21-01:00
=No-Disclosure
16: CONVERSION: WLOSS
17: CONTENT-INFO: Content-Return-Request
36: RETURN-ADDRESS: <TID=f>
34: LATEST-DELIVERY: 26-12-21-02:00
{RECIPIENTS_TEXT}
{USERS_TEXT}
{REST_TEXT}
1330: PROVIDER-OPTIONS: sender=ACME""": t.Send(
        quantity_of_docs=2,
        message=m.Message(
            priority=m.Priority.URGENT,
            flags=m.Flags(at(1), no_disclosure=True),
            conversion=m.Conversion.LOSSLESS_ONLY,
            content_return=True,
            return_address=F,
            latest_delivery=at(2),
            **HEADING,
        ),
        options=(("sender", "ACME"),),
    ),
    "3.2: PROBE:\n22: TO: <TID=a>": t.Probe(message=m.Message(to=to(A))),
    f"""3.3: DELIVER:
62: QUANTITY-OF-DOCS: 1
13: PRIORITY: Non-Urgent
1001: ORIGINATOR: <TID=a>
39: THIS-RECIPIENT: <TID=b>
40: INTENDED-RECIPIENT: <TID=c>
41: OTHER-RECIPIENTS: <TID=d>,
<TID=e>
54: REDIRECTED-FROM: <TID=f>
33: SUBMISSION-TIME: 26-12-21-01:00
4: TIME-OF-DELIVERY: 26-12-21-02:00
35: DELIVERY-ID: D1
42: CONVERSION-INDICATION: TLX, Conversion-Prohibited
44: CONVERTED-INFORMATION-TYPES: G3Fax, TLX
{USERS_TEXT}
{RECIPIENTS_TEXT}
{REST_TEXT}""": t.Deliver(
        quantity_of_docs=1,
        priority=m.Priority.NON_URGENT,
        originator=A,
        this_recipient=B,
        intended_recipient=C,
        other_recipients=(D, E),
        redirected_from=(F,),
        submission_time=at(1),
        time_of_delivery=at(2),
        delivery_id="D1",
        conversion_indication=ConversionIndication((TELEX,), prohibited=True),
        converted_types=(G3, TELEX),
        **HEADING,
    ),
    """3.4: DELIVERY-STATUS-NOTICE:
62: QUANTITY-OF-DOCS: 1
1: CORRELATION-INFORMATION: u/t/26-12-21-01:00/001/01
65: SUBMISSION-ID: S1
66: PROBE-ID: P1
3: REPORTED-RECIPIENT: <TID=a>
43: NOTIFICATION-TYPE: Delivery
40: INTENDED-RECIPIENT: <TID=b>
44: CONVERTED-INFORMATION-TYPES: TLX
4: TIME-OF-DELIVERY: 26-12-21-02:00
45: TYPE-OF-UA: Private
3: REPORTED-RECIPIENT: <TID=c>
43: NOTIFICATION-TYPE: Non-Delivery
46: NON-DELIVERY-REASON: Transfer-Failure, Recipient-Unavailable
68: SUPPLEMENTARY-INFORMATION: line busy
72: CONTENT-RETURNED-INDICATION:""": t.DeliveryStatusNotice(
        quantity_of_docs=1,
        correlation="u/t/26-12-21-01:00/001/01",
        submission_id="S1",
        probe_id="P1",
        reports=(
            RecipientReport(
                reported_recipient=A,
                notification_type=r.NotificationType.DELIVERY,
                intended_recipient=B,
                converted_types=(TELEX,),
                time_of_delivery=at(2),
                type_of_ua=r.UserAgentType.PRIVATE,
            ),
            RecipientReport(
                reported_recipient=C,
                notification_type=r.NotificationType.NON_DELIVERY,
                non_delivery_reason=BUSY,
                supplementary_information="line busy",
            ),
        ),
        content_returned=True,
    ),
    """3.5: RECEIPT-STATUS-NOTICE:
13: PRIORITY: Normal
35: DELIVERY-ID: D1
1001: ORIGINATOR: <TID=a>
39: THIS-RECIPIENT: <TID=b>
33: SUBMISSION-TIME: 26-12-21-01:00
4: TIME-OF-DELIVERY: 26-12-21-02:00
43: NOTIFICATION-TYPE: Non-Receipt
71: SUBJECT-IPM: <TID=c>/LID=1
69: IPN-ORIGINATOR: <TID=d>
70: PREFERRED-RECIPIENT: <TID=e>
47: TIME-OF-RECEIPT: 26-12-21-03:00
48: TYPE-OF-RECEIPT: Automatic
68: SUPPLEMENTARY-INFORMATION: read
49: NON-RECEIPT-INFO: IPM-Discard, IPM-Expired
50: COMMENT: away
51: MESSAGE-RETURNED-INDICATION:""": t.ReceiptStatusNotice(
        priority=m.Priority.NORMAL,
        delivery_id="D1",
        originator=A,
        this_recipient=B,
        submission_time=at(1),
        time_of_delivery=at(2),
        notification_type=r.NotificationType.NON_RECEIPT,
        subject_ipm=IpmId("1", C),
        ipn_originator=Descriptor(D),
        preferred_recipient=Descriptor(E),
        time_of_receipt=at(3),
        type_of_receipt=r.ReceiptType.AUTOMATIC,
        supplementary_information="read",
        non_receipt_info=r.NonReceiptInfo(r.NonReceiptReason.DISCARDED, r.DiscardReason.EXPIRED),
        comment="away",
        message_returned=True,
    ),
    """3.6: EXPLICIT-RN:
15: RECIPIENTS: <TID=a>
13: PRIORITY: Urgent
71: SUBJECT-IPM: LID=1
69: IPN-ORIGINATOR: <TID=b>
47: TIME-OF-RECEIPT: 26-12-21-01:00
44: CONVERTED-INFORMATION-TYPES: TLX""": t.ExplicitRn(
        recipient=A,
        priority=m.Priority.URGENT,
        subject_ipm=IpmId("1"),
        ipn_originator=Descriptor(B),
        time_of_receipt=at(1),
        converted_types=(TELEX,),
    ),
    "3.7: DS-QUERY:": t.DsQuery(),
    """3.8: DS-REPORT:
38: RETRIEVAL-ID: 7
52: MESSAGE-TYPE: IPM
1001: ORIGINATOR: <TID=a>
13: PRIORITY: Urgent
37: MESSAGE-LENGTH: 120
38: RETRIEVAL-ID: 8
52: MESSAGE-TYPE: IPN""": t.DsReport(
        entries=(
            StoreEntry(
                retrieval_id="7",
                message_type=MessageType.IPM,
                originator=A,
                priority=m.Priority.URGENT,
                message_length=120,
            ),
            StoreEntry(retrieval_id="8", message_type=MessageType.RECEIPT),
        )
    ),
    """3.9: OUTPUT-REQUEST:
38: RETRIEVAL-ID: 7
38: RETRIEVAL-ID: 8
80: DELETE-AFTER-OUTPUT: Delete""": t.OutputRequest(
        retrieval_ids=("7", "8"), delete_after_output=True
    ),
    """3.10: OUTPUT-MESSAGE:
38: RETRIEVAL-ID: 7
52: MESSAGE-TYPE: Report
4: TIME-OF-DELIVERY: 26-12-21-01:00
1: CORRELATION-INFORMATION: C1
3: REPORTED-RECIPIENT: <TID=a>
43: NOTIFICATION-TYPE: Delivery
4: TIME-OF-DELIVERY: 26-12-21-02:00""": t.OutputMessage(
        retrieval_id="7",
        message_type=MessageType.REPORT,
        time_of_delivery=at(1),
        content=t.DeliveryStatusNotice(
            correlation="C1",
            reports=(
                RecipientReport(
                    reported_recipient=A,
                    notification_type=r.NotificationType.DELIVERY,
                    time_of_delivery=at(2),
                ),
            ),
        ),
    ),
    """3.11: REGISTER:
73: EXPIRED-DISCARD: Not-Discard
74: OBSOLETE-DISCARD: Discard
76: AUTO-FWD-IPMS: Auto-forwarded
77: AUTO-FWD-RECIPIENTS: <TID=a>,
<TID=b>
78: AUTO-FWD-HEADING: passed on
79: AUTO-FWD-COMMENT: away
58: DS-MODE: Auto-Output
59: TLMAU-OPERATION: Recovery-2, Auto-Recipient
60: AUTO-OUTPUT: 30,
26-12-21-08:00
81: MESSAGE-DELETE-MODE: Manual-Delete""": t.Register(
        expired_discard=False,
        obsolete_discard=True,
        auto_forward=True,
        auto_forward_recipients=(A, B),
        auto_forward_heading="passed on",
        auto_forward_comment="away",
        store_mode=g.StoreMode.AUTO_OUTPUT,
        operation=g.Operation(g.Recovery.RESUME, auto_acknowledgment=True),
        auto_output=g.AutoOutput(30, at(8)),
        delete_mode=g.DeleteMode.MANUAL,
    ),
    """3.12: EXCEPTION:
1: CORRELATION-INFORMATION: C1
9: ERRORS: Name-Malformed <<line 2: <x>>>""": t.ExceptionTapdu(
        correlation="C1", error=Error(Cause.NAME_MALFORMED, "line 2: <x>")
    ),
    "3.13: CANCEL:\n65: SUBMISSION-ID: S1\n1: CORRELATION-INFORMATION: C1": t.Cancel(
        submission_id="S1", correlation="C1"
    ),
    """3.14: SEND-ACK:
1: CORRELATION-INFORMATION: C1
65: SUBMISSION-ID: S1
33: SUBMISSION-TIME: 26-12-21-01:00""": t.SendAck(
        correlation="C1", submission_id="S1", submission_time=at(1)
    ),
    """3.15: PROBE-ACK:
1: CORRELATION-INFORMATION: C1
66: PROBE-ID: P1
33: SUBMISSION-TIME: 26-12-21-01:00""": t.ProbeAck(
        correlation="C1", probe_id="P1", submission_time=at(1)
    ),
    """3.16: EXPLICIT-RN-ACK:
1: CORRELATION-INFORMATION: C1
65: SUBMISSION-ID: S1
33: SUBMISSION-TIME: 26-12-21-01:00""": t.ExplicitRnAck(
        correlation="C1", submission_id="S1", submission_time=at(1)
    ),
    "3.17: REGISTER-ACK:\n1: CORRELATION-INFORMATION: C1": t.RegisterAck(correlation="C1"),
    "3.18: MESSAGE-DELETE:\n82: MESSAGE-SELECTOR: 7, 8": t.MessageDelete(
        message_selector=("7", "8")
    ),
    "3.19: STATUS-QUERY:\n65: SUBMISSION-ID: S1\n1: CORRELATION-INFORMATION: C1": t.StatusQuery(
        submission_id="S1", correlation="C1"
    ),
    """3.20: STATUS-REPORT:
84: TIME-OF-REPORT: 26-12-21-01:00
75: REPORTED-MESSAGE-ID: S1
3: REPORTED-RECIPIENT: <TID=a>
83: MESSAGE-STATUS: Non-Delivered
46: NON-DELIVERY-REASON: Transfer-Failure, Recipient-Unavailable
3: REPORTED-RECIPIENT: <TID=b>
83: MESSAGE-STATUS: In-Process
75: REPORTED-MESSAGE-ID: S2""": t.StatusReport(
        time_of_report=at(1),
        messages=(
            MessageStatus(
                reported_message_id="S1",
                statuses=(
                    RecipientStatus(
                        reported_recipient=A,
                        status=r.Status.NON_DELIVERED,
                        non_delivery_reason=BUSY,
                    ),
                    RecipientStatus(reported_recipient=B, status=r.Status.IN_PROCESS),
                ),
            ),
            MessageStatus(reported_message_id="S2"),
        ),
    ),
}

ID = re.compile(r"(?m)^([0-9.]+): ([A-Z-]+):")


def ids_as(replacement):
    return lambda text: ID.sub(replacement, text)


RESPELLINGS = {
    "numbers alone": ids_as(r"\1:"),
    "names alone": ids_as(r"\2:"),
    "small letters": ids_as(lambda match: match[0].lower()),
    "small names alone": ids_as(lambda match: match[2].lower() + ":"),
    "a space before each colon": ids_as(r"\1 : \2 :"),
    "no space after the number": ids_as(r"\1:\2:"),
    "leading zeros": ids_as(lambda match: "0" * 30 + match[0].replace(".", ".00")),
    "names in another language": ids_as(r"\1: NOME PIÙ LUNGO:"),
    "BS and a plus sign": ids_as("\b+\\g<0>"),
    "values on the next line": ids_as("\\g<0>\n"),
    "CR LF": lambda text: text.replace("\n", "\r\n") + "\r\n",
    "LF CR": lambda text: text.replace("\n", "\n\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\r\n\n\n"),
    "further spaces": lambda text: text.replace(" ", "   ").replace("\n", " \n  "),
    "comments": lambda text: text.replace("\n", " // 26: x, <y\n // z\n") + " //",
    "lists on one line": lambda text: text.replace(",\n", ","),
    "a national element": lambda text: text + "\n1999: LOCAL: <a,\nb",
}


@pytest.mark.parametrize(
    ("text", "tapdu"), EXAMPLES.items(), ids=[v.NAME for v in EXAMPLES.values()]
)
def test_each_tapdu_is_read_and_written_as_table_4_has_it(text, tapdu):
    assert read(text) == tapdu
    assert write(tapdu) == text


def test_the_examples_hold_every_tapdu_and_element():
    declared = {(kind.NUMBER, kind.NAME) for kind in t.TAPDUS}
    declared |= {(str(element.number), element.name) for element in ELEMENTS.values()}
    assert set(ID.findall("\n".join(EXAMPLES))) == declared


@pytest.mark.parametrize("respell", RESPELLINGS.values(), ids=RESPELLINGS)
def test_each_allowed_spelling_means_the_same(respell):
    assert [read(respell(text)) for text in EXAMPLES] == list(EXAMPLES.values())


def test_elements_are_read_in_any_order():
    text, send = next(iter(EXAMPLES.items()))
    first, *elements = re.split(r"\n(?=\d+: )", text)
    by_number = sorted(elements, key=lambda element: int(element.partition(":")[0]))
    assert by_number != elements
    assert read("\n".join([first, *by_number])) == send


def test_the_number_decides_where_the_name_disagrees():
    assert read("3.13: SEND:\n65: SUBJECT: S1") == t.Cancel(submission_id="S1")


def test_a_list_may_be_spread_over_several_elements():
    assert read("SEND:\nTO: <TID=a>\nCC: <TID=c>\nTO: <TID=b>").message.to == to(A) + to(B)


@pytest.mark.parametrize(
    ("element", "subject"),
    [
        ("26: Re: order", "Re: order"),
        ("26: FWD: order", "FWD: order"),
        ("26: see this: order", "see this: order"),
        ("26: http://example.org/a", "http://example.org/a"),
        ("26: Oggetto: order", "order"),
        ("26: SUBJECT: Note: order", "Note: order"),
        ("26: SUBJECT:\nNote: order", "Note: order"),
        ("26: SUBJECT: a long\none, and so: on", "a long one, and so: on"),
        ("26: SUBJECT:", ""),
    ],
)
def test_a_colon_in_free_text_is_told_from_an_element_name(element, subject):
    assert read(f"SEND:\n{element}").message.subject == subject


@pytest.mark.parametrize("name", ["Numero invio", "numero", "N° d'invio", "NUMERO INVIO"])
@pytest.mark.parametrize("gap", [" ", "\n", "\n\n"])
def test_an_identifier_may_follow_a_name_in_any_language_and_case(name, gap):
    assert read(f"3.13: Annulla invio:\n65: {name}:{gap}ID").submission_id == "ID"
    assert read(f"3.13:\n1: {name}:{gap}a/b/11:30/1").correlation == "a/b/11:30/1"
    assert read(f"3.9:\n38: {name}:{gap}7").retrieval_ids == ("7",)


@pytest.mark.parametrize(
    ("element", "subject"),
    [
        ("26: Oggetto:\norder", "order"),
        ("26: Oggetto del messaggio:\norder\nagain", "order again"),
        ("26: Re:\norder", "Re: order"),
        ("26: Please note:\n\n13: Urgent", "Please note:"),
    ],
)
def test_free_text_may_start_on_the_line_after_its_name(element, subject):
    assert read(f"SEND:\n{element}").message.subject == subject


@pytest.mark.parametrize(
    ("start", "empty"),
    [
        ("SEND:", "16:"),
        ("SEND:", "17: CONTENT-INFO:"),
        ("SEND:", "19:\n="),
        ("SEND:\nTO: <TID=a>", "="),
        ("SEND:\nTO: <TID=a>", "=RDL="),
        ("OUTPUT-REQUEST:", "80:"),
    ],
)
def test_an_absent_word_means_the_default(start, empty):
    assert read(f"{start}\n{empty}") == read(start)
