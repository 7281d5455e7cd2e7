"""What only a real process shows: the demo, signals, pipes and the locale."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.clients import connect, running, texts, to
from tests.support.console import Browser
from tests.support.rig import ACME, BETA


def read_until(process, words):
    seen = ""
    while words not in seen:
        seen += (line := process.stdout.readline())
        assert line, seen + process.stderr.read()
    return seen


def ending(process):
    """Return its exit code and what it complained of. It must leave no process behind."""
    exit_code = process.wait()
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    return exit_code, process.stderr.read()


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_the_demo_shows_three_deliveries_and_stays_up_for_its_own_hints(
    shell, tmp_path, monkeypatch
):
    with running("demo", "--keep", env={"TMPDIR": str(tmp_path)}) as demo:
        shown = read_until(demo, "receive --terminal")
        received, _, notice = shown.partition("The one notice")
        assert re.findall(r"(?m)^  (\w+) to ", received) == ["fax", "mms", "sms"]
        assert notice.count("NOTIFICATION-TYPE: Delivery") == 3
        assert "в дорозі 🚚'\n  Its notice says: Delivery" in notice
        address, name, password = re.search(
            r"//(\S+)/console/ +name: (\w+) +password: (\w+)", shown
        ).groups()
        console = Browser(address).log_in(name, password)
        assert console.get("queue").text.count("Reminder") == 6
        assert "LOGISTICS" in console.get("usage", by="cost_centre").text
        assert "is late" in console.get("store", terminal="222-5564=DESK").text
        for name, value in re.findall(r"(TLMAU_\w+)=(\S+)", shown):
            monkeypatch.setenv(name, value)
        shell(re.search(r"tlmau (send .*)", shown)[1], input="Hello")
        assert "Hello" in shell(re.search(r"tlmau (receive .*)", shown)[1]).stdout
        demo.send_signal(signal.SIGINT)
        assert ending(demo) == (0, "")
    assert list(tmp_path.iterdir()) == []


def test_a_demo_that_is_cut_short_leaves_nothing_behind(tmp_path, closed_pipe):
    with running("demo", env={"TMPDIR": str(tmp_path)}, stdout=closed_pipe) as demo:
        assert ending(demo) == (141, "")
    with running("demo", "--keep", env={"TMPDIR": str(tmp_path)}) as demo:
        read_until(demo, "> CSS")
        demo.terminate()
        assert ending(demo) in [(130, "tlmau: interrupted\n"), (0, "")]  # It may be up by now.
    assert list(tmp_path.iterdir()) == []


def test_follow_prints_what_arrives_until_ctrl_c(unit):
    with running("receive", "--follow", "--json") as follow, connect(unit, BETA) as beta:
        for text in ("one", "two"):
            ack = beta.send(to(ACME), text)
            assert json.loads(follow.stdout.readline())["documents"][0]["text"] == text
            assert beta.wait_for_outcome(ack).delivered
        follow.send_signal(signal.SIGINT)
        assert ending(follow) == (130, "tlmau: interrupted\n")


def test_a_message_that_cannot_be_printed_is_not_confirmed(unit, closed_pipe):
    with connect(unit, BETA) as beta:
        beta.send(to(ACME), "5 €")
    with running("receive", stdout=closed_pipe) as receive:
        assert ending(receive) == (141, "")
    with Path("tlmau.toml").open() as unwritable, running("receive", stdout=unwritable) as receive:
        assert receive.stderr.read() == "tlmau: input or output failed: Bad file descriptor\n"
        assert receive.wait() == 1
    closed = ["sh", "-c", '"$0" -m tlmau receive <&- >&-', sys.executable]
    assert "output is closed" in subprocess.run(closed, capture_output=True, text=True).stderr
    with connect(unit) as acme:
        assert texts(acme.receive()) == ["5 €"]

    with running("receive", env={"PYTHONIOENCODING": "latin-1"}) as receive:
        assert "5 \\u20ac" in receive.stdout.read()
        assert receive.wait() == 0
