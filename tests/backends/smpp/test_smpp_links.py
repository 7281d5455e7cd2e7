"""Binds: their start and their end, and what the admin sees of them."""

import os
import signal
from contextlib import closing

import pytest

from tests.support.cluster import Cluster
from tests.support.console import Browser, add_admin
from tests.support.rig import eventually
from tests.support.scripted import sms
from tests.support.smsc import ENQUIRE, RESPONSE, UNBIND, Smsc
from tests.support.tls import fetch
from tlmau.config.loading import ConfigError, load_config


def reload(rig):
    reloads = len(rig.logged("reloaded"))
    os.kill(rig.configure().process.pid, signal.SIGHUP)
    eventually(lambda: len(rig.logged("reloaded")) > reloads)


def await_unbind(link):
    unbind = link.read()
    assert unbind.command == UNBIND
    link.write(UNBIND | RESPONSE, unbind.sequence)
    assert link.read() is None


def test_it_binds_again_after_a_refusal_garbage_an_unbind_or_silence(rig):
    smsc = Smsc(rig, retry_after="5ms", enquire_every="200ms", timeout="400ms")
    rig.start()
    for _ in range(2):
        assert smsc.accept(status=0x05).read() is None
    (link := smsc.accept()).socket.sendall(b"HTTP/1.1 400")
    assert (link.read().command, link.read()) == (RESPONSE, None)
    link = smsc.accept()
    assert (link.ask(UNBIND), link.read()) == (0, None)
    link = smsc.accept()
    assert (link.read().command, link.read()) == (ENQUIRE, None)
    smsc.accept()
    assert [line["reason"] for line in rig.logged("link_down")][:4] == [
        "the carrier refused the bind with status 0x00000005, already bound",
        "a PDU claims to have 1213486160 octets",
        "the carrier unbound",
        "no response to enquire_link",
    ]


def test_a_reload_unbinds_only_a_link_that_has_changed_and_so_does_a_stop(rig):
    smsc = Smsc(rig)
    acme, link = rig.terminal(), smsc.accept()
    reload(rig)
    acme.send(sms(1), "Ciao")
    submit = link.submit()
    rig.sections["backends"]["smpp"]["window"] = 5
    reload(rig)
    link.answer(submit, 1)
    await_unbind(link)
    link = smsc.accept()
    link.report(1)
    assert rig.states() == ["delivered"]
    rig.process.terminate()
    await_unbind(link)


def test_a_carrier_that_is_down_is_shown_and_passed_by(rig):
    rig.configure(listen={"http": "127.0.0.1:0"})
    rig.provider("smpp").switches.fault = "already-bound"
    rig.provider("smpp", "second", bind_as="transmitter-and-receiver", binds=2)
    add_admin(rig)
    rig.terminal().send(sms(1), "Ciao")
    rig.await_states("delivered")
    eventually(lambda: len(rig.logged("link_up")) == rig.simulators["second"].binds == 4)
    metrics = fetch(rig, "/metrics")[1]
    assert 'tlmau_link_up{backend="smpp",link="transceiver 1"} 0.0' in metrics
    assert 'tlmau_link_up{backend="second",link="receiver 2"} 1.0' in metrics
    assert 'tlmau_backend_up{backend="smpp"} 0.0' in metrics
    page = Browser(rig.http).log_in().get("/console/").text
    assert "already bound" in page and "transmitter 2: bound" in page


def test_tls_needs_a_certificate_that_is_trusted_and_names_the_host(rig, certificates):
    tls = {"url": "smpps://127.0.0.1:0", "retry_after": "1m"}
    trusting = tls | {"ca_file": str(certificates.authority)}
    rig.provider("smpp", "stranger", certificate=certificates.server, **tls)
    rig.provider("smpp", "misnamed", certificate=certificates.misnamed, **trusting)
    rig.provider("smpp", certificate=certificates.server, **trusting)
    rig.terminal().send(sms(1), "Ciao")
    rig.await_states("delivered")
    assert len(rig.sent["smpp"]) == 1
    assert ["not trusted" in line["reason"] for line in rig.logged("link_down")] == [True, True]


def test_binds_holds_for_all_the_nodes_together(postgres, tmp_path):
    with closing(Cluster(tmp_path, postgres.new_store())) as cluster:
        carrier = cluster.first.provider("smpp", binds=2)
        cluster.first.start()
        eventually(lambda: carrier.binds == 2)
        second = cluster.add_node()
        (acme := second.terminal()).send(sms(1), "Ciao")
        second.await_states("delivered")
        assert (carrier.binds, second.logged("link_up")) == (2, [])
        cluster.first.stop()
        acme.send(sms(2), "Ciao")
        second.await_states("delivered", "delivered")
        eventually(lambda: carrier.binds == len(second.logged("link_up")) == 2)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("url", "http://127.0.0.1"),
        ("sender", "Twelve chars"),
        ("most_parts", 256),
        ("user", "a\0b"),
    ],
)
def test_a_wrong_setting_is_named(rig, key, value):
    rig.provider("smpp", simulated=False, **{key: value})
    with pytest.raises(ConfigError, match=rf"backends\.smpp\.{key}"):
        load_config(rig.config_path)
