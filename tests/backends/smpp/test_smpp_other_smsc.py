"""The unit against an SMSC that someone else wrote: npm's `smpp`, which .ci/run installs."""

import json
import os
import subprocess
import time
from datetime import datetime
from pathlib import Path

import pytest

from tests.support.project import ROOT
from tests.support.rig import BETA
from tests.support.scripted import sms
from tests.support.service import collect, texts

MODULES = ROOT / ".venv/npm/node_modules"
GSM, UNICODE = "{5€} @ è " * 20, "Привет 😀 " * 10


@pytest.fixture
def smsc(program):
    command = [program("node"), Path(__file__).with_name("other_smsc.js")]
    if not (MODULES / "smpp").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("npm's smpp is not installed")
    environment = os.environ | {"NODE_PATH": str(MODULES)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        yield process
        process.kill()


def test_it_reads_our_texts_and_we_read_its_receipts_and_replies(rig, smsc):
    url = f"smpp://127.0.0.1:{int(smsc.stdout.readline())}"
    rig.provider("smpp", simulated=False, url=url, receipt_ids="hex-to-decimal")
    rig.configure(inbound=[{"backend": "smpp", "terminal": BETA}])
    rig.subscribe(BETA, document_store=True)
    acme = rig.terminal()
    for number, text in ((1, GSM), (9, UNICODE), (2, "ping")):
        acme.send(sms(number), text)
    rig.await_states("delivered", "failed", *["delivered"] * 3)
    assert sorted(texts(collect(rig.terminal(BETA)))) == ["pong @ 5€", "Привет, мир 😀"]
    assert rig.stop() == 0
    smsc.terminate()

    got = [json.loads(line) for line in smsc.stdout]
    submits = [one for one in got if one["command"] == "submit_sm"]
    for number, text in (("393470000001", GSM), ("393470000009", UNICODE)):
        assert "".join(one["text"] for one in submits if one["destination_addr"] == number) == text
    assert datetime.fromisoformat(submits[0]["validity_period"]).timestamp() > time.time()
    others = [(one["command"], one.get("command_status")) for one in got if one not in submits]
    assert others == [("bind_transceiver", 0), *[("deliver_sm_resp", 0)] * 8, ("unbind", 0)]
