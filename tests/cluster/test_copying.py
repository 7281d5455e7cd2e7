"""From SQLite to PostgreSQL, and back through a backup."""

import gzip
import time
from contextlib import closing

import pytest
from click.testing import CliRunner

from tests.store.make_fixture import FIXTURES
from tests.support.rig import ACME, BETA, Rig
from tests.support.service import TO_BETA, collect, texts
from tlmau.cli import tlmau
from tlmau_store import open_database, row_copy
from tlmau_store.postgresql.database import PostgresDatabase
from tlmau_store.postgresql.transaction import PostgresTransaction
from tlmau_store.tables import nodes


def run(rig, *words, exit_code=0):
    result = CliRunner().invoke(tlmau, [*map(str, words), "--config", str(rig.config_path)])
    assert result.exit_code == exit_code, result.output
    return result.output


def contents(location):
    with closing(open_database(location)) as database, database.reading() as tx:
        kept = (one for one in row_copy.all_tables() if one.name != "audit")
        return {one.name: set(map(repr, tx.select(one.record, one.name))) for one in kept}


@pytest.fixture
def old_file(tmp_path):
    """It has a row in each table."""
    path = tmp_path / "old.db"
    path.write_bytes(gzip.decompress((FIXTURES / "format-1.db.gz").read_bytes()))
    with closing(open_database(path)) as database, database.writing() as tx:
        tx.execute("UPDATE deliveries SET detail = ? WHERE id = 1", "NUL \0, \ufdd00 and \\u0000")
        nodes.take_back(tx, tx.node)
    return path


def test_every_row_goes_there_and_back_unchanged(cluster, old_file, monkeypatch):
    monkeypatch.setattr(row_copy, "_ROWS_AT_ONCE", 3)
    monkeypatch.setattr(row_copy, "_OCTETS_AT_ONCE", 300)
    rig, backup = cluster.first, old_file.with_name("backup.db")
    assert "and checked each. Terminals: 3" in run(rig, "copy-store", old_file)
    run(rig, "backup", backup)
    assert backup.read_bytes()[18:20] == b"\1\1"  # In WAL mode it needs a writable folder.
    assert contents(old_file) == contents(rig.store) == contents(backup)
    assert "is in use" in run(rig, "copy-store", old_file, exit_code=1)


def test_a_copy_that_differs_is_not_kept(cluster, old_file, monkeypatch):
    def insert(tx, table, rows, real=PostgresTransaction.insert):
        real(tx, table, [row.replace(at=0) for row in rows] if table == "events" else rows)

    monkeypatch.setattr(PostgresTransaction, "insert", insert)
    assert "events differs" in run(cluster.first, "copy-store", old_file, exit_code=1)
    assert cluster.first.rows("SELECT * FROM terminals") == []


def test_a_slow_source_does_not_end_the_copy(postgres, old_file):
    def progress(*_):
        time.sleep(pauses.pop() if pauses else 0)

    pauses, impatient = [0.6], {"idle_in_transaction_session_timeout": "500ms"}
    with (
        closing(open_database(old_file)) as original,
        closing(PostgresDatabase(postgres.new_store(), settings=impatient)) as database,
        original.reading() as snapshot,
        database.writing() as tx,
    ):
        assert row_copy.replace_all(snapshot, tx, progress)["terminals"] == 3


def test_a_units_work_goes_on_after_the_copy_and_no_id_comes_again(cluster, tmp_path):
    (tmp_path / "old").mkdir()
    with closing(Rig(tmp_path / "old")) as old:
        acme, beta = old.terminal(), old.terminal(BETA)
        acme.send(TO_BETA, "lent"), acme.send(TO_BETA, "fetched")
        beta.confirm(beta.output()[1])
        old.await_states("awaiting_terminal", "delivered")
        assert "another unit is running" in run(cluster.first, "copy-store", old.store, exit_code=1)
        assert "set unit.store" in run(old, "copy-store", old.store, exit_code=1)
    new = cluster.first.start()
    assert "stop all nodes" in run(new, "copy-store", old.store, exit_code=1)
    assert "is no store" in run(new, "copy-store", tmp_path / "missing.db", exit_code=1)
    new.stop()

    run(new, "copy-store", old.store)
    new.start().terminal(ACME).send(TO_BETA, "new")
    assert new.rows("SELECT id FROM mailbox ORDER BY id") == [(1,), (3,)]
    assert texts(collect(new.terminal(BETA))) == ["lent", "new"]
