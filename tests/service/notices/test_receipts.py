"""ExplicitReceive (§10.2.3), ReceiptStatusNotice (§10.2.6) and auto-acknowledgment (§10.2.8)."""

from contextlib import closing

from tests.support.rig import ACME, BETA, GAMMA
from tests.support.service import (
    NOBODY,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    listed,
    register,
    stamp,
)
from tlmau.config.loading import load_config
from tlmau.model.names import terminal_name
from tlmau.protocols.tapdu.tapdus import ExplicitRn
from tlmau.service.notices.receipts import explicit_receipt
from tlmau.service.work import Site, Work
from tlmau.transfer.routes import Router
from tlmau_store import open_database

AUTOMATIC = "59: TLMAU-OPERATION: Auto-Recipient"


def test_an_explicit_receipt_is_acknowledged_and_reaches_the_originator(rig):
    """§10.2.3 1) with notes 1 and 3, and 3); §10.2.6 1)."""
    acme, beta = rig.terminal(), rig.terminal(BETA, name="<SN=Rossi>")
    before = stamp()
    given = {
        "PRIORITY": "Urgent",
        "SUBJECT-IPM": f"{TO_ACME}/LID=order-1",
        "IPN-ORIGINATOR": "<SN=Rossi>/FN=Mario Rossi",
        "TIME-OF-RECEIPT": stamp(-24),
        "CONVERTED-INFORMATION-TYPES": "IA5Text",
    }
    elements = "\n".join(f"{name}: {value}" for name, value in given.items())

    ack = beta.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {TO_ACME}\n{elements}")
    (notice,) = collect(acme)

    assert (ack.name, notice.name) == ("EXPLICIT-RN-ACK", "RECEIPT-STATUS-NOTICE")
    assert ack["CORRELATION-INFORMATION"].endswith(f"{BETA}/{beta.session[:-3]}/001/01")
    assert {ack["SUBMISSION-TIME"], notice["TIME-OF-DELIVERY"]} <= {before, stamp()}
    assert dict(notice.elements) == given | {
        "DELIVERY-ID": ack["SUBMISSION-ID"],
        "ORIGINATOR": TO_BETA,
        "THIS-RECIPIENT": TO_ACME,
        "SUBMISSION-TIME": ack["SUBMISSION-TIME"],
        "TIME-OF-DELIVERY": notice["TIME-OF-DELIVERY"],
        "CONVERSION-INDICATION": "Conversion-Prohibited",
        "NOTIFICATION-TYPE": "Receipt",
        "TYPE-OF-RECEIPT": "Manual",
    }
    assert beta.output() == []  # A receipt asks for no report.


def test_a_receipt_without_a_time_takes_the_start_of_its_session(rig):
    """§10.2.3 note 2."""
    acme, beta = rig.terminal(), rig.terminal(BETA)
    beta.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {TO_ACME}")
    notice = acme.take()
    assert notice["TIME-OF-RECEIPT"] == beta.session.partition("/")[0]
    assert notice["IPN-ORIGINATOR"] == TO_BETA

    config, request = load_config(rig.config_path), ExplicitRn(recipient=terminal_name(ACME))
    with closing(open_database(config.store)) as database, database.writing() as tx:
        work = Work(tx, Site(config, Router(())))
        explicit_receipt(work, BETA, "an old session's call", request, session_start=1e9)
    assert acme.take()["TIME-OF-RECEIPT"] == "01-09-09-03:46"


def test_auto_acknowledgment_comes_on_deposit_or_without_a_store_on_rdep(rig):
    """§10.2.8, its fifth action."""
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    gamma = rig.terminal(GAMMA)
    acme.send(f"{TO_BETA}\n=RN-Request", "before it was registered")
    register(beta, AUTOMATIC)
    register(gamma, AUTOMATIC)
    acme.send(f"{TO_BETA}\n=NRN-Request,\n{TO_GAMMA}", "no receipt is asked for")
    to = f"{TO_BETA}\n=RN-Request,\n{NOBODY}\n=RN-Request, ALT={TO_GAMMA}"
    acme.send(to, "x", elements="THIS-IPM: LID=order-1")

    offered = gamma.output()
    (on_deposit,) = collect(acme)
    gamma.confirm(*offered)
    on_rdep = acme.tapdu()

    for notice in (on_deposit, on_rdep):
        assert notice["NOTIFICATION-TYPE"] == "Receipt"
        assert notice["TYPE-OF-RECEIPT"] == "Automatic"
        assert notice["SUBJECT-IPM"] == f"{TO_ACME}/LID=order-1"
    assert (on_deposit["IPN-ORIGINATOR"], on_deposit["PREFERRED-RECIPIENT"]) == (TO_BETA, None)
    assert (on_rdep["IPN-ORIGINATOR"], on_rdep["PREFERRED-RECIPIENT"]) == (TO_GAMMA, NOBODY)

    register(beta, "59: TLMAU-OPERATION: Manual-Recipient")
    acme.send(f"{TO_BETA}\n=RN-Request", "after it was turned off")
    assert acme.output() == []


def test_no_non_receipt_follows_a_receipt(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    register(beta, f"{AUTOMATIC}\n74: OBSOLETE-DISCARD: Discard")

    acme.send(f"{TO_BETA}\n=RN-Request", "old", elements="THIS-IPM: LID=old")
    acme.send(TO_BETA, "new", elements="OBSOLETE: LID=old")

    assert len(listed(beta)) == 1
    assert [notice["NOTIFICATION-TYPE"] for notice in collect(acme)] == ["Receipt"]


def test_removing_a_terminal_tells_those_whose_messages_it_never_read(rig):
    rig.subscribe(GAMMA)
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    acme.send(f"{TO_BETA}\n=NRN-Request,\n{TO_GAMMA}", "x")

    rig.subscribers("remove", BETA)
    rig.subscribers("remove", GAMMA)

    non_receipt, non_delivery = acme.output()
    assert non_receipt["NON-RECEIPT-INFO"] == "IPM-Discard, User-Subscription-Terminated"
    assert non_delivery["REPORTED-RECIPIENT"] == TO_GAMMA
    assert beta.line().startswith("CSA this terminal has been removed")
