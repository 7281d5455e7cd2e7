"""Auto-forwarding, and its loops."""

import pytest

from tests.support.rig import BETA, GAMMA, eventually
from tests.support.service import (
    HOUR,
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    outcomes,
    pass_time,
    register,
    texts,
)
from tlmau_store.tables import purging

LOOP = "Unable-To-Transfer, Loop-Detected"


def forward(terminal, *names, more=""):
    recipients = ", ".join(names)
    register(terminal, f"AUTO-FWD-IPMS: Auto-forwarded\nAUTO-FWD-RECIPIENTS: {recipients}\n{more}")


def test_a_forwarded_message_leaves_no_copy_and_its_originator_is_told(rig):
    rig.provider("vola")
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA, SMS, more="AUTO-FWD-COMMENT: Away until Monday")
    elements = "SUBJECT: Order\nTHIS-IPM: LID=order-1\nPRIORITY: Urgent"

    ack = acme.send(f"{TO_BETA}\n=Report, RN-Request", "Ciao", elements=elements)

    (message,) = collect(gamma)
    expected = {
        "PRIORITY": "Urgent",
        "ORIGINATOR": TO_BETA,
        "TO": TO_GAMMA,
        "RELATED-IPMS": f"{TO_ACME}/LID=order-1",
        "SUBJECT": "Order",
        "CONTENT-INDICATOR": "Auto-forwarded",
        "BODY-TYPE": "Message",
        "FORWARDED-INFO": f"{ack['SUBMISSION-TIME']}\n=FROM={TO_ACME}, TO={TO_BETA}",
    }
    assert {name: message[name] for name in expected} == expected
    assert message.texts == [sent.text for sent in eventually(lambda: rig.sent["vola"])] == ["Ciao"]
    non_receipt, notice = collect(acme)
    assert non_receipt["NON-RECEIPT-INFO"] == "IPM-Auto-forwarded"
    assert non_receipt["COMMENT"] == "Away until Monday"
    assert outcomes(notice) == {TO_BETA: "Delivery"}
    assert beta.output() == []


def test_a_message_stays_if_reassignment_is_prohibited_or_forwarding_is_off(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA)
    acme.send(TO_BETA, "prohibited", elements="FLAGS: RRP")
    register(beta, "AUTO-FWD-IPMS: Not-Auto-forwarded")
    acme.send(TO_BETA, "off")
    register(beta, "AUTO-FWD-IPMS: Auto-forwarded")  # The recipients are remembered.
    acme.send(TO_BETA, "on")

    assert texts(collect(beta)) == ["prohibited", "off"]
    assert texts(collect(gamma)) == ["on"]


def send_order(acme, body="not lost", options="Report, NRN-Request"):
    acme.send(f"{TO_BETA}\n={options}", body, elements="SUBJECT: Order")


def original_and_notice(terminal):
    """Wait for both, and confirm them."""
    got = []
    eventually(lambda: got.extend(collect(terminal)) or len(got) >= 2)
    original, notice = sorted(got, key=lambda one: bool(one.all("REPORTED-RECIPIENT")))
    assert (original["ORIGINATOR"], original["SUBJECT"]) == (TO_ACME, "Order")
    assert (original["FORWARDED-INFO"], notice.body) == (None, [])
    return original, notice


def kinds(notices):
    return [one["NOTIFICATION-TYPE"] for one in notices]


def test_a_forward_that_fails_at_once_leaves_an_ordinary_delivery(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    forward(beta, NOBODY)
    send_order(acme)
    assert collect(acme) == []

    original, notice = original_and_notice(beta)

    assert (original.texts, notice["REPORTED-RECIPIENT"]) == (["not lost"], NOBODY)
    assert kinds(collect(acme)) == ["Delivery"]


@pytest.mark.parametrize("document_store", [False, True])
def test_a_forward_that_fails_later_brings_the_original(rig, document_store):
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=document_store, quota_messages=0)
    forward(beta, SMS, more="TLMAU-OPERATION: Auto-Receipt")
    pdf = b"%PDF-1.4\n%%EOF"

    send_order(acme, (pdf, "TYPE=application/pdf"), "Report, RN-Request")

    original, _ = original_and_notice(rig.terminal(BETA))
    assert original.body[0].content == pdf
    assert sorted(kinds(collect(acme))) == ["Delivery", "Non-Receipt"]


@pytest.mark.parametrize(
    ("names", "restrict", "told"),
    [
        ((TO_GAMMA, NOBODY, "<SN=None>"), {}, ["Delivery", "Non-Receipt"]),
        ((SMS,), {"channels": ("local",)}, ["Delivery"]),
    ],
    ids=["some of several", "restricted"],
)
def test_any_failure_brings_the_original_once(rig, names, restrict, told):
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA)
    rig.terminal(GAMMA, document_store=True)
    forward(beta, *names)
    rig.subscribers("set", BETA, restrict=restrict)

    send_order(acme)

    assert original_and_notice(beta)[0].texts == ["not lost"]
    assert sorted(kinds(collect(acme))) == told


def test_a_forward_that_expires_brings_the_original(rig):
    rig.configure(queue={"expire_after": "1h"})
    acme, beta, _ = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA)
    send_order(acme)

    pass_time(rig, 2 * HOUR)

    assert original_and_notice(rig.terminal(BETA))[0].texts == ["not lost"]


def test_the_original_is_not_purged_while_its_forward_may_fail(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA)
    acme.send(TO_BETA, "x")

    def finished():
        with rig.database() as database, database.reading() as tx:
            return [one.finished for one in purging.candidates(tx, "", "ZZ", tx.now + HOUR, 9)]

    assert finished() == [False, False]
    collect(gamma)
    assert finished() == [True, True]


def test_the_originator_hears_of_a_forward_by_sms_before_any_report(rig):
    rig.provider("vola").switches.silent = True
    acme, beta = rig.terminal(), rig.terminal(BETA)
    forward(beta, SMS)
    send_order(acme, options="NRN-Request")
    assert acme.take()["NON-RECEIPT-INFO"] == "IPM-Auto-forwarded"
    rig.await_states("delivered", "awaiting_report")


def test_what_was_to_be_converted_is_forwarded_converted(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA)
    send_order(acme, "Grüße", "Report, IA5")
    assert acme.take()["CONVERTED-INFORMATION-TYPES"] == "IA5Text"
    assert texts(collect(gamma))[0].isascii()


def test_the_limit_on_recipients_does_not_lose_a_forwarded_message(rig):
    rig.configure(limits={"recipients": 1})
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA, TO_ACME)
    acme.send(TO_BETA, "x")
    assert texts(collect(gamma)) == texts(collect(acme)) == ["x"]


def test_a_loop_ends_at_the_terminal_that_would_close_it(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    forward(beta, TO_GAMMA)
    forward(gamma, TO_BETA)
    forward(acme, TO_ACME)

    acme.send(f"{TO_BETA}, {TO_ACME}", "round")

    for terminal, barred in ((gamma, TO_BETA), (acme, TO_ACME)):
        message, notice = collect(terminal)
        assert (message.name, message.texts) == ("DELIVER", ["round"])
        assert outcomes(notice) == {barred: LOOP}
    assert beta.output() == []


def test_terminals_that_all_forward_to_one_another_each_forward_once(rig):
    ring = [f"222-{number}=RING" for number in range(5)]
    for name in ring:
        forward(rig.terminal(name), *(f"<TID={other}>" for other in ring if other != name))

    rig.terminal().send(f"<TID={ring[0]}>", "x")

    senders = rig.rows("SELECT terminal FROM messages WHERE call_id IS NULL")
    assert sorted(senders) == [(name,) for name in ring]
