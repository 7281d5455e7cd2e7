"""Who may checkpoint SQLite's WAL: only a connection that keeps every writer out meanwhile.

Up to 3.51.2, a commit that restarts the WAL beside a checkpoint can damage the store.
"""

import asyncio
import os
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from tlmau_store import Store, open_database
from tlmau_store.backup_copy import copy_store
from tlmau_store.sqlite.database import _USUAL_WAL, _WAL_LIMIT


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tlmau.db"


@pytest.fixture
def watch(path, monkeypatch):
    """As each checkpoint begins, on any connection, another one tries to write."""
    seen, connect = SimpleNamespace(guarded=0, exposed=[]), sqlite3.connect

    def intrude(statement):
        if "wal_checkpoint" in statement.lower():
            with closing(connect(path, timeout=0)) as other:
                try:
                    other.execute("BEGIN IMMEDIATE")
                    seen.exposed.append(statement)
                except sqlite3.OperationalError:
                    seen.guarded += 1

    def connect_watched(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(intrude)
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect_watched)
    yield seen
    assert seen.exposed == []


def fill(tx, octets=2**20):
    tx.execute("REPLACE INTO ballast VALUES (7, ?)", os.urandom(octets))


def write(database, octets=2**20):
    with database.writing() as tx:
        fill(tx, octets)


def wal_size(path):
    return path.with_name("tlmau.db-wal").stat().st_size


def test_no_connection_of_a_unit_or_a_command_checkpoints_automatically(path, watch):
    def setting(tx):
        return tx.value("PRAGMA wal_autocheckpoint")

    async def scenario():
        store = Store(path)
        settings = [await way(setting) for way in (store.write, store.read, store.survey)]
        with closing(open_database(path)) as command, command.writing() as tx:
            settings.append(setting(tx))
        for _ in range(20):
            await store.write(fill)
            assert wal_size(path) < 2 * _USUAL_WAL
        await store.close()
        return settings

    assert asyncio.run(scenario()) == [0] * 4
    assert watch.guarded


def test_the_wal_stays_short_and_then_goes_when_only_commands_run(path, watch):
    with closing(open_database(path)) as one, closing(open_database(path)) as other:
        for command in [one, other] * 10:
            write(command)
            assert wal_size(path) < 2 * _USUAL_WAL
    assert watch.guarded
    assert list(path.parent.iterdir()) == [path]


def test_a_long_wal_is_cut_once_neither_a_reader_nor_a_writer_is_in_the_way(path, watch):
    with closing(open_database(path)) as unit, closing(open_database(path)) as command:
        with command.reading() as tx:
            tx.execute("SELECT * FROM ballast")
            write(unit, _WAL_LIMIT)
            grown = wal_size(path)
            unit.shrink_files()
        with pytest.raises(LookupError), command.writing():
            unit.shrink_files()
            assert path.stat().st_size < _WAL_LIMIT < wal_size(path) == grown
            raise LookupError  # Its commit would make the checkpoint itself.
        unit.shrink_files()
        assert wal_size(path) <= _USUAL_WAL


def test_a_purged_file_is_cut_under_the_same_guard(path, watch):
    with closing(open_database(path)) as database:
        write(database)
    with closing(open_database(path)) as unit:
        with unit.writing() as tx:
            tx.execute("DELETE FROM ballast")
            tx.free_space(1000)
        unit.shrink_files()
        assert path.stat().st_size < 2**20
    assert watch.guarded == 1


def test_opening_reading_backing_up_and_closing_beside_another_make_no_checkpoint(path, watch):
    with closing(open_database(path)) as unit:
        write(unit)
        before = path.stat()
        with closing(open_database(path)) as command, command.reading() as tx:
            assert tx.value("SELECT count(*) FROM ballast") == 1
        copy_store(path, path.with_name("backup"), lambda *_: None)
        assert (path.stat().st_size, path.stat().st_mtime_ns) == (
            before.st_size,
            before.st_mtime_ns,
        )
    assert not watch.guarded
