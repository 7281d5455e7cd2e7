import json
import shlex

import pytest
from click.testing import CliRunner

from tests.support.clients import ready
from tests.support.ports import nobody_listening
from tests.support.rig import ACME, BETA
from tests.support.terminal import PASSWORD
from tlmau.cli import tlmau


class Shell:
    """Runs command lines in this process."""

    def __call__(self, line, *words, input=None, exit_code=0):
        arguments = [*shlex.split(line), *words]
        result = CliRunner().invoke(tlmau, arguments, input, catch_exceptions=False, color=True)
        assert result.exit_code == exit_code, result.output
        return result

    def json(self, line, **options):
        """Return the value on each line."""
        return list(map(json.loads, self(f"{line} --json", **options).stdout.splitlines()))

    def json_document(self, line, **options):
        return json.loads(self(f"{line} --json", **options).stdout)

    def error(self, line, *words, exit_code=1, **options):
        """Return the one line that a failure prints."""
        (message,) = self(line, *words, exit_code=exit_code, **options).stderr.splitlines()
        assert message.startswith("tlmau: ")
        return message


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """In an empty folder, and with $TLMAU_SERVER at a port of our own where nothing listens."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TLMAU_CONFIG", raising=False)
    monkeypatch.setenv("TLMAU_TERMINAL", ACME)
    monkeypatch.setenv("TLMAU_PASSWORD", PASSWORD)
    monkeypatch.setattr("tlmau.cli.terminal.session.STARTING_SECONDS", 0)
    with nobody_listening() as server:
        monkeypatch.setenv("TLMAU_SERVER", server)
        yield Shell()


@pytest.fixture
def unit(rig, shell, monkeypatch):
    """A running rig at $TLMAU_SERVER. BETA has a document store."""
    rig.subscribe(BETA, document_store=True)
    monkeypatch.setenv("TLMAU_SERVER", ready(rig)[0])
    return rig
