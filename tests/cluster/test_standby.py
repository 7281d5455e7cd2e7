"""The primary is lost under load, and its synchronous standby is promoted."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from tests.cluster.test_faults import Load
from tests.support.cluster import Cluster
from tests.support.relay import Relay
from tests.support.rig import ACME, eventually
from tests.support.service import collect

WAITING = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query LIKE '%commits%'"


def replicate(primary):
    primary.as_superuser(
        "ALTER SYSTEM SET synchronous_standby_names = 'spare'", "SELECT pg_reload_conf()"
    )
    in_step = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"
    eventually(lambda: primary.as_superuser(in_step))


def test_nodes_under_load_go_on_with_a_promoted_standby(start_postgres, tmp_path):
    with ExitStack() as stack:
        primary = stack.enter_context(closing(start_postgres()))
        line = stack.enter_context(closing(Relay(primary.port)))
        standby = stack.enter_context(closing(start_postgres(primary=line.port)))
        replicate(primary)
        first_host = primary.url.removesuffix("/tlmau")
        url = f"{first_host},127.0.0.1:{standby.port}/tlmau?target_session_attrs=read-write"
        cluster = stack.enter_context(closing(Cluster(tmp_path, url)))
        first = cluster.first.configure(unit={"lease": "5s"})
        first.provider("vola", report_within="3s").switches.delay = 0.02
        first.subscribe(ACME)
        nodes, load = [first.start(), cluster.add_node()], Load()
        with ThreadPoolExecutor(4) as pool:
            terminals = [pool.submit(load.run, node) for node in nodes * 2]
            try:
                load.await_more()
                line.silent = True  # The primary's last commits never reach the standby.
                eventually(lambda: primary.as_superuser(WAITING))
                primary.crash()
                line.close()
                eventually(lambda: all(node.logged("store_away") for node in nodes))
                assert standby.as_superuser("SELECT pg_promote()") == [(True,)]
                load.await_more()
                eventually(lambda: all(node.logged("store_back") for node in nodes))
            finally:
                load.stopping.set()
        assert [terminal.result() for terminal in terminals] == [None] * 4

        eventually(lambda: not first.rows("SELECT 1 FROM deliveries WHERE finished_at ISNULL"))
        eventually(lambda: not first.rows("SELECT 1 FROM mailbox WHERE holder NOTNULL"))
        sent = Counter(one.text for one in first.sent["vola"])
        assert set(sent.values()) == {1}
        assert sent.keys() >= load.acknowledged.keys()
        assert not sent.keys() & load.refused
        notices = Counter(one["SUBMISSION-ID"] for one in collect(nodes[1].terminal()))
        assert set(notices.values()) == {1}
        assert notices.keys() >= set(load.acknowledged.values())
        assert len(notices) == len(sent)
        assert [node.process.is_alive() and not node.logged("lease_lost") for node in nodes] == [
            True
        ] * 2
