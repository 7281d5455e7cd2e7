"""`--t62`, and a terminal's `--address`."""

import random
from pathlib import Path

from tests.support.rig import BETA

TO_BETA = f"--to terminal:{BETA}"


def test_the_terminal_commands_work_over_t62_and_leave_other_output_alone(shell, unit, monkeypatch):
    monkeypatch.setattr("tlmau.client.asynchronous.TextFraming", None)  # So that none can use it.
    picture = random.Random(62).randbytes(200_000)
    Path("plan.png").write_bytes(picture)
    shell(f"send --t62 --terminal {BETA} --to terminal:222-5551=ACME -", input="for later")

    _, notice = shell.json(f"send --t62 {TO_BETA} --attach plan.png --wait -", input="5 €")
    fetched = shell(f"store fetch --t62 --terminal {BETA} --save saved").stdout

    assert notice["reports"][0]["notification_type"] == "Delivery"
    assert ("5 €" in fetched, Path("saved/plan.png").read_bytes()) == (True, picture)
    assert "for later" in shell("receive --t62").stdout
    assert shell("receive --t62").stderr == "Nothing is waiting.\n"
    assert shell.error("status --t62 --terminal NOBODY").endswith("wrong terminal id or password")


def test_an_address_is_checked_listed_and_taken_away(shell, rig):
    rig.subscribe(BETA)
    change, listing = f"terminal set {BETA} --config {rig.config_path} --address", "terminal list"
    for wrong in ("127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000"):
        assert "must be HOST:PORT" in shell.error(change, wrong)
    for given, shown in (("[::1]:102", "[::1]:102"), ("none", None)):
        shell(change, given)
        assert shell.json(f"{listing} --config {rig.config_path}")[0][0]["address"] == shown
