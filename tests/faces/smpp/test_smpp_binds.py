"""Binding, unbinding, bad input, and what the admin sees of it."""

import socket

import trustme

from tests.support.bank import http
from tests.support.console import Browser, add_admin
from tests.support.esme import (
    DELIVER,
    ENQUIRE,
    LOGIN,
    LOGIN_PASSWORD,
    RECEIVER,
    RESPONSE,
    SUBMIT,
    TRANSCEIVER,
    TRANSMITTER,
    UNBIND,
    add_login,
    bound,
    change_logins,
    connect,
    serving_smpp,
    short_message,
    tlv,
)
from tests.support.rig import ACME, BETA, eventually
from tests.support.terminal import PASSWORD
from tests.support.tls import issue, own_address, trusting
from tlmau.admin import logins
from tlmau.admin.subscribers import hashed
from tlmau.model.logins import Way

BIND = f"{LOGIN}\0{LOGIN_PASSWORD}\0\0\x34\0\0\0".encode()


def test_each_kind_of_bind_may_do_what_the_specification_allows_it(rig):
    serving_smpp(rig)
    for kind, status in ((TRANSMITTER, 0), (TRANSCEIVER, 0), (RECEIVER, 0x04)):
        esme = connect(rig)
        assert esme.ask(ENQUIRE).status == 0
        assert esme.submit().status == 0x04
        assert esme.try_bind("GateWay", kind=kind).body == b"tlmau\0" + tlv(0x0210, b"\x34")
        assert esme.try_bind().status == 0x05
        assert esme.submit().status == status
        esme.unbind()


def test_an_unknown_name_and_a_wrong_password_look_alike(rig):
    add_login(rig, "program", way=Way.API)
    add_login(rig, "long", password="more than eight characters")
    serving_smpp(rig, security={"longest_delay": "10ms"})
    for name, password in (
        *((LOGIN, "wrong"), (LOGIN, ""), ("nobody", LOGIN_PASSWORD), ("long", "more tha")),
        *((ACME, PASSWORD), (LOGIN, PASSWORD), ("program", LOGIN_PASSWORD)),
    ):
        esme = connect(rig)
        assert esme.try_bind(name, password) == (TRANSCEIVER | RESPONSE, 0x0E, 1, b"")
        assert esme.read() is None
    bound(rig, "long", "more than eight characters")
    eventually(lambda: len(rig.logged("log_on_refused")) == 7)
    assert "nobody" not in rig.log_text


def test_beyond_loopback_a_password_needs_tls(rig):
    host, authority, ca_file = own_address(), trustme.CA(), rig.folder / "authority.pem"
    authority.cert_pem.write_to_path(ca_file)
    serving_smpp(
        rig,
        listen={"smpp": f"{host}:0", "smpp_tls": f"{host}:0"},
        security={"certificate": str(issue(rig.folder / "own.pem", host, authority))},
    )
    assert connect(rig).try_bind().status == 0x0D
    esme = connect(rig, "smpp_tls", trusting(ca_file)).bind()
    message_id = esme.submit(report=1).id
    assert esme.take().outcome == (message_id, "REJECTD")
    esme.unbind()


def test_a_withdrawn_login_loses_its_binds_and_no_other_does(rig):
    for name, terminal in (("renewed", ACME), ("removed", ACME), ("orphan", BETA)):
        add_login(rig, name, terminal)
    serving_smpp(rig)
    esmes = {name: bound(rig, name) for name in (LOGIN, "renewed", "removed", "orphan")}
    change_logins(rig, logins.change, LOGIN, numbers="national")
    change_logins(rig, logins.change, "renewed", hashed("another"))
    change_logins(rig, logins.remove, "removed")
    rig.subscribers("remove", BETA)
    for name in ("renewed", "removed", "orphan"):
        assert esmes[name].is_unbound_by_the_unit()
    assert esmes[LOGIN].submit(to="3471234567").status == 0
    assert rig.rows("SELECT address FROM deliveries") == [("+393471234567",)]
    rig.subscribe(BETA)
    assert connect(rig).try_bind("orphan").status == 0x0E


def test_bad_input_gets_its_status_and_ends_no_other_bind(rig):
    esme, other = bound(serving_smpp(rig)), bound(rig)
    assert esme.ask(0x77)[:2] == (RESPONSE, 0x03)
    assert esme.ask(DELIVER, short_message()).status == 0x03
    assert esme.ask(SUBMIT, short_message()[:9]) == (SUBMIT | RESPONSE, 0x02, 4, b"")
    assert esme.ask(SUBMIT, short_message()[:-1]).status == 0x01
    assert esme.submit(b"\x09\x00\x03", esm=0x40).status == 0x43
    for tlvs in (tlv(0x1400, b"vendor"), tlv(0x0427, b"\x02"), b"\x14\x00\x00\x09cut", b"\0"):
        assert esme.submit(tlvs=tlvs).status == 0
    for octets in (b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\x0f", b"\0\x10\0\0"):
        stranger = bound(rig)
        stranger.socket.sendall(octets)
        assert stranger.read() == (RESPONSE, 0x02, 0, b"")
        assert stranger.read() is None
    stranger = connect(rig)
    stranger.socket.sendall(stranger.packed(SUBMIT, bytes(60_000))[:9000])
    assert stranger.read() is None
    assert other.submit().status == 0


def test_pdus_are_framed_by_their_length_and_keep_any_sequence_number(rig):
    esme = connect(serving_smpp(rig))
    bind = esme.packed(TRANSMITTER, BIND)
    for octet in bind[:-1]:
        esme.socket.sendall(bytes([octet]))
    numbers = [0, 0x7FFFFFFF, 5, 5, *range(100, 1500)]
    submits = [esme.packed(SUBMIT, short_message(), sequence=number) for number in numbers]
    esme.socket.sendall(bind[-1:] + b"".join(submits) + esme.packed(UNBIND))
    _, *answers, last = iter(esme.read, None)
    assert [one.sequence for one in answers] == numbers
    assert len({one.id for one in answers}) == len(numbers)
    assert last.command == UNBIND | RESPONSE
    ((commits,),) = rig.rows("SELECT count(DISTINCT submitted_at) FROM messages")
    assert commits < len(numbers) / 10


def test_a_client_that_has_closed_its_side_still_gets_its_answer(rig):
    esme = connect(serving_smpp(rig))
    esme.write(TRANSMITTER, BIND)
    esme.write(SUBMIT, short_message())
    esme.socket.shutdown(socket.SHUT_WR)
    assert [pdu.status for pdu in iter(esme.read, None)] == [0, 0]


def test_connections_are_limited_and_silent_ones_are_closed(rig):
    timers = {"enquire_after": "100ms", "answer_within": "400ms"}
    serving_smpp(rig, limits={"connections": 2, "log_on": "700ms"}, smpp=timers)
    esme, unbound = bound(rig), connect(rig)
    assert connect(rig).try_bind().status == 0x58
    assert esme.read().command == ENQUIRE
    assert esme.read() is None
    assert unbound.read() is None


def test_a_stop_unbinds(rig):
    esme = bound(serving_smpp(rig))
    rig.process.terminate()
    assert esme.is_unbound_by_the_unit()
    esme.close()
    assert rig.stop() == 0


def test_the_console_and_the_metrics_show_binds_and_logins(rig):
    add_admin(rig)
    esme = bound(serving_smpp(rig, listen={"http": "127.0.0.1:0"}), kind=TRANSMITTER)
    message_id = esme.submit(report=1).id
    assert esme.submit(to="<b>").status == 0x0B
    browser = Browser(rig.http).log_in()
    row = f"{LOGIN} {ACME} transmitter 127.0.0.1 1 <b> is not a phone number"
    assert row in browser.get().text
    assert f"{LOGIN} smpp international gsm 1" in browser.get("store", terminal=ACME).text
    assert f"SMPP, login {LOGIN}" in browser.get(f"messages/{message_id}").text
    metrics = http(rig, "GET", "/metrics")[1]
    assert 'tlmau_smpp_listener_binds{kind="transmitter"} 1' in metrics
    for outcome in ("accepted", "refused"):
        assert f'tlmau_smpp_listener_submits_total{{outcome="{outcome}"}} 1' in metrics
