"""Equal nodes on one PostgreSQL store, while all goes well."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from click.testing import CliRunner

from tests.support.console import Browser, add_admin
from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import sms
from tests.support.service import TO_BETA, refusal
from tlmau.cli import tlmau


def test_a_terminal_gets_its_messages_and_notices_at_whichever_node_it_uses(cluster):
    first = cluster.first
    first.provider("vola")
    acme = first.terminal()
    cluster.await_runner("polling vola", first)
    second = cluster.add_node()
    beta, elsewhere = second.terminal(BETA), second.terminal()
    assert beta.output() == elsewhere.output() == []

    ack = acme.send(f"{TO_BETA}\n=Report,\n{sms(1)}\n=Report", "Ciao")
    message = beta.tapdu()
    assert message.texts == ["Ciao"]
    beta.confirm(message)
    notice = elsewhere.tapdu()
    assert notice["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
    assert len(notice.groups()) == 2
    assert acme.session != elsewhere.session

    first.subscribers("remove", BETA)
    assert beta.line().startswith("CSA this terminal has been removed")


def test_the_admin_sees_each_node_and_one_that_stops_hands_its_jobs_on_at_once(cluster):
    def listed():
        arguments = ["nodes", "--json", "--config", str(first.config_path)]
        nodes = json.loads(CliRunner().invoke(tlmau, arguments).stdout)
        return {node["pid"]: (node["sessions"], node["jobs"]) for node in nodes}

    first = cluster.first.configure(unit={"lease": "3s"})
    first.provider("vola")
    add_admin(first)
    first.terminal()
    jobs = ["calling terminals", "housekeeping", "polling vola", "retention", "webhooks"]
    eventually(lambda: listed() == {first.process.pid: (1, jobs)})
    second = cluster.add_node(lease="1h")  # Its own heartbeat would be far too late.
    assert listed() == {first.process.pid: (1, jobs), second.process.pid: (0, [])}
    page = Browser(second.http).log_in().get("").text
    assert f"pid {first.process.pid}" in page and first.server in page and "polling vola" in page

    assert first.stop() == 0
    eventually(lambda: listed() == {second.process.pid: (0, jobs)})


def test_a_terminals_rate_and_quotas_hold_over_all_nodes(cluster):
    def accepted(terminal_id, to):
        sessions = [node.terminal(terminal_id) for node in cluster.nodes]
        with ThreadPoolExecutor() as pool:
            answers = pool.map(lambda one: [one.try_send(to, "x") for _ in range(15)], sessions)
            return [answer.name for each in answers for answer in each].count("SEND-ACK")

    first = cluster.first.configure(limits={"rate": "1/h", "burst": 20})
    first.subscribe(ACME)
    first.subscribe(BETA, document_store=True, quota_messages=11, restrict={"daily_quota": 7})
    first.start(), cluster.add_node(), cluster.add_node()

    assert accepted(ACME, TO_BETA) == 20
    assert sorted(first.states()) == ["delivered"] * 11 + ["failed"] * 9
    assert accepted(BETA, f"<TID={ACME}>") == 7
    assert "submission rate" in refusal(cluster.nodes[2].terminal().try_send(TO_BETA, "x"))


def test_a_back_ends_rate_holds_over_all_nodes(cluster):
    first = cluster.first
    first.provider("vola", rate="20/s", batch_size=2)
    sessions = [first.terminal(), cluster.add_node().terminal()]
    for number in range(10):
        sessions[number % 2].send(sms(number), "x")
    first.await_states(*["delivered"] * 10)

    pinned = "SELECT at, count(*) FROM events WHERE event = 'prepared' GROUP BY at ORDER BY at"
    for (at, parts), (next_at, _) in pairwise(first.rows(pinned)):
        assert next_at - at >= parts / 20 - 0.005


def test_loans_and_own_notices_hold_between_nodes(cluster):
    first = cluster.first.configure(limits={"loan": "1s"})
    dead, own = first.terminal(BETA), first.terminal()
    second = cluster.add_node()
    everything = second.terminal()
    own.write("CSCC OWN")
    assert own.until("CSCC") == ["RSCCP"]
    assert dead.output() == everything.output() == []

    ack = own.send(f"{TO_BETA}\n=Report", "Ciao")

    assert dead.tapdu().texts == second.terminal(BETA).take().texts == ["Ciao"]
    assert own.tapdu()["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
