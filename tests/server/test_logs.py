import json
import subprocess
import sys
from datetime import datetime
from http.client import HTTPConnection

from tests.support.rig import ACME, BETA
from tests.support.terminal import PASSWORD

FAILING = """
import asyncio, structlog, twisted.logger
from tlmau.server.log import start_logging

def fail():
    raise ValueError("confi" + "dential")

async def main():
    asyncio.get_running_loop().call_soon(fail)
    await asyncio.sleep(0)
    try:
        fail()
    except ValueError:
        twisted.logger.Logger().failure("in the reactor")
        structlog.get_logger().exception("ours")

start_logging()
asyncio.run(main())
"""

ENDING = r"""
import asyncio, structlog
from tlmau.server.log import start_logging

def last_turn():
    log.info("first", name="citt\xe0\u2028\ud800")
    log.warning("second")
    log.info("third")
    loop.stop()

start_logging()
log, loop = structlog.get_logger(), asyncio.new_event_loop()
loop.call_soon(last_turn)
loop.run_forever()
"""


def test_the_log_is_json_and_holds_no_password_or_message_text(rig):
    rig.provider("vola")
    acme, beta, clumsy = rig.terminal(), rig.terminal(BETA), rig.socket()
    for line in (f"CSS {PASSWORD}", f"CSS {ACME} PASSWORD=confidential", PASSWORD):
        assert clumsy.say(line).startswith(("RSSN", "RDGR"))
    to = f"<DDA=SMS,+393471234567>\n=Report,\n<TID={BETA}>"
    ack = acme.send(to, ("confidential", "NAME=confidential.txt"), elements="26: confidential")
    assert (beta.take().name, acme.take().name) == ("DELIVER", "DELIVERY-STATUS-NOTICE")
    for control in ("confidential", "SEND:\n22: <confidential>", "CANCEL:\n65: confidential"):
        assert acme.ask(control).name == "EXCEPTION"
    for terminal in (acme, beta, clumsy):
        terminal.close()
    assert rig.stop() == 0

    for entry in map(json.loads, rig.log_text.splitlines()):
        assert entry["level"] in ("info", "warning")
        assert datetime.fromisoformat(entry["time"]).tzinfo
    assert [entry["terminal"] for entry in rig.logged("logged_on")] == [ACME, BETA]
    assert [entry["terminal"] for entry in rig.logged("log_on_refused")] == [None, ACME]
    assert [entry["submission"] for entry in rig.logged("accepted")] == [ack["SUBMISSION-ID"]]
    for secret in (PASSWORD, "pr0vider", "confidential"):
        assert secret not in rig.log_text.lower()


def test_an_exception_is_logged_by_its_type_and_place_whoever_catches_it():
    run = subprocess.run(
        [sys.executable, "-c", FAILING], capture_output=True, text=True, check=True
    )
    entries = list(map(json.loads, run.stderr.splitlines()))
    assert [entry["event"] for entry in entries] == ["reactor_error", "reactor_error", "ours"]
    assert {(entry["error"], entry["traceback"][-1]) for entry in entries} == {
        ("ValueError", "<string>:6 fail")
    }
    assert "confidential" not in run.stderr


def test_healthz_answers_and_nothing_else_does(rig):
    rig.configure(listen={"http": "127.0.0.1:0"}).start()
    connection = HTTPConnection(rig.http, timeout=20)

    def get(path):
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()

    assert get("/healthz") == (200, b"ok\n")
    assert get("/tlmau.db")[0] == 404
    connection.close()


def test_lines_keep_their_order_and_are_written_although_the_loop_ends_first():
    run = subprocess.run([sys.executable, "-c", ENDING], capture_output=True, check=True)
    entries = list(map(json.loads, run.stderr.decode("ascii").splitlines()))
    assert [entry["event"] for entry in entries] == ["first", "second", "third"]
    assert entries[0]["name"] == "citt\xe0\u2028\ud800"
