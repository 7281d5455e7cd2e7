"""The limits on connections and on the rate, and the cost of an admin's command to sessions."""

import asyncio
import resource
import socket
from contextlib import closing, suppress

import pytest

from tests.support.api import serving
from tests.support.bank import http, push, request
from tests.support.rig import ACME, BETA, eventually
from tests.support.service import TO_BETA, refusal
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import PASSWORD, PATIENCE
from tests.support.tls import fetch, terminal_on, trusting, with_tls
from tlmau.hosting.gate import within_open_files
from tlmau.limits import LimitSettings
from tlmau.model.refusals import Refusal
from tlmau.service.submission.rate_limit import keep_pace
from tlmau.service.upkeep.external_changes import ExternalChanges
from tlmau_store import Store, open_database
from tlmau_store.tables import terminals
from tlmau_store.tables.records import Terminal

CSS = f"CSS {ACME} PASSWORD={PASSWORD}"


def connected(endpoint, source, first):
    """Return a socket from that loopback address, and the answer to its first words."""
    host, _, port = endpoint.partition(":")
    link = socket.create_connection((host, port), PATIENCE, (source, 0))
    link.sendall(f"{first}\r\n\r\n".encode())
    return link, link.recv(10_000).decode()


def answer_to(*connection):
    link, answer = connected(*connection)
    link.close()
    return answer


def test_connections_are_counted_in_all_and_by_address_until_they_end(rig):
    counts = {"connections": 3, "connections_per_address": 2}
    serving(rig, limits=counts | {f"http_{key}": count for key, count in counts.items()})
    for endpoint, key, first, welcome, refused in (
        (rig.server, "connections", CSS, "RSSP", "RSSN"),
        (rig.http, "http_connections", "GET /healthz HTTP/1.1", "HTTP/1.1 200", "HTTP/1.1 503"),
    ):
        held = [connected(endpoint, "127.0.0.1", first) for _ in range(2)]
        answer = answer_to(endpoint, "127.0.0.1", first)
        assert answer.startswith(refused)
        assert f"this address has 2 connections (limits.{key}_per_address)" in answer
        held.append(connected(endpoint, "127.0.0.2", first))
        assert f"the unit has 3 connections (limits.{key})" in answer_to(
            endpoint, "127.0.0.3", first
        )
        assert [answer[: len(welcome)] for _, answer in held] == [welcome] * 3
        if key == "connections":
            with closing(T62Terminal(rig.port)) as binary:
                rssn = binary.start(ACME)
            assert (rssn.name, "(limits.connections)" in str(rssn.parameters)) == ("RSSN", True)

        for link, _ in held:
            link.close()
        again = (endpoint, "127.0.0.1", first)
        eventually(lambda again=again, welcome=welcome: answer_to(*again).startswith(welcome))
    limits = [line["limit"] for line in rig.logged("connections_refused")]
    assert limits[0] == "limits.connections_per_address"


def test_tls_shares_the_count_and_is_refused_in_words(rig, certificates):
    with_tls(rig, certificates.server).configure(limits={"connections": 1, "http_connections": 1})
    context = trusting(certificates.authority)
    rig.terminal()
    with closing(terminal_on(rig, context)) as second:
        assert "(limits.connections)" in second.say(CSS)
        assert second.line() is None
    with connected(rig.http, "127.0.0.1", "GET /healthz HTTP/1.1")[0]:
        assert fetch(rig, "/healthz", context=context)[0] == 503


def test_a_silent_http_connection_is_closed(rig):
    serving(rig, limits={"http_idle": "200ms"})
    assert http(rig, "GET", "/healthz")[0] == 200
    link, answer = connected(rig.http, "127.0.0.1", "GET /healthz HTTP/1.1")
    with link:
        assert (answer + link.makefile().read()).endswith("ok\n")


def test_the_soft_limit_on_open_files_is_raised_as_far_as_it_is_needed_and_allowed(monkeypatch):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    limits = LimitSettings(connections=400, http_connections=50)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
        assert within_open_files(limits) == limits
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == 1000
        # A hard limit can't be raised again, so this process only pretends to have a low one.
        monkeypatch.setattr(resource, "getrlimit", lambda _: (256, 750))
        with monkeypatch.context() as patch:
            patch.setattr(resource, "setrlimit", lambda *_: None)
            fewer = within_open_files(limits)
        assert (fewer.connections, fewer.http_connections) == (200, 25)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


@pytest.mark.parametrize(("rate", "at_once"), [(0.5, 3), (8, 8)])
def test_a_terminal_may_submit_a_burst_and_then_at_the_rate(location, rate, at_once):
    def take(terminal, now):
        with closing(open_database(location, lambda: now)) as store, store.writing() as tx:
            with suppress(Refusal):
                keep_pace(tx, LimitSettings(rate=rate, burst=3), terminal)
                return True
            return False

    for start in (0, 1000):  # A long rest saves up no more than that.
        assert [take(ACME, start) for _ in range(at_once + 1)] == [True] * at_once + [False]
        times = (start + 0.99 / rate, start + 1 / rate, start + 1 / rate)
        assert [take(ACME, now) for now in times] == [False, True, False]
        assert take(BETA, start)
    assert [take(ACME, now) for now in (500, 500 + 1 / rate)] == [False, True]  # A jump back.


def test_the_rate_holds_over_all_of_a_terminals_faces_but_not_for_a_repeat(rig):
    api = serving(rig, limits={"rate": "1/h", "burst": 3})
    acme, beta = rig.terminal(), rig.terminal(BETA)
    first = acme.send(TO_BETA, "x", elements="27: THIS-IPM: LID=1")
    api.submit(TO_BETA)
    assert push(rig, request())[0] == 200

    why = "this terminal is above its submission rate (limits.rate): try again later"
    rig.terminal_class = T62Terminal
    for terminal in (acme, rig.terminal()):
        assert why in refusal(terminal.try_send(TO_BETA, "x"))
    assert why in refusal(acme.ask(f"EXPLICIT-RN:\nRECIPIENTS: {TO_BETA}\nSUBJECT-IPM: LID=1"))
    answer = api("POST", "/messages", {"to": [TO_BETA], "text": "x"})
    assert (answer.status, answer.body["code"], answer.body["detail"]) == (429, "throttled", why)
    assert push(rig, request()) == (429, f"{why}\n")
    assert acme.send(TO_BETA, "x", elements="27: THIS-IPM: LID=1").elements == first.elements
    beta.send(TO_BETA, "x")


def test_a_change_outside_takes_one_read_for_a_thousand_terminals(tmp_path):
    async def watch():
        store, reads, seen = Store(tmp_path / "db"), [], asyncio.Queue()
        read, lookout = store.read, ExternalChanges(store)
        store.read = lambda *arguments: reads.append(arguments) or read(*arguments)
        for number in range(1000):
            lookout.watch(str(number), lambda row, _: row and seen.put_nowait(row))
        with closing(open_database(tmp_path / "db")) as database, database.writing() as tx:
            terminals.save(tx, Terminal("7", "7", "hash"), [])
        row = await asyncio.wait_for(seen.get(), PATIENCE)
        await store.close()
        return row.id, len(reads)

    assert asyncio.run(watch()) in (("7", 1), ("7", 2))  # The store also looks when it starts.
