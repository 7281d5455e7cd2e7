"""The inbox's patience, with the clock in the test's hands."""

import asyncio
from datetime import UTC
from types import SimpleNamespace

import pytest

from tests.backends.x400 import partner as p
from tlmau.backends import inbox
from tlmau.backends.base import Surroundings
from tlmau.backends.local_folder import LocalFolder
from tlmau.backends.x400.inbox import Inbox
from tlmau.model.addresses import Domain
from tlmau_store import StoreError


@pytest.fixture
def desk(tmp_path, monkeypatch):
    desk = SimpleNamespace(now=0, stored=[], failing=set())
    monkeypatch.setattr(inbox, "monotonic", lambda: desk.now)
    watched = Inbox(
        frozenset(), Surroundings("partner", "IT", UTC, None, domain=Domain("IT", "TLMAU"))
    )

    async def deliver(messages):
        (local,) = [one.transfer.envelope.id.local for one in messages]
        if local in desk.failing:
            raise StoreError("the disk is full")
        desk.stored.append(local)

    def poll(times):
        for _ in range(times):
            asyncio.run(watched.collect(LocalFolder(tmp_path), desk))
            desk.now += 1

    desk.deliver, desk.poll = deliver, poll
    return desk


def test_a_file_that_ends_too_soon_is_set_aside_at_the_tenth_poll(desk, tmp_path):
    (tmp_path / "short").write_bytes(bytes.fromhex("a0847fffffff41"))
    desk.poll(9)
    assert (tmp_path / "short").exists()
    desk.poll(1)
    assert "a length of 2147483647" in (tmp_path / "unreadable/short.reason").read_text()


def test_a_file_that_cannot_be_stored_waits_and_holds_up_no_other(desk, tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).write_bytes(bytes(p.message(local=name)))
    desk.failing = {"a"}
    desk.poll(3)
    assert (desk.stored, [path.name for path in tmp_path.iterdir()]) == (["b"], ["a"])
    desk.failing = set()
    desk.poll(10)
    assert (desk.stored, list(tmp_path.iterdir())) == (["b", "a"], [])
