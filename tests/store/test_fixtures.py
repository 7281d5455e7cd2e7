"""Each released format's store opens in this version, and what is in it can be used."""

import gzip
import time
from contextlib import closing

import pytest

from tests.store.make_fixture import FIXTURES, report_delivery, set_up
from tests.support.clocks import set_clock
from tests.support.console import Browser
from tests.support.rig import ACME, BETA, GAMMA, Rig, eventually
from tests.support.service import HOUR, TO_BETA, collect, texts
from tlmau.admin import queue
from tlmau.admin.filters import Filter
from tlmau.config.loading import load_config
from tlmau.service.work import Site
from tlmau.transfer.routes import Router
from tlmau_store import open_database
from tlmau_store.schema import MIGRATIONS

pytestmark = pytest.mark.sqlite_only

COLUMNS = """
    SELECT m.type, m.name, c.name, c.type FROM sqlite_master m
    LEFT JOIN pragma_table_info(m.name) c ORDER BY 1, 2, 3
"""
TEXT = "CAST(content AS TEXT)"
STATES = f"SELECT {TEXT}, state FROM deliveries JOIN documents USING (message_id)"


def release_all(rig, now):
    config, order = load_config(rig.config_path), queue.Order(queue.Verb.RELEASE, Filter(), "test")
    with closing(open_database(config.store, lambda: now)) as store, store.writing() as tx:
        queue.apply(tx, Site(config, Router(config.routes)), order, queue.choose(tx, config, order))


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_store_of_each_format_is_opened_and_its_work_goes_on(rig, version):
    def await_states(**states):
        eventually(lambda: dict(rig.rows(STATES)).items() >= states.items())

    fixture = FIXTURES / f"format-{version}.db.gz"
    (rig.folder / "tlmau.db").write_bytes(gzip.decompress(fixture.read_bytes()))
    ((left_at,),) = rig.rows("SELECT max(at) FROM events")
    ids = dict(
        rig.rows(f"SELECT {TEXT}, submission_id FROM messages JOIN documents ON message_id = id")
    )
    set_up(rig)
    assert [terminal.id for terminal in rig.subscribers("list")] == [ACME, BETA, GAMMA]
    (rig.folder / "new").mkdir()
    (new := Rig(rig.folder / "new")).subscribers("list")
    assert rig.rows(COLUMNS) == new.rows(COLUMNS), "add a migration, or see make_fixture.py"
    set_clock(rig, left_at + HOUR / 2 - time.time())
    acme, gamma = rig.terminal(), rig.terminal(GAMMA)
    assert Browser(rig.http).log_in().is_in

    await_states(queued="delivered", prepared="awaiting_report", held="held", deferred="queued")
    report_delivery(
        rig, *rig.rows("SELECT reference FROM awaited_reports WHERE backend = 'intime'")[0]
    )
    repeat = acme.send(f"{TO_BETA}\n=Report", "delivered", elements="THIS-IPM: LID=delivered")
    assert repeat["SUBMISSION-ID"] == ids["delivered"]
    gamma.write(f"CDC 2 1 SESSION={rig.rows('SELECT session FROM drafts')[0][0]}\nlast page\n.")
    assert gamma.tapdu().name == "SEND-ACK"
    assert texts(collect(gamma)) == ["awaiting_terminal"]
    assert texts(collect(rig.terminal(BETA))) == ["delivered", "incoming", "first page\nlast page"]

    set_clock(rig, left_at + 25 * HOUR - time.time())
    release_all(rig, left_at + 25 * HOUR)
    await_states(held="delivered", deferred="delivered", unknown="unconfirmed")
    notices = sorted(notice["SUBMISSION-ID"] for notice in collect(rig.terminal()))
    without_one = ("prepared", "cancelled", "incoming")
    assert notices == sorted(one for text, one in ids.items() if text not in without_one)
    sent = sorted(one.text for ones in rig.sent.values() for one in ones)
    assert sent == ["deferred", "held", "queued"]
