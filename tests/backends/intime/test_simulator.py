"""The simulator, with files and a callback receiver that owe nothing to the back end."""

import threading
from datetime import UTC
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

import pytest

from tests.backends.intime.account import ANNA, BO, settings_with, validated
from tests.support.rig import eventually
from tlmau.backends.intime import caller
from tlmau.backends.intime.inspection import read_upload
from tlmau.backends.intime.simulator import InTimeSimulator
from tlmau.backends.simulators.simulation import Sent

FILE = f"""<?xml version="1.0" encoding="iso-8859-1"?>
<mms version="1.0"><credentials><id>4711</id></credentials><messages><message>
<timestamp>2026-07-01T12:30:05</timestamp><subject>Här</subject>
<receivers><receiver transid="a">{ANNA}</receiver><receiver transid="b">{BO}</receiver></receivers>
<content><data contenttype="image/gif">R0lG
ODlh</data><data contenttype="text/plain" encoding="iso-8859-1">5Q==</data></content>
</message></messages></mms>"""


@pytest.fixture
def simulator():
    sent = []
    simulator = InTimeSimulator(settings_with(retry_after=0.01), UTC, sent.append)
    simulator.sent = sent
    simulator.start()
    yield simulator
    simulator.stop()


def upload(simulator, text, lands_in):
    (staged := simulator.folder / "in/one.tmp").write_text(text, "latin-1")
    staged.rename(simulator.folder / "in/one_mms.xml")
    path = simulator.folder / lands_in
    return eventually(lambda: path.exists() and path.read_text("latin-1"))


def test_a_valid_file_is_sent_and_comes_back_with_ids_and_statuses(simulator):
    simulator.switches.undeliverable.add(BO)
    simulator.switches.code = "4"
    handled = validated(upload(simulator, FILE, "delivered/one_mms.xml").encode("latin-1"))
    (message,) = handled.iter("message")
    assert [one.get("status") for one in message.iter("receiver")] == ["20", "4"]
    assert message.attrib["message_id"] != message.find("content/data").attrib["data_id"]
    picture = (("image/gif", b"GIF89a"),)
    assert simulator.sent == [Sent("mms", number, "å", "Här", picture) for number in (ANNA, BO)]


@pytest.mark.parametrize(
    ("fault", "lands_in", "shows", "lacks"),
    [
        ("no-receipt", "delivered/one_mms.xml", 'status="21"', 'status="20"'),
        ("garbled-file", "delivered/one_mms.xml", "<mms", "</mms>"),
        ("reject", "failed/one_mms.xml.error", "stängt", "<mms"),
    ],
)
def test_a_fault_shows_in_the_folders(simulator, fault, lands_in, shows, lacks):
    simulator.switches.fault = fault
    text = upload(simulator, FILE, lands_in)
    assert shows in text
    assert lacks not in text


def test_a_test_message_is_checked_and_not_sent(simulator):
    upload(simulator, FILE.replace("<message>", '<message test="1">'), "sent/one_mms.xml")
    assert "customer" in upload(simulator, FILE.replace("4711", "1"), "failed/one_mms.xml.error")
    assert simulator.sent == []


@pytest.mark.parametrize(
    ("right", "wrong", "reason"),
    [
        ("</mms>", "", "not XML"),
        ('mms version="1.0"', "mms", "version"),
        ("<content>", "<sender>A</sender><content>", "out of order"),
        ("<subject>", "<subject><b/>", "out of order"),
        ("<message>", '<message urgent="1">', "attribute"),
        ("<message>", '<message test="yes">', "test"),
        ("T12:30:05", " 12:30", "timestamp"),
        ("07-01", "13-01", "month"),
        ("Här", "Ì", "forbidden"),
        ("Här", "x" * 101, "too long"),
        (ANNA, "0700000001", "MSISDN"),
        ('"a"', f'"{"a" * 51}"', "transid"),
        ("image/gif", "image/png", "JPEG or GIF"),
        ("image/gif", "image/jpeg", "JPEG or GIF"),
        ("5Q==", "5Q=!", "base64"),
        ("5Q==", "AAAA" * 73_748, "295 kB"),
    ],
    ids=range(16),
)
def test_each_breach_of_the_specification_is_named(right, wrong, reason):
    with pytest.raises(ValueError, match=reason):
        read_upload(FILE.replace(right, wrong).encode("latin-1"), "4711")


def test_a_status_is_posted_until_its_id_alone_comes_back(simulator):
    posts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            answer = form["id"] if form in posts else f"OK {form['id']}"
            posts.append(form)
            self.wfile.write(f"HTTP/1.0 200 OK\r\n\r\n{answer}".encode())

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"<callbackaddress> http://127.0.0.1:{server.server_port}/r</callbackaddress>"
        upload(simulator, FILE.replace("<content>", f"{address}<content>"), "delivered/one_mms.xml")
        eventually(lambda: simulator.caller.acknowledged == 4)
        server.shutdown()
    statuses = sorted((form["id"], form["status"], form["type"]) for form in posts)
    assert statuses == sorted([(key, code, "mms") for key in "ab" for code in ("10", "20")] * 2)


@pytest.mark.parametrize("url", ["http://unit.example/", "ftp://127.0.0.1/", "http://127.0.0.1:x/"])
def test_a_callback_goes_only_to_http_on_loopback(url):
    never_started = caller.Caller(1)
    assert never_started.post("http://127.0.0.1:0/", "a", "20")
    assert not never_started.post(url, "a", "20")
