import tracemalloc
from datetime import UTC

import pytest

from tests.protocols.session.bench import (
    IDLE_SECONDS,
    LOG_ON_SECONDS,
    SESSION_ID,
    START,
    Bench,
    document,
    pages,
    query,
    send,
)
from tlmau.model.content.charsets import Charset
from tlmau.protocols.session import events, machine
from tlmau.protocols.tapdu.documents import Coding

NO_SESSION = "RDGR there is no session yet: send CSS first"
WRONG = "CSS ACME PASSWORD=wrong\n"


@pytest.fixture
def bench():
    return Bench().logged_on()


def test_the_unit_is_silent_until_the_terminal_speaks():
    assert Bench().answers() == []


def test_nothing_but_css_and_cse_is_taken_before_log_on():
    bench = Bench()
    body = document(1, "CSS ACME PASSWORD=right")
    assert bench.say(f"{body}CSCC\nRDEP 1\nCDD 1\nCSE\n") == [NO_SESSION] * 4 + ["RSEP"]
    assert bench.seen(events.LogOn) == []


def test_a_document_before_log_on_takes_no_memory():
    bench, chunk = Bench(message_size=10**8), b"x" * 2**16
    assert bench.say("CDS 1 SIZE=99999999\n") == [NO_SESSION]
    tracemalloc.start()
    for _ in range(100):
        bench.say(chunk)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 * len(chunk)


def test_what_is_pipelined_behind_css_waits_for_its_answer():
    bench = Bench()
    bench.slow = events.LogOn
    assert bench.say("CSS ACME PASSWORD=right\n" + send(1, 1) + document(2, "a")) == []
    assert not bench.session.wants_input
    bench.answer(bench.events[0])
    assert bench.answers() == [f"RSSP UNIT {SESSION_ID}", "RDEP 1", "RDEP 2", "ack 001"]
    assert bench.bodies == [["a"]]


def test_a_terminal_has_three_tries_to_log_on():
    patient, hopeless = Bench(), Bench()
    assert patient.say(WRONG * 2) == ["RSSN wrong password"] * 2
    assert not patient.logged_on().session.closed
    assert hopeless.say(WRONG * 3 + "CSS ACME PASSWORD=right\n") == ["RSSN wrong password"] * 3
    assert hopeless.session.closed


@pytest.mark.parametrize("option", ["CHARSET=Latin-1", "CODING=XML", "TIMEZONE=CET"])
def test_a_wrong_option_refuses_the_log_on_by_its_name(option):
    (answer,) = Bench().say(f"CSS ACME PASSWORD=right {option}\n")
    assert answer.startswith(f"RSSN {option.partition('=')[0]} must be")


def test_the_options_of_css_choose_the_sessions_coding(bench):
    assert bench.session.coding == Coding(Charset.UTF8, UTC)
    other = Bench().logged_on("charset=t.61 coding=ber")
    assert other.session.coding == Coding(Charset.T61, UTC, ber=True)


def test_a_misplaced_command_is_refused_and_the_session_goes_on(bench):
    assert bench.say("CSS ACME\nRSEP\nRDEP 1\nRDGR no\nRSCCP\n" + query(1)) == [
        "RDGR the session has started already",
        "RDGR only the unit sends RSEP",
        "RDGR the unit has sent no document 1",
        "RDEP 1",
        "done DS-QUERY",
    ]


def test_a_stream_that_cannot_be_followed_ends_in_csa_after_what_is_owed(bench):
    assert bench.say(send(1, 0) + "CDS 2 SIZE=x\n" + query(3)) == [
        "RDEP 1",
        "ack 001",
        "CSA line 8: SIZE must be one number of octets",
    ]
    assert bench.session.closed


def test_the_terminals_csa_ends_the_session_and_not_its_send(bench):
    assert bench.say(send(1) + document(2, "a") + "CSA bye\nCSE\n") == ["RDEP 1", "RDEP 2"]
    assert (bench.session.closed, bench.bodies) == (True, [])


def test_a_reference_serves_once_in_whatever_order_they_come(bench):
    for reference in (5, 7, 6, 2, 8, 0):
        assert bench.say(query(reference)) == [f"RDEP {reference}", "done DS-QUERY"]
    for reference in (0, 2, 5, 6, 7, 8):
        refusal = f"RDGR reference {reference} has been used in this session"
        assert bench.say(query(reference)) == [refusal]


def test_only_gaps_in_the_references_count_against_a_terminal(bench, monkeypatch):
    monkeypatch.setattr(machine, "_MOST_GAPS", 2)
    assert bench.say("".join(map(query, [1, *range(3, 10), 11])))[-1] == "done DS-QUERY"
    assert bench.say(query(13)) == ["CSA too many documents out of sequence: number them 1, 2, 3"]


def test_talking_does_not_put_off_the_deadline_for_logging_on():
    bench = Bench()
    assert bench.session.next_check(START) == START + LOG_ON_SECONDS
    assert bench.wait(LOG_ON_SECONDS - 1) == []
    bench.say("\n" + WRONG)
    assert bench.wait(1) == ["CSA no log-on within 1m"]


def test_an_idle_terminal_is_dropped_at_the_deadline(bench):
    assert bench.wait(IDLE_SECONDS - 1) == []
    assert bench.wait(1) == ["CSA idle for 5m"]
    assert bench.session.closed


def test_a_clock_that_goes_back_puts_off_the_deadline_only_once(bench):
    assert bench.wait(-1000 * IDLE_SECONDS) == []
    assert bench.wait(IDLE_SECONDS) == ["CSA idle for 5m"]


def test_an_empty_line_keeps_a_session_alive(bench):
    bench.wait(IDLE_SECONDS - 1)
    assert bench.say("\r\n") == []
    assert bench.session.next_check(bench.now) == bench.now + IDLE_SECONDS
    assert bench.wait(IDLE_SECONDS - 1) == []
    assert bench.wait(1) == ["CSA idle for 5m"]


def test_sends_overlap_and_are_answered_in_their_order(bench):
    bench.slow = events.Submit
    assert bench.say(send(1, 0) + send(2, 0) + "CSE\n") == []
    first, second = bench.events
    bench.answer(second)
    assert bench.answers() == []
    bench.answer(first)
    assert bench.answers() == ["RDEP 1", "ack 001", "RDEP 2", "ack 002", "RSEP"]


def test_any_other_request_waits_for_those_before_it_and_holds_up_those_after_it(bench):
    bench.slow = (events.Submit, events.Request)
    bench.say(send(1, 0) + query(2) + send(3, 0))
    for kind in (events.Submit, events.Request, events.Submit):
        (event,) = bench.events
        assert type(event) is kind
        bench.answer(bench.events.pop())
        bench.answers()


def test_no_more_than_256_sends_are_under_way(bench):
    bench.slow = events.Submit
    bench.say("".join(send(reference, 0) for reference in range(1, 300)))
    assert (len(bench.events), bench.session.wants_input) == (256, False)
    bench.answer(bench.events[0])
    bench.answers()
    assert len(bench.events) == 257


def test_only_rdep_is_taken_while_the_terminal_is_not_reading(bench):
    bench.session.send(pages("notice"), token="loan")
    bench.answers()
    bench.congested = True
    assert bench.say("RDEP 1\n" + query(1)) == []
    assert [event.token for event in bench.events] == ["loan"]
    assert not bench.session.wants_input
    bench.congested = False
    assert bench.answers() == ["RDEP 1", "done DS-QUERY"]


def test_output_counts_once_and_only_when_its_last_document_is_confirmed(bench):
    bench.session.send(pages("control", "body"), token="loan")
    assert bench.answers() == ["control", "body"]
    assert (bench.say("RDEP 1\n"), bench.events) == ([], [])
    assert bench.say("RDEP 2\nRDEP 2\n") == []
    assert [event.token for event in bench.events] == ["loan"]


def test_cscc_brackets_what_waits_and_a_pipelined_rdep_confirms_it(bench):
    bench.slow = events.OutputWanted
    assert bench.say("CSCC\nRDEP 1\n") == ["RSCCP"]
    bench.session.send(pages("notice"), token="loan")
    bench.session.resume()
    assert bench.answers() == ["notice", "CSCC"]
    assert bench.seen(events.Held)[0].token == "loan"


def test_cscc_says_whether_a_tapdu_came_before_it(bench):
    bench.say("CSCC\n" + query(1) + "CSCC OWN\n")
    assert bench.seen(events.OutputWanted) == [
        events.OutputWanted(own=False, after_tapdu=False),
        events.OutputWanted(own=True, after_tapdu=True),
    ]


def test_the_end_of_input_closes_the_session_once_all_is_answered(bench):
    bench.slow = events.Submit
    bench.say(send(1, 0) + send(2) + document(3, "no end"))
    bench.session.end_of_input()
    assert (bench.answers(), bench.session.closed) == ([], False)
    bench.answer(bench.events[0])
    assert bench.answers() == ["RDEP 1", "ack 001", "RDEP 2", "RDEP 3"]
    assert (bench.session.closed, bench.bodies) == (True, [[]])


def test_an_abort_gives_the_answers_that_are_owed_and_takes_nothing_new(bench):
    bench.slow = events.Submit
    bench.say(send(1, 0))
    bench.session.abort("shutting down")
    assert bench.say(send(2, 0)) == []
    bench.answer(*bench.events)
    assert bench.answers() == ["RDEP 1", "ack 001", "CSA shutting down"]
