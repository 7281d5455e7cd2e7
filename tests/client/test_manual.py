"""The examples run, and the manual names the whole public surface."""

import os
import re
import runpy
import subprocess
import sys

import pytest

from tests.support.clients import connect, ready, texts
from tests.support.project import ROOT
from tests.support.rig import ACME, BETA
from tests.support.terminal import PATIENCE
from tlmau import client

MANUAL = (ROOT / "docs/reference/client.md").read_text()


def start(rig, terminal_id, example, *arguments):
    names = ("TLMAU_SERVER", "TLMAU_TERMINAL", "TLMAU_PASSWORD")
    return subprocess.Popen(
        [sys.executable, ROOT / "examples" / example, *arguments],
        env=os.environ | dict(zip(names, ready(rig, terminal_id), strict=True)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_one_example_sends_and_the_other_answers(rig):
    machine = start(rig, BETA, "answering_machine.py")
    sender = start(rig, ACME, "send_and_wait.py", "Hello", f"terminal:{BETA}")
    assert sender.communicate(timeout=PATIENCE)[0] == f"<TID={BETA}> Delivery\n"
    assert sender.returncode == 0
    with connect(rig) as acme:
        assert texts(acme.receive()) == ["Thank you. We will be in touch."]
    rig.stop()
    assert machine.communicate(timeout=PATIENCE)[0].endswith("the unit is shutting down\n")


def test_the_manual_names_each_export_and_each_method():
    methods = [name for name in vars(client.Terminal) if not name.startswith("_")]
    assert [n for n in client.__all__ + methods if not re.search(rf"`{n}\b", MANUAL)] == []


def test_the_fields_that_the_manual_promises_exist():
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", MANUAL.partition("## Values")[2], re.M)
    promised = [(kind, name) for kind, cell in rows for name in re.findall(r"`([a-z_]+)`", cell)]
    assert ("SendAck", "submission_id") in promised
    assert [pair for pair in promised if not hasattr(getattr(client, pair[0]), pair[1])] == []


@pytest.mark.parametrize("example", ["answering_machine", "send_and_wait", "webhook_receiver"])
def test_an_example_without_its_arguments_says_how_to_run_it(example, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    with pytest.raises(SystemExit, match=f"python examples/{example}.py"):
        runpy.run_path(ROOT / f"examples/{example}.py", run_name="__main__")
