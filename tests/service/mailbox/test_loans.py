"""What one session has out is its alone, until it falls silent."""

import socket
import time

import pytest

from tests.support.rig import BETA, eventually
from tests.support.service import NOBODY, TO_BETA, collect, fetch, listed, refusal, texts
from tests.support.t62_terminal import T62Terminal

LOAN = 0.3
LARGE = (bytes(6_000_000), "TYPE=image/png")


@pytest.fixture
def impatient(rig):
    return rig.configure(limits={"loan": f"{LOAN * 1000:.0f}ms"})


def await_lapse(rig):
    eventually(lambda: not rig.rows("SELECT id FROM mailbox WHERE holder NOTNULL"))


def ask_for_own(session):
    session.write("CSCC OWN")
    session.until("CSCC")


@pytest.mark.parametrize("document_store", [False, True])
def test_what_a_silent_session_has_goes_to_another(impatient, document_store):
    acme, dead = impatient.terminal(), impatient.terminal(BETA, document_store=document_store)
    assert dead.output() == []
    acme.send(TO_BETA, "first")
    assert dead.tapdu().texts == ["first"]

    other = impatient.terminal(BETA)

    assert other.take().texts == ["first"]
    for number in range(5):
        acme.send(TO_BETA, str(number))
        assert other.take().texts == [str(number)]


def test_steady_traffic_does_not_keep_a_silent_session_alive(impatient):
    acme, dead, other = impatient.terminal(), impatient.terminal(BETA), impatient.terminal(BETA)
    acme.send(TO_BETA, "first")
    dead.output()

    eventually(lambda: acme.send(TO_BETA, "more") and "first" in texts(collect(other)))


def test_a_lone_session_may_take_its_time(impatient):
    acme, slow = impatient.terminal(), impatient.terminal(BETA)
    acme.send(TO_BETA, "first")
    (first,) = slow.output()
    await_lapse(impatient)

    acme.send(TO_BETA, "second")
    second = slow.tapdu()
    await_lapse(impatient)

    assert second.texts == ["second"]
    assert slow.output() == []
    slow.confirm(first, second)
    impatient.await_states("delivered", "delivered")
    assert slow.output() == impatient.terminal(BETA).output() == []


def test_two_slow_sessions_get_it_once_each_and_one_notice_results(impatient):
    acme, first, second = impatient.terminal(), impatient.terminal(BETA), impatient.terminal(BETA)
    acme.send(f"{TO_BETA}\n=Report", "x")
    (had_first,) = first.output()
    (had_second,) = second.output() or [second.tapdu()]
    await_lapse(impatient)

    assert first.output() == second.output() == []
    first.confirm(had_first)
    second.confirm(had_second)

    assert first.rest() == second.rest() == []
    assert len(collect(acme)) == 1


def test_a_session_that_speaks_again_has_its_entries_again(impatient):
    acme, slow = impatient.terminal(), impatient.terminal(BETA, document_store=True)
    acme.send(TO_BETA, "x")
    fetch(slow)
    await_lapse(impatient)

    eventually(lambda: slow.rest() == [] and impatient.rows("SELECT holder FROM mailbox")[0][0])


def test_a_session_keeps_a_large_document_while_it_reads(rig):
    rig.configure(limits={"loan": "1s"})
    acme, slow, other = rig.terminal(), rig.terminal(BETA), rig.terminal(BETA)
    slow.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    acme.send(TO_BETA, LARGE)
    slow.write("CSCC")
    eventually(lambda: rig.rows("SELECT id FROM mailbox WHERE holder NOTNULL"))

    for _ in range(25):
        slow.socket.recv(2**16)
        time.sleep(0.1)
        assert other.output() == []


def test_the_replies_that_a_silent_t62_session_has_go_to_another(impatient):
    impatient.terminal_class = T62Terminal
    first = impatient.terminal()
    first.request("3.19: STATUS-QUERY:")
    first.end()
    dead = impatient.terminal()
    dead.wire.exchange("CSCC")
    eventually(lambda: impatient.rows("SELECT id FROM replies WHERE holder NOTNULL"))
    eventually(lambda: impatient.rows("SELECT id FROM replies WHERE holder ISNULL"))

    assert [reply.name for reply in impatient.terminal().output()] == ["STATUS-REPORT"]


def test_a_request_passes_over_what_another_session_has(rig):
    rig.configure(limits={"loan": "1m"})
    acme, first, second = (
        rig.terminal(),
        rig.terminal(BETA, document_store=True),
        rig.terminal(BETA),
    )
    acme.send(TO_BETA, "one")
    assert texts(fetch(first)) == ["one"]

    assert "other sessions have it all" in refusal(*fetch(second))
    by_id = f"38: RETRIEVAL-ID: {listed(second)[0]}"
    assert "another session" in refusal(*fetch(second, by_id))
    acme.send(TO_BETA, "two")
    assert texts(fetch(second)) == ["two"]
    assert texts(fetch(first, by_id)) == ["one"]


def test_own_notices_go_to_the_session_that_asked_for_them(rig):
    rig.configure(limits={"loan": "1m"})
    everything, own = rig.terminal(), rig.terminal()
    everything.output()
    ask_for_own(own)

    for _ in range(5):
        ack = own.send(NOBODY, "x")
        assert everything.output() == []
        assert own.tapdu()["SUBMISSION-ID"] == ack["SUBMISSION-ID"]

    own.close()
    assert [everything.tapdu().name for _ in range(5)] == ["DELIVERY-STATUS-NOTICE"] * 5


def test_a_silent_session_loses_its_own_notices(impatient):
    everything, own = impatient.terminal(), impatient.terminal()
    ask_for_own(own)
    ack = own.send(NOBODY, "x")

    assert everything.take()["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
