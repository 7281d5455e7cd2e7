"""One unit to a SQLite store, however the store is reached and whatever befalls the lock file."""

import asyncio
import fcntl
import subprocess
import sys
from contextlib import closing

import pytest

from tests.store.test_engines import add_migrations, add_things
from tests.support.rig import BETA
from tests.support.service import TO_BETA
from tlmau_store import Store, StoreError, open_database
from tlmau_store.backup_copy import copy_store
from tlmau_store.sqlite.node import locked

pytestmark = [
    pytest.mark.sqlite_only,
    pytest.mark.skipif(sys.platform != "linux", reason="only the lock file holds elsewhere"),
]


def run_a_unit(path):
    async def start_and_stop():
        await Store(path).close()

    asyncio.run(start_and_stop())


@pytest.fixture
def reach(rig):
    """Return another path to the rig's store."""
    other, mounted = rig.folder / "other place", []

    def by(way):
        if way == "symlink":
            other.symlink_to(rig.store)
        elif way == "hard link":
            other.hardlink_to(rig.store)
        elif way == "linked folder":
            other.symlink_to(rig.folder)
        else:
            source = rig.store if way == "mounted file" else rig.folder
            other.touch() if source.is_file() else other.mkdir()
            if subprocess.run(["mount", "--bind", source, other], capture_output=True).returncode:
                pytest.skip("this user may not mount")
            mounted.append(other)
        return other / rig.store.name if other.is_dir() else other

    yield by
    for place in mounted:
        subprocess.run(["umount", "--lazy", place], check=True)


@pytest.mark.parametrize("replaced", [False, True])
def test_without_the_lock_file_no_unit_starts_and_no_command_migrates(rig, monkeypatch, replaced):
    rig.subscribe(BETA)
    acme, lock = rig.terminal(), rig.folder / "tlmau.db.lock"
    lock.unlink()
    if replaced:
        lock.touch()
    with pytest.raises(StoreError, match="another unit is running"):
        run_a_unit(rig.store)
    add_migrations(monkeypatch, add_things)
    with pytest.raises(StoreError, match="an older unit is running"):
        open_database(rig.store)
    assert acme.send(TO_BETA, "undisturbed").name == "SEND-ACK"
    rig.kill()
    run_a_unit(rig.store)


@pytest.mark.parametrize(
    "way", ["symlink", "linked folder", "mounted folder", "hard link", "mounted file"]
)
def test_by_another_path_a_unit_is_refused_and_a_command_needs_the_same_wal(rig, reach, way):
    rig.terminal()
    other = reach(way)
    (rig.folder / "tlmau.db.lock").unlink()
    with pytest.raises(StoreError, match="another unit is running"):
        run_a_unit(other)
    assert len(rig.subscribers("list")) == 1
    if way in ("hard link", "mounted file"):
        with pytest.raises(StoreError, match="by another name"):
            open_database(other)
        with pytest.raises(StoreError, match="by another name"):
            copy_store(other, rig.folder / "backup", lambda *_: None)
        assert rig.stop() == 0
    open_database(other).close()


def test_a_release_that_knows_only_the_lock_file_is_kept_out_and_keeps_us_out(tmp_path):
    path = tmp_path / "tlmau.db"
    with (tmp_path / "tlmau.db.lock").open("a") as older:
        with locked(path, create=True), pytest.raises(BlockingIOError):
            fcntl.flock(older, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(older, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(StoreError, match="another unit is running"):
            run_a_unit(path)


def test_taking_and_leaving_the_lock_drops_none_of_sqlite_s_own(tmp_path):
    path = tmp_path / "tlmau.db"
    visit = "import sqlite3; c = sqlite3.connect('tlmau.db'); c.execute('SELECT * FROM audit')"
    with closing(open_database(path)):
        run_a_unit(path)
        subprocess.run([sys.executable, "-c", f"{visit}; c.close()"], cwd=tmp_path, check=True)
        assert (tmp_path / "tlmau.db-wal").exists()  # The last connection would have removed it.
