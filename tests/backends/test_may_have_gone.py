"""What fails before an octet of the request has left fails over. What fails later never does."""

import ssl

import pytest

from tests.support.api import serving
from tests.support.raw_server import DAMAGED_RECORD, RawServer
from tests.support.rig import ACME, eventually
from tests.support.scripted import sms
from tests.support.service import NOBODY
from tlmau.access.signatures import new_secret

HTTP_ERROR = b"HTTP/1.1 400 Bad Request\r\n\r\n"
ALERT = b"\x15\x03\x03\x00\x02\x02\x2a"  # bad_certificate, in clear.
BEFORE = {
    "closes at once": lambda peer: None,
    "closes after the hello": lambda peer: peer.hear(),
    "resets after the hello": lambda peer: peer.hear().reset(),
    "stays silent": lambda peer: peer.fall_silent(),
    "stalls in its hello": lambda peer: peer.hear().say(b"\x16\x03\x03\x00\x50\x02").fall_silent(),
    "damages its hello": lambda peer: peer.hear().say(DAMAGED_RECORD).fall_silent(),
    "has no TLS": lambda peer: peer.hear().say(HTTP_ERROR),
}
AFTER = {
    "closes": lambda peer: None,
    "resets": lambda peer: peer.reset(),
    "stays silent": lambda peer: peer.fall_silent(),
    "sends a damaged record": lambda peer: peer.say_in_clear(DAMAGED_RECORD).fall_silent(),
    "answers in clear": lambda peer: peer.say_in_clear(b"Oops, something went wrong\r\n"),
    "sends a huge record": lambda peer: peer.say_in_clear(b"\x17\x03\x03\xff\xff" + bytes(99)),
    "sends a forged alert": lambda peer: peer.say_in_clear(ALERT),
    "damages its body": lambda peer: peer.answer(b"01", length=9).say_in_clear(DAMAGED_RECORD),
}
LINKS = {"http": None, "TLS 1.2": ssl.TLSVersion.TLSv1_2, "TLS 1.3": ssl.TLSVersion.TLSv1_3}
ONE_STEP = {"simulated": False, "two_steps": False, "timeout": "400ms", "reports": False}


def serve(rig, behave, certificate=None, version=None):
    server = RawServer(behave, certificate, version)
    rig.simulators[id(server)] = server
    return server


def after_the_request(then, secure):
    return lambda peer: then((peer.secure() if secure else peer).read_request())


def test_a_failure_before_the_request_fails_over(rig, certificates):
    servers = [serve(rig, behave) for behave in BEFORE.values()]
    for version in (LINKS["TLS 1.2"], LINKS["TLS 1.3"]):
        behave = after_the_request(lambda peer: None, secure=True)
        servers.append(demanding := serve(rig, behave, certificates.server, version))
        demanding.tls.verify_mode = ssl.CERT_REQUIRED
    urls = [f"https://{server.address}/" for server in servers]
    urls += ["http://no_such.localhost:1/", "https://no_such.localhost:1/"]
    for number, url in enumerate(urls):
        trust = {"ca_file": str(certificates.authority), "retry_after": "1h"}
        rig.provider("vola", f"broken{number}", url=url, **ONE_STEP, **trust)
    rig.provider("vola")
    rig.terminal().send(sms(1), "once")

    rig.await_states("delivered")
    assert len(rig.logged("backend_paused")) == len(urls)
    assert all(server.connections and not server.requests for server in servers)


@pytest.mark.parametrize("link", LINKS)
def test_a_failure_after_the_request_is_never_sent_again(rig, certificates, link):
    secure, servers = link != "http", []
    for number, then in enumerate(AFTER.values()):
        if not secure and then is AFTER["damages its body"]:
            then = lambda peer: peer.answer(b"01", length=9)  # noqa: E731
        server = serve(rig, after_the_request(then, secure), certificates.server, LINKS[link])
        url = f"{'https' if secure else 'http'}://{server.address}/"
        rig.provider("vola", f"v{number}", url=url, ca_file=str(certificates.authority), **ONE_STEP)
        servers.append(server)
    rig.provider("vola")
    routes = [
        {"channel": "sms", "prefix": f"+39347{n:07}", "via": [f"v{n}", "vola"]}
        for n in range(len(servers))
    ]
    rig.configure(routes=routes).terminal().send(sms(*range(len(servers))), "once")

    rig.await_states(*["unconfirmed"] * len(servers))
    eventually(lambda: all(one.requests for one in servers))  # A busy machine may read them late.
    assert ([len(one.requests) for one in servers], rig.sent["vola"]) == ([1] * len(servers), [])


def hermess_at(rig, server, **settings):
    urls = {f"{page}_url": f"http://{server.address}/" for page in ("send", "mandatory")}
    quiet = {"reports": False, "unconfirmed_after": "50ms"}
    rig.provider("hermess", simulated=False, **urls | quiet | settings)


@pytest.mark.parametrize(
    ("status", "settings", "state"),
    [
        *((status, {}, "unconfirmed") for status in (303, 500, 507, 520)),
        *((status, {}, "delivered") for status in (429, 503)),
        (500, {"safe_to_repeat": [500]}, "delivered"),
        (502, {"safe_to_repeat": [500]}, "unconfirmed"),
    ],
)
def test_hermess_fails_over_only_on_a_status_that_says_not_sent(rig, status, settings, state):
    server = serve(rig, lambda peer: peer.read_request().answer(status=status))
    hermess_at(rig, server, **settings)
    rig.provider("vola")
    rig.terminal().send(sms(1), "once")
    rig.await_states(state)
    assert (len(server.requests), len(rig.sent["vola"])) == (1, state == "delivered")


def test_hermess_is_read_in_the_charset_of_its_reply(rig):
    def hub(peer):
        peer.read_request()
        codes = [one.split(b"<codice>")[1].split(b"<")[0] for one in server.requests if one]
        entry = "<tipoNotifica>C</tipoNotifica><stato>più in là</stato></id_msg>".encode("cp850")
        listed = b"".join(b"<id_msg><codice>%b</codice>%b" % (code, entry) for code in codes)
        peer.answer(b"<outputIn>%b</outputIn>" % listed, kind="text/xml; charset=cp850")

    server = serve(rig, hub)
    hermess_at(rig, server, reports=True, reports_url=f"http://{server.address}/")
    acme = rig.terminal()
    acme.send(sms(1), "text")
    assert "più in là" in acme.take()["SUPPLEMENTARY-INFORMATION"]


@pytest.mark.parametrize("then", ["closes", "stays silent", "sends a damaged record"])
def test_a_kept_connection_that_fails_costs_a_repeat_of_the_release_alone(rig, certificates, then):
    def gateway(peer):
        peer.secure().read_request()
        if b"CMD=44" in server.requests[-1]:
            AFTER[then](peer.answer(b"01 1;7;null\n").read_request())
        else:
            peer.answer(b"01\n")

    server = serve(rig, gateway, certificates.server)
    kept = ONE_STEP | {"two_steps": True, "ca_file": str(certificates.authority)}
    rig.provider("vola", "kept", url=f"https://{server.address}/", **kept)
    rig.provider("vola")
    rig.terminal().send(sms(1), "once")
    rig.await_states("handed_over")
    assert [one.split(b"CMD=")[1][:2] for one in server.requests] == [b"44", b"45", b"45"]
    assert (server.connections, rig.sent["vola"]) == (2, [])


def test_a_notice_is_taken_once_its_status_has_come(rig):
    server = serve(rig, lambda peer: peer.read_request().answer(b"cut", length=9))
    acme = serving(rig, webhooks={"retry_after": "20ms"})
    hook = {"webhook_url": f"http://{server.address}/", "webhook_secret": new_secret()}
    rig.subscribers("set", ACME, **hook)
    acme.submit(NOBODY)
    eventually(lambda: server.requests and not rig.rows("SELECT 1 FROM mailbox"))
    assert len(server.requests) == 1


def test_an_ftps_server_that_fails_before_the_upload_fails_over(rig):
    def up_to_tls(then):
        return lambda peer: then(peer.say(b"220 Hello\r\n").hear().say(b"234 Go on\r\n"))

    servers = [serve(rig, up_to_tls(behave)) for behave in BEFORE.values()]
    servers += [serve(rig, BEFORE[name]) for name in ("closes at once", "stays silent")]
    for number, server in enumerate(servers):
        broken = {"outbox": f"ftps://{server.address}/", "inbox": f"in{number}", "timeout": "200ms"}
        rig.provider("uf", f"broken{number}", simulated=False, **broken, retry_after="1h")
    rig.provider("uf")
    rig.terminal().send("<DDA=FAX,+390200000001>\n=Report", "once")
    rig.await_states("delivered")
    assert (len(rig.logged("backend_paused")), len(rig.sent["uf"])) == (len(servers), 1)
