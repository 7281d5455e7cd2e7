"""Have a real unit fill a store, and keep that for later versions to open.

    python -m tests.store.make_fixture

Run it for each release that changes the format. A released format's file is never made again.
"""

import gzip
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.bank import http
from tests.support.console import Browser, add_admin
from tests.support.rig import BETA, GAMMA, Rig, eventually
from tests.support.service import FAX, NOBODY, SMS, TO_BETA, TO_GAMMA, cancel, register, stamp
from tests.support.serving import run_command
from tests.support.t62_terminal import T62Terminal
from tlmau.model.states import State
from tlmau_store.schema import MIGRATIONS
from tlmau_store.tables import logins, parts, pieces, return_paths

FIXTURES = Path(__file__).with_name("fixtures")
MMS = "<DDA=MMS,+46701234567>"
_PREFIXES = {"plain": "+39348", "hermess": "+39349", "vola": ""}


def set_up(rig):
    """The configuration that goes with the store."""
    rig.provider("vola", retry_after="1m")
    rig.provider("vola", "plain", reports=False)
    rig.provider("hermess", unconfirmed_after="1h")
    rig.provider("uf", retry_after="1m", outbox="ftp://127.0.0.1:0/out", inbox="spool/in")
    rig.provider("intime").switches.silent = True
    routes = [{"channel": "sms", "prefix": to, "via": [name]} for name, to in _PREFIXES.items()]
    rig.configure(
        routes=routes + [route for route in rig.sections["routes"] if route["channel"] != "sms"],
        inbound=[{"backend": "vola", "terminal": BETA}],
        listen={"http": "127.0.0.1:0"},
        limits={"rate": "1000/s"},
    )


def report_delivery(rig, transid):
    ((secret,),) = rig.rows("SELECT secret FROM backend_secrets WHERE backend = 'intime'")
    answer = http(rig, "GET", f"/callbacks/intime/{secret}?id={transid}&status=20", account=None)
    assert answer[0] == 200, answer


def admin(rig, *words):
    result = run_command(rig.folder, *words, "--config", rig.config_path)
    assert result.code == 0, result


def _fill(rig):
    for name, fault in (("vola", "no-credit"), ("hermess", "drop"), ("uf", "refuse-rename")):
        rig.simulators[name].switches.fault = fault
    rig.subscribe(BETA, document_store=True)
    rig.subscribe(GAMMA)
    acme = rig.terminal(restrict={"daily_quota": 1000})

    def send(to, state, until=None, elements=""):
        """Each message's text is the state in which it stays."""
        text = state + "\u200b" * (state == "handed_over")  # That one is converted.
        ack = acme.send(f"{to}\n=Report", text, elements=f"THIS-IPM: LID={state}\n{elements}")
        eventually(lambda: rig.states()[-1] == (until or state))
        return ack

    send(TO_BETA, "delivered")
    send(NOBODY, "failed")
    send("<DDA=SMS,+393481234567>", "handed_over")
    send("<DDA=SMS,+393491234567>", "unknown")
    send(TO_GAMMA, "awaiting_terminal")
    send(FAX, "prepared")
    send(MMS, "awaiting_report")
    admin(rig, "queue", "expire", send(MMS, "unconfirmed", "awaiting_report")["SUBMISSION-ID"])
    admin(rig, "queue", "hold", send(SMS, "held", "queued")["SUBMISSION-ID"])
    cancel(acme, send(SMS, "cancelled", "queued"))
    send(SMS, "deferred", "queued", f"FLAGS: {stamp(24)}")
    admin(rig, "queue", "retry", send(SMS, "queued")["SUBMISSION-ID"])
    rig.simulators["vola"].receive("incoming")
    eventually(lambda: len(rig.states()) == 13)
    report_delivery(rig, "matches-nothing")
    assert http(rig, "GET", "/healthz")[0] == 200
    add_admin(rig)
    Browser(rig.http).log_in()
    _leave_things_unfinished(rig)


def _leave_things_unfinished(rig):
    with rig.database() as database, database.writing() as tx:
        parts.gather(tx, parts.Part("backend gone", "7", 1, 2, tx.now, b"the first half"))
        logins.save(tx, logins.Login("kannel", BETA, "smpp", "no hash", "international", "gsm"))
        pieces.add(tx, [pieces.Piece("unowned", 0, b"the start of a large message")])
        return_paths.add(tx, [return_paths.Path(1, f"{BETA}/kannel", "10000001", 1, 0, "{}", None)])
    (own := rig.terminal()).write("CSCC OWN")
    own.until("CSCC")
    register(rig.terminal(GAMMA), "59: TLMAU-OPERATION: Recovery-2")
    gamma = rig.terminal(GAMMA)
    gamma.request(f"SEND:\nQUANTITY-OF-DOCS: 1\nTO: {TO_BETA}", ("first page", "MORE"))
    gamma.until("RDPBP 2 1")
    rig.terminal_class = T62Terminal
    beta = rig.terminal(BETA)
    beta.request("3.19: STATUS-QUERY:")
    beta.end()


def _copy_of_the_store(rig):
    with closing(sqlite3.connect(rig.folder / "tlmau.db")) as store:
        store.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    tables = rig.rows("SELECT name FROM sqlite_master WHERE type = 'table'")
    empty = [table for (table,) in tables if not rig.rows(f"SELECT 1 FROM {table}")]
    empty = set(empty) - {"nodes", "jobs"}  # Only PostgreSQL has any.
    assert not empty, f"have the unit put something in {empty}"
    assert set(rig.states()) == set(State)
    octets = (rig.folder / "tlmau.db").read_bytes()
    assert not [path for path in (rig.folder, Path.cwd()) if bytes(path) in octets]
    return octets


def main():
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        set_up(rig)
        _fill(rig)
        rig.kill()
        octets = _copy_of_the_store(rig)
    path = FIXTURES / f"format-{len(MIGRATIONS)}.db.gz"
    path.write_bytes(gzip.compress(octets, mtime=0))
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
