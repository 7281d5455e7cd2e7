"""Clients that others wrote: Kannel, and smpplib."""

import queue
import socket
import subprocess
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from urllib.parse import parse_qsl, urlencode

import pytest

from tests.support.esme import LOGIN, LOGIN_PASSWORD, NUMBER, serving_smpp
from tests.support.ports import ReservedPort
from tests.support.rig import ACME, eventually
from tests.support.terminal import PATIENCE
from tlmau.backends.simulators.http_simulator import HttpServer, reply

LONG = "Привет! " * 12
KANNEL = """
group = core
admin-port = {admin}
admin-interface = 127.0.0.1
admin-password = test
smsbox-port = {box}
smsbox-interface = 127.0.0.1

group = smsc
smsc = smpp
smsc-id = tlmau
host = 127.0.0.1
port = {unit}
transceiver-mode = true
smsc-username = {login}
smsc-password = {password}
system-type = ""
dest-addr-ton = 1
dest-addr-npi = 1

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = {sendsms}
sendsms-interface = 127.0.0.1
mo-recode = true

group = sendsms-user
username = test
password = test
max-messages = 3
concatenation = true

group = sms-service
keyword = default
catch-all = true
text = "you said %a"
"""


def with_a_carrier(rig):
    carrier = rig.provider("smpp")
    carrier.switches.undeliverable = {"99"}
    serving_smpp(rig, inbound=[{"backend": "smpp", "terminal": ACME}])
    return carrier, int(rig.logged("listening")[-1]["smpp"].rpartition(":")[2])


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), PATIENCE):
        return True


def start_kannel(stack, programs, folder, unit_port):
    """Return its port for sendsms."""
    ports = {
        name: stack.enter_context(closing(ReservedPort())).number
        for name in ("admin", "box", "sendsms")
    }
    account = {"login": LOGIN, "password": LOGIN_PASSWORD}
    (config := folder / "kannel.conf").write_text(KANNEL.format(unit=unit_port, **ports, **account))
    log = stack.enter_context((folder / "kannel.log").open("w"))
    for path, port in zip(programs, (ports["box"], ports["sendsms"]), strict=True):
        process = subprocess.Popen([path, "-v", "1", config], stdout=log, stderr=log)
        stack.callback(process.wait)
        stack.callback(process.kill)
        eventually(lambda port=port: is_listening(port))
    return ports["sendsms"]


def test_kannel_binds_and_gets_receipts_and_replies(rig, program):
    programs = program("/usr/sbin/bearerbox"), program("/usr/sbin/smsbox")
    (carrier, unit_port), reports = with_a_carrier(rig), queue.SimpleQueue()

    def take_report(request, _):
        reports.put(parse_qsl(request.path.partition("?")[2])[0])
        reply(request, b"")

    with ExitStack() as stack:
        receiver = HttpServer("http://127.0.0.1:0/dlr", None, take_report)
        stack.callback(receiver.stop)
        port = start_kannel(stack, programs, rig.folder, unit_port)
        eventually(lambda: rig.logged("smpp_bound"))
        for name, fields in {
            "plain": {"to": NUMBER, "text": "café @ 5€"},
            "long": {"to": f"+{NUMBER}", "text": LONG, "coding": 2},
            "failing": {"to": "393470000099", "text": "lost"},
        }.items():
            fields |= {"username": "test", "password": "test", "from": "SHOP", "charset": "UTF-8"}
            fields |= {"dlr-mask": 3, "dlr-url": f"{receiver.url}?{name}=%d"}
            with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
                connection.request("GET", f"/cgi-bin/sendsms?{urlencode(fields)}")
                assert connection.getresponse().status == 202
        outcomes = dict(reports.get(timeout=PATIENCE) for _ in range(3))
        assert outcomes == {"plain": "1", "long": "1", "failing": "2"}
        carrier.receive("hello", "+41791234567", "4040")
        eventually(lambda: len(rig.sent["smpp"]) == 4)
    assert {(one.address, one.text, one.details["sender"]) for one in rig.sent["smpp"]} == {
        (f"+{NUMBER}", "café @ 5€", "SHOP"),
        (f"+{NUMBER}", LONG, "SHOP"),
        ("+393470000099", "lost", "SHOP"),
        ("+41791234567", "you said hello", "4040"),
    }


def test_smpplib_binds_and_gets_receipts_and_replies(rig):
    smpplib = pytest.importorskip("smpplib")
    gsm = pytest.importorskip("smpplib.gsm")
    (carrier, port), ids, delivered = with_a_carrier(rig), [], []
    with smpplib.client.Client("127.0.0.1", port, PATIENCE, allow_unknown_opt_params=False) as esme:
        esme.set_message_sent_handler(lambda pdu: ids.append(pdu.message_id))
        esme.set_message_received_handler(lambda pdu: delivered.append(pdu))
        esme.connect()
        esme.bind_transceiver(system_id=LOGIN, password=LOGIN_PASSWORD)
        parts, coding, esm_class = gsm.make_parts(LONG)
        for data in parts:
            esme.send_message(
                **{"source_addr": "SHOP", "destination_addr": NUMBER, "short_message": data},
                **{"data_coding": coding, "esm_class": esm_class, "registered_delivery": 1},
            )
        while len(delivered) < len(parts):
            esme.read_once()
        assert {one.receipted_message_id: one.message_state for one in delivered} == dict.fromkeys(
            ids, 2
        )
        assert len(ids) == 2
        carrier.receive("hello", "+41791234567", "4040")
        esme.read_once()
        assert (delivered[-1].source_addr, delivered[-1].short_message) == (
            b"41791234567",
            b"hello",
        )
        rig.await_states("delivered", "delivered")
    assert [one.text for one in rig.sent["smpp"]] == [LONG]
