"""A terminal's store, delete mode or quota changes while it has entries."""

from tests.support.rig import BETA, eventually
from tests.support.service import (
    HOUR,
    TO_BETA,
    collect,
    fetch,
    listed,
    outcomes,
    pass_time,
    register,
    stamp,
    texts,
)


def keep_one(rig, to=TO_BETA, **settings):
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True, **settings)
    register(beta, "MESSAGE-DELETE-MODE: Manual-Delete")
    acme.send(to, "kept")
    session = rig.terminal(BETA)
    assert texts(collect(session)) == ["kept"]
    return acme, beta, session


def test_what_was_kept_is_output_when_the_store_is_turned_off_and_frees_the_quota(rig):
    acme, _, session = keep_one(rig, quota_messages=1)

    rig.subscribers("set", BETA, document_store=False)

    again = session.tapdu()
    assert (again.name, again.texts) == ("DELIVER", ["kept"])
    session.confirm(again)
    assert session.rest() == []
    acme.send(TO_BETA, "next")
    assert session.tapdu().texts == ["next"]


def test_a_message_that_was_read_gets_no_non_receipt_after_the_store_has_gone(rig):
    acme, _, _ = keep_one(rig, f"{TO_BETA}\n=NRN-Request")
    rig.subscribers("set", BETA, document_store=False)
    assert rig.subscribers("remove", BETA) == 1
    assert collect(acme) == []


def test_a_new_store_discards_what_expires_and_does_not_contradict_its_receipt(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    register(beta, "TLMAU-OPERATION: Auto-Receipt")
    acme.send(f"{TO_BETA}\n=RN-Request", "x", elements=f"CONTENT-INDICATOR: {stamp(1)}")
    rig.subscribers("set", BETA, document_store=True)

    pass_time(rig, 2 * HOUR)

    beta = rig.terminal(BETA)
    eventually(lambda: listed(beta) == [])
    assert [one["NOTIFICATION-TYPE"] for one in collect(rig.terminal())] == ["Receipt"]


def test_what_was_kept_can_be_fetched_and_then_goes_under_auto_delete(rig):
    _, beta, _ = keep_one(rig)
    register(beta, "MESSAGE-DELETE-MODE: Auto-Delete")

    (again,) = fetch(beta)
    beta.confirm(again)

    assert (again.texts, listed(beta)) == (["kept"], [])


def test_a_lowered_quota_refuses_new_messages_and_removes_none(rig):
    acme, beta, _ = keep_one(rig)
    rig.subscribers("set", BETA, quota_messages=0)

    acme.send(TO_BETA, "refused")

    assert "Recipient-Unavailable" in outcomes(acme.take())[TO_BETA]
    assert texts(fetch(beta)) == ["kept"]
