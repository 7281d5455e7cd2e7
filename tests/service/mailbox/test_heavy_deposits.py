"""Large messages for local terminals are converted and forwarded outside their own transaction."""

import pytest

from tests.service.mailbox.test_forwarding import forward
from tests.support.rig import BETA, GAMMA, eventually
from tests.support.service import TO_BETA, TO_GAMMA, collect, outcomes, texts

LINES = 2000


def lines(line):
    return "\n".join([line] * LINES)


def waiting_entries(rig):
    return rig.rows("SELECT count(*) FROM mailbox WHERE kind = 'IPM'")[0][0]


@pytest.mark.parametrize("count", [1, LINES])
def test_a_conversion_is_kept_once_and_output_reads_it(rig, count):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    acme.send(f"{TO_BETA}\n=IA5,\n{TO_GAMMA}\n=IA5", "\n".join(["città"] * count))
    eventually(lambda: waiting_entries(rig) == 2)
    assert texts(collect(beta)) == ["\n".join(["citta"] * count)]
    assert len(rig.rows("SELECT 1 FROM changes")) == 1
    rig.change("UPDATE changes SET text = 'as it was kept'")
    assert texts(collect(gamma)) == ["as it was kept"]


def test_each_recipient_gets_its_own_target(rig):
    acme, beta, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    acme.send(f"{TO_BETA}\n=IA5,\n{TO_GAMMA}\n=TTX", lines("citta\u0300"))
    eventually(lambda: waiting_entries(rig) == 2)
    assert texts(collect(beta)) == [lines("citta")]
    assert texts(collect(gamma)) == [lines("citt\u00e0")]


def test_an_entry_without_a_kept_text_is_converted_at_output(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(f"{TO_BETA}\n=IA5", "città")
    rig.change("DELETE FROM changes")
    rig.change("UPDATE deliveries SET changes = NULL, converted = NULL")
    assert texts(collect(beta)) == ["citta"]


def test_a_conversion_that_breaks_its_limits_fails_only_its_own_recipient(rig):
    rig.configure(limits={"worker_time": "1ms"})
    acme, _, gamma = rig.terminal(), rig.terminal(BETA), rig.terminal(GAMMA)
    acme.send(f"{TO_BETA}\n=IA5,\n{TO_GAMMA}", lines("città"))
    assert texts(collect(gamma)) == [lines("città")]
    rig.await_states("failed", "delivered")
    (notice,) = collect(acme)
    assert outcomes(notice) == {TO_BETA: "Conversion-Not-Performed, Conversion-Impractical"}
    assert "limits.worker_time" in notice["SUPPLEMENTARY-INFORMATION"]


def test_a_conversion_is_made_after_a_crash(rig):
    acme = rig.terminal()
    rig.subscribe(BETA)
    rig.break_table("changes")
    acme.send(f"{TO_BETA}\n=IA5", lines("città"))
    rig.kill()
    rig.mend_table("changes")
    rig.start()
    eventually(lambda: waiting_entries(rig) == 1)
    assert texts(collect(rig.terminal(BETA))) == [lines("citta")]


def test_a_large_body_is_passed_on_once_by_each_terminal_of_a_ring(rig):
    ring = [f"222-{number}=RING" for number in range(4)]
    names = [f"<TID={one}>" for one in ring]
    acme, sessions = rig.terminal(), [rig.terminal(one) for one in ring]
    rig.subscribe(GAMMA)
    for session, own in zip(sessions, names, strict=True):
        forward(session, TO_GAMMA, *(name for name in names if name != own))
    acme.send(", ".join(names), lines("x" * 2200))
    eventually(lambda: "queued" not in rig.states())
    sizes = rig.rows("SELECT length(content), pieces FROM documents")
    assert len(sizes) == 1 + len(ring)
    assert len(set(map(tuple, sizes))) == 1
