"""`init`, `check`, `serve` and `terminal`."""

import socket
from pathlib import Path

import pytest

from tests.support.clients import running
from tests.support.rig import ACME, BETA


def test_init_writes_a_private_configuration_that_checks_and_is_never_overwritten(shell):
    assert "run `tlmau init`" in shell.error("check")
    shell("init")
    assert Path("tlmau.toml").stat().st_mode & 0o777 == 0o600
    assert Path("tlmau.db").exists()
    assert "Back ends: vola, umg, intime" in shell("check").stdout
    assert "exists already" in shell.error("init")
    assert "tlmau.toml" in shell.error("init --config tlmau.toml/below.toml")


def test_the_option_beats_the_variable_which_beats_the_default(shell, monkeypatch):
    monkeypatch.setenv("TLMAU_CONFIG", "variable/unit.toml")
    shell("init")
    shell("init --config option/unit.toml")
    assert sorted(map(str, Path().rglob("*.db"))) == ["option/tlmau.db", "variable/tlmau.db"]


def test_check_names_a_wrong_key(shell, rig):
    rig.configure(unit={"timezon": "UTC"})
    assert 'unit.timezon: unknown key; did you mean "timezone"?' in shell.error("check")


@pytest.mark.sqlite_only
def test_any_command_creates_the_store_or_says_why_it_is_unusable(shell, rig):
    store = Path("tlmau.db")
    for line, exit_code in [("check", 0), ("terminal list", 0), ("terminal remove X", 1)]:
        shell(line, exit_code=exit_code)
        assert store.stat().st_size
        store.write_text("not a database " * 100)
        assert "name a different store" in shell.error(line)
        store.unlink()
    store.mkdir()
    assert "check its path and its permissions" in shell.error("terminal list")


@pytest.mark.sqlite_only
def test_serve_says_in_one_line_that_its_port_or_its_store_is_in_use(shell, rig):
    def complaint():
        with running("serve") as serve:
            (line,) = serve.stderr.readlines()
            assert serve.wait() == 1
        return line

    rig.start()
    assert complaint().startswith("tlmau: another unit is running")
    assert rig.stop() == 0
    with socket.create_server(("127.0.0.1", 0)) as taken:
        where = f"127.0.0.1:{taken.getsockname()[1]}"
        rig.configure(listen={"terminals": where})
        assert complaint().startswith(f"tlmau: listen.terminals: can't listen on {where}")


def test_terminals_are_added_changed_listed_and_removed_beside_a_running_unit(
    shell, unit, monkeypatch
):
    add = "terminal add NEW --password-stdin --document-store --name '<SN=Rossi>' --quota-size 2MB"
    shell(add, input="pàss word\r\n".encode("utf-16"))
    shell("send --to '<SN=Rossi>' -", input="Ciao")
    shell("terminal set new --quota-messages 7 --quota-size none")

    assert shell.json("terminal list")[0][-1] == {
        "id": "NEW",
        "document_store": True,
        "name": "<SN=Rossi>",
        "quota_messages": 7,
        "quota_size": None,
        "waiting": 1,
        "provider_options": {},
        "restrictions": dict.fromkeys(("channels", "daily_quota", "senders", "mail_senders")),
        "webhook": None,
        "address": None,
        "has_password": True,
        "certificates": [],
        "trusted_addresses": [],
    }
    rows = [row.split() for row in shell("terminal list").stdout.splitlines()[1:]]
    assert [row[0] for row in rows] == [ACME, BETA, "NEW"]
    assert rows[-1] == ["NEW", "yes", "<SN=Rossi>", "7", "-", "1", *"----", "password"]

    monkeypatch.setenv("TLMAU_PASSWORD", "pàss word")
    shell("status --terminal NEW")
    shell("terminal set NEW --password-stdin", input="other\n")
    assert "wrong terminal id or password" in shell.error("status --terminal NEW")
    assert "discarded: 1" in shell("terminal remove NEW").stdout
    assert "see `tlmau terminal list`" in shell.error("terminal remove NEW")


def test_a_wrong_terminal_command_says_what_to_give(shell, rig):
    rig.subscribe(ACME)
    for line, exit_code, complaint in [
        ("add NEW", 2, "--password-stdin"),
        ("add NEW --password-stdin", 1, "a password must be"),
        (f"set {ACME}", 2, "name something to change"),
        (f"set {ACME} --quota-messages many", 2, "--quota-messages must be a number, or none"),
        (f"set {ACME} --quota-size 5", 2, "with its unit"),
        (f"set {ACME} --quota-size 99999999999999GB", 2, "is too large"),
        (f"set {ACME} --name <SN=\udcff>", 2, "check $LANG"),
    ]:
        assert complaint in shell.error(f"terminal {line}", exit_code=exit_code)
