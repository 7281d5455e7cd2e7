"""What only PostgreSQL has: its URL, and writers that run side by side."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.ports import nobody_listening
from tests.support.postgres import PASSWORD
from tlmau_store import Store, StoreError, describe, open_database, schema
from tlmau_store.tables import deliveries, nodes
from tlmau_store.tables.records import Delivery


@pytest.fixture
def url(postgres):
    return postgres.new_store()


def on_two_nodes(url, scenario):
    async def run():
        stores = [Store(url), Store(url)]
        try:
            await asyncio.wait_for(scenario(*stores), 20)
        finally:
            for store in stores:
                await store.close()

    asyncio.run(run())


def test_nodes_claim_different_work_without_waiting_for_each_other(url):
    both = threading.Barrier(2, timeout=10)

    def claim(tx):
        ids = [row.id for row in deliveries.due(tx, "vola", 3)]
        deliveries.lease(tx, ids, deliveries.new_lease(tx), 60)
        both.wait()
        return ids

    async def scenario(one, other):
        due = Delivery(
            0, 1, 1, "[0]", 0, 1, None, None, None, "sms", "1", "queued", "vola", 1, None
        )
        await one.write(lambda tx: tx.insert("deliveries", [due.replace(id=n) for n in range(5)]))
        first, second = await asyncio.gather(one.claim(claim), other.claim(claim))
        assert sorted(first + second) == list(range(5))

    on_two_nodes(url, scenario)


def test_no_change_is_lost_when_nodes_change_the_same_row(url):
    def add_one(tx):
        tx.execute(
            "UPDATE clock SET doubted_for = ?", tx.value("SELECT doubted_for FROM clock") + 1
        )

    async def scenario(*stores):
        async def count(store):
            for _ in range(100):
                await store.write(add_one)

        await asyncio.gather(*map(count, stores))
        assert await stores[0].read(lambda tx: tx.value("SELECT doubted_for FROM clock")) == 200

    on_two_nodes(url, scenario)


def test_a_write_that_runs_alone_sees_what_was_under_way(url):
    began, asked = threading.Event(), threading.Event()

    def slow(tx):
        tx.execute("INSERT INTO resumptions VALUES ('vola', 1)")
        began.set()
        asked.wait(10)

    def careful(tx):
        seen = tx.execute("SELECT backend FROM resumptions")
        asked.set()
        tx.alone()
        return seen

    async def scenario(one, other):
        under_way = one.write(slow)
        await asyncio.to_thread(began.wait)
        assert await other.write(careful) == [("vola",)]
        await under_way

    on_two_nodes(url, scenario)


def test_a_node_whose_lease_was_ended_commits_nothing_until_it_has_joined_again(url):
    async def scenario(one, other):
        removed, own = asyncio.Event(), await one.write(lambda tx: tx.node)
        one.listen(nodes.REMOVED, removed.set)
        with closing(open_database(url)) as admin, admin.writing() as tx:
            tx.execute("DELETE FROM nodes WHERE id = ?", own)
        with pytest.raises(StoreError, match="lost its lease"):
            await one.check()
        await removed.wait()
        while len(await other.read(nodes.everyone)) < 2:
            pass
        await one.check()

    on_two_nodes(url, scenario)


def test_a_dead_node_is_ended_even_while_the_heartbeat_waits_for_a_lock(url):
    """The lock is that of a node which stalled as it took a job."""

    async def run(stalled):
        store, left = Store(url, lease=1), asyncio.Event()
        store.listen(nodes.LEFT, left.set)
        try:
            with stalled.out_of_turn() as tx:
                tx.execute("INSERT INTO jobs VALUES ('polling', 'dead')")
                assert not store.node.holds("polling")
                await asyncio.wait_for(left.wait(), 10)
        finally:
            await store.close()

    with closing(open_database(url)) as stalled:
        with stalled.writing() as tx:
            nodes.join(tx, nodes.Member("dead", 0, "elsewhere", 1, "", 0, 0, 0, lease=0.3))
        asyncio.run(run(stalled))


def test_another_node_hears_of_a_commit_however_many_topics_it_has(url):
    async def scenario(one, other):
        heard = asyncio.Queue()
        await other.check()
        other.listen(("mailbox", "it's \\ \0"), lambda: heard.put_nowait("topic"))
        while heard.empty():  # Its listener may not have connected yet.
            await one.write(lambda tx: tx.notify("mailbox", "it's \\ \0"))
        other.listen(("store", "changed outside"), lambda: heard.put_nowait("everything"))
        await one.write(lambda tx: [tx.notify("mailbox", str(n)) for n in range(2000)])
        while await heard.get() != "everything":
            pass
        assert heard.empty()

    on_two_nodes(url, scenario)


def test_no_migration_runs_under_a_node(url, monkeypatch):
    async def scenario(*_):
        monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, lambda _: None])
        with pytest.raises(StoreError, match=r"an older unit is running .* stop all nodes"):
            open_database(url)

    on_two_nodes(url, scenario)
    open_database(url).close()


def test_commands_that_start_together_all_get_the_new_store(url):
    def terminals(_):
        with closing(open_database(url)) as database, database.reading() as tx:
            return tx.value("SELECT count(*) FROM terminals")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(terminals, range(4))) == [0] * 4


def test_commits_are_synced_even_where_the_server_is_told_not_to(url):
    lax = f"{url}%20-csynchronous_commit%3Doff"
    with closing(open_database(lax)) as database, database.writing() as tx:
        assert tx.value("SELECT current_setting('synchronous_commit')") == "on"


def test_times_come_back_whole_even_where_the_server_is_told_to_round(url):
    lax, moment = f"{url}%20-cextra_float_digits%3D0", 1_800_000_000.123456
    with closing(open_database(lax)) as database, database.writing() as tx:
        assert tx.value("UPDATE clock SET trusted_at = ? RETURNING trusted_at", moment) == moment


def test_each_wrong_url_gets_its_cause_and_never_shows_the_password(postgres, url):
    with closing(open_database(url)) as database, database.writing() as tx:
        tx.execute("DROP TABLE tlmau_format")
    postgres.as_superuser("CREATE DATABASE latin OWNER tlmau ENCODING 'LATIN1' TEMPLATE template0")
    server = postgres.url.removesuffix("/tlmau")
    with nobody_listening() as closed:
        for wrong, cause in {
            f"postgresql://tlmau:{PASSWORD}@{closed}/tlmau": "can't be reached",
            f"postgresql://tlmau:{PASSWORD}%zz@{closed}/tlmau": "malformed",
            f"postgresql://tlmau:{PASSWORD}%ff@{closed}/tlmau": "malformed",
            f"postgresql://127.0.0.1:{PASSWORD}/x@{closed}/tlmau": "malformed",
            f"{server}/tlmau&password={PASSWORD}": "malformed",
            f"{server}/tlmau?sslmod=require": "unknown parameter",
            f"{server}/missing": 'database "missing" does not exist',
            f"{server}/latin": "not in UTF-8",
            f"{server}/postgres": "the role that owns",
            url: "another program's tables",
        }.items():
            with pytest.raises(StoreError, match=cause) as raised:
                open_database(wrong)
            assert PASSWORD not in str(raised.value)


@pytest.mark.parametrize(
    ("rest", "shown"),
    {
        "u:p?%2F%40w@h:1/d": "h:1/d",
        "h:1/d?user=u@x&password=p@w": "h:1/d",
        "u@[::1]:1,h/d?x=y": "[::1]:1,h/d",
        "u:p@/d?host=/run": "/d",
        # In these, libpq would take a piece of the password for a host, a port or a database.
        "u:p@w@h/d": "...",
        "u:1/w@h/d": "...",
        "u:pw/d": "...",
        "u:p\0w@h/d": "...",
        "h:1?password=p@w": "...",
        "u@h/d;password=pw": "...",
    }.items(),
)
def test_a_url_is_shown_without_its_account(rest, shown):
    assert describe(f"postgresql://{rest}") == f"postgresql://{shown}"
