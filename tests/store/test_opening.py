"""Creating, recognising and migrating SQLite's file."""

import asyncio
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.store.test_engines import add_migrations
from tlmau_store import Store, StoreError, open_database, schema
from tlmau_store.sqlite import database as sqlite

VERSION = len(schema.MIGRATIONS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tlmau.db"


def run(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return [*connection.iterdump(), connection.execute("PRAGMA user_version").fetchone()]


def add_colour(db):
    db.execute("ALTER TABLE session_numbers ADD COLUMN colour TEXT DEFAULT 'red'")


def test_a_new_store_is_private_and_each_connection_syncs_its_commits(tmp_path):
    path = tmp_path / "new folder" / "tlmau.db"
    for _ in ("created", "opened again"):
        with closing(open_database(path)) as database, database.writing() as tx:
            assert tx.value("PRAGMA journal_mode") == "wal"
            assert tx.value("PRAGMA synchronous") == 2  # FULL
            assert tx.value("PRAGMA user_version") == VERSION
            assert tx.value("SELECT count(*) FROM _sqlite_migrations") == VERSION
            assert {file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == {0o600}


@pytest.mark.sqlite_only
def test_only_a_unit_migrates_while_the_lock_is_taken(rig, path, monkeypatch):
    async def start_and_stop():
        await Store(path).close()

    acme = rig.terminal()
    add_migrations(monkeypatch, add_colour)
    with pytest.raises(StoreError, match=r"an older unit is running .* restart the unit"):
        rig.subscribers("list")
    assert contents(path)[-1] == (VERSION,)
    assert acme.end() == []
    rig.kill()
    asyncio.run(start_and_stop())
    assert rig.rows("PRAGMA user_version") == [(VERSION + 1,)]


def test_a_newer_unit_s_store_is_left_alone_even_with_the_wal_of_a_crash(path):
    open_database(original := path.with_name("original.db")).close()
    files = [path, path.with_name("tlmau.db-wal")]
    with closing(sqlite3.connect(original)) as newer:
        newer.execute("PRAGMA user_version = 99")
        for suffix, copy in zip(("", "-wal"), files, strict=True):
            shutil.copy(f"{original}{suffix}", copy)
    before = [file.read_bytes() for file in files]
    with pytest.raises(StoreError, match="format 99"):
        open_database(path)
    assert [file.read_bytes() for file in files] == before


def test_a_newer_store_is_refused_and_left_alone(path):
    open_database(path).close()
    run(path, "PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(StoreError, match=f"format 99, .* up to {VERSION}: upgrade"):
        open_database(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "script",
    [
        "CREATE TABLE recipes (name)",
        "CREATE VIEW one AS SELECT 1",
        "PRAGMA application_id = 7",
        "PRAGMA user_version = 1",
        None,
    ],
)
def test_a_file_that_is_not_our_store_is_refused_and_left_alone(path, script):
    if script:
        run(path, script)
    else:
        path.write_text("Dear diary, " * 100)
    before = path.read_bytes()
    with pytest.raises(StoreError, match="name a different store"):
        open_database(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_commands_that_start_together_all_get_the_new_store(tmp_path):
    together = threading.Barrier(4)

    def version(path):
        together.wait()
        with closing(open_database(path)) as database, database.reading() as tx:
            return tx.value("PRAGMA user_version")

    with ThreadPoolExecutor(4) as pool:
        for attempt in range(10):
            assert set(pool.map(version, [tmp_path / f"{attempt}.db"] * 4)) == {VERSION}


def test_a_lock_that_is_never_given_up_ends_in_advice(path, monkeypatch):
    monkeypatch.setattr(sqlite, "_BUSY_SECONDS", 0.02)
    with (
        closing(open_database(path)) as ours,
        closing(open_database(path)) as other,
        other.writing(),
    ):
        with pytest.raises(StoreError, match="end the other program's"), ours.writing():
            pass
        with ours.reading() as tx:
            assert tx.value("SELECT count(*) FROM terminals") == 0
