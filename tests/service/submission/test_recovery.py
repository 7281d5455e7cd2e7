"""The three recovery modes (§10.2.8, its second action)."""

import pytest

from tests.support.rig import BETA, GAMMA, eventually
from tests.support.service import (
    HOUR,
    TO_BETA,
    collect,
    pass_time,
    refusal,
    register,
    texts,
)

SEND = f"3.1: SEND:\n62: QUANTITY-OF-DOCS: 2\n22: TO: {TO_BETA}\n27: THIS-IPM: LID=order-1"
NO_CHECKPOINT = "RDGR there is no checkpoint"


def in_mode(rig, mode):
    rig.subscribe(BETA)
    register(rig.terminal(), f"59: TLMAU-OPERATION: Recovery-{mode}")
    return rig.terminal()


def start_send(terminal, control=SEND):
    """Send one of two documents, and two pages of the second. Return that one's reference."""
    terminal.request(control, "one", ("page 1", "MORE"))
    terminal.write(f"CDC {terminal.reference} 1 MORE\npage 2\n.")
    terminal.until(f"RDPBP {terminal.reference} 2")
    return terminal.reference


def resume(terminal, broken, checkpoint=2):
    terminal.write(f"CDC {broken.reference} {checkpoint} SESSION={broken.session}\nend\n.")
    return terminal.next()


def drafts(rig):
    return rig.rows("SELECT call_id FROM drafts UNION SELECT call_id FROM draft_pages")


def test_recovery_1_drops_a_broken_send(rig):
    beta, broken = rig.terminal(BETA), rig.terminal()
    start_send(broken)
    broken.close()

    acme = rig.terminal()
    assert resume(acme, broken).startswith(NO_CHECKPOINT)
    assert acme.ask(SEND, "one", "two").name == "SEND-ACK"
    assert texts(collect(beta)) == ["one", "two"]


def test_recovery_2_resumes_from_a_checkpoint_after_a_restart(rig):
    broken = in_mode(rig, 2)
    start_send(broken)
    broken.write("CDC 3 2\nhalf a page")

    pass_time(rig, HOUR / 2)
    assert resume(rig.terminal(GAMMA), broken).startswith(NO_CHECKPOINT)
    assert resume(rig.terminal(), broken, checkpoint=3).startswith(NO_CHECKPOINT)
    ack = resume(rig.terminal(), broken)

    started, number = broken.session.split("/")
    assert ack["CORRELATION-INFORMATION"].endswith(f"{started}/001/{number}")
    (message,) = collect(rig.terminal(BETA))
    assert (message.texts, message["MSG-INCOMPLETE"]) == (["one", "page 1\npage 2\nend"], None)
    assert drafts(rig) == []


def test_recovery_2_takes_over_from_a_session_that_seems_alive_at_an_earlier_checkpoint(rig):
    broken = in_mode(rig, 2)
    start_send(broken)

    assert resume(rig.terminal(), broken, checkpoint=1).name == "SEND-ACK"
    broken.write("CDC 3 2\nfrom the old session\n.")

    _, error = broken.rest()
    assert refusal(error).startswith("IPM-Not-Submitted")
    assert texts(collect(rig.terminal(BETA))) == ["one", "page 1\nend"]


def test_a_broken_control_document_is_dropped_even_under_recovery_2(rig):
    broken = in_mode(rig, 2)
    broken.document(SEND, "CONTROL MORE")
    assert broken.line() == "RDPBP 1 1"
    broken.close()
    assert resume(rig.terminal(), broken, checkpoint=1).startswith(NO_CHECKPOINT)


def test_recovery_2_gives_up_at_another_tapdu_or_after_its_time(rig):
    broken = in_mode(rig, 2)
    start_send(broken)
    broken.end()
    acme = rig.terminal()
    acme.ask("3.19: STATUS-QUERY:")
    assert resume(acme, broken).startswith(NO_CHECKPOINT)

    start_send(acme)
    acme.end()
    assert drafts(rig)
    pass_time(rig, HOUR)
    eventually(lambda: not drafts(rig))
    assert resume(rig.terminal(), acme).startswith(NO_CHECKPOINT)
    assert rig.terminal(BETA).output() == []


def test_recovery_3_submits_the_whole_documents_as_incomplete(rig):
    broken = in_mode(rig, 3)
    start_send(broken)
    broken.close()
    lost_line = rig.terminal(BETA).take()

    start_send(rig.terminal())
    rig.restart()
    beta = rig.terminal(BETA)
    crash = beta.take()

    acme = rig.terminal()
    start_send(acme)
    (ack,) = acme.end()
    ended_early = beta.tapdu()

    assert ack["SUBMISSION-ID"] == ended_early["DELIVERY-ID"]
    for message in (lost_line, crash, ended_early):
        assert (message.texts, message["MSG-INCOMPLETE"]) == (["one"], "")
    assert rig.terminal().ask(SEND, "one", "two").name == "SEND-ACK"  # The whole retry still goes.
    assert beta.tapdu().texts == ["one", "two"]


@pytest.mark.parametrize("options", ["", "CHARSET=T.61"])
def test_recovery_3_writes_a_large_document_in_pieces(rig, options):
    in_mode(rig, 3)
    broken, text = rig.terminal(options=options), "\n".join(["x" * 99] * 11_000)
    broken.request(SEND, text)
    assert [broken.line() for _ in range(2)] == ["RDEP 1", "RDEP 2"]
    broken.close()
    assert rig.terminal(BETA).take().texts == [text]
    assert rig.rows("SELECT length(content) FROM documents") == [(0,)]


def test_recovery_3_submits_nothing_that_is_empty_discarded_or_refused(rig):
    discarded, empty, refused = in_mode(rig, 3), rig.terminal(), rig.terminal()
    start_send(discarded)
    discarded.rest()  # Its CDD discards the SEND.
    empty.request(SEND)
    assert empty.line() == "RDEP 1"
    rig.break_table("messages")
    assert refusal(refused.ask(SEND, "one", "two")).startswith("IPM-Not-Submitted")
    rig.mend_table("messages")

    rig.restart()

    eventually(lambda: not drafts(rig))
    assert rig.terminal(BETA).output() == []


def test_recovery_3_does_not_send_a_broken_retry_of_an_accepted_message(rig):
    acme = in_mode(rig, 3)
    for control in (SEND, SEND.replace("order-1", "order-2\nMSG-INCOMPLETE:")):
        first, again = (acme.ask(control, "one", "two") for _ in range(2))
        assert first.elements == again.elements
    start_send(acme)
    acme.close()

    eventually(lambda: not drafts(rig))
    assert texts(rig.terminal(BETA).output()) == ["one", "two"] * 2


def test_recovery_3_takes_a_draft_with_all_its_documents_as_whole(rig):
    start_send(in_mode(rig, 3))
    rig.kill()
    rig.change("UPDATE draft_pages SET more = 0 WHERE position = 3")  # Its last page.

    beta = rig.start().terminal(BETA)
    message = beta.take()
    ack = rig.terminal().ask(SEND, "one", "page 1\npage 2")

    assert (message["MSG-INCOMPLETE"], message["DELIVERY-ID"]) == (None, ack["SUBMISSION-ID"])
    assert beta.output() == []
