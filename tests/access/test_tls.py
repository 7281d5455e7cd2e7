"""Terminals and HTTP over TLS, against the standard library's client."""

import json
import os
import select
import signal
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime

import pytest
import trustme
from cryptography import x509

from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import PASSWORD, PATIENCE
from tests.support.tls import dial, fetch, issue, listener, terminal_on, trusting, with_tls
from tlmau.access.certificates import fingerprint
from tlmau.admin.identities import read_certificates
from tlmau.settings import read_endpoint

REFUSED = "RSSN wrong terminal id or password"
MAILBOX = "/api/v1/mailbox"
SEND = f"CDS 1 CONTROL\n3.1: SEND:\n62: QUANTITY-OF-DOCS: 1\n22: TO: <TID={ACME}>\n.\nCDS 2\na\n.\n"


def half_closed(rig, context, text, close_notify):
    """Write `text` and the end of the input in one go. Return all that comes, to close_notify."""
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = context.wrap_bio(incoming, outgoing, server_hostname="127.0.0.1")
    with socket.create_connection(read_endpoint(listener(rig, "terminals_tls")), PATIENCE) as tcp:
        while not tls.version():
            try:
                tls.do_handshake()
            except ssl.SSLWantReadError:
                tcp.sendall(outgoing.read())
                incoming.write(tcp.recv(2**16))
        tls.write(text.encode())
        if close_notify:
            with suppress(ssl.SSLWantReadError):
                tls.unwrap()
        tcp.sendall(outgoing.read())
        if not close_notify:
            tcp.shutdown(socket.SHUT_WR)
        while octets := tcp.recv(2**16):
            incoming.write(octets)
    answer = b""
    with suppress(ssl.SSLZeroReturnError):
        while octets := tls.read():
            answer += octets
    return answer.decode()


def test_both_framings_and_http_work_through_half_close_and_sigterm(rig, certificates):
    with_tls(rig, certificates.server).subscribe(ACME)
    rig.subscribe(BETA)
    context, old = trusting(certificates.authority), trusting(certificates.authority)
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    text = terminal_on(rig.start(), context).log_on(ACME)
    binary = rig.keep(T62Terminal(answering=dial(rig, old))).log_on(BETA)

    picture = os.urandom(300_000)
    text.send(f"<TID={BETA}>", (picture, "TYPE=image/png"))
    assert binary.take().body[0].content == picture

    large = json.dumps({"to": [f"<TID={BETA}>"], "text": "a line\n" * 160_000})
    as_json = {"Content-Type": "application/json"}
    assert fetch(rig, "/api/v1/messages", [ACME], context, large, as_json)[0] == 202
    assert fetch(rig, MAILBOX, [ACME, "wrong"], context)[0] == 401

    for version, close_notify in ((context, True), (context, False), (old, True)):
        session = f"CSS {ACME} PASSWORD={PASSWORD}\n{SEND}"
        assert "SEND-ACK" in half_closed(rig, version, session, close_notify)

    binary.close()
    with socket.create_connection(read_endpoint(listener(rig, "terminals_tls"))):  # No handshake.
        rig.process.terminate()
        assert [text.line(), text.line()] == ["CSA the unit is shutting down", None]
        text.close()
        rig.process.join(PATIENCE)
    assert rig.process.exitcode == 0


def test_a_terminal_that_only_writes_is_slowed_and_then_gets_every_answer(rig, certificates):
    with_tls(rig, certificates.server).subscribe(ACME)
    deaf = terminal_on(rig.start(), trusting(certificates.authority)).log_on(ACME)
    deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**14)
    count = 0
    while select.select([], [deaf.socket], [], 0.3)[1]:
        deaf.write((b"CSS".ljust(99) + b"\n") * 20)
        count += 20
        assert count < 400_000, "the unit reads on without end"

    assert rig.terminal(BETA).send(f"<TID={BETA}>", "not held up")
    for number in range(2, count + 2):
        assert deaf.line().startswith(f"RDGR line {number}: write CSS")


def test_a_handshake_that_stalls_or_is_none_ends_the_connection(rig, certificates):
    with_tls(rig, certificates.server).configure(limits={"log_on": "150ms"}).start()
    ports = [read_endpoint(listener(rig, key)) for key in ("terminals_tls", "http_tls")]
    openings = (b"", b"\x16\x03\x01\x02\x00\x01", f"CSS {ACME} PASSWORD={PASSWORD}\r\n".encode())
    clients = []
    for where in ports:
        for opening in openings:
            clients.append(rig.keep(socket.create_connection(where, PATIENCE)))
            clients[-1].sendall(opening)
    for client in clients:
        with suppress(ConnectionResetError), client.makefile("rb") as answer:
            assert answer.read()[:1] in (b"", b"\x15")  # At most an alert.
    reasons = {entry["reason"] for entry in rig.logged("tls_failed")}
    assert reasons == {"no handshake in time", "wrong version number"}
    assert PASSWORD not in rig.log_text


def test_sighup_reads_the_certificate_again_and_keeps_it_if_the_new_one_is_wrong(rig, certificates):
    own, successor = rig.folder / "own.pem", trustme.CA()
    own.write_bytes(certificates.server.read_bytes())
    successor.cert_pem.write_to_path(rig.folder / "successor.pem")
    old, new = trusting(certificates.authority), trusting(rig.folder / "successor.pem")
    with_tls(rig, own).subscribe(ACME)
    session = terminal_on(rig.start(), old).log_on(ACME)

    own.write_text("half a fi")
    os.kill(rig.process.pid, signal.SIGHUP)
    assert "security.certificate" in eventually(lambda: rig.logged("reload_refused"))[0]["reason"]
    assert fetch(rig, "/healthz", context=old)[0] == 200

    issue(own, "127.0.0.1", successor)
    os.kill(rig.process.pid, signal.SIGHUP)
    eventually(lambda: rig.logged("reloaded"))
    assert fetch(rig, "/healthz", context=new)[0] == 200
    assert terminal_on(rig, new).log_on(ACME).session
    assert session.rest() == []
    with pytest.raises(ssl.SSLCertVerificationError):
        dial(rig, old)


def test_a_certificate_or_an_address_identifies_its_own_terminal_only(rig, certificates):
    own, twin = issue(rig.folder / "own.pem"), issue(rig.folder / "twin.pem")  # The same names.
    expired = issue(rig.folder / "expired.pem", not_after=datetime(2001, 1, 1, tzinfo=UTC))
    once_good = fingerprint(x509.load_pem_x509_certificate(expired.read_bytes()))
    rig.subscribers("add", ACME, certificates=f"{once_good} {read_certificates([own])}")
    rig.subscribers("add", BETA, trusted_addresses="127.0.0.0/8")
    rig.subscribe(GAMMA, trusted_addresses="192.0.2.0/24")
    with_tls(rig, certificates.server, longest_delay="1ms").start()

    for shown, terminal, password, admitted in (
        (own, ACME, "", True),
        (twin, ACME, "", False),
        (expired, ACME, "", False),
        (None, ACME, "", False),
        (None, ACME, "None", False),
        (own, GAMMA, "", False),
        (twin, GAMMA, PASSWORD, True),
        (None, BETA, "", True),
    ):
        context = trusting(certificates.authority, shown)
        answer = terminal_on(rig, context).say(f'CSS {terminal} PASSWORD="{password}"')
        assert answer.startswith("RSSP" if admitted else REFUSED), (shown, terminal)
        assert fetch(rig, MAILBOX, [terminal, password], context)[0] == (200 if admitted else 401)

    assert fetch(rig, MAILBOX, [BETA, ""], headers={"Origin": "http://page.example"})[0] == 401
    session = terminal_on(rig)
    assert session.say(f"CSS {BETA}").startswith("RSSP")
    rig.subscribers("set", BETA, trusted_addresses="192.0.2.7/32")
    assert session.line().endswith("its credentials have changed")
