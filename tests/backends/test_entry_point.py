"""A back end from another package is found through its entry point."""

import shutil
import tomllib
from pathlib import Path

from tests.support.scripted import sms

EXAMPLE = Path(__file__).parents[2] / "examples" / "folder-backend"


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
