"""The store and the spools are private, whatever the umask."""

import asyncio
import os
import stat

import pytest

from tests.backends.uf.bench import FAX, Bench
from tlmau_store import Store


@pytest.fixture(params=[0o000, 0o077], ids=oct)
def umask(request):
    before = os.umask(request.param)
    yield
    os.umask(before)


def modes(folder):
    return {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in folder.rglob("*")}


def test_the_store_its_wal_its_lock_and_their_new_folders_are_private(tmp_path, umask):
    async def look():
        store = Store(tmp_path / "var/lib/db")
        names, found = {path.name for path in tmp_path.rglob("db*")}, modes(tmp_path)
        await store.close()
        return names, found

    names, found = asyncio.run(look())
    assert names == {"db", "db-wal", "db-shm", "db.lock"}
    assert found == {(True, 0o700), (False, 0o600)}


@pytest.mark.parametrize(("group", "folder", "file"), [(False, 0o700, 0o600), (True, 0o770, 0o660)])
def test_a_spool_is_private_unless_the_group_is_let_in(tmp_path, umask, group, folder, file):
    bench = Bench(tmp_path).configure(outbox="a/b/out", inbox="a/b/in", group_access=group)
    with bench.runner:
        bench.send(FAX, "Hello")
    assert modes(tmp_path / "a") == {(True, folder), (False, file)}
