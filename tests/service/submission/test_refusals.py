"""Table 5's causes, each with the line and the text at fault. A refusal changes nothing."""

from tests.support.rig import ACME, BETA
from tests.support.service import (
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    answers,
    collect,
    refusal,
    stamp,
    texts,
)

PHYSICAL = ("RDL=PD", "PFP", "PFAR", "PDM=OM", "PDM=EMS", "RM", "RMA", "CALL=0212345", "REP=PDS")
MTS, IMPROPER = "MTS-Element-of-Service-Not-Subscribed", "Recipient-Improperly-Specified"
INVALID = "Parameter-Invalid"

# The elements after a good TO, the cause, the line, and what the refusal must quote.
WRONG_SUBMISSIONS = [
    *((f"CC: {TO_ACME}\n={option}", MTS, 3, TO_ACME) for option in PHYSICAL),
    ("CC: <SN=Rossi", "Name-Malformed", 3, "<SN=Rossi"),
    ("SUBJECT: x\nBCC: FN=Mario Rossi", IMPROPER, 4, "FN=Mario Rossi"),
    (f"CC: {SMS}, {NOBODY}, {TO_ACME}", IMPROPER, 1, "not 4"),
    ("PRIORITY: Soon", INVALID, 3, "Soon"),
    ("99: COLOUR: red", INVALID, 3, "COLOUR"),
    ("38: RETRIEVAL-ID: 1", INVALID, 3, "RETRIEVAL-ID"),
]
WRONG_SENDS = [
    (f"FROM: {TO_BETA}", "Originator-Invalid", 3, TO_BETA),
    (f"FROM: <CN=DE;TID={ACME}>", "Originator-Invalid", 3, "CN=DE"),
    ("RETURN-ADDRESS: <PC=20100>", MTS, 3, "RETURN-ADDRESS"),
    (f"FLAGS: {stamp(48)}\nLATEST-DELIVERY: {stamp(24)}", INVALID, 4, "LATEST-DELIVERY"),
    ("BODY-TYPE: IA5Text, G3Fax", INVALID, 3, "BODY-TYPE"),
]
# For a terminal that has an empty store.
WRONG_REQUESTS = [
    ("PROBE:", IMPROPER, 1, "not 0"),
    ("EXPLICIT-RN:", INVALID, 1, "RECIPIENTS"),
    (f"EXPLICIT-RN:\nRECIPIENTS: {NOBODY}", IMPROPER, 2, NOBODY),
    (f"EXPLICIT-RN:\nRECIPIENTS: {SMS}", IMPROPER, 2, SMS),
    (f"EXPLICIT-RN:\n15: {TO_ACME}\n69: {TO_ACME}", "Originator-Invalid", 3, TO_ACME),
    ("CANCEL:", INVALID, 1, "SUBMISSION-ID"),
    ("CANCEL:\nSUBMISSION-ID: X1", "Submission-Identifier-Invalid", 2, "X1"),
    ("STATUS-QUERY:\nCORRELATION-INFORMATION: X2", "Query-Identifier-Invalid", 2, "X2"),
    ("STATUS-QUERY:\nSUBJECT: x", INVALID, 2, "SUBJECT"),
    ("DS-QUERY:\nRETRIEVAL-ID: 1", INVALID, 2, "RETRIEVAL-ID"),
    *(
        case
        for tapdu in ("OUTPUT-REQUEST:", "MESSAGE-DELETE:")
        for case in (
            (tapdu, INVALID, 1, "MESSAGE-SELECTOR"),
            (f"{tapdu}\nMESSAGE-SELECTOR: All", "No-Message-in-DS", 2, "empty"),
            (f"{tapdu}\nRETRIEVAL-ID: 77", "Retrieval-Identifier-Invalid", 2, "77"),
        )
    ),
    (
        "REGISTER:\nDS-MODE: Auto-Output\nAUTO-FWD-HEADING: x",
        "IPMS-Element-of-Service-Not-Subscribed",
        3,
        "AUTO-FWD-HEADING",
    ),
    ("REGISTER:\nDS-MODE: Auto-Output\nAUTO-FWD-IPMS: Auto", IMPROPER, 3, "AUTO-FWD-RECIPIENTS"),
    ("REGISTER:\nAUTO-OUTPUT: 0", INVALID, 2, "AUTO-OUTPUT"),
    ("REGISTER-ACK:\n1: x", INVALID, 1, "REGISTER-ACK"),
]
NEED_A_STORE = [
    *((request, 1) for request in ("DS-QUERY:", "OUTPUT-REQUEST:\n82: All", "3.18:\n38: 1")),
    *(
        (f"REGISTER:\n{element}", 2)
        for element in ("73: Not-Discard", "74: Discard", "58: Retrieval", "60: 5", "81: Manual")
    ),
]


def assert_refused(terminal, control, cause, line, quoted):
    (answer,) = answers(terminal, control)
    error = refusal(answer)
    assert error.startswith(f"{cause} <<line {line}: "), control
    assert quoted in error, control
    assert answer["CORRELATION-INFORMATION"].split("/")[3] == f"{terminal.reference:03}"


def test_a_wrong_send_or_probe_gets_an_exception_and_reaches_nobody(rig):
    """§10.2.1 2) and §10.2.2 2)."""
    rig.configure(limits={"recipients": 3})
    acme, beta = rig.terminal(), rig.terminal(BETA)

    for elements, *expected in WRONG_SUBMISSIONS + WRONG_SENDS:
        assert_refused(acme, f"SEND:\nTO: {TO_BETA}\n{elements}\nQUANTITY-OF-DOCS: 0", *expected)
    for elements, *expected in WRONG_SUBMISSIONS:
        assert_refused(acme, f"PROBE:\nTO: {TO_BETA}\n{elements}", *expected)

    harmless = f"FROM: <CN=IT;TID={ACME}>\n1999: NATIONAL: ignored"
    acme.send(f"{TO_BETA}\n=NRM, RDL=ANY", "taken", elements=harmless)
    assert texts(collect(beta)) == ["taken"]
    assert acme.output() == []


def test_each_other_wrong_request_gets_an_exception(rig):
    """The sentence on errors in each of §10.2.3, §10.2.4, §10.2.8 to §10.2.11 and §10.2.13."""
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)

    for case in WRONG_REQUESTS:
        assert_refused(beta, *case)
    for control, line in NEED_A_STORE:
        assert_refused(acme, control, "DS-Not-Subscribed", line, ACME)

    assert rig.rows("SELECT DISTINCT registration FROM terminals") == [("{}",)]
    assert acme.output() == []
