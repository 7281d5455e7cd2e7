"""Usage, the overview and retention, on a store whose clock the test sets."""

import asyncio
from contextlib import closing
from datetime import date, datetime
from types import SimpleNamespace

import pytest

from tests.support.rig import ACME, BETA
from tlmau.admin.overview import overview
from tlmau.admin.usage import as_csv, usage
from tlmau.client import Message, ReportRequest, or_name, recipient
from tlmau.config.loading import load_config
from tlmau.service import flow
from tlmau.service.upkeep.retention import purge_step
from tlmau.service.work import Site, Submission
from tlmau.transfer.routes import Router
from tlmau_store import Store, StoreError, open_database
from tlmau_store import store as engine

DAY = 86400


@pytest.fixture
def unit(rig):
    rig.provider("vola", simulated=False)
    rig.subscribe(ACME), rig.subscribe(BETA, document_store=True)
    config = load_config(rig.config_path)
    unit = SimpleNamespace(now=0.0, config=config)

    def send(at, *recipients):
        unit.now = datetime.fromisoformat(at).timestamp()
        with unit.database.writing() as tx:
            submission = Submission(terminal=ACME, message=Message(to=recipients))
            flow.accept(Site(config, Router(config.routes)), tx, [submission])

    with closing(open_database(config.store, lambda: unit.now)) as unit.database:
        unit.send = send
        yield unit


def test_days_are_the_unit_s_own_across_the_end_of_summer_time(unit):
    for at in ("2026-10-24T21:59Z", "2026-10-24T22:00Z", "2026-10-25T22:59Z", "2026-10-25T23:00Z"):
        unit.send(at, recipient("sms:+393470000001"))
    with unit.database.reading() as tx:
        rows = usage(tx, unit.config, ["day"], date(2026, 10, 1), date(2026, 10, 25))
    assert [(row["day"], row["recipients"]) for row in rows] == [
        ("2026-10-24", 1),
        ("2026-10-25", 2),
    ]


def test_an_alternate_is_counted_once_under_its_own_channel(unit):
    unit.send("2027-01-05T10:00Z", recipient("fax:0200000001", alternate=or_name(f"tid:{BETA}")))
    with unit.database.reading() as tx:
        (row,) = usage(tx, unit.config, ["channel"], date(2027, 1, 5), date(2027, 1, 5))
    assert (row["channel"], row["recipients"], row["delivered"], row["open"]) == ("local", 1, 1, 0)


def test_the_overview_has_each_minute_s_traffic_and_the_oldest_that_waits(unit):
    unit.send("2027-01-05T08:59:59Z", recipient("sms:+393470000001"))
    unit.send("2027-01-05T09:58:30Z", recipient("sms:+393470000002"), recipient("sms:12"))
    unit.send("2027-01-05T09:59:59Z", recipient(f"terminal:{BETA}"))
    with unit.database.reading() as tx:
        hour, day = overview(tx, unit.config), overview(tx, unit.config, "24h")
    assert (hour.open_recipients, hour.oldest_age) == (2, 3600)
    assert [(one.backend, one.state, one.recipients) for one in hour.waiting] == [
        ("vola", "queued", 2)
    ]
    counts = [(one.accepted, one.succeeded, one.failed) for one in hour.traffic]
    assert counts == [(0, 0, 0)] * 58 + [(2, 0, 1), (1, 1, 0)]
    assert sum(one.accepted for one in day.traffic) == 4


def test_a_message_is_purged_only_past_the_time_to_keep_it(unit):
    unit.send("2027-01-05T10:00Z", recipient("sms:12", ReportRequest.NO_REPORT))
    for later, purged in ((DAY - 1, 0), (2, 1)):
        unit.now += later
        with unit.database.writing() as tx:
            assert purge_step(tx, tx.now - DAY, "")[1] == purged


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("+39", "'+39"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("\t=1", "' =1"),
        ("a;=1;b", "a;'=1;b"),
        ('a,"b"\n-1', '"a,""b"" -1"'),
        ("222-5551=ACME", "222-5551=ACME"),
    ],
)
def test_a_csv_cell_is_never_a_formula(cell, written):
    assert as_csv(["terminal"], [{"terminal": cell, "n": 1}]).splitlines()[1] == f"{written},1"


def test_slow_searches_hold_up_no_terminal_and_are_cut_short(tmp_path, monkeypatch):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"

    async def run():
        store = Store(tmp_path / "tlmau.db")
        slow = [asyncio.create_task(store.survey(lambda tx: tx.value(endless))) for _ in range(2)]
        assert await store.read(lambda tx: tx.value("SELECT 1")) == 1
        await store.write(lambda tx: tx.execute("DELETE FROM traffic"))
        results = await asyncio.gather(*slow, return_exceptions=True)
        assert await store.survey(lambda tx: tx.value("SELECT 2")) == 2
        await store.close()
        return results

    monkeypatch.setattr(engine, "_SURVEY_SECONDS", 0.3)
    for result in asyncio.run(run()):
        assert isinstance(result, StoreError)
        assert "narrow the search" in str(result)
