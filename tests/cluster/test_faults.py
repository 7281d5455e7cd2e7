"""Nodes that die or stall, and a database that goes away."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count

import pytest

from tests.support.bank import http
from tests.support.cluster import Cluster, pause, resume
from tests.support.postgres import PASSWORD
from tests.support.relay import Relay
from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import sms
from tests.support.service import TO_BETA, collect, refusal
from tests.support.terminal import RawTerminal, Tapdu
from tlmau.backends.vola.simulator import VolaSimulator

LEASE = "2s"


@pytest.fixture
def relay(postgres):
    with closing(Relay(postgres.port)) as relay:
        yield relay


class Load:
    """Terminals that stay with a node, and log on again whenever they must. None ever retries."""

    def __init__(self):
        self.acknowledged, self.refused = {}, set()
        self._numbers, self.stopping = count(), threading.Event()

    def run(self, node):
        while not self.stopping.wait(0.02):
            with (
                suppress(OSError, AssertionError, AttributeError),  # Each is a lost session.
                closing(RawTerminal(node.port)) as terminal,
            ):
                self._submit(terminal.log_on(ACME))

    def _submit(self, terminal):
        while not self.stopping.wait(0.01):
            text = f"number {next(self._numbers)}"
            terminal.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: {sms(1)}\n=Report", text)
            while isinstance(answer := terminal.next(), Tapdu) and "NOTICE" in answer.name:
                pass  # Without an RDEP it stays in the mailbox.
            if answer.name == "SEND-ACK":
                self.acknowledged[text] = answer["SUBMISSION-ID"]
            else:
                self.refused.add(text)

    def await_more(self):
        enough = len(self.acknowledged) + 40
        eventually(lambda: len(self.acknowledged) > enough)


def test_three_nodes_under_load_survive_a_kill_a_pause_and_a_crash_of_the_database(
    start_postgres, tmp_path
):
    with closing(start_postgres()) as server, closing(Cluster(tmp_path, server.url)) as cluster:
        first = cluster.first.configure(unit={"lease": LEASE})
        vola = first.provider("vola", report_within="3s")
        vola.switches.delay = 0.02  # So that each node has a batch in hand at most times.
        first.subscribe(ACME)
        _, second, third = first.start(), cluster.add_node(), cluster.add_node()
        load = Load()
        with ThreadPoolExecutor(6) as pool:
            terminals = [pool.submit(load.run, node) for node in cluster.nodes * 2]
            try:
                load.await_more()
                first.kill()
                pause(second)
                eventually(lambda: first.rows("SELECT pid FROM nodes") == [(third.process.pid,)])
                load.await_more()
                resume(second)
                eventually(lambda: len(first.rows("SELECT pid FROM nodes")) == 2)
                load.await_more()
                server.crash()
                eventually(lambda: second.logged("store_away") and third.logged("store_away"))
                server.start()
                load.await_more()
            finally:
                load.stopping.set()
                resume(second)
        assert [terminal.result() for terminal in terminals] == [None] * 6

        eventually(lambda: not first.rows("SELECT 1 FROM deliveries WHERE finished_at ISNULL"))
        eventually(lambda: not first.rows("SELECT 1 FROM mailbox WHERE holder NOTNULL"))
        sent = Counter(one.text for one in first.sent["vola"])
        assert set(sent.values()) == {1}
        assert sent.keys() >= load.acknowledged.keys()
        assert not sent.keys() & load.refused
        notices = Counter(one["SUBMISSION-ID"] for one in collect(second.terminal()))
        assert set(notices.values()) == {1}
        assert notices.keys() >= set(load.acknowledged.values())
        assert len(notices) == len(sent)


@pytest.mark.parametrize(("two_steps", "state"), [(True, "delivered"), (False, "unconfirmed")])
def test_a_node_that_stalls_in_a_hand_over_records_nothing_and_it_is_not_begun_afresh(
    cluster, monkeypatch, two_steps, state
):
    def stalling(simulator, request, form, respond=VolaSimulator._respond):
        if (b"CMD=45" in form or b"CMD=14" in form) and not stalled.is_set():
            pause(first)
            stalled.set()
        respond(simulator, request, form)

    first, stalled = cluster.first.configure(unit={"lease": LEASE}), threading.Event()
    monkeypatch.setattr(VolaSimulator, "_respond", stalling)
    first.provider("vola", two_steps=two_steps)
    acme, beta = first.terminal(), first.terminal(BETA)
    acme.send(TO_BETA, "lent")
    assert len(beta.output()) == 1
    acme.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: {sms(1)}", "once")
    assert stalled.wait(20)

    second = cluster.add_node()
    assert second.terminal(BETA).take().texts == ["lent"]
    first.await_states("delivered", state)
    assert cluster.runner_of("polling vola") is second
    history = first.rows("SELECT * FROM events")

    resume(first)
    assert beta.line().startswith("CSA ")
    eventually(lambda: len(first.rows("SELECT 1 FROM nodes")) == 2)
    assert first.logged("lease_lost") and second.logged("node_taken_for_dead")
    assert second.stop() == 0
    first.terminal().send(sms(2), "afterwards")
    eventually(lambda: len(first.sent["vola"]) == 2)
    assert [one.text for one in first.sent["vola"]] == ["once", "afterwards"]
    assert first.rows("SELECT * FROM events WHERE message_id < 3") == history


def test_while_the_database_is_silent_submissions_are_refused_for_now(cluster, relay):
    first = cluster.first
    url = relay.url_for(first.store) + "&connect_timeout=2"
    first.configure(unit={"store": url, "lease": "1s"}).subscribe(BETA, document_store=True)
    acme = first.terminal()

    relay.silent = relay.refusing = True
    assert "try again later" in refusal(acme.try_send(TO_BETA, "lost"))
    assert first.socket().say(f"CSS {ACME} PASSWORD=x").startswith("RSSN ")
    assert http(first, "GET", "/healthz")[0] == 503
    relay.silent = relay.refusing = False

    eventually(lambda: first.logged("store_back"))
    first.terminal().send(TO_BETA, "kept")
    assert first.states() == ["delivered"]
    assert PASSWORD not in first.log_text


@pytest.mark.parametrize("was_made", [True, False])
def test_a_commit_whose_answer_is_lost_gets_the_true_answer_later(cluster, relay, was_made):
    first = cluster.first
    first.configure(unit={"store": relay.url_for(first.store)}).subscribe(BETA)
    acme, other = first.terminal(), first.terminal()

    relay.cut_at(f'"mailbox", "{BETA}"'.encode(), passed_on=was_made)
    acme.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: {TO_BETA}", "in doubt")
    eventually(lambda: relay.refusing)
    assert "try again later" in refusal(other.try_send(TO_BETA, "meanwhile"))
    relay.refusing = False

    assert acme.tapdu().name == ("SEND-ACK" if was_made else "EXCEPTION")
    assert len(first.states()) == was_made
