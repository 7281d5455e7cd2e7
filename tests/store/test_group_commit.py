"""The running unit's store: many writes in one transaction, and an answer only after its commit."""

import asyncio
import sqlite3
import threading
from contextlib import closing

import pytest

from tlmau_store import CHANGED_OUTSIDE, Store, StoreError, open_database

on_sqlite = pytest.mark.parametrize("location", ["sqlite"], indirect=True)


@pytest.fixture
def path(location):
    with closing(open_database(location)) as database, database.writing() as tx:
        tx.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY, number INTEGER, padding BLOB)")
    return location


def on_disk(path):
    with closing(open_database(path)) as database, database.reading() as tx:
        return [n for (n,) in tx.execute("SELECT number FROM notes ORDER BY id")]


def note(tx, number, size=0):
    tx.execute("INSERT INTO notes (number, padding) VALUES (?, ?)", number, bytes(size))
    tx.notify("note", str(number))
    return tx


def with_store(path, scenario):
    async def run():
        store = Store(path)
        try:
            return await asyncio.wait_for(scenario(store), 20)
        finally:
            await store.close()

    return asyncio.run(run())


async def as_one_group(store, queue_writes):
    """Keep the writer busy until all the writes wait. Return their results or errors."""
    busy, queued = threading.Event(), threading.Event()
    blocker = store.write(lambda _: (busy.set(), queued.wait()))
    busy.wait()
    futures = queue_writes()
    queued.set()
    await blocker
    return await asyncio.gather(*futures, return_exceptions=True)


def test_waiting_writes_share_one_transaction_and_keep_their_order(path):
    async def scenario(store):
        results = await as_one_group(store, lambda: [store.write(note, n) for n in range(300)])
        assert len(set(results)) == 1
        assert on_disk(path) == list(range(300))

    with_store(path, scenario)


def test_neighbours_with_the_same_steps_go_through_them_in_one_call(path):
    def with_company(_, items):
        return [(item, len(items)) for item in items]

    async def scenario(store):
        def writes():
            first = [store.write_merged(with_company, item) for item in "ab"]
            return [*first, store.write(lambda _: "other"), store.write_merged(with_company, "c")]

        assert await as_one_group(store, writes) == [("a", 2), ("b", 2), "other", ("c", 1)]

    with_store(path, scenario)


def test_reads_of_one_turn_share_a_call_and_one_that_fails_fails_alone(path):
    def with_company(tx, items):
        return [(1 / item, len(items)) for item in items]

    async def scenario(store):
        def reads(*items):
            pending = (store.read_merged(with_company, item) for item in items)
            return asyncio.gather(*pending, return_exceptions=True)

        assert await reads(1, 2) == [(1, 2), (0.5, 2)]
        good, bad = await reads(4, 0)
        assert good == (0.25, 1)
        assert isinstance(bad, ZeroDivisionError)

    with_store(path, scenario)


def test_a_failing_write_leaves_nothing_and_the_others_still_share_their_commits(path):
    def write(tx, number):
        note(tx, number)
        if number == 100:
            raise ValueError("refused")
        return tx

    async def scenario(store):
        heard = []
        for name in ("99", "100"):
            store.listen(("note", name), lambda name=name: heard.append(name))
        results = await as_one_group(store, lambda: [store.write(write, n) for n in range(256)])
        assert isinstance(results.pop(100), ValueError)
        assert on_disk(path) == [n for n in range(256) if n != 100]
        assert len(set(results)) <= 8
        assert heard == ["99"]

    with_store(path, scenario)


@on_sqlite
def test_a_failed_commit_gives_each_writer_an_error_and_the_store_recovers(path, monkeypatch):
    def fail(_):
        raise sqlite3.OperationalError("disk I/O error")

    async def scenario(store):
        heard = []
        store.listen(("note", "1"), lambda: heard.append(1))
        with monkeypatch.context() as patch:
            patch.setattr("sqlite_utils.Database.commit", fail)
            writes = [store.write(note, n) for n in range(5)]
            results = await asyncio.gather(*writes, return_exceptions=True)
        assert [type(result) for result in results] == [StoreError] * 5
        assert (on_disk(path), heard) == ([], [])
        await store.write(note, 1)
        assert (on_disk(path), heard) == ([1], [1])

    with_store(path, scenario)


@on_sqlite
def test_a_full_store_refuses_what_does_not_fit_and_says_what_to_do(path):
    async def scenario(store):
        await store.write(lambda tx: tx.execute("PRAGMA max_page_count = 100"))
        sizes = enumerate([10, 10**6, 10])
        results = await as_one_group(store, lambda: [store.write(note, *one) for one in sizes])
        assert isinstance(results[1], StoreError)
        assert "free some disk space" in str(results[1])
        assert on_disk(path) == [0, 2]

    with_store(path, scenario)


def test_a_read_sees_what_was_answered_and_does_not_wait_for_the_writer(path):
    written, read = threading.Event(), threading.Event()

    async def scenario(store):
        await store.write(note, 1)
        slow = store.write(lambda tx: (note(tx, 2), written.set(), read.wait(20)))
        written.wait()
        assert await store.read(lambda tx: tx.execute("SELECT number FROM notes")) == [(1,)]
        assert not slow.done()
        read.set()

    with_store(path, scenario)


def test_closing_commits_what_waits_and_refuses_what_follows(path):
    async def scenario(store):
        store.write(note, 1).cancel()
        waiting = store.write(note, 2)
        await store.close()
        assert waiting.done()
        assert on_disk(path) == [1, 2]
        for late in (store.write(note, 3), store.read(note, 3)):
            with pytest.raises(StoreError, match="closed"):
                await late

    with_store(path, scenario)


@on_sqlite
def test_a_second_unit_is_refused_under_any_name_until_the_first_has_closed(path):
    alias = path.with_name("alias.db")
    alias.symlink_to(path)

    async def scenario(store):
        for name in (path, alias):
            with pytest.raises(StoreError, match="another unit is running"):
                Store(name)
        await store.close()
        await Store(alias).close()

    with_store(path, scenario)


@on_sqlite
def test_a_lock_file_that_cannot_be_opened_is_a_store_error(path):
    path.with_name("tlmau.db.lock").mkdir()
    with pytest.raises(StoreError, match="permissions"):
        with_store(path, None)


def test_listeners_hear_of_another_connections_commit(path):
    async def scenario(store):
        heard = asyncio.Event()
        store.listen(CHANGED_OUTSIDE, heard.set)
        await heard.wait()  # The first look always counts as a change.
        heard.clear()
        with closing(open_database(path)) as other, other.writing() as tx:
            note(tx, 1)
        assert await heard.wait()

    with_store(path, scenario)


def test_another_connection_gets_its_turn_while_writes_never_stop(path):
    def from_outside():
        with closing(open_database(path)) as other:
            for number in range(3):
                with other.writing() as tx:
                    note(tx, number)
                stretch.wait(0.01)

    stretch = threading.Event()

    async def scenario(store):
        outsider = asyncio.create_task(asyncio.to_thread(from_outside))

        def keep_busy(_):
            if not outsider.done():
                store.write(keep_busy)  # The queue is never empty when a commit ends.
            stretch.wait(0.02)

        await store.write(keep_busy)
        await outsider
        assert on_disk(path) == [0, 1, 2]

    with_store(path, scenario)
