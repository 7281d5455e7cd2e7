"""The unit calls a `tls://` terminal, and says nothing until its certificate has passed."""

import socket
import ssl
from datetime import UTC, datetime

import pytest
from cryptography import x509

from tests.support.raw_server import DAMAGED_RECORD, RawServer
from tests.support.rig import BETA, eventually
from tests.support.service import TO_BETA
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import PATIENCE
from tests.support.tls import issue, with_tls
from tlmau.access.certificates import fingerprint
from tlmau.admin.errors import AdminError


def call(rig, address, *registered, **security):
    shown = [x509.load_pem_x509_certificates(path.read_bytes())[0] for path in registered]
    known = {"certificates": " ".join(map(fingerprint, shown)) or None}
    rig.configure(security={key: str(value) for key, value in security.items()})
    rig.subscribe(BETA, address=f"tls://{address}", **known)
    rig.terminal().send(f"{TO_BETA}\n=Report", "private " * 20_000)


@pytest.mark.parametrize("known_by", ["authority", "fingerprint", "both ways"])
def test_a_verified_terminal_gets_its_message(rig, certificates, known_by):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with socket.create_server(("127.0.0.1", 0)) as phone:
        phone.settimeout(PATIENCE)
        address = f"127.0.0.1:{phone.getsockname()[1]}"
        if known_by == "both ways":
            with_tls(rig, certificates.misnamed)
            context.load_verify_locations(certificates.authority)
            context.verify_mode = ssl.CERT_REQUIRED
        if known_by == "fingerprint":
            context.load_cert_chain(own := issue(rig.folder / "own.pem"))
            call(rig, address, own)
        else:
            context.load_cert_chain(certificates.server)
            call(rig, address, ca_file=certificates.authority)
        line = phone.accept()[0]
    line.settimeout(PATIENCE)
    called = rig.keep(T62Terminal(answering=context.wrap_socket(line, server_side=True)))
    called.answer_call(BETA)
    (message,) = called.receive_until("CSE")
    called.wire.send("RSEP")
    assert (message.texts[0].count("private"), called.wire.receive()) == (20_000, None)
    called.close()
    rig.await_states("delivered")
    eventually(lambda: rig.logged("called"))


@pytest.mark.parametrize("case", ["untrusted", "misnamed", "not its own", "out of date"])
def test_a_terminal_with_the_wrong_certificate_hears_nothing(rig, certificates, case):
    old = issue(rig.folder / "old.pem", not_after=datetime(2020, 1, 1, tzinfo=UTC))
    shown, registered, security = {
        "untrusted": (certificates.server, [], {}),
        "misnamed": (certificates.misnamed, [], {"ca_file": certificates.authority}),
        "not its own": (certificates.server, [certificates.misnamed], {}),
        "out of date": (old, [old], {}),
    }[case]
    heard = []
    server = RawServer(lambda peer: heard.append(peer.secure().stream.recv(99)), shown)
    rig.simulators["phone"] = server
    call(rig, server.address, *registered, **security)
    reason = eventually(lambda: rig.logged("call_failed"))[0]["reason"]
    assert reason.startswith("no TLS: its certificate is")
    assert (any(heard), rig.states()) == (False, ["awaiting_terminal"])


@pytest.mark.parametrize(
    "behave",
    [
        lambda peer: peer.hear(),
        lambda peer: peer.fall_silent(),
        lambda peer: peer.hear().say(DAMAGED_RECORD).fall_silent(),
    ],
)
def test_a_handshake_that_fails_is_a_failed_call_and_is_repeated(rig, behave):
    server = rig.simulators["phone"] = RawServer(behave)
    rig.configure(limits={"log_on": "1s"}, queue={"call_again_after": "1ms"})
    call(rig, server.address)
    assert eventually(lambda: rig.logged("call_failed"))[0]["reason"].startswith("no TLS: ")
    eventually(lambda: server.connections > 1)
    assert rig.stop() == 0


@pytest.mark.parametrize("address", ["tls://host", "tls://host:0", "https://host:1"])
def test_a_wrong_address_is_refused(rig, address):
    with pytest.raises(AdminError, match="tls://HOST:PORT"):
        rig.subscribe(BETA, address=address)
