"""How documents make up TAPDUs, and what becomes of a TAPDU that is broken off."""

import pytest

from tests.protocols.session.bench import EARLIER_ID, SESSION_ID, Bench, document, query, send
from tlmau.conversion.pages import Page
from tlmau.model.message import Message
from tlmau.model.registration import Recovery
from tlmau.protocols.session import events
from tlmau.protocols.tapdu.tapdus import Send

DELETE_ALL = "3.18: MESSAGE-DELETE:\n82: All"
DONE = "done DS-QUERY"


@pytest.fixture(params=[10**9, 1], ids=["whole", "octet by octet"])
def bench(request):
    return Bench(piece=request.param).logged_on()


def page(reference, checkpoint, content, options=""):
    return f"CDC {reference} {checkpoint} {options}\n{content}\n.\n"


def invalid(detail):
    return f"Parameter-Invalid <<{detail}>>"


def exceptions(answers):
    return [answer for answer in answers if answer.endswith(">>")]


def test_a_send_ends_with_the_last_document_that_it_counts(bench):
    assert bench.say(send(1, 2) + document(2, "a")) == ["RDEP 1", "RDEP 2"]
    assert bench.say(document(3, "b")) == ["RDEP 3", "ack 001"]
    assert bench.bodies == [["a", "b"]]


def test_a_call_identification_names_the_control_document_and_the_session(bench):
    bench.say(send(7, 0) + send(1234, 0))
    assert [submit.call.id for submit in bench.events] == [
        "UNIT/ACME/26-12-21-11:30/007/01",
        "UNIT/ACME/26-12-21-11:30/1234/01",
    ]


@pytest.mark.parametrize(
    ("ending", "after"),
    [(query(4), ["RDEP 4", DONE]), ("CSCC\n", ["RSCCP", "CSCC"]), ("CSE\n", ["RSEP"])],
    ids=["CONTROL", "CSCC", "CSE"],
)
def test_a_send_without_a_count_ends_at_the_next_control_document_cscc_or_cse(bench, ending, after):
    bench.say(send(1) + document(2, "a") + document(3, DELETE_ALL))
    assert bench.say(ending) == ["ack 001", *after]
    assert bench.bodies == [["a", DELETE_ALL]]


def test_a_normal_document_starts_a_tapdu_when_none_is_open(bench):
    normal_send = document(2, "SEND:\n62: 1")
    answers = bench.say(query(1, "") + normal_send + document(3, "a") + query(4, ""))
    assert answers == ["RDEP 1", DONE, "RDEP 2", "RDEP 3", "ack 002", "RDEP 4", DONE]


@pytest.mark.parametrize(
    "start",
    [
        send(1, 1, "13: Soon"),
        document(1, "Dear Anna", "CONTROL"),
        document(1, "Dear Anna"),
        "CDS 1 CONTROL SIZE=1\n\xff",
        document(1, "Dear Anna", "CONTROL") + "CDD 1\nCSCC\n",
    ],
    ids=["element", "id", "normal document", "octet", "CDD and CSCC"],
)
def test_after_an_unreadable_control_document_normal_ones_are_dropped(bench, start):
    answers = bench.say(start.encode("latin-1") + (document(2, DELETE_ALL) + query(3, "")).encode())
    assert len(exceptions(answers)) == 1
    assert answers[-2:] == ["RDEP 2", "RDEP 3"]
    assert bench.seen(events.Request) == []
    assert bench.say(query(4) + query(5, "")) == ["RDEP 4", DONE, "RDEP 5", DONE]


@pytest.mark.parametrize(
    "start",
    [document(1, "SEND:", "CONTROL FAST"), send(9, 1), send(1, 1, "26: " + "x" * 1000)],
    ids=["option", "reference", "size"],
)
def test_the_body_of_a_refused_control_document_is_dropped(bench, start):
    bench.say(send(9, 0))
    refusal, *rest = bench.say(start + document(2, DELETE_ALL))
    assert refusal.startswith("RDGR ")
    assert (rest, bench.seen(events.Request)) == (["RDEP 2"], [])


def test_only_a_send_waits_for_a_body_and_no_body_runs_as_a_command(bench):
    assert bench.say(document(1, "PROBE:\n62: 1", "CONTROL")) == ["RDEP 1", "done PROBE"]
    assert bench.say(document(2, DELETE_ALL)) == ["RDEP 2"]


@pytest.mark.parametrize(
    "lost",
    [document(3, "b", "TYPE=?"), document(2, "b"), page(2, 1, "b"), page(8, 1, "b")],
    ids=["option", "reference", "page of an ended document", "page of no document"],
)
def test_a_send_does_not_go_on_without_a_document_that_was_refused(bench, lost):
    bench.say(send(1) + document(2, "a"))
    refusal, *rest = bench.say(lost + document(4, DELETE_ALL) + "CSE\n")
    assert refusal.startswith("RDGR ")
    assert rest == [invalid("one of its documents was refused"), "RDEP 4", "RSEP"]
    assert bench.events == [events.Ending()]


def test_a_body_in_the_wrong_charset_gets_one_exception(bench):
    answers = bench.say(send(1, 2).encode() + b"CDS 2\ncitt\xe0\n.\n" + document(3, "b").encode())
    assert answers[3:] == [invalid("document 2, line 1: the octet E0 is not UTF-8")]
    assert bench.say(query(4, "")) == ["RDEP 4", DONE]


def test_a_send_that_lacks_documents_is_refused_at_the_line_of_its_count(bench):
    bench.say(send(1, 2) + document(2, "a"))
    assert bench.say("CSCC\n" + document(3, DELETE_ALL)) == [
        invalid("line 2: CSCC came after 1 of 2 body documents"),
        "RSCCP",
        "CSCC",
        "RDEP 3",
    ]
    assert bench.bodies == []


def test_cdd_discards_the_unfinished_tapdu(bench):
    bench.say(send(1) + document(2, "a") + document(3, "b", "MORE"))
    assert bench.say("CDD 3\n" + query(4, "") + "CSE\n") == ["RDDP 3", "RDEP 4", DONE, "RSEP"]
    assert bench.bodies == []


def test_control_and_body_documents_may_come_in_pages(bench):
    control = document(1, "SEND:", "CONTROL MORE") + page(1, 1, "62: 1")
    body = document(2, "a", "MORE") + "CDC 2 1 SIZE=1 MORE\nb" + page(2, 2, "c")
    answers = ["RDPBP 1 1", "RDEP 1", "RDPBP 2 1", "RDPBP 2 2", "RDEP 2", "ack 001"]
    assert (bench.say(control + body), bench.bodies) == (answers, [["a\nbc"]])


def test_a_page_may_go_back_to_an_earlier_checkpoint_but_not_skip_one(bench):
    bench.say(send(1, 1) + document(2, "a", "MORE") + page(2, 1, "wrong", "MORE"))
    (refusal,) = bench.say(page(2, 3, "too far"))
    assert refusal.startswith("RDGR there is no checkpoint 3 of document 2")
    assert bench.say(page(2, 1, "b")) == ["RDEP 2", "ack 001"]
    assert bench.bodies == [["a\nb"]]


def test_a_document_may_not_start_inside_another(bench):
    bench.say(send(1, 2) + document(2, "a", "MORE"))
    assert bench.say(document(3, "b")) == [invalid("document 3 began before 2 had ended"), "RDEP 3"]


def test_a_control_document_that_is_broken_off_is_dropped(bench):
    bench.say(document(1, DELETE_ALL, "CONTROL MORE"))
    broken = invalid("the control document was broken off by the next control document")
    assert bench.say(query(2)) == [broken, "RDEP 2", DONE]


@pytest.mark.parametrize(("size", "accepted"), [(400, True), (401, False)])
def test_the_size_limit_is_for_the_whole_body(size, accepted):
    bench = Bench(message_size=1000).logged_on()
    last = bench.say(send(1, 2) + document(2, "x" * 600) + document(3, "x" * size))[-1]
    too_large = invalid("the body is above 1000 octets (limits.message_size)")
    assert last == ("ack 001" if accepted else too_large)


@pytest.mark.parametrize("count", [1000, 1001])
def test_a_body_has_at_most_1000_documents(count):
    bench = Bench().logged_on()
    body = "".join(f"CDS {number + 2} SIZE=0\n" for number in range(count))
    assert (bench.say(send(1, count) + body)[-1] == "ack 001") == (count == 1000)


@pytest.mark.parametrize("size", [4_000_000, 4_000_001])
def test_a_control_document_has_at_most_4_mb(size):
    bench = Bench(message_size=10**7).logged_on()
    last = bench.say(f"CDS 1 CONTROL SIZE={size}\n" + "DS-QUERY: //".ljust(size, "x"))[-1]
    too_large = invalid("the control document is above 4000000 octets (limits.tapdu_size)")
    assert last == (DONE if size == 4_000_000 else too_large)


def test_only_what_is_slow_to_read_is_handed_to_another_thread():
    def handed_over(options, subject, body):
        bench = Bench(message_size=10**6).logged_on(options)
        bench.say(send(1, 1, f"26: {subject}") + document(2, body))
        assert bench.bodies == [[body]]
        return len(bench.seen(events.SlowWork))

    long = "x" * 30_000
    assert [handed_over("", "a", long), handed_over("CHARSET=T.61", "a", "b")] == [0, 0]
    assert [handed_over("", long, "b"), handed_over("CHARSET=T.61", "a", long)] == [1, 1]


def test_under_recovery_2_a_page_is_acknowledged_only_once_it_is_kept():
    bench = Bench(Recovery.RESUME).logged_on()
    bench.say(send(1, 1))
    bench.slow = events.KeepPage
    assert bench.say(document(2, "a", "MORE")) == []
    bench.answer(bench.events[-1])
    assert bench.answers() == ["RDPBP 2 1"]
    bench.slow, bench.store_works = (), False
    refusal, exception = bench.say(page(2, 1, "b"))
    assert refusal == "RDGR document 2 could not be kept"
    assert exception.startswith("IPM-Not-Submitted")


def test_under_recovery_2_cse_leaves_the_draft_and_another_tapdu_drops_it():
    ended, replaced = Bench(Recovery.RESUME).logged_on(), Bench(Recovery.RESUME).logged_on()
    start = send(1, 1) + document(2, "a", "MORE")
    assert ended.say(start + "CSE\n")[-2:] == ["RDPBP 2 1", "RSEP"]
    assert ended.seen(events.LeaveDraft) == []
    assert len(exceptions(replaced.say(start + query(3)))) == 1
    assert [left.discard for left in replaced.seen(events.LeaveDraft)] == [True]


def with_draft():
    bench = Bench(Recovery.RESUME).logged_on()
    kept = [Page(b"a", 2, 1, more=True, as_lines=True), Page(b"b", 2, 2, more=True, as_lines=True)]
    bench.draft = ("UNIT/ACME/then/001/07", Send(quantity_of_docs=1, message=Message()), kept)
    return bench


@pytest.mark.parametrize(("checkpoint", "text"), [(2, "a\nb\nc"), (1, "a\nc"), (0, "c")])
def test_a_resumed_document_goes_on_from_the_checkpoint_under_its_first_call_id(checkpoint, text):
    bench = with_draft()
    assert bench.say(page(2, checkpoint, "c", f"SESSION={EARLIER_ID}")) == ["RDEP 2", "ack 001"]
    (submit,) = bench.seen(events.Submit)
    assert (submit.call.id, submit.body[0].text) == ("UNIT/ACME/then/001/07", text)


@pytest.mark.parametrize("later", ["", f"SESSION={EARLIER_ID}", f"SESSION={SESSION_ID}"])
def test_the_later_pages_of_a_resumed_document_may_name_either_session_or_none(later):
    bench = with_draft()
    answers = bench.say(page(2, 2, "c", f"SESSION={EARLIER_ID} MORE") + page(2, 3, "d", later))
    assert answers == ["RDPBP 2 3", "RDEP 2", "ack 001"]
    assert bench.bodies == [["a\nb\nc\nd"]]


def test_a_wrong_checkpoint_leaves_the_draft_for_another_try():
    bench = with_draft()
    (refusal,) = bench.say(page(2, 5, "c", f"SESSION={EARLIER_ID}"))
    assert refusal.startswith("RDGR there is no checkpoint 5")
    assert [left.discard for left in bench.seen(events.LeaveDraft)] == [False]
    assert bench.say(page(2, 2, "c", f"SESSION={EARLIER_ID}")) == ["RDEP 2", "ack 001"]


def test_under_recovery_3_the_whole_documents_are_submitted_as_incomplete():
    bench = Bench(Recovery.SUBMIT_INCOMPLETE).logged_on()
    bench.say(send(1, 3, "1330: sender=ACME") + document(2, "a") + document(3, "b", "MORE"))
    assert bench.say("CSCC\n") == ["ack 001", "RSCCP", "CSCC"]
    (submit,) = bench.seen(events.Submit)
    assert bench.bodies == [["a"]]
    assert (submit.send.message.incomplete, submit.send.options) == (True, (("sender", "ACME"),))


@pytest.mark.parametrize("first", [b"a", b"\xff"], ids=["submitted", "refused"])
def test_under_recovery_3_the_rest_of_a_body_does_not_run_as_a_command(first):
    bench = Bench(Recovery.SUBMIT_INCOMPLETE).logged_on()
    bench.say(send(1, 2).encode() + b"CDS 2 SIZE=1\n" + first + b"CSCC\n")
    assert bench.say(document(3, DELETE_ALL)) == ["RDEP 3"]
