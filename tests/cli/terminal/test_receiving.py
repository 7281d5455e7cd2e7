"""`receive`, `receipt`, `store` and `register`."""

import json
from pathlib import Path

from tests.support.clients import connect, to
from tests.support.rig import ACME, BETA
from tlmau.client import Document, IpmId

AS_BETA = f"--terminal {BETA}"


def deposit(rig, *body, **fields):
    with connect(rig) as acme:
        acme.send(to(BETA, **fields), *body)


def test_a_message_is_received_once_and_can_be_receipted(shell, unit):
    deposit(unit, "Ciao", Document(b"\x89PNG", "image/png", "a.png"), this_ipm=IpmId("o-1"))

    (message,) = shell.json(f"receive {AS_BETA} --save in/box")

    assert message["documents"] == [
        {"media_type": "text/plain", "name": None, "text": "Ciao"},
        {"media_type": "image/png", "name": "a.png", "saved_as": "in/box/a.png"},
    ]
    assert Path("in/box/a.png").read_bytes() == b"\x89PNG"
    assert shell.json(f"receive {AS_BETA}") == []

    shell(f"receipt {AS_BETA}", message["content"]["this_ipm"])
    assert f"SUBJECT-IPM: <TID={ACME}>/LID=o-1" in shell("receive").stdout
    assert "give --to" in shell.error("receipt o-1", exit_code=2)
    assert "Improperly-Specified" in shell.error("receipt o-1 --to terminal:NOBODY")


def test_a_received_name_stays_in_the_folder_and_replaces_nothing(shell, unit, tmp_path):
    folder = tmp_path / "box"
    folder.mkdir()
    (folder / "mine.bin").write_text("mine")
    (folder / "link.bin").symlink_to(tmp_path / "outside.bin")
    saved_as = {
        "../up.bin": "up.bin",
        f"{tmp_path}/absolute.bin": "absolute.bin",
        "..\\..\\windows.bin": "windows.bin",
        "..": "document.bin",
        None: "document-2.bin",
        ".profile": "profile",
        "x-" + "r" * 59: "r" * 59,
        "a\0\n\x1b;.bin": "a____.bin",
        "mine.bin": "mine-2.bin",
        "link.bin": "link-2.bin",
    }
    deposit(unit, *(Document(b"new", "application/octet-stream", name) for name in saved_as))

    (message,) = shell.json(f"receive {AS_BETA} --save box")

    assert [one["saved_as"] for one in message["documents"]] == [
        f"box/{name}" for name in saved_as.values()
    ]
    assert (folder / "mine.bin").read_text() == "mine"
    assert list(tmp_path.glob("*.bin")) == []


def test_received_text_reaches_the_screen_without_control_characters(shell, unit):
    nasty = "a\x1b[2J\x1b]0;x\x07\x9b\x7f\u202e\x08\rz"
    for options in ("", "--json"):
        deposit(unit, Document.of_text(nasty, nasty), subject=nasty)
        shown = shell(f"receive {AS_BETA} {options}").stdout_bytes.decode()
        assert shown.replace("\n", "").isprintable()
        assert shown.count("[2J") == 3
    assert json.loads(shown)["documents"][0]["text"] == nasty


def test_a_message_that_cannot_be_saved_comes_again_and_earlier_ones_do_not(shell, unit):
    deposit(unit, "text")
    deposit(unit, Document(b"\x89PNG", "image/png"))
    assert "give another folder" in shell.error(f"receive {AS_BETA} --save tlmau.toml/box")
    (message,) = shell.json(f"receive {AS_BETA}")
    assert message["documents"][0]["saved_as"] == "document.png"


def test_the_store_is_listed_fetched_and_emptied(shell, unit):
    def listed():
        return [entry["retrieval_id"] for entry in shell.json(f"store list {AS_BETA}")[0]]

    shell(f"register {AS_BETA} --keep")
    for text in ("one", "two", "three", "four"):
        deposit(unit, text)
    one, two, three, four = listed()
    row = shell(f"store list {AS_BETA}").stdout.splitlines()[1]
    assert row.split() == [one, "IPM", f"<TID={ACME}>", "Normal", "3"]

    assert "\none\n" in shell(f"store fetch {AS_BETA} {one}").stdout
    partly = shell(f"store fetch {AS_BETA} --delete {two} 999", exit_code=1)
    assert "\ntwo\n" in partly.stdout
    assert '"999": not in the store' in partly.stderr
    shell(f"store delete {AS_BETA} {three}")
    assert listed() == [one, four]

    assert "give the ids, or --all" in shell.error(f"store delete {AS_BETA}", exit_code=2)
    shell(f"store delete {AS_BETA} --all")
    assert listed() == shell.json(f"store fetch {AS_BETA}") == []
    assert "DS-Not-Subscribed" in shell.error("store list")


def test_register_changes_what_is_named_and_nothing_else(shell, unit):
    def register(options):
        shell(f"register {AS_BETA} {options}")
        return json.loads(unit.rows("SELECT registration FROM terminals WHERE id = ?", BETA)[0][0])

    first = register(
        "--output-every 5 --output-at 2090-01-01T00:00Z --keep --no-discard-expired --recovery 2"
        " --discard-obsolete --auto-receipt --forward-to sms:+393471234567 --forward-comment Away"
    )
    assert first == {
        "expired_discard": False,
        "obsolete_discard": True,
        "auto_forward": True,
        "auto_forward_recipients": ["<DDA=SMS,+393471234567>"],
        "auto_forward_comment": "Away",
        "store_mode": "Auto-Output",
        "auto_output": {"frequency": 5, "time": "2090-01-01T00:00:00+00:00"},
        "delete_mode": "Manual-Delete",
        "recovery": "Recovery-2",
        "auto_acknowledgment": True,
    }
    for now_default in ("auto_forward", "store_mode", "delete_mode", "auto_acknowledgment"):
        del first[now_default]
    assert register("--no-forward --mode retrieval --no-keep --no-auto-receipt") == first
    assert "name something" in shell.error("register", exit_code=2)
    assert "not both" in shell.error("register --forward-to sms:1 --no-forward", exit_code=2)
