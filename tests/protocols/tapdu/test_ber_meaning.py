"""Each TAPDU written out in asn1tools' terms, against what it must mean to us."""

from datetime import UTC, datetime
from importlib.resources import files

import asn1tools
import pytest

from tlmau.model import message as m
from tlmau.model import registration as g
from tlmau.model import reports as r
from tlmau.model.mailbox import ConversionIndication, MessageType, RecipientReport, StoreEntry
from tlmau.model.names import Descriptor, IpmId, ORName, terminal_name
from tlmau.model.statuses import MessageStatus, RecipientStatus
from tlmau.protocols.tapdu import tapdus as t
from tlmau.protocols.tapdu.ber import read_tapdu, write_tapdu
from tlmau.protocols.tapdu.errors import Cause, Error
from tlmau_asn1.tapdu import TAPDU

SOURCE = files("tlmau_asn1").joinpath("tapdu.asn").read_text(encoding="ascii")
PEER = asn1tools.compile_string(SOURCE, "ber")


def at(hour):
    return datetime(2026, 12, 21, hour, tzinfo=UTC)


def name(terminal):
    return {"attributes": [{"keyword": "TID", "value": terminal}]}


def user(free_form_name):
    return {"free-form-name": free_form_name}


def named(free_form_name):
    return Descriptor(free_form_name=free_form_name)


# Each pair is a value in asn1tools' terms and what it means. No two components of one type hold the
# same value, so that a swap shows.
SEND = (
    {
        "identification": {"quantityOfDocs": 2},
        "mts-parameters": {
            "priority": "urgent",
            "perMessageIndicators": {
                "deferred-delivery-time": at(1),
                "indicators": {"disclose-recipients": "no-disclosure"},
            },
            "conversionInfo": "lossless-only",
            "contentInfo": True,
            "returnAddress": {
                "attributes": [{"keyword": "SN", "value": "è"}, {"keyword": "GN", "value": "A"}],
                "domain-defined": [{"type": "SMS", "value": "+39"}],
            },
            "latestDelivery": at(2),
            "to": [
                {
                    "descriptor": {"name": name("a"), "free-form-name": "b", "telephone": "1"},
                    "options": {
                        "user-report-request": "no-report",
                        "explicit-conversion": "telex",
                        "requested-delivery-method": "physical",
                        "terminal-type": "g3",
                        "physical-delivery-modes": "bureau-fax",
                        "registered-mail-type": "to-addressee",
                        "recipient-number-for-advice": "2",
                        "physical-delivery-report-request": "by-post",
                        "originator-requested-alternate-recipient": name("c"),
                    },
                }
            ],
            "cc": [{"descriptor": user("d"), "options": {"rn-request": True}}],
            "bcc": [{"descriptor": user("e"), "options": {"reply-request": True}}],
        },
        "ipms-parameters": {
            "thisIPM": {"user": name("f"), "local-id": "g"},
            "from": user("h"),
            "authorizing": [user("i")],
            "repliedToIPM": {"local-id": "j"},
            "obsoletedIPMs": [{"local-id": "k"}],
            "relatedIPMs": [{"local-id": "l"}],
            "subject": "m",
            "contentIndicator": {
                "expiry-time": at(3),
                "indicators": {"importance": "high", "sensitivity": "private"},
            },
            "reply": {"reply-time": at(4), "reply-recipients": [user("n")]},
            "language": "it",
        },
        "body": {
            "bodyType": ["teletex", "ia5-text"],
            "forwardedInfo": [
                {
                    "forwarded-time": at(5),
                    "delivery-envelope": {"originator": name("o"), "thisRecipient": name("p")},
                }
            ],
        },
        "providerOptions": [{"key": "q", "value": "r"}],
    },
    t.Send(
        quantity_of_docs=2,
        options=(("q", "r"),),
        message=m.Message(
            priority=m.Priority.URGENT,
            flags=m.Flags(at(1), no_disclosure=True),
            conversion=m.Conversion.LOSSLESS_ONLY,
            content_return=True,
            return_address=ORName((("SN", "è"), ("GN", "A")), (("SMS", "+39"),)),
            latest_delivery=at(2),
            to=(
                m.Recipient(
                    Descriptor(terminal_name("a"), "b", "1"),
                    report=m.ReportRequest.NO_REPORT,
                    explicit_conversion=m.TerminalType.TELEX,
                    delivery_method=m.DeliveryMethod.PHYSICAL,
                    terminal_type=m.TerminalType.G3,
                    physical_delivery_mode=m.PhysicalDeliveryMode.BUREAU_FAX,
                    registered_mail=m.RegisteredMail.TO_ADDRESSEE,
                    number_for_advice="2",
                    physical_report=m.PhysicalReport.BY_POST,
                    alternate=terminal_name("c"),
                ),
            ),
            cc=(m.Recipient(named("d"), rn_request=True),),
            bcc=(m.Recipient(named("e"), reply_request=True),),
            this_ipm=IpmId("g", terminal_name("f")),
            originating_user=named("h"),
            authorizing=(named("i"),),
            replied_to_ipm=IpmId("j"),
            obsoleted_ipms=(IpmId("k"),),
            related_ipms=(IpmId("l"),),
            subject="m",
            content_indicator=m.ContentIndicator(at(3), m.Importance.HIGH, m.Sensitivity.PRIVATE),
            reply=m.Reply(at(4), (named("n"),)),
            language="it",
            body_types=(m.BodyType.TELETEX, m.BodyType.IA5_TEXT),
            forwarded=(m.Forwarding(at(5), terminal_name("o"), terminal_name("p")),),
        ),
    ),
)
PROBE = (
    {
        "mts-parameters": {
            "perMessageIndicators": {"indicators": {"recipient-reassignment-prohibited": True}}
        },
        "ipms-parameters": {"msgIncomplete": True},
    },
    t.Probe(message=m.Message(flags=m.Flags(reassignment_prohibited=True), incomplete=True)),
)
DELIVER = (
    {
        "mts-parameters": {
            "originator": name("a"),
            "thisRecipient": name("b"),
            "orgIntendedRecipient": name("c"),
            "submissionTime": at(1),
            "timeOfDelivery": at(2),
            "conversionIndication": {"original-types": ["voice"], "conversion-prohibited": True},
            "convertedInfoTypes": ["g3-fax"],
        },
        "ipms-parameters": {
            "thisIPM": {"local-id": "d"},
            "to": [{"descriptor": user("e"), "options": {"nrn-request": True}}],
        },
    },
    t.Deliver(
        originator=terminal_name("a"),
        this_recipient=terminal_name("b"),
        intended_recipient=terminal_name("c"),
        submission_time=at(1),
        time_of_delivery=at(2),
        conversion_indication=ConversionIndication((m.InformationType.VOICE,), prohibited=True),
        converted_types=(m.InformationType.G3_FAX,),
        this_ipm=IpmId("d"),
        to=(m.Recipient(named("e"), nrn_request=True),),
    ),
)
REASON = {"reason-code": "unable-to-transfer", "diagnostic-code": "loop-detected"}
LOOP = r.NonDeliveryReason(r.Reason.UNABLE_TO_TRANSFER, r.Diagnostic.LOOP_DETECTED)
DELIVERY_NOTICE = (
    {
        "identification": {"correlationInfo": "a"},
        "mts-parameters": {
            "submissionId": "b",
            "reports": [
                {
                    "reportedRecipient": name("c"),
                    "notificationType": "non-delivery",
                    "non-delivery": {"nonDeliveryReason": REASON},
                    "supplInfo": "d",
                }
            ],
        },
    },
    t.DeliveryStatusNotice(
        correlation="a",
        submission_id="b",
        reports=(
            RecipientReport(
                reported_recipient=terminal_name("c"),
                notification_type=r.NotificationType.NON_DELIVERY,
                non_delivery_reason=LOOP,
                supplementary_information="d",
            ),
        ),
    ),
)
RECEIPT_NOTICE = (
    {
        "mts-parameters": {
            "priority": "normal",
            "thisRecipient": name("a"),
            "submissionTime": at(1),
        },
        "ipms-parameters": {
            "notificationType": "non-receipt",
            "receipt": {"typeOfReceipt": "automatic", "supplReceiptInfo": "b"},
            "non-receipt": {
                "nonReceiptInfo": {"non-receipt-reason": "discarded", "discard-reason": "expired"},
                "comments": "c",
                "messageReturnedInd": True,
            },
        },
    },
    t.ReceiptStatusNotice(
        priority=m.Priority.NORMAL,
        this_recipient=terminal_name("a"),
        submission_time=at(1),
        notification_type=r.NotificationType.NON_RECEIPT,
        type_of_receipt=r.ReceiptType.AUTOMATIC,
        supplementary_information="b",
        non_receipt_info=r.NonReceiptInfo(r.NonReceiptReason.DISCARDED, r.DiscardReason.EXPIRED),
        comment="c",
        message_returned=True,
    ),
)
REGISTER = (
    {
        "parameters": {
            "discarding": {"expiredDiscard": False},
            "forwarding": {
                "autoFWDIPMs": True,
                "autoFWDRecipients": [name("a")],
                "autoFWDHeading": "b",
                "autoFWDComment": "c",
            },
            "modes": {
                "dsMode": "auto-output",
                "tlmauOperation": {"recovery": "resume", "auto-acknowledgment": False},
                "autoOutput": {"frequency": 30, "output-time": at(1)},
                "messageDeleteMode": "manual",
            },
        }
    },
    t.Register(
        expired_discard=False,
        auto_forward=True,
        auto_forward_recipients=(terminal_name("a"),),
        auto_forward_heading="b",
        auto_forward_comment="c",
        store_mode=g.StoreMode.AUTO_OUTPUT,
        operation=g.Operation(g.Recovery.RESUME, auto_acknowledgment=False),
        auto_output=g.AutoOutput(30, at(1)),
        delete_mode=g.DeleteMode.MANUAL,
    ),
)
STATUS = {"reportedRecipient": name("b"), "messageStatus": "delivered", "nonDeliveryReason": REASON}
RECIPIENT_STATUS = RecipientStatus(
    reported_recipient=terminal_name("b"), status=r.Status.DELIVERED, non_delivery_reason=LOOP
)
CORRELATED = {"identification": {"correlationInfo": "a"}}
ACK = CORRELATED | {"mts-parameters": {"submissionId": "b", "submissionTime": at(1)}}
IDS = {"submissionId": "a", "correlationInfo": "b"}
SELECTION = {"retrievalIds": ["2", "1"], "messageSelector": ["All"]}
WRITTEN_OUT = {
    "send": SEND,
    "probe": PROBE,
    "deliver": DELIVER,
    "deliveryStatusNotice": DELIVERY_NOTICE,
    "receiptStatusNotice": RECEIPT_NOTICE,
    "explicitRN": (
        {"parameters": {"recipients": name("a"), "priority": "non-urgent"}},
        t.ExplicitRn(recipient=terminal_name("a"), priority=m.Priority.NON_URGENT),
    ),
    "dsQuery": ({}, t.DsQuery()),
    "dsReport": (
        {"entries": [{"retrievalId": "a", "messageType": "receipt", "messageLength": 0}]},
        t.DsReport(
            entries=(
                StoreEntry(retrieval_id="a", message_type=MessageType.RECEIPT, message_length=0),
            )
        ),
    ),
    "outputRequest": (
        {"parameters": {"deleteAfterOutput": True}},
        t.OutputRequest(delete_after_output=True),
    ),
    "outputMessage": (
        {
            "parameters": {
                "retrievalId": "a",
                "messageType": "ipm",
                "timeOfDelivery": at(9),
                "content": ("deliver", DELIVER[0]),
            }
        },
        t.OutputMessage(
            retrieval_id="a",
            message_type=MessageType.IPM,
            time_of_delivery=at(9),
            content=DELIVER[1],
        ),
    ),
    "register": REGISTER,
    "exception": (
        {"identification": {"correlationInfo": "a", "errors": {"error-cause": "not-changed"}}},
        t.ExceptionTapdu(correlation="a", error=Error(Cause.NOT_CHANGED)),
    ),
    "cancel": ({"identification": IDS}, t.Cancel(submission_id="a", correlation="b")),
    "sendAck": (ACK, t.SendAck(correlation="a", submission_id="b", submission_time=at(1))),
    "probeAck": (
        CORRELATED | {"mts-parameters": {"probeId": "b", "submissionTime": at(1)}},
        t.ProbeAck(correlation="a", probe_id="b", submission_time=at(1)),
    ),
    "explicitRNAck": (
        ACK,
        t.ExplicitRnAck(correlation="a", submission_id="b", submission_time=at(1)),
    ),
    "registerAck": (CORRELATED, t.RegisterAck(correlation="a")),
    "messageDelete": (
        {"parameters": SELECTION},
        t.MessageDelete(retrieval_ids=("2", "1"), message_selector=("All",)),
    ),
    "statusQuery": ({"parameters": IDS}, t.StatusQuery(submission_id="a", correlation="b")),
    "statusReport": (
        {
            "parameters": {
                "timeOfReport": at(1),
                "messages": [{"reportedMessageId": "a", "statuses": [STATUS]}],
            }
        },
        t.StatusReport(
            time_of_report=at(1),
            messages=(MessageStatus(reported_message_id="a", statuses=(RECIPIENT_STATUS,)),),
        ),
    ),
}


@pytest.mark.parametrize("alternative", list(TAPDU.componentType))
def test_components_mean_what_their_names_say(alternative):
    value, tapdu = WRITTEN_OUT[alternative]
    theirs = PEER.encode("TAPDU", (alternative, value), check_constraints=True)
    assert read_tapdu(theirs) == tapdu
    assert PEER.decode("TAPDU", write_tapdu(tapdu)) == PEER.decode("TAPDU", theirs)
