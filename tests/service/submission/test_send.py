"""MessageSend (§10.2.1), MessageProbe (§10.2.2) and MessageDeliver (§10.2.5)."""

import re

from tests.support.rig import ACME, BETA, GAMMA
from tests.support.service import (
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    outcomes,
    refusal,
    stamp,
    statuses,
    texts,
)

UNRECOGNIZED = "Unable-To-Transfer, Unrecognized-OR-Name"


def test_a_send_is_acknowledged_with_its_call_its_id_and_its_time(rig):
    """§10.2.1 3) and 4)."""
    rig.subscribe(BETA)
    first, second = rig.terminal(), rig.terminal()
    before = stamp()
    acks = [first.send(TO_BETA, "a"), first.send(TO_BETA, "b")]
    second.reference = 999
    acks.append(second.send(TO_BETA, "c"))

    calls = [(first.session, "001"), (first.session, "003"), (second.session, "1000")]
    for ack, (session, document) in zip(acks, calls, strict=True):
        started, number = session.split("/")
        call = f"222-100=TLMAU/{ACME}/{started}/{document}/{number}"
        assert ack["CORRELATION-INFORMATION"] == call
        assert re.fullmatch(r"[0-9A-Z]{1,30}", ack["SUBMISSION-ID"])
        assert ack["SUBMISSION-TIME"] in (before, stamp())
        report = first.ask(f"3.19: STATUS-QUERY:\n1: CORRELATION-INFORMATION: {call}")
        assert report["REPORTED-MESSAGE-ID"] == ack["SUBMISSION-ID"]
    assert len({ack["SUBMISSION-ID"] for ack in acks}) == 3


def test_a_bare_send_gets_its_originator_its_ipm_id_and_the_defaults_from_the_unit(rig):
    """§10.2.1 1), with notes 1 and 4; §10.2.5 1)."""
    acme, beta = rig.terminal(), rig.terminal(BETA)
    before = stamp()
    ack = acme.send(TO_BETA, "Ciao")

    message = beta.take()

    assert message.name == "DELIVER"
    assert message["TIME-OF-DELIVERY"] in (before, stamp())
    assert dict(message.elements) == {
        "QUANTITY-OF-DOCS": "1",
        "ORIGINATOR": TO_ACME,
        "THIS-RECIPIENT": TO_BETA,
        "SUBMISSION-TIME": ack["SUBMISSION-TIME"],
        "TIME-OF-DELIVERY": message["TIME-OF-DELIVERY"],
        "DELIVERY-ID": ack["SUBMISSION-ID"],
        "THIS-IPM": f"{TO_ACME}/LID={ack['SUBMISSION-ID']}",
        "TO": TO_BETA,
    }
    assert beta.rest() == []
    assert acme.output() == []  # By default only a non-delivery is reported.


def test_the_heading_and_each_document_reach_the_recipient(rig):
    """§10.2.1 notes 2 and 3; §10.2.5 notes 1 and 2."""
    acme, beta = rig.terminal(name="<SN=Bianchi>"), rig.terminal(BETA)
    heading = {
        "PRIORITY": "Urgent",
        "THIS-IPM": f"{TO_ACME}/LID=order-1",
        "FROM": "<SN=Bianchi>/FN=Anna Bianchi",
        "AUTHORIZING": "<SN=Verdi>,\nFN=The board",
        "REPLIED-TO-IPM": f"{TO_BETA}/LID=offer-7",
        "OBSOLETE": f"{TO_ACME}/LID=order-0",
        "RELATED-IPMS": f"{TO_GAMMA}/LID=a,\n{TO_GAMMA}/LID=b",
        "SUBJECT": "Città",
        "CONTENT-INDICATOR": f"{stamp(48)}\n=High, Private",
        "REPLY": f"{stamp(24)},\n{TO_GAMMA}",
        "LANGUAGE": "it",
        "MSG-INCOMPLETE": "",
        "BODY-TYPE": "Message, G3Fax, IA5Text",
        "FORWARDED-INFO": f"{stamp(-24)}\n=FROM={TO_GAMMA}, TO={TO_ACME}",
    }
    elements = "\n".join(f"{name}: {value}" for name, value in heading.items())
    body = ["first\n.\nend", b"\x00\xff\r\n", (b"\x89PNG", "TYPE=image/png NAME=plan.png")]

    acme.send(f"{TO_BETA}\n=Reply, NRN-Request, No-Report", *body, elements=elements)
    message = beta.take()

    assert {name: message[name] for name in heading} == heading
    assert message["TO"] == f"{TO_BETA}\n=NRN-Request, Reply"
    assert [(part.options, part.content) for part in message.body] == [
        ("", b"first\r\n.\r\nend"),
        ("TYPE=image/g3fax SIZE=4", b"\x00\xff\r\n"),
        ("TYPE=image/png NAME=plan.png SIZE=4", b"\x89PNG"),
    ]


def test_a_terminal_without_a_store_has_a_message_only_after_its_last_rdep(rig):
    """§10.2.5 3)."""
    acme, beta = rig.terminal(), rig.terminal(BETA)
    ack = acme.send(f"{TO_BETA}\n=Report", "one", "two")

    (message,) = beta.output()
    beta.write(f"RDEP {message.control.reference}\nRDEP {message.body[0].reference}")
    beta.end()
    assert statuses(acme, ack) == ["In-Process"]
    assert acme.output() == []

    assert texts(collect(rig.terminal(BETA))) == ["one", "two"]
    assert outcomes(acme.tapdu()) == {TO_BETA: "Delivery"}
    assert rig.terminal(BETA).output() == []


def test_a_repeated_this_ipm_is_a_safe_retry(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    control = f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: {TO_BETA}\n27: THIS-IPM: LID=order-1"
    for text in ("same", "same", "other"):  # Pipelined, so that they may share a commit.
        acme.request(control, text)
    first, again, other = acme.rest()
    gamma.ask(control, "from gamma")

    assert again.elements == first.elements
    assert refusal(other) == (
        "Parameter-Invalid <<line 4: THIS-IPM was used for submission"
        f" {first['SUBMISSION-ID']}, with other content>>"
    )
    assert texts(collect(beta)) == ["same", "from gamma"]
    rig.restart()
    assert rig.terminal().ask(control, "same").elements == first.elements
    assert rig.terminal(BETA).output() == []


def test_a_retry_brings_the_notices_to_the_session_that_retried(rig):
    beta, lost = rig.terminal(BETA), rig.terminal()
    sends = [(NOBODY, "THIS-IPM: LID=ended"), (f"{TO_BETA}\n=Report", "THIS-IPM: LID=open")]
    acks = [lost.send(to, "x", elements=elements) for to, elements in sends]
    lost.send(NOBODY, "not retried")
    lost.close()

    acme = rig.terminal()
    for to, elements in sends:
        acme.send(to, "x", elements=elements)
    collect(beta)
    acme.write("CSCC OWN")

    notices = acme.until("CSCC")[1:]
    assert [notice["SUBMISSION-ID"] for notice in notices] == [a["SUBMISSION-ID"] for a in acks]


def test_a_failed_commit_gives_an_exception_and_sends_nothing(rig):
    """§10.2.1 2), §10.2.2 2), §10.2.3 2) and §10.2.8."""
    acme, beta = rig.terminal(), rig.terminal(BETA)
    rig.break_table("messages")
    rig.break_table("terminals", "UPDATE")

    refused = [
        acme.try_send(TO_BETA, "x"),
        acme.ask(f"3.2: PROBE:\n22: TO: {TO_BETA}"),
        acme.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {TO_BETA}"),
        acme.ask("3.11: REGISTER:\n59: TLMAU-OPERATION: Recovery-2"),
    ]

    assert [refusal(one).split()[0] for one in refused] == ["IPM-Not-Submitted"] * 3 + [
        "Not-Changed"
    ]
    assert beta.output() == []


def test_a_probe_is_acknowledged_and_reported_on_and_sends_nothing(rig):
    """§10.2.2 1) and 3)."""
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA)
    other_sms, mail = "<DDA=SMS,+393470000001>", "<DDA=RFC-822,anna(a)example.org>"
    to = (
        f"{TO_BETA}\n=Report,\n{SMS}\n=Report,\n{NOBODY}\n=ALT={TO_BETA},\n{other_sms}\n=G3, {mail}"
    )
    irrelevant = (
        f"SUBJECT: x\nFLAGS: {stamp(24)}\nRETURN-ADDRESS: <PC=20100>\nCONTENT-INFO: Content"
    )
    before = stamp()

    ack = acme.ask(f"3.2: PROBE:\n22: TO: {to}\n{irrelevant}")
    (notice,) = collect(acme)

    assert (ack.name, notice.name) == ("PROBE-ACK", "DELIVERY-STATUS-NOTICE")
    assert ack["SUBMISSION-TIME"] in (before, stamp())
    assert ack["CORRELATION-INFORMATION"].endswith("/001/01")
    assert notice.elements[:2] == ack.elements[:2]
    assert notice["SUBMISSION-ID"] is notice["CONTENT-RETURNED-INDICATION"] is None
    assert outcomes(notice) == {
        TO_BETA: "Delivery",
        SMS: "Delivery",
        NOBODY: UNRECOGNIZED,
        other_sms: "Conversion-Not-Performed, Conversion-Impractical",
        mail: UNRECOGNIZED,
    }
    assert notice.groups()[SMS]["SUPPLEMENTARY-INFORMATION"].startswith("probe: ")

    acme.ask(f"3.2: PROBE:\n22: TO: {SMS}\n31: BODY-TYPE: Voice")
    assert outcomes(acme.tapdu()) == {
        SMS: "Unable-To-Transfer, Encoded-Information-Type-Unsupported"
    }
    acme.send(f"{SMS}\n=Report", "real")
    acme.tapdu()
    assert [sent.text for sent in rig.sent["vola"]] == ["real"]
    assert beta.output() == []
