"""T.330's twelve operations through the blocking face, against a real unit, in each coding."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.clients import connect, texts, to
from tests.support.rig import ACME, BETA, GAMMA
from tests.support.terminal import PATIENCE
from tlmau.client import (
    Cause,
    Charset,
    DeleteMode,
    Diagnostic,
    Document,
    Flags,
    IpmId,
    Message,
    MessageType,
    NotificationType,
    Priority,
    Refused,
    Register,
    ReportRequest,
    Status,
    or_name,
    recipient,
    write_name,
)

CODINGS = {"text": {}, "t61": {"charset": Charset.T61}, "ber": {"ber": True}, "t62": {"t62": True}}
AWKWARD = "città $5 €\n.\nCSE\n..\n"
PICTURE = Document(bytes(range(256)) + b"\r\n.\r\n", "image/png", 'più "o" meno.png')


@pytest.fixture(params=CODINGS.values(), ids=CODINGS)
def coding(request):
    return request.param


def refusal(operation, *arguments):
    with pytest.raises(Refused) as caught:
        operation(*arguments)
    return caught.value


def test_a_message_is_sent_delivered_reported_and_receipted(rig, coding):
    with connect(rig, **coding) as acme, connect(rig, BETA) as beta:
        message = to(BETA, subject="perché // €", priority=Priority.URGENT, this_ipm=IpmId("o-1"))
        ack = acme.send(message, AWKWARD, PICTURE)
        assert acme.send(message, AWKWARD, PICTURE) == ack
        assert refusal(acme.send, message, "other").cause is Cause.PARAMETER_INVALID

        (received,) = beta.receive()
        deliver = received.content
        assert received.body == (Document.of_text(AWKWARD), PICTURE)
        assert (deliver.subject, deliver.priority) == ("perché // €", Priority.URGENT)
        assert acme.status().messages[0].statuses[0].status is Status.IN_PROCESS
        beta.confirm(received)
        outcome = acme.wait_for_outcome(ack, PATIENCE)
        acme.confirm(*outcome.notices)
        (report,) = outcome.reports
        assert report.notification_type is NotificationType.DELIVERY
        assert acme.status().messages == ()

        beta.send(to(ACME), "già")
        (answer,) = acme.receive()
        assert texts([answer]) == ["già"]
        acme.send_receipt(answer.content.originator, answer.content.this_ipm)
        receipt = beta.next_output(PATIENCE).content
        assert receipt.notification_type is NotificationType.RECEIPT
        assert receipt.subject_ipm == answer.content.this_ipm


def test_probe_cancel_and_status_answer_or_are_refused_with_their_cause(rig, coding):
    rig.subscribe(BETA)
    with connect(rig, **coding) as acme:
        outcome = acme.wait_for_outcome(acme.probe(to(BETA, "NOBODY")), PATIENCE)
        reachable, unknown = outcome.reports
        assert reachable.notification_type is NotificationType.DELIVERY
        assert unknown.non_delivery_reason.diagnostic is Diagnostic.UNRECOGNIZED_OR_NAME
        assert not outcome.delivered

        for operation, arguments, cause in [
            (acme.send, (Message(), "CSE"), Cause.RECIPIENT_IMPROPERLY_SPECIFIED),
            (acme.probe, (Message(),), Cause.RECIPIENT_IMPROPERLY_SPECIFIED),
            (acme.cancel, ("NONE",), Cause.SUBMISSION_IDENTIFIER_INVALID),
            (acme.status, ("NONE",), Cause.QUERY_IDENTIFIER_INVALID),
            (acme.send_receipt, ("tid:NOBODY", IpmId("1")), Cause.RECIPIENT_IMPROPERLY_SPECIFIED),
            (acme.register, (Register(delete_mode=DeleteMode.MANUAL),), Cause.DS_NOT_SUBSCRIBED),
            (acme.list_store, (), Cause.DS_NOT_SUBSCRIBED),
            (acme.fetch, (), Cause.DS_NOT_SUBSCRIBED),
            (acme.delete, ("1",), Cause.DS_NOT_SUBSCRIBED),
        ]:
            assert refusal(operation, *arguments).cause is cause

        ack = acme.send(to(BETA), "second thoughts")
        acme.cancel(ack.submission_id)
        (status,) = acme.status(ack.submission_id).messages[0].statuses
        assert status.status is Status.NON_DELIVERED


def test_the_document_store_is_registered_listed_fetched_and_emptied(rig, coding):
    rig.subscribe(BETA, document_store=True)
    with connect(rig) as acme, connect(rig, BETA, **coding) as beta:
        beta.register(Register(delete_mode=DeleteMode.MANUAL))
        for text in "abcd":
            acme.send(to(BETA), text)
        entries = beta.list_store()
        a, b, c, d = (entry.retrieval_id for entry in entries)
        assert {entry.message_type for entry in entries} == {MessageType.IPM}

        kept, deleted = beta.fetch(a), beta.fetch(b, delete=True)
        beta.confirm(*kept, *deleted)
        assert (texts(kept + deleted), kept[0].retrieval_id) == (["a", "b"], a)
        partly = refusal(beta.fetch, b, c)
        assert (partly.cause, texts(partly.received)) == (Cause.RETRIEVAL_IDENTIFIER_INVALID, ["c"])
        beta.delete(d)
        beta.delete()
        assert texts(beta.fetch()) == ["a", "c"]

        for _ in ("full", "empty"):
            beta.delete(everything=True)
        assert (beta.list_store(), beta.fetch()) == ((), [])


def test_times_mean_the_same_in_every_coding_and_zone(rig):
    later = (datetime.now(UTC) + timedelta(days=1)).replace(second=30, microsecond=0)
    for options in ({}, {"unit_zone": ZoneInfo("Europe/Rome")}, {"ber": True}):
        with connect(rig, **options) as acme:
            acme.send(to(ACME, flags=Flags(deferred_delivery=later)), "later")
    due = [
        at - later.timestamp() for (at,) in rig.rows("SELECT due_at FROM deliveries ORDER BY id")
    ]
    assert due == [30, 30, 0]


def test_a_message_comes_again_until_it_is_confirmed_in_the_session_that_got_it(rig):
    rig.subscribe(BETA)
    with connect(rig) as acme:
        acme.send(to(BETA), "first")
        acme.send(to(BETA), "second")
    with connect(rig, BETA) as beta:
        first, _ = beta.receive()
        beta.confirm(first)
    with pytest.raises(ZeroDivisionError), connect(rig, BETA) as beta:
        assert texts(beta.receive()) == ["second"]
        with pytest.raises(ValueError, match="in the session that received it"):
            beta.confirm(first)  # Its reference is now the second message's.
        raise ZeroDivisionError
    with connect(rig, BETA) as beta:
        assert texts(beta.receive()) == ["second"]


def test_an_outcome_covers_every_recipient_whoever_got_the_notices(rig):
    rig.configure(notices={"accumulate_for": "1ms"})
    rig.subscribe(GAMMA, document_store=True)
    quiet = recipient(f"terminal:{GAMMA}", ReportRequest.NO_REPORT)
    with connect(rig) as acme, connect(rig, BETA) as beta:
        with connect(rig) as other:
            other.receive()
            ack = acme.send(to("NOBODY", BETA, cc=(quiet,)), "Ciao")
            other.confirm(other.next_output(PATIENCE))
        beta.confirm(*beta.receive())
        outcome = acme.wait_for_outcome(ack, PATIENCE)
    assert not outcome.delivered
    assert {write_name(r.reported_recipient): r.notification_type for r in outcome.reports} == {
        "<TID=NOBODY>": NotificationType.NON_DELIVERY,
        f"<TID={BETA}>": NotificationType.DELIVERY,
        f"<TID={GAMMA}>": NotificationType.DELIVERY,
    }
    with connect(rig) as acme:
        assert [one.content for one in acme.receive()] == [outcome.notices[0].content]


def test_a_wait_that_times_out_loses_neither_the_session_nor_an_early_notice(rig):
    rig.configure(notices={"accumulate_for": "1ms"})
    with connect(rig) as acme, connect(rig, BETA) as beta:
        beta.send(to(ACME), "not a notice")
        ack = acme.send(to("NOBODY", BETA), "Ciao")
        for timeout in (0, 0.4):  # In the middle of a request, and between two.
            with pytest.raises(TimeoutError):
                acme.wait_for_outcome(ack, timeout)
        with pytest.raises(TimeoutError):
            beta.next_output(0)
        beta.confirm(*beta.receive())
        outcome = acme.wait_for_outcome(ack, PATIENCE)
        acme.confirm(*outcome.notices)
        unknown, _ = outcome.reports
        assert unknown.supplementary_information == "no subscriber has that name"
    with connect(rig) as acme:
        assert texts(acme.receive()) == ["not a notice"]


def test_a_message_that_is_too_large_is_refused_and_the_next_answer_is_its_own(rig):
    rig.configure(limits={"message_size": "1kB"})
    with connect(rig) as acme:
        assert "above the limit" in str(refusal(acme.send, to(ACME), "x" * 2000))
        ack = acme.send(to(ACME), "small")
    assert rig.rows("SELECT submission_id FROM messages") == [(ack.submission_id,)]


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("sms:+39 347 1234567", "<DDA=SMS,+39 347 1234567>"),
        ("FAX: 0212345678", "<DDA=FAX,0212345678>"),
        ("mail:anna@example.org", "<DDA=RFC-822,anna@example.org>"),
        ("terminal:222-5552=BETA", "<TID=222-5552=BETA>"),
        ("<SN=Rossi;ON=a:b>", "<SN=Rossi;ON=a:b>"),
        ("sms:1>,<TID=X", "<DDA=SMS,1_x003E__x002C__x003C_TID=X>"),
    ],
)
def test_an_address_is_one_or_name(address, name):
    assert write_name(or_name(address)) == name


@pytest.mark.parametrize("address", ["+393471234567", "pigeon:1", "sms:", "<SN=Rossi", ""])
def test_a_wrong_address_is_a_value_error(address):
    with pytest.raises(ValueError, match=r"must start with|needs|without its partner"):
        recipient(address)
