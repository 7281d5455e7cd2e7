"""A backup of a live store, and its restoring."""

import stat
from pathlib import Path

from tests.support.rig import BETA, eventually
from tests.support.scripted import sms


def test_a_live_backup_restores_whole_and_holds_what_may_have_gone_since(shell, rig):
    vola = rig.provider("vola")
    acme = rig.terminal()
    rig.subscribe(BETA, document_store=True)
    acme.send(f"<TID={BETA}>", (bytes(range(256)) * 400, "TYPE=application/pdf"))
    vola.switches.fault = "error"
    acme.send(sms(1), "queued at the backup")
    rig.change("INSERT INTO admin_sessions VALUES ('token', 'anna', 9e9)")
    assert "checked" in shell("backup copy.db").stdout
    assert [path.name for path in Path().glob("*copy*")] == ["copy.db"]
    assert stat.S_IMODE(Path("copy.db").stat().st_mode) == 0o600
    vola.switches.fault = None
    acme.send(f"<TID={BETA}>", "after the backup")
    rig.await_states("delivered", "delivered", "delivered")

    assert " is running on " in shell.error("restore copy.db")
    rig.stop()
    assert (
        "on hold, since they may have been sent after the backup: 1"
        in shell("restore copy.db").stdout
    )
    rig.start()

    assert rig.states() == ["delivered", "held"]
    assert rig.rows("SELECT * FROM admin_sessions") == []
    assert rig.terminal(BETA).take().body[0].content == bytes(range(256)) * 400
    assert len(rig.sent["vola"]) == 1
    shell("queue release --all")
    eventually(lambda: len(rig.sent["vola"]) == 2)

    rig.stop()
    (old,) = Path().glob("*.db.before-restore-*[0-9]")
    shell(f"restore {old} --no-hold")
    assert rig.states() == ["delivered"] * 3


def test_nothing_is_overwritten_by_mistake_and_only_a_sound_backup_is_restored(shell, rig):
    rig.subscribe(BETA)
    shell("backup copy.db")
    assert "exists already" in shell.error("backup copy.db")
    shell("backup copy.db --force")
    if isinstance(rig.store, Path):
        assert "is the store itself" in shell.error("backup tlmau.db --force")
    assert "missing/copy.db" in shell.error("backup missing/copy.db")

    whole = Path("copy.db").read_bytes()
    for content in (
        b"",
        b"notes " * 200,
        whole[: len(whole) // 2],
        whole[:4096] + bytes(len(whole)),
    ):
        Path("wrong.db").write_bytes(content)
        assert "wrong.db" in shell.error("restore wrong.db")
    assert BETA in shell("terminal list").stdout
    assert not list(Path().glob("*restor*"))
