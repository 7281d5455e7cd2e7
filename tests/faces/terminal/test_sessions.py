"""Several sessions of one terminal."""

from tests.support.rig import BETA, eventually
from tests.support.service import NOBODY, TO_BETA, collect, register, texts


def test_each_message_goes_to_one_session(rig):
    acme, sessions = rig.terminal(), [rig.terminal(BETA) for _ in range(3)]
    assert [session.output() for session in sessions] == [[], [], []]

    for number in range(10, 40):
        acme.send(TO_BETA, str(number))

    received = [text for session in sessions for text in texts(session.output())]
    assert sorted(received) == list(map(str, range(10, 40)))


def test_what_a_lost_session_had_not_confirmed_goes_to_another(rig):
    acme, lost, other = rig.terminal(), rig.terminal(BETA), rig.terminal(BETA)
    acme.send(TO_BETA, "confirmed")
    acme.send(TO_BETA, "unconfirmed")
    first, _ = lost.output()
    lost.confirm(first)
    assert lost.rest() == other.output() == []

    lost.close()

    assert other.tapdu().texts == ["unconfirmed"]
    assert other.output() == []


def test_a_session_can_ask_for_its_own_notices_only(rig):
    mine, other = rig.terminal(), rig.terminal()
    theirs, ack = other.send(NOBODY, "x"), mine.send(NOBODY, "x")

    mine.write("CSCC OWN")
    _, notice = mine.until("CSCC")

    assert notice["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
    assert [one["SUBMISSION-ID"] for one in collect(other)] == [theirs["SUBMISSION-ID"]]


def test_a_registration_holds_for_the_terminals_other_sessions(rig):
    acme = rig.terminal()
    first, second = rig.terminal(BETA, document_store=True), rig.terminal(BETA)
    acme.send(TO_BETA, "x")
    second.ask("3.7: DS-QUERY:")
    assert second.output() == []

    register(first, "58: DS-MODE: Auto-Output")

    assert texts(eventually(second.output)) == ["x"]


def test_giving_a_terminal_a_store_delivers_what_waited_for_it(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(f"{TO_BETA}\n=Report", "x")

    rig.subscribers("set", BETA, document_store=True)

    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert beta.take().name == "OUTPUT-MESSAGE"
