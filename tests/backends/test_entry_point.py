"""A back end from another package is found through its entry point."""

import re
import shutil
import sys
import tomllib

import pytest
from attrs import frozen
from click.testing import CliRunner

import tlmau.backends
from tests.support.project import ROOT
from tests.support.scripted import sms
from tlmau.backends.options import with_options
from tlmau.cli.simulate import simulate
from tlmau.config.loading import ConfigError, load_config
from tlmau.settings import SettingError

EXAMPLE = ROOT / "examples" / "folder-backend"


def install(folder):
    """Lay the example out as pip would."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    metadata = folder / "tlmau_folder-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nfolder = {points['folder']}\n")
    shutil.copy(EXAMPLE / "tlmau_folder.py", folder)


def test_the_example_back_end_carries_a_message_with_its_own_option(rig, monkeypatch):
    install(rig.folder / "site")
    monkeypatch.syspath_prepend(rig.folder / "site")
    backends = {"drop": {"kind": "folder", "folder": "out"}}
    acme = rig.configure(backends=backends, routes=[{"channel": "sms", "via": ["drop"]}]).terminal()

    ack = acme.send(sms(1), "Ciao", elements="PROVIDER-OPTIONS: signature=/Anna")

    assert "handed over" in acme.take()["SUPPLEMENTARY-INFORMATION"]
    written = {path.name: path.read_text() for path in (rig.folder / "out").iterdir()}
    assert written == {f"{ack['SUBMISSION-ID']}-1.txt": "+393470000001\nCiao/Anna\n"}


def test_a_whole_number_can_be_an_option():
    @frozen(kw_only=True)
    class Settings(tlmau.backends.BackendSettings):
        OPTIONS = frozenset({"copies"})
        copies: int = 1

    assert with_options(Settings(), {"copies": "3"}).copies == 3
    for wrong in ("three", "-1", "٣", "9" * 5000):
        with pytest.raises(SettingError, match="copies: must be a whole number"):
            with_options(Settings(), {"copies": wrong})


def test_a_kind_without_a_simulator_says_so(rig, monkeypatch):
    install(rig.folder / "site")
    monkeypatch.syspath_prepend(rig.folder / "site")
    result = CliRunner().invoke(simulate, ["folder"])
    assert result.exit_code == 2
    assert 'the back end kind "folder" has no simulator' in result.output


def test_a_back_end_that_cannot_be_imported_is_named_by_its_key(rig, monkeypatch):
    install(rig.folder / "site")
    (rig.folder / "site/tlmau_folder.py").write_text("import a_missing_library")
    monkeypatch.delitem(sys.modules, "tlmau_folder", raising=False)
    monkeypatch.syspath_prepend(rig.folder / "site")
    rig.configure(backends={"drop": {"kind": "folder", "folder": "out"}})
    with pytest.raises(ConfigError, match=r"backends\.drop\.kind: .*a_missing_library.*reinstall"):
        load_config(rig.config_path)


def test_the_manual_names_the_exported_classes_and_no_others():
    manual = (ROOT / "docs/guides/add-a-back-end.md").read_text()
    code = " ".join(re.findall(r"`([^`\n]+)`", manual))
    named = set(re.findall(r"\b[A-Z][a-z]\w+", code))
    assert named - {"False", "Literal", "None", "Path", "True", "ValueError"} == set(
        tlmau.backends.__all__
    )


def test_the_examples_import_public_names_only():
    sources = "".join(path.read_text() for path in (ROOT / "examples").rglob("*.py"))
    modules = set(re.findall(r"^(?:from|import) (tlmau\S*)", sources, re.M))
    assert modules == {"tlmau.backends", "tlmau.client"}
