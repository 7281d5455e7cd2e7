"""The inbox's patience, with the clock in the test's hands."""

import asyncio
from datetime import UTC
from types import SimpleNamespace

import pytest

from tests.backends.x400 import partner as p
from tlmau.backends.base import Surroundings
from tlmau.backends.spools import inbox
from tlmau.backends.spools.local_folder import LocalFolder
from tlmau.backends.x400.inbox import Inbox
from tlmau.model.addressing.addresses import Domain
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


@pytest.mark.parametrize(
    ("octets", "polls", "reason"),
    [
        ("a00541", 10, "a length of 5"),
        ("a080 3003020100 0405", 10, "a length of 5"),
        ("a080 3000", 10, "cut short"),
        ("16847fffffff41", 2, "a length of 2147483647"),  # No file may be that long.
        ("a003 040541", 2, "a length of 5"),  # The value around it is whole.
    ],
)
def test_a_file_that_ends_too_soon_waits_only_if_growing_could_mend_it(
    desk, tmp_path, octets, polls, reason
):
    (tmp_path / "short").write_bytes(bytes.fromhex(octets))
    desk.poll(polls - 1)
    assert (tmp_path / "short").exists()
    desk.poll(1)
    assert reason in (tmp_path / "unreadable/short.reason").read_text()


def test_a_file_that_cannot_be_stored_waits_and_holds_up_no_other(desk, tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).write_bytes(bytes(p.message(local=name)))
    desk.failing = {"a"}
    desk.poll(3)
    assert (desk.stored, [path.name for path in tmp_path.iterdir()]) == (["b"], ["a"])
    desk.failing = set()
    desk.poll(10)
    assert (desk.stored, list(tmp_path.iterdir())) == (["b", "a"], [])
