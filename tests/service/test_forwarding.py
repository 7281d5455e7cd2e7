"""Auto-forwarding, and its loops."""

from tests.support.rig import BETA, GAMMA, eventually
from tests.support.service import (
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    outcomes,
    register,
    texts,
)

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


def test_a_forwarding_that_fails_brings_the_body_back(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    forward(beta, NOBODY)
    acme.send(TO_BETA, "not lost")
    (notice,) = collect(beta)
    assert (notice["REPORTED-RECIPIENT"], notice.texts) == (NOBODY, ["not lost"])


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
