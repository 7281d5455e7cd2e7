"""Reloading, retention and metrics, on a running unit."""

import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.bank import http
from tests.support.project import ROOT
from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import sms


def reload(rig):
    def outcomes():
        return rig.logged("reloaded") + rig.logged("reload_refused")

    before = outcomes()
    os.kill(rig.process.pid, signal.SIGHUP)
    return eventually(lambda: [one for one in outcomes() if one not in before])[0]


def metrics(rig):
    status, text = http(rig, "GET", "/metrics", account=None)
    assert status == 200
    return {
        (sample.name, *(sample.labels[key] for key in sorted(sample.labels))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_sighup_swaps_back_ends_under_an_open_session_and_a_wrong_file_changes_nothing(rig):
    rig.provider("vola", "old", retry_after="1h").switches.fault = "error"
    acme = rig.configure(listen={"http": "127.0.0.1:0"}).terminal()
    acme.send(sms(1), "waiting")
    eventually(lambda: rig.rows("SELECT 1 FROM events WHERE detail LIKE 'old: %'"))
    rig.change("UPDATE deliveries SET due_at = 0")

    rig.sections |= {"backends": {}, "routes": []}
    rig.provider("vola", "new")
    rig.configure(unit={"admd": "OTHER"})
    assert reload(rig)["needs_a_restart"] == ["unit"]
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"

    rig.configure(routes=[{"channel": "sms", "via": ["gone"]}])
    assert "routes[1].via" in reload(rig)["reason"]
    acme.send(sms(1), "still by the new one")
    rig.await_states("delivered", "delivered")
    assert [sent.text for sent in rig.sent["new"]] == ["waiting", "still by the new one"]
    assert metrics(rig)["tlmau_last_reload_successful",] == 0
    assert rig.stop() == 0


def test_a_reload_during_a_hand_over_lets_it_finish_once_with_the_old_settings(rig):
    vola = rig.provider("vola", two_steps=False)
    vola.switches.delay = 0.5
    acme = rig.terminal()
    acme.send(sms(1), "in hand")
    eventually(lambda: vola.commands["14"])
    vola.switches.delay = 0
    rig.sections["backends"]["vola"]["sender"] = "Changed"
    reload(rig.configure())
    acme.send(sms(1), "afterwards")
    rig.await_states("delivered", "delivered")
    assert [sent.details["sender"] for sent in rig.sent["vola"]] == ["ACME", "Changed"]


def test_the_metrics_count_what_came_went_and_waits_and_name_nobody(rig):
    rig.provider("vola").switches.undeliverable.add("2")
    rig.simulators["vola"].account.credit = 100
    rig.provider("intime", simulated=False)
    acme = rig.configure(listen={"http": "127.0.0.1:0"}).terminal()
    acme.send(f"{sms(1, 2)},\n<DDA=MMS,+46701234567>", "text")
    rig.await_states("delivered", "failed", "queued")
    eventually(lambda: rig.logged("backend_paused"))

    seen = eventually(lambda: ("tlmau_backend_credit", "vola") in (now := metrics(rig)) and now)

    assert seen.items() >= {
        (("tlmau_recipients_accepted_total", "sms"), 2),
        (("tlmau_recipients_finished_total", "sms", "delivered"), 1),
        (("tlmau_recipients_finished_total", "sms", "failed"), 1),
        (("tlmau_open_recipients",), 1),
        (("tlmau_queue_recipients", "intime", "queued"), 1),
        (("tlmau_backend_up", "vola"), 1),
        (("tlmau_backend_up", "intime"), 0),
        (("tlmau_backend_credit", "vola"), 98),
        (("tlmau_sessions",), 1),
    }
    assert seen["tlmau_queue_oldest_age_seconds",] > 0
    manual = (ROOT / "docs/reference/monitoring.md").read_text()
    assert [name for name, *_ in seen if f"`{name}`" not in manual] == []
    assert ACME not in str(seen)


def test_retention_purges_only_what_is_over_and_gives_the_space_back(rig):
    rig.provider("uf").switches.silent = True
    rig.subscribe(BETA, document_store=True)
    acme = rig.configure(retention={"keep_for": "100ms", "purge": False}).terminal()
    kept = [
        acme.send("<DDA=FAX,0200000001>", "still open"),
        acme.send(f"<TID={BETA}>", "in a store"),
        acme.send("<TID=nobody>", "its notice waits"),
    ]
    for _ in range(250):
        acme.request("SEND:\nQUANTITY-OF-DOCS: 1\nTO: <TID=nobody>\n=No-Report", "x" * 8000)
    assert len(acme.rest()) == 250
    is_file = isinstance(rig.store, Path)  # PostgreSQL leaves the space to its autovacuum.
    if is_file:
        with closing(sqlite3.connect(rig.store)) as other:
            other.execute("PRAGMA wal_checkpoint").fetchall()
        assert rig.store.stat().st_size > 2_000_000

    reload(rig.configure(retention={"purge": True}))
    if is_file:
        eventually(lambda: rig.store.stat().st_size < 500_000)

    ids = [(ack["SUBMISSION-ID"],) for ack in kept]
    eventually(lambda: rig.rows("SELECT submission_id FROM messages ORDER BY id") == ids)
    for table in ("documents", "deliveries", "events"):
        assert rig.rows(f"SELECT count(DISTINCT message_id) FROM {table}") == [(3,)]
    assert rig.rows("SELECT sum(recipients) FROM usage WHERE outcome = 'accepted'") == [(253,)]
    assert acme.take()["SUBMISSION-ID"] == kept[2]["SUBMISSION-ID"]
    eventually(lambda: rig.rows("SELECT count(*) FROM messages") == [(2,)])
