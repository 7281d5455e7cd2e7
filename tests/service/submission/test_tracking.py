"""MessageCancel (§10.2.4), DeliveryStatusNotice (§10.2.7) and MessageStatus (§10.2.13)."""

from tests.support.rig import BETA, GAMMA, eventually
from tests.support.service import (
    FAX,
    HOUR,
    NOBODY,
    SMS,
    TO_BETA,
    TO_GAMMA,
    answers,
    cancel,
    collect,
    outcomes,
    pass_time,
    refusal,
    stamp,
    statuses,
    texts,
)
from tlmau.service.work import PAGE


def test_a_cancelled_message_never_goes_and_gets_no_answer_or_notice(rig):
    """§10.2.4, by either id and in any letter case."""
    rig.provider("vola")
    rig.subscribe(BETA)
    acme = rig.terminal()
    deferred = f"FLAGS: {stamp(2)}"
    first = acme.send(f"{SMS}\n=Report,\n{TO_BETA}", "cancelled", elements=deferred)
    second = acme.send(SMS, "cancelled", elements=deferred)
    waiting = acme.send(TO_BETA, "cancelled before it is fetched")
    kept = acme.send(f"{SMS}\n=Report", "kept", elements=deferred)

    assert answers(acme, f"CANCEL:\nSUBMISSION-ID: {first['SUBMISSION-ID'].lower()}") == []
    assert answers(acme, f"CANCEL:\n1: {second['CORRELATION-INFORMATION'].lower()}") == []
    assert cancel(acme, waiting) == cancel(acme, waiting) == []
    assert statuses(acme, first) == ["Non-Delivered"] * 2

    pass_time(rig, 4 * HOUR)
    assert rig.terminal().take()["SUBMISSION-ID"] == kept["SUBMISSION-ID"]
    assert [sent.text for sent in rig.sent["vola"]] == ["kept"]
    assert rig.terminal(BETA).output() == []


def test_nobody_is_cancelled_once_one_recipient_may_have_the_message(rig):
    """§10.2.4, its last sentence."""
    rig.provider("vola").switches.silent = True
    rig.subscribe(GAMMA, document_store=True)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    with_provider = acme.send(f"{SMS}, {TO_BETA}", "one")
    eventually(lambda: "awaiting_report" in rig.states())
    deposited = acme.send(f"{TO_GAMMA}, {TO_BETA}", "two")
    offered = acme.send(TO_BETA, "three")

    refused = [cancel(acme, with_provider), cancel(acme, deposited)]
    assert texts(beta.output()) == ["one", "two", "three"]
    refused.append(cancel(acme, offered))

    assert [refusal(one) for (one,) in refused] == [
        f"Message-Transferred <<line 2: {with_provider['SUBMISSION-ID']} has left the unit>>",
        f"Message-Delivered <<line 2: {deposited['SUBMISSION-ID']} has been delivered>>",
        f"Message-Transferred <<line 2: {offered['SUBMISSION-ID']} has left the unit>>",
    ]


def test_one_notice_waits_for_the_last_recipient(rig):
    """§10.2.7 1) and 2)."""
    rig.provider("uf").switches.undeliverable.add("12345678")
    acme, beta = rig.terminal(), rig.terminal(BETA)
    before = stamp()
    ack = acme.send(f"{TO_BETA}\n=Report,\n{FAX}", "x")
    rig.await_states("awaiting_terminal", "failed")
    assert acme.output() == []

    collect(beta)
    notice = acme.tapdu()

    assert notice["TIME-OF-DELIVERY"] in (before, stamp())
    assert notice.elements == [
        *ack.elements[:2],
        ("REPORTED-RECIPIENT", TO_BETA),
        ("NOTIFICATION-TYPE", "Delivery"),
        ("TIME-OF-DELIVERY", notice["TIME-OF-DELIVERY"]),
        ("REPORTED-RECIPIENT", FAX),
        ("NOTIFICATION-TYPE", "Non-Delivery"),
        ("NON-DELIVERY-REASON", "Transfer-Failure, Recipient-Unavailable"),
        ("SUPPLEMENTARY-INFORMATION", "line busy (CANCELLED OCC)"),
    ]
    acme.end()  # Without RDEP, so it comes again.
    assert [one.elements for one in collect(rig.terminal())] == [notice.elements]


def test_the_window_runs_from_the_first_unreported_end_and_nobody_is_reported_twice(rig):
    rig.configure(notices={"accumulate_for": "10m"})
    late = "222-5554=LATE"
    for terminal in (BETA, GAMMA, late):
        rig.subscribe(terminal)
    to = ",\n".join(f"<TID={terminal}>\n=Report" for terminal in (BETA, GAMMA, late))
    rig.terminal().send(to, "x")

    pass_time(rig, HOUR)
    collect(rig.terminal(BETA))
    pass_time(rig, 8 * 60)
    collect(rig.terminal(GAMMA))
    assert rig.terminal().output() == []

    pass_time(rig, 2 * 60)
    acme = rig.terminal()
    assert outcomes(acme.take()) == {TO_BETA: "Delivery", TO_GAMMA: "Delivery"}
    collect(rig.terminal(late))
    assert outcomes(acme.tapdu()) == {f"<TID={late}>": "Delivery"}


def test_a_hand_over_without_reports_says_that_it_is_only_that(rig):
    rig.provider("vola", reports=False)
    acme = rig.terminal()
    acme.send(f"{SMS}\n=Report", "x")
    assert acme.take()["SUPPLEMENTARY-INFORMATION"].startswith("handed over to the provider only")


def test_a_status_report_shows_each_recipient_and_without_an_id_all_that_is_open(rig):
    """§10.2.13, its first action."""
    rig.subscribe(BETA)
    rig.subscribe(GAMMA, document_store=True)
    acme = rig.terminal()
    assert [name for name, _ in acme.ask("3.19: STATUS-QUERY:").elements] == ["TIME-OF-REPORT"]
    mixed = acme.send(f"{TO_BETA}, {TO_GAMMA}, {NOBODY}", "x")
    ended, waiting = acme.send(TO_GAMMA, "x"), acme.send(TO_BETA, "x")
    rig.terminal(GAMMA).send(TO_BETA, "another terminal's")

    report = acme.ask(f"3.19: STATUS-QUERY:\n65: SUBMISSION-ID: {mixed['SUBMISSION-ID']}")
    everything = acme.ask("3.19: STATUS-QUERY:")

    assert report.elements[1:] == [
        ("REPORTED-MESSAGE-ID", mixed["SUBMISSION-ID"]),
        ("REPORTED-RECIPIENT", TO_BETA),
        ("MESSAGE-STATUS", "In-Process"),
        ("REPORTED-RECIPIENT", TO_GAMMA),
        ("MESSAGE-STATUS", "Delivered"),
        ("TIME-OF-DELIVERY", mixed["SUBMISSION-TIME"]),
        ("REPORTED-RECIPIENT", NOBODY),
        ("MESSAGE-STATUS", "Non-Delivered"),
        ("NON-DELIVERY-REASON", "Unable-To-Transfer, Unrecognized-OR-Name"),
        ("SUPPLEMENTARY-INFORMATION", "no subscriber has that name"),
    ]
    assert everything.all("REPORTED-MESSAGE-ID") == [a["SUBMISSION-ID"] for a in (mixed, waiting)]
    assert statuses(acme, ended) == ["Delivered"]


def test_a_status_report_longer_than_a_page_is_whole(rig):
    rig.subscribe(BETA)
    acme = rig.terminal()
    for _ in range(PAGE + 1):
        acme.request(f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 0\n22: TO: {TO_BETA}")
    ids = [ack["SUBMISSION-ID"] for ack in acme.rest()]
    assert acme.ask("3.19: STATUS-QUERY:").all("REPORTED-MESSAGE-ID") == ids


def test_a_receipt_has_no_status_and_neither_it_nor_a_probe_can_be_cancelled(rig):
    """§10.2.13, its second action."""
    rig.subscribe(BETA)
    acme = rig.terminal()
    receipt = acme.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {TO_BETA}")["SUBMISSION-ID"]
    probe = acme.ask(f"3.2: PROBE:\n22: TO: {NOBODY}")["PROBE-ID"]

    assert refusal(acme.ask(f"STATUS-QUERY:\n65: {receipt}")).startswith("Query-Identifier-Invalid")
    assert acme.ask(f"STATUS-QUERY:\n65: {probe}")["MESSAGE-STATUS"] == "Non-Delivered"
    for identifier in (receipt, probe):
        (answer,) = answers(acme, f"CANCEL:\n65: {identifier}")
        assert refusal(answer).startswith("Submission-Identifier-Invalid")


def test_another_terminals_ids_look_like_ids_that_do_not_exist(rig):
    acme = rig.terminal(document_store=True)
    beta = rig.terminal(BETA, document_store=True)
    ack = acme.send(TO_BETA, "later", elements=f"FLAGS: {stamp(2)}")
    acme.send(NOBODY, "x")
    entry = acme.ask("3.7: DS-QUERY:")["RETRIEVAL-ID"]
    cases = [
        *((tapdu, 65, ack["SUBMISSION-ID"]) for tapdu in ("CANCEL", "STATUS-QUERY")),
        *((tapdu, 1, ack["CORRELATION-INFORMATION"]) for tapdu in ("CANCEL", "STATUS-QUERY")),
        *((tapdu, 38, entry) for tapdu in ("OUTPUT-REQUEST", "MESSAGE-DELETE")),
    ]

    for tapdu, element, real in cases:
        unused = real + "9"
        (foreign,) = answers(beta, f"{tapdu}:\n{element}: {real}")
        (unknown,) = answers(beta, f"{tapdu}:\n{element}: {unused}")
        assert refusal(foreign) == refusal(unknown).replace(unused, real)

    assert statuses(acme, ack) == ["In-Process"]
    assert acme.ask("3.7: DS-QUERY:")["RETRIEVAL-ID"] == entry
