"""Webhooks from a real unit. The Standard Webhooks library checks each signature."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest
from standardwebhooks import Webhook

from tests.support.api import DESCRIPTION, Caller, check_shape, serving
from tests.support.bank import http
from tests.support.project import ROOT
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.scripted import refusing_url
from tests.support.service import NOBODY, collect
from tests.support.terminal import PATIENCE
from tlmau.access.signatures import new_secret, signed_headers
from tlmau.backends.simulators.http_simulator import HttpServer, reply
from tlmau.config.sections import WebhookSettings
from tlmau.faces.api.webhooks import retry_delay

QUICK = {"retry_after": "20ms", "longest_delay": "50ms"}
SECRET = new_secret()
EVENT = DESCRIPTION["webhooks"]["notice"]["post"]["requestBody"]["content"]


class Receiver:
    """`answer(event)` gives the status."""

    def __init__(self, rig, answer=lambda _: 204, certificate=None):
        self.answer = answer
        self._requests = []
        url = f"{'https' if certificate else 'http'}://127.0.0.1:0/hook?token=hush"
        self.server = rig.simulators[id(self)] = HttpServer(url, certificate, self._respond)
        self.settings = {"webhook_url": self.server.url, "webhook_secret": SECRET}

    def _respond(self, request, body):
        self._requests.append((body, dict(request.headers)))
        reply(request, b"", self.answer(json.loads(body)))

    def events(self, at_least):
        """Return each request's webhook-id and event."""
        eventually(lambda: len(self._requests) >= at_least)
        events = []
        for body, headers in list(self._requests):
            event = Webhook(SECRET).verify(body, headers)
            check_shape(event, EVENT)
            events.append(({k.lower(): v for k, v in headers.items()}["webhook-id"], event))
        return events


def test_a_notice_is_repeated_through_a_crash_until_taken_and_holds_up_no_other(rig):
    acme = serving(rig, webhooks=QUICK)
    spurned = acme.submit(NOBODY)  # Before there is a webhook.
    receiver = Receiver(
        rig, lambda event: 500 if event["data"]["submission_id"] == spurned else 200
    )
    rig.subscribers("set", ACME, **receiver.settings)
    (first_id, event), *repeats = receiver.events(3)
    assert repeats == [(first_id, event)] * len(repeats)
    assert (event["type"], event["terminal"]) == ("notice.report", ACME)
    assert event["data"] == acme.get(f"/mailbox/{event['data']['id']}")
    assert [line["reason"] for line in rig.logged("webhook_failing")] == [
        "the receiver answered HTTP 500"
    ]

    others = [acme.submit(NOBODY) for _ in range(10)]
    assert [one["submission_id"] for one in acme.entries(1)] == [spurned]
    later = [one["data"]["submission_id"] for key, one in receiver.events(13) if key != first_id]
    assert sorted(later) == sorted(others)

    posts = http(rig, "GET", "/metrics")[1]
    assert 'tlmau_webhook_posts_total{outcome="taken"} 10.0' in posts
    assert float(posts.split('posts_total{outcome="failed"} ')[1].split()[0]) >= 2

    posting = threading.Event()
    receiver.answer = lambda _: posting.set() or (receiver.server.stopping.wait(PATIENCE) and 500)
    assert posting.wait(PATIENCE)
    rig.kill()
    assert rig.rows("SELECT holder FROM mailbox") == [("webhook",)]
    receiver.answer = lambda _: 204
    rig.start()
    assert acme.entries(0) == []
    assert receiver.events(14)[-1] == (first_id, event)
    assert "hush" not in rig.log_text
    assert SECRET.removeprefix("whsec_") not in rig.log_text


def test_a_notice_goes_to_the_webhook_or_to_a_session_and_a_stuck_receiver_stops_nobody(rig):
    released = threading.Event()
    stuck, sound = Receiver(rig, lambda _: released.wait(PATIENCE) and 503), Receiver(rig)
    rig.subscribe(BETA, **stuck.settings)
    rig.subscribe(GAMMA, **sound.settings)
    serving(rig, webhooks={"retry_after": "1h", "longest_delay": "1h"})
    beta, gamma = Caller(rig, BETA), Caller(rig, GAMMA)
    beta.submit(NOBODY)
    stuck.events(1)
    session = rig.terminal(BETA)
    assert (session.output(), beta.entries(1)[0]["state"]) == ([], "out")

    own = rig.terminal(GAMMA)
    own.send(NOBODY, "Its notice waits for this session first.")
    Caller(rig, ACME).submit(f"terminal:{GAMMA}")  # A message is no notice.
    sent = gamma.submit(NOBODY)
    assert [event["data"]["submission_id"] for _, event in sound.events(1)] == [sent]
    gamma.entries(2)
    assert [one.name for one in collect(own)] == ["DELIVERY-STATUS-NOTICE", "DELIVER"]

    released.set()
    assert session.take().name == "DELIVERY-STATUS-NOTICE"
    assert (beta.entries(0), len(stuck.events(1)), len(sound.events(1))) == ([], 1, 1)
    assert rig.stop() == 0


def test_a_receiver_that_is_down_silent_or_misnamed_is_left_for_a_new_url(rig, certificates):
    acme = serving(rig, webhooks=QUICK | {"timeout": "200ms"})
    rig.configure(webhooks={"ca_file": str(certificates.authority)})
    os.kill(rig.process.pid, signal.SIGHUP)
    eventually(lambda: rig.logged("reloaded"))
    acme.submit(NOBODY)
    misnamed = Receiver(rig, certificate=certificates.misnamed)
    silent = Receiver(rig, lambda _: silent.server.stopping.wait(PATIENCE) and 200)
    with refusing_url() as down:
        for url, said in (
            (down, "can't connect"),
            (silent.server.url, "no whole reply"),
            (misnamed.server.url, "for another host"),
        ):
            rig.subscribers("set", ACME, webhook_url=url, webhook_secret=SECRET)
            eventually(lambda said=said: said in str(rig.logged("webhook_failing")))
    sound = Receiver(rig, certificate=certificates.server)
    rig.subscribers("set", ACME, **sound.settings)
    assert (len(sound.events(1)), acme.entries(0), misnamed.events(0)) == (1, [], [])
    eventually(lambda: rig.logged("webhook_recovered"))


@pytest.mark.parametrize(
    ("age", "least", "most"), [(-5, 2, 2.5), (0, 2, 2.5), (60, 60, 75), (86400, 600, 600)]
)
def test_the_delay_grows_with_the_notice_s_age_up_to_the_longest(age, least, most):
    assert least <= retry_delay(WebhookSettings(), age) <= most


def test_the_example_receiver_prints_a_notice_once_and_refuses_a_changed_or_old_one():
    example = ROOT / "examples/webhook_receiver.py"
    environment = os.environ | {"TLMAU_WEBHOOK_SECRET": SECRET}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, example, "0"], env=environment, **pipes) as process:
        try:
            address = process.stderr.readline().split("/")[2]

            def post(body, headers):
                with closing(HTTPConnection(address, timeout=PATIENCE)) as connection:
                    connection.request("POST", "/", body, headers)
                    return connection.getresponse().status

            fresh, old = (signed_headers(SECRET, "A-1", time.time() - n, b"[1]") for n in (0, 400))
            assert [post(b"[2]", fresh), post(b"[1]", old), post(b"[1]", {})] == [401] * 3
            assert [post(b"[1]", fresh), post(b"[1]", fresh)] == [204] * 2
        finally:
            process.kill()
        assert process.stdout.read() == "[1]\n"


def test_the_metrics_show_the_backlog_of_the_terminals_that_have_a_webhook(rig):
    def figures():
        lines = http(rig, "GET", "/metrics")[1].splitlines()
        return {line.split()[0]: float(line.split()[-1]) for line in lines if line[0] != "#"}

    receiver = Receiver(rig, lambda _: 500)
    rig.subscribe(BETA, **receiver.settings)
    serving(rig, webhooks=QUICK).submit(NOBODY)
    for _ in range(3):
        Caller(rig, BETA).submit(NOBODY)
    eventually(lambda: figures()["tlmau_webhook_backlog"] == 3)
    rig.change("UPDATE mailbox SET arrived_at = arrived_at - 600")
    assert 600 <= figures()["tlmau_webhook_oldest_age_seconds"] < 1200
    receiver.answer = lambda _: 204
    eventually(lambda: figures()["tlmau_webhook_backlog"] == 0)
    idle = ("webhook_oldest_age_seconds", "workers_running", "workers_waiting")
    idle += ('worker_calls_total{outcome="crashed"}', "log_lines_dropped_total")
    assert [figures()[f"tlmau_{name}"] for name in idle] == [0] * 5


def test_a_notice_that_a_silent_session_has_goes_to_the_webhook(rig):
    receiver = Receiver(rig)
    rig.subscribe(BETA, **receiver.settings)
    serving(rig, webhooks={"retry_after": "200ms"}, limits={"loan": "500ms"})
    dead = rig.terminal(BETA)
    dead.output()

    ack = dead.send(NOBODY, "x")

    assert dead.tapdu().name == "DELIVERY-STATUS-NOTICE"
    ((_, event),) = receiver.events(1)
    assert event["data"]["submission_id"] == ack["SUBMISSION-ID"]
