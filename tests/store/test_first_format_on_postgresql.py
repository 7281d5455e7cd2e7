"""A store of format 1 on PostgreSQL is migrated with all its rows, and its work goes on."""

import gzip
import time
from contextlib import closing

from tests.store.make_fixture import FIXTURES, set_up
from tests.support.rig import GAMMA, Rig, eventually
from tests.support.service import collect, texts
from tlmau_store import open_database, schema
from tlmau_store.row_copy import all_tables

SHAPE = """
    SELECT table_name || '.' || column_name || ' ' || data_type FROM information_schema.columns
    WHERE table_schema = current_schema()
    UNION SELECT replace(indexdef, schemaname, '') FROM pg_indexes
    WHERE schemaname = current_schema() ORDER BY 1
"""


def rows_of(tx, tables):
    return {one.name: sorted(map(repr, tx.select(one.record, one.name))) for one in tables}


def test_a_store_of_the_first_format_is_migrated(postgres, tmp_path, monkeypatch):
    file, url = tmp_path / "first.db", postgres.new_store()
    file.write_bytes(gzip.decompress((FIXTURES / "format-1.db.gz").read_bytes()))
    with monkeypatch.context() as earlier:
        earlier.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:1])
        tables = all_tables()
        with (
            closing(open_database(file)) as original,
            closing(open_database(url)) as first,
            original.reading() as snapshot,
            first.writing() as tx,
        ):
            for table in tables:
                tx.execute(f"DELETE FROM {table.name}")
                tx.insert(table.name, snapshot.select(table.record, table.name))
                if table.is_numbered:
                    tx.skip_ids(table.name, snapshot.highest_id(table.name))
            ahead = time.time() - tx.value("SELECT max(at) FROM events")
            for column in ("expires_at", "send_by"):
                tx.execute(f"UPDATE deliveries SET {column} = {column} + ?", ahead)
            before = rows_of(tx, tables)
            assert tx.value("SELECT version FROM tlmau_format") == 1

    with closing(Rig(tmp_path, url)) as rig:
        with rig.database() as database, database.reading() as tx:
            assert tx.value("SELECT version FROM tlmau_format") == len(schema.MIGRATIONS)
            assert rows_of(tx, tables) == before
        with closing(open_database(postgres.new_store())) as new, new.reading() as tx:
            assert rig.rows(SHAPE) == tx.execute(SHAPE)
        set_up(rig)
        rig.change("UPDATE deliveries SET due_at = 1 WHERE state = 'queued'")
        assert texts(collect(rig.terminal(GAMMA))) == ["awaiting_terminal"]
        eventually(lambda: "queued" in [one.text for one in rig.sent["vola"]])
