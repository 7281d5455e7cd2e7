"""The bank's side: its XML, and a unit with the example's Hermess account."""

import base64
from contextlib import closing
from http.client import HTTPConnection

from tests.support.project import ROOT
from tests.support.rig import ACME
from tests.support.terminal import PASSWORD, PATIENCE

EXAMPLE = ROOT / "examples" / "bank"
FAILOVER = {
    "errors_file": str(EXAMPLE / "mapping_errori.xml"),
    "routes_file": str(EXAMPLE / "mandatory_routers.xml"),
}


def tags(values):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in values.items() if text is not None)


def contact(**changes):
    usual = {"tipoRecapito": "SMS", "valoreRecapito": "00393470000001", "operatore": ""}
    return tags({"recapito": tags(usual | {"profiloServizio": "bulk"} | changes)})


def request(text="Codice 1234", footer=None, **header):
    """A tag that is None is left out."""
    usual = {"recapiti": contact(), "tipo": "f", "codiceTipologia": "OTP", "fatturazione": "Retail"}
    parts = {"header": tags(usual | header), "footer": footer or tags({"messaggio": text})}
    return tags({"body": tags(parts)}).encode()


def http(rig, method, path, body=None, account=(ACME, PASSWORD), headers=None):
    """Return the status and the text."""
    headers = dict(headers or {})
    if account:
        headers["Authorization"] = "Basic " + base64.b64encode(":".join(account).encode()).decode()
    with closing(HTTPConnection(rig.http, timeout=PATIENCE)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def push(rig, body, **options):
    return http(rig, "POST", "/ubimessaging/push", body, **options)


def bank(rig, **settings):
    """Start a unit whose SMS go to Hermess, and return the simulator."""
    hermess = rig.provider("hermess", **settings)
    section = {"notices": "all"} | rig.sections.get("ubimessaging", {})
    rig.configure(listen={"http": "127.0.0.1:0"}, ubimessaging=section).subscribe(ACME)
    rig.start()
    return hermess


def history(rig):
    return rig.rows("SELECT event, detail FROM events WHERE event != 'in_mailbox' ORDER BY id")
