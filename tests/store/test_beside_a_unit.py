"""The store under a real unit: after a crash, and with an admin at work beside it."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.rig import ACME, BETA, eventually
from tlmau_store.sqlite.database import _WAL_LIMIT


def test_a_unit_that_starts_takes_back_the_leases_of_the_one_that_died(rig):
    vola = rig.provider("vola")
    vola.switches.fault = "stall"
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(f"<DDA=SMS,+393471234567>, <TID={BETA}>", "Ciao")
    assert len(beta.output()) == 1
    eventually(lambda: vola.commands)

    rig.kill()
    assert rig.rows("SELECT count(lease) FROM deliveries") == [(1,)]
    assert rig.rows("SELECT count(holder) FROM mailbox") == [(1,)]
    vola.switches.fault = None
    rig.start()

    assert rig.terminal(BETA).take().texts == ["Ciao"]
    rig.await_states("delivered", "delivered")


@pytest.mark.sqlite_only
def test_an_admin_writes_and_sits_in_a_pager_while_5000_messages_pass(rig):
    rig.subscribe(BETA, document_store=True)
    acme, wal = rig.terminal(), rig.folder / "tlmau.db-wal"

    def submit():
        for _ in range(5000):
            acme.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: <TID={BETA}>", "x" * 3000)

    with closing(sqlite3.connect(rig.folder / "tlmau.db")) as pager, ThreadPoolExecutor(2) as pool:
        rows = pager.execute("SELECT id FROM terminals")
        rows.fetchone()
        submitting = pool.submit(submit)
        answers = pool.submit(lambda: {acme.tapdu().name for _ in range(5000)})
        changes = 0
        while not answers.done():
            changes += 1
            rig.subscribers("set", ACME, quota_messages=changes)
            eventually(lambda n=changes: answers.done() or len(rig.states()) > 500 * n)
        submitting.result()
        assert answers.result() == {"SEND-ACK"}
        assert changes > 1
        assert wal.stat().st_size > _WAL_LIMIT
        rows.close()

    eventually(lambda: wal.stat().st_size < _WAL_LIMIT)
    assert rig.states() == ["delivered"] * 5000
    assert "locked" not in rig.log_text
