"""Beyond loopback, no password travels in clear unless the admin says so."""

import os
import signal

import pytest
import trustme

from tests.support.console import ADMIN, ADMIN_PASSWORD, Browser, add_admin
from tests.support.rig import ACME, BETA, eventually
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import PASSWORD
from tests.support.tls import (
    dial,
    fetch,
    issue,
    listener,
    own_address,
    terminal_on,
    trusting,
    with_tls,
)
from tlmau.access.guard import Denial
from tlmau.access.peers import Peer
from tlmau.admin.exposure import warnings_for
from tlmau.client import SessionError, Terminal
from tlmau.config.loading import ConfigError, load_config

CALLBACK, PUSH = "/ubimessaging/getSmsMandatory.jsp", "/ubimessaging/push"


def test_a_connection_is_exposed_beyond_loopback_without_tls():
    for address in ("127.0.0.1", "127.8.9.10", "::1", "::ffff:127.0.0.1"):
        assert not Peer(address).exposed
    for address in ("192.0.2.7", "10.0.0.1", "::ffff:192.0.2.7", "fe80::1%eth0", "0.0.0.0", ""):
        assert Peer(address).exposed
        assert not Peer(address, encrypted=True).exposed


def test_addresses_are_compared_in_either_form_and_a_64_counts_as_one():
    trusted = "192.0.2.0/25 2001:db8::/32"
    for address in ("192.0.2.127", "::ffff:192.0.2.7", "2001:db8:1::1"):
        assert Peer(address).is_among(None, trusted)
    for address in ("192.0.2.128", "::192.0.2.7", "2001:db9::1", ""):
        assert not Peer(address).is_among(None, trusted)
    origins = [Peer(one).origin for one in ("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")]
    assert origins[0] == origins[1] != origins[2]
    assert Peer("::ffff:192.0.2.7").origin == "192.0.2.7"


def test_each_face_refuses_a_password_in_clear_until_the_admin_allows_it(rig):
    host, authority, ca_file = own_address(), trustme.CA(), rig.folder / "authority.pem"
    authority.cert_pem.write_to_path(ca_file)
    rig.provider("hermess", simulated=False, callback_password="call-back")
    with_tls(rig, issue(rig.folder / "own.pem", host, authority), host).subscribe(ACME)
    rig.subscribers("add", BETA, trusted_addresses=host)
    add_admin(rig)
    rig.start()
    context, hermess = trusting(ca_file), ["hermess", "call-back"]

    def statuses(context=None):
        posts = [(PUSH, [ACME]), (CALLBACK, [ACME]), (CALLBACK, hermess)]
        return [
            fetch(rig, "/api/v1/mailbox", [ACME], context)[0],
            fetch(rig, "/api/v1/mailbox", None, context)[0],
            *(fetch(rig, path, account, context, "no XML")[0] for path, account in posts),
        ]

    assert len(rig.logged("configuration")) == 2
    for terminal, password in ((ACME, PASSWORD), (ACME, "wrong"), ("222-9=NOBODY", "a")):
        answer = terminal_on(rig).say(f"CSS {terminal} PASSWORD={password}")
        assert answer == f"RSSN {Denial.IN_CLEAR.value}"
    with pytest.raises(SessionError, match="no password in clear"):
        Terminal.connect(rig.server, ACME, PASSWORD, t62=True, password_in_clear=True)
    assert statuses() == [403] * 5
    assert "tls_required" in fetch(rig, "/api/v1/mailbox", [ACME])[1]

    plain, secure = Browser(rig.http), Browser(listener(rig, "http_tls"), context)
    form = secure.get("login").hidden | {"name": ADMIN, "password": ADMIN_PASSWORD}
    plain.cookies = dict(secure.cookies)
    for answer in (plain.get("login"), plain.post("login", **form)):
        assert (answer.status, "no password in clear" in answer.text.lower()) == (403, True)

    assert secure.post("login", **form).headers["Set-Cookie"].endswith("; Secure")
    assert secure.is_in
    assert statuses(context) == [200, 401, 400, 400, 400]
    Terminal.connect(listener(rig, "terminals_tls"), ACME, PASSWORD, ca_file=ca_file).close()
    Terminal.connect(rig.server, BETA).close()
    assert fetch(rig, "/api/v1/mailbox", [BETA, ""])[0] == 200

    rig.configure(security={"passwords_in_clear": True})
    os.kill(rig.process.pid, signal.SIGHUP)
    eventually(lambda: rig.logged("reloaded"))
    assert statuses() == [200, 401, 400, 400, 400]
    assert plain.log_in().is_in
    assert rig.keep(T62Terminal(answering=dial(rig))).log_on(ACME).session
    with pytest.raises(SessionError, match="would travel in clear"):
        Terminal.connect(rig.server, ACME, PASSWORD)
    assert PASSWORD not in rig.log_text


def test_listeners_and_accounts_beyond_loopback_are_warned_of(rig):
    """No unit is started, so nothing connects to these hosts."""

    def warned():
        return [warning.split()[0] for warning in warnings_for(load_config(rig.config_path))]

    for kind in ("vola", "uf", "intime", "hermess"):
        rig.provider(kind, simulated=False)
    rig.provider("vola", "named", simulated=False, url="http://localhost/")
    rig.provider("vola", "safe", simulated=False, url="https://sms.example/")
    assert warned() == []

    rig.provider("vola", "sms", simulated=False, url="http://sms.example/")
    rig.provider("intime", "mms", simulated=False, url="ftp://192.0.2.7/")
    rig.provider("uf", "fax", False, outbox="ftp://fax.example/a", inbox="ftps://fax.example/b")
    broker = {"url": "amqp://mq.example/", "queue": "sms", "terminal": ACME}
    rig.configure(listen={"terminals": "0.0.0.0:1", "http": "[::]:2"})
    rig.configure(ubimessaging={"broker": broker})
    assert warned() == [
        *("listen.terminals", "listen.http", "backends.sms.url", "backends.mms.url"),
        *("backends.fax.outbox", "ubimessaging.broker.url"),
    ]


def test_tls_needs_both_a_listener_and_a_sound_certificate(rig, certificates):
    server, tls = str(certificates.server), {"http_tls": "127.0.0.1:0"}
    for listen, security, complaint in (
        (tls, {}, "security.certificate: is missing"),
        ({}, {"certificate": server}, "needs listen.terminals_tls or listen.http_tls"),
        (tls, {"key": server}, "security.key: needs a certificate"),
        (tls, {"certificate": "absent.pem"}, "No such file"),
        (tls, {"certificate": server, "key": str(certificates.misnamed)}, "don't match"),
    ):
        rig.sections |= {"listen": listen, "security": security}
        with pytest.raises(ConfigError, match=complaint):
            load_config(rig.configure().config_path)
