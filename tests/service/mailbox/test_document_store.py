"""DSList (§10.2.9), DSDelete (§10.2.10), DSFetch (§10.2.11, §10.2.12) and the store's rules."""

import json
import select
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import (
    HOUR,
    NOBODY,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    answers,
    collect,
    fetch,
    listed,
    outcomes,
    pass_time,
    refusal,
    register,
    stamp,
    texts,
)
from tlmau.model.registration import AutoOutput
from tlmau.service.work import PAGE

MANUAL = "81: MESSAGE-DELETE-MODE: Manual-Delete"
FULL = {TO_BETA: "Unable-To-Transfer, Recipient-Unavailable"}


@pytest.fixture
def acme(rig):
    return rig.terminal(ACME)


@pytest.fixture
def beta(rig):
    return rig.terminal(BETA, document_store=True)


def deposit(acme, beta, *contents):
    for content in contents:
        acme.send(TO_BETA, content)
    return listed(beta)


def test_a_store_lists_and_outputs_messages_receipts_and_reports_oldest_first(acme, beta):
    """§10.2.9, and §10.2.11's first action."""
    empty = beta.ask("3.7: DS-QUERY:")
    acme.send(f"{TO_BETA}\n=Report", "città", "2", elements="PRIORITY: Non-Urgent")
    acme.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {TO_BETA}\n13: PRIORITY: Urgent")
    beta.send(NOBODY, "x")

    entries = beta.ask("3.7: DS-QUERY:").groups("RETRIEVAL-ID")
    message, receipt, report = output = fetch(beta)

    assert (empty.name, empty.elements) == ("DS-REPORT", [])
    assert [list(entry.values()) for entry in entries.values()] == [
        ["IPM", TO_ACME, "Non-Urgent", "7"],
        ["IPN", TO_ACME, "Urgent", "0"],
        ["Report"],
    ]
    assert [(one.name, one["RETRIEVAL-ID"], one["MESSAGE-TYPE"]) for one in output] == [
        ("OUTPUT-MESSAGE", key, entry["MESSAGE-TYPE"]) for key, entry in entries.items()
    ]
    assert message.texts == ["città", "2"]
    assert (receipt["TYPE-OF-RECEIPT"], report["REPORTED-RECIPIENT"]) == ("Manual", NOBODY)
    assert outcomes(acme.take()) == {TO_BETA: "Delivery"}  # On deposit: BETA sent no RDEP.


def test_a_store_larger_than_a_page_is_listed_output_and_deleted_whole(acme, beta):
    count = PAGE + 1
    for number in range(count):
        acme.request(f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: {TO_BETA}", str(number))
    acme.rest()

    ids, output = listed(beta), fetch(beta)

    assert texts(output) == list(map(str, range(count)))
    assert [one["RETRIEVAL-ID"] for one in output] == ids
    assert answers(beta, "3.18: MESSAGE-DELETE:\n82: MESSAGE-SELECTOR: all") == listed(beta) == []


def test_a_long_deletion_is_committed_a_page_at_a_time(rig, acme, beta):
    for _ in range(PAGE + 1):
        acme.request(f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: {TO_BETA}", "x")
    acme.rest()
    last = int(listed(beta)[-1])
    rig.change("CREATE UNIQUE INDEX one_deletion ON events (message_id) WHERE event = 'deleted'")
    sql = "INSERT INTO events (message_id, at, event) SELECT message_id, 0, 'deleted' FROM mailbox"
    rig.change(f"{sql} WHERE id = ?", last)  # So the second page fails.

    beta.request("3.18: MESSAGE-DELETE:\n82: MESSAGE-SELECTOR: all")

    eventually(lambda: rig.rows("SELECT id FROM mailbox WHERE terminal = ?", BETA) == [(last,)])


def test_the_time_of_delivery_is_when_the_store_got_the_message(rig, acme, beta):
    """§10.2.12."""
    before = stamp(-30)
    acme.send(TO_BETA, "x")
    after = stamp(-30)
    pass_time(rig, 30 * HOUR)
    assert rig.terminal(BETA).take()["TIME-OF-DELIVERY"] in (before, after)


def test_delete_removes_what_exists_and_names_the_rest(acme, beta):
    """§10.2.10."""
    a, b, c, d, e = deposit(acme, beta, *"abcde")

    assert answers(beta, f"MESSAGE-DELETE:\nRETRIEVAL-ID: {a}\nRETRIEVAL-ID: {c}") == []
    assert listed(beta) == [b, d, e]
    (error,) = answers(beta, f"MESSAGE-DELETE:\nMESSAGE-SELECTOR: {a}, {d}, x")
    assert refusal(error) == f'Retrieval-Identifier-Invalid <<line 2: "{a}, x": not in the store>>'
    assert listed(beta) == [b, e]


def test_a_partly_wrong_request_outputs_what_exists_and_then_gives_an_exception(acme, beta):
    """§10.2.11, its fourth action."""
    a, _, c = deposit(acme, beta, *"abc")

    *output, error = fetch(beta, f"38: {c}\n38: {c}\n82: 999, {a}, 0, {'9' * 30}")
    assert texts(output) == ["c", "a"]
    assert refusal(error) == (
        f'Retrieval-Identifier-Invalid <<line 4: "999, 0, {"9" * 30}": not in the store>>'
    )

    *output, error = fetch(beta, "82: All, 999")
    assert texts(output) == ["a", "b", "c"]
    assert '"999"' in refusal(error)


def test_a_message_deleted_while_a_request_is_served_is_named_in_an_exception(rig, acme, beta):
    large = (bytes(16_000_000), "TYPE=application/octet-stream")  # More than the sockets hold.
    first, second = deposit(acme, beta, large, "gone")

    beta.request(f"3.9: OUTPUT-REQUEST:\n82: {first}, {second}")
    eventually(lambda: rig.rows("SELECT id FROM mailbox WHERE holder NOTNULL"))
    assert answers(rig.terminal(BETA), f"MESSAGE-DELETE:\n38: {second}") == []

    output, error = beta.rest()
    assert output["RETRIEVAL-ID"] == first
    assert f'"{second}": not in the store' in refusal(error)


def test_auto_delete_takes_a_message_after_its_rdep_even_with_keep(rig, acme, beta):
    """§10.2.11, its third action."""
    ids = deposit(acme, beta, "a", "b")
    fetch(beta, "82: All\n80: DELETE-AFTER-OUTPUT: Delete")
    assert listed(beta) == ids

    rig.restart()
    beta = rig.terminal(BETA)
    first, _ = fetch(beta, "82: All\n80: DELETE-AFTER-OUTPUT: Keep")
    beta.confirm(first)
    assert listed(beta) == ids[1:]


def test_manual_delete_keeps_output_unless_delete_after_output_is_asked(rig, acme, beta):
    """§10.2.8, its first action; §10.2.11, its second."""
    ack = register(beta, MANUAL)
    register(beta, "59: TLMAU-OPERATION: Recovery-2")  # What isn't named stays as it was.
    a, b = deposit(acme, beta, "a", "b")
    assert [name for name, _ in ack.elements] == ["CORRELATION-INFORMATION"]

    rig.restart()
    assert texts(collect(rig.terminal(BETA))) == ["a", "b"]
    beta = rig.terminal(BETA)
    assert beta.output() == []
    assert listed(beta) == [a, b]

    beta.confirm(*fetch(beta, f"38: {a}\n80: DELETE-AFTER-OUTPUT: Delete"))
    assert listed(beta) == [b]
    register(beta, "81: MESSAGE-DELETE-MODE: Auto-Delete")
    beta.confirm(*fetch(beta))
    assert listed(beta) == []


def test_in_retrieval_mode_only_a_cscc_before_any_tapdu_outputs_the_store(rig, acme, beta):
    """§10.2.8, its third action; §10.1.11 2)."""
    deposit(acme, beta, "a")
    assert beta.output() == []

    fresh = rig.terminal(BETA)
    assert texts(collect(fresh)) == ["a"]
    acme.send(TO_BETA, "pushed")
    assert fresh.take().texts == ["pushed"]
    fresh.end()

    acme.send(TO_BETA, "b")
    register(beta, "58: DS-MODE: Auto-Output")
    assert texts(collect(beta)) == ["b"]
    register(beta, "58: DS-MODE: Retrieval")
    acme.send(TO_BETA, "held")
    assert beta.output() == []


@pytest.mark.parametrize("schedule", ["1", stamp(24)], ids=["frequency", "time"])
def test_auto_output_comes_unasked_when_it_is_due(rig, acme, beta, schedule):
    """§10.2.11, its fifth action."""
    register(beta, f"60: AUTO-OUTPUT: {schedule}")
    assert len(deposit(acme, beta, "a")) == 1

    def bring_it_near():
        ((stored,),) = rig.rows("SELECT registration FROM terminals WHERE id = ?", BETA)
        registration = json.loads(stored)
        periods = registration["auto_output"].get("frequency", 0) * timedelta(minutes=3)
        start = datetime.now(UTC) + timedelta(seconds=0.5) - periods
        registration["auto_output"]["time"] = start.isoformat()
        sql = "UPDATE terminals SET registration = ? WHERE id = ?"
        rig.change(sql, json.dumps(registration), BETA)
        return select.select([beta.socket], [], [], 1)[0]

    eventually(bring_it_near)
    message = beta.tapdu()
    beta.confirm(message)
    assert (message.texts, listed(beta)) == (["a"], [])


def test_an_auto_output_time_that_has_come_means_now(acme, beta):
    deposit(acme, beta, "a")
    for not_due in (stamp(24), "999999999", f"{stamp(-2)}\n58: DS-MODE: Retrieval"):
        register(beta, f"60: AUTO-OUTPUT: {not_due}")
        assert beta.rest() == []
    register(beta, f"60: AUTO-OUTPUT: {stamp(-2)}")
    assert texts(beta.rest()) == ["a"]


def test_auto_output_repeats_from_its_time_or_comes_once():
    noon, minute = datetime(2030, 1, 1, 12, tzinfo=UTC), timedelta(minutes=1)
    repeated, once = AutoOutput(10, noon), AutoOutput(time=noon)
    moments = [noon + minutes * minute for minutes in (-30, 0, 9, 10)]
    assert [(repeated.next_after(now) - noon) / minute for now in moments] == [0, 10, 10, 20]
    assert [once.next_after(now) for now in moments] == [noon, None, None, None]


def test_expired_messages_are_discarded_with_a_non_receipt_unless_registered_otherwise(rig, acme):
    beta, gamma = (rig.terminal(name, document_store=True) for name in (BETA, GAMMA))
    register(beta, MANUAL)
    register(gamma, "73: EXPIRED-DISCARD: Not-Discard")
    soon, later = (f"CONTENT-INDICATOR: {stamp(hours)}" for hours in (2, 7))
    acme.send(f"{TO_BETA}\n=NRN-Request", "read", elements=soon)
    beta.confirm(*fetch(beta))
    asked = f"{TO_BETA}\n=NRN-Request, Return-Request,\n{TO_GAMMA}\n=RN-Request"
    ack = acme.send(asked, "unread", elements=soon)
    acme.send(TO_BETA, "untold", elements=soon)
    acme.send(TO_BETA, "fresh", elements=later)
    assert len(listed(beta)) == 4

    pass_time(rig, 4 * HOUR)
    acme, beta, gamma = map(rig.terminal, (ACME, BETA, GAMMA))
    notice = acme.take()

    assert notice["NOTIFICATION-TYPE"] == "Non-Receipt"
    assert notice["NON-RECEIPT-INFO"] == "IPM-Discard, IPM-Expired"
    assert notice["SUBJECT-IPM"] == f"{TO_ACME}/LID={ack['SUBMISSION-ID']}"
    assert (notice["MESSAGE-RETURNED-INDICATION"], notice.texts) == ("", ["unread"])
    assert (texts(fetch(beta)), len(listed(gamma))) == (["fresh"], 1)

    register(gamma, "73: EXPIRED-DISCARD:")
    notice = acme.tapdu()  # Asking for a receipt asks for a non-receipt too.
    assert (notice["ORIGINATOR"], notice.texts, listed(gamma)) == (TO_GAMMA, [], [])


def test_a_message_that_has_expired_when_it_arrives_is_discarded_at_once(rig, acme, beta):
    register(beta, "59: TLMAU-OPERATION: Auto-Recipient")
    rig.subscribe(GAMMA)
    to = f"{TO_BETA}\n=RN-Request,\n{TO_GAMMA}"

    acme.send(to, "x", elements=f"CONTENT-INDICATOR: {stamp(-2)}")

    non_receipt, non_delivery = collect(acme)
    assert non_receipt["NON-RECEIPT-INFO"] == "IPM-Discard, IPM-Expired"
    assert outcomes(non_delivery) == {TO_GAMMA: "Transfer-Failure, Maximum-Time-Expired"}
    assert listed(beta) == rig.terminal(GAMMA).output() == []


def test_once_registered_only_its_originator_can_make_a_message_obsolete(rig, acme, beta):
    """§10.2.8, its fourth action."""
    old = f"{TO_ACME}/LID=old"
    acme.send(f"{TO_BETA}\n=NRN-Request", "old", elements="THIS-IPM: LID=old")
    acme.send(TO_BETA, "too early", elements=f"OBSOLETE: {old}")
    register(beta, "74: OBSOLETE-DISCARD: Discard")
    rig.terminal(GAMMA).send(TO_BETA, "a stranger", elements=f"OBSOLETE: {old}")
    assert texts(fetch(beta)) == ["old", "too early", "a stranger"]

    acme.send(TO_BETA, "new", elements=f"OBSOLETE: LID=OLD, {old}")

    assert texts(fetch(beta)) == ["too early", "a stranger", "new"]
    (notice,) = collect(acme)
    assert notice["NON-RECEIPT-INFO"] == "IPM-Discard, IPM-Obsoleted"
    assert notice["SUBJECT-IPM"] == old


def test_the_quota_counts_messages_and_their_octets_but_no_notices(rig, acme, beta):
    rig.subscribers("set", BETA, quota_messages=2, quota_size=10)
    register(beta, "74: OBSOLETE-DISCARD: Discard")
    beta.send(NOBODY, "a notice takes no room")

    def arrives(text, elements=""):
        acme.send(TO_BETA, text, elements=elements)
        notices = collect(acme)
        assert [outcomes(notice) for notice in notices] in ([], [FULL])
        return not notices

    assert arrives("123456", "THIS-IPM: LID=old")
    assert not arrives("12345")
    assert arrives("1")
    assert not arrives("1")
    assert arrives("123456789", "OBSOLETE: LID=old")
    beta.confirm(*fetch(beta))
    assert listed(beta) == []
    assert arrives("1234567890")
