"""Failed log-ons are slowed, tell nothing, and cost a terminal with the right password little."""

import asyncio
import select
from types import SimpleNamespace

import argon2
import pytest

from tests.support.rig import ACME, BETA, eventually
from tests.support.terminal import PASSWORD
from tests.support.tls import fetch
from tlmau.access import guard as guarding
from tlmau.access.failures import FORGET_SECONDS, MOST_WATCHED, Failures, delay_after
from tlmau.access.guard import Denial, Denied, Guard
from tlmau.access.passwords import hash_password
from tlmau.access.peers import Peer
from tlmau.access.settings import SecuritySettings
from tlmau_store.tables.records import Terminal

HOME, AWAY, NOBODY = "192.0.2.1", "192.0.2.66", "222-9=NOBODY"


@pytest.fixture
def door(monkeypatch):
    """A guard that notes its delays instead of waiting, and each hash and password it checks."""
    rows = {one: Terminal(one, one, hash_password(PASSWORD)) for one in (ACME, BETA)}
    delays, checks, verify = [], [], argon2.PasswordHasher.verify

    async def read(_, name, way):
        return rows.get(name.upper())

    async def wait_for(_, seconds):
        delays.append(seconds)

    def noting(hasher, hashed, password):
        checks.append((hashed, password))
        return verify(hasher, hashed, password)

    async def attempt(address, terminal, password):
        try:
            return (await guard.terminal(Peer(address, True), terminal, password)).id
        except Denied as denied:
            return denied.denial

    async def together(attempts):
        return await asyncio.gather(*(attempt(*one) for one in attempts))

    monkeypatch.setattr(guarding, "wait_for", wait_for)
    monkeypatch.setattr(argon2.PasswordHasher, "verify", noting)
    guard = Guard(SimpleNamespace(read=read), SecuritySettings)
    yield SimpleNamespace(
        knock=lambda *attempts: asyncio.run(together(attempts)), delays=delays, checks=checks
    )
    guard.close()


def test_failures_are_forgotten_in_time_and_when_there_are_too_many():
    failures = Failures()
    assert [failures.add("a", 0), failures.add("a", 1)] == [1, 2]
    assert [failures.count("a", FORGET_SECONDS + late) for late in (0, 1)] == [2, 0]
    for key in range(MOST_WATCHED):
        failures.add(key, 1)
    assert (failures.count("a", 1), failures.count(0, 1)) == (0, 1)
    assert [delay_after(count, 4) for count in (2, 3, 4, 8, 10**9)] == [0, 0.125, 0.25, 4, 4]


@pytest.mark.parametrize(
    "guesses",
    [
        [(AWAY, f"222-{n}=X", "guess") for n in range(5)],
        [(f"192.0.2.{n}", ACME, "guess") for n in range(5)],
        [(f"192.0.2.{n}", NOBODY, "guess") for n in range(5)],
        [(AWAY, ACME, "")] * 5,
    ],
)
def test_refusals_slow_down_by_address_and_by_id_but_a_right_password_does_not(door, guesses):
    assert door.knock(*guesses) == [Denial.WRONG] * 5
    assert door.knock((AWAY, ACME, PASSWORD)) == [ACME]
    assert door.delays == [0.125, 0.25, 0.5]


def test_an_unknown_id_costs_the_same_check_as_a_known_one(door):
    door.knock((AWAY, ACME, "guess"), (AWAY, NOBODY, "guess"))
    known, unknown = (hashed for hashed, _ in door.checks)
    assert argon2.extract_parameters(known) == argon2.extract_parameters(unknown)
    with pytest.raises(argon2.exceptions.VerifyMismatchError):  # It was computed, not just parsed.
        argon2.PasswordHasher().verify(unknown, "guess")


@pytest.mark.parametrize(
    "flood",
    [
        [(AWAY, ACME, f"guess {n}") for n in range(40)],
        [(HOME, BETA, f"guess {n}") for n in range(40)],
        [(HOME, ACME, "its old password")] * 40,
        [(f"198.51.100.{n}", ACME, "guess") for n in range(40)],
    ],
)
def test_a_right_password_does_not_wait_behind_a_flood(door, flood):
    door.knock(*flood)
    door.checks.clear()
    assert door.knock(*flood, (HOME, ACME, PASSWORD))[-1] == ACME
    assert [password for _, password in door.checks].index(PASSWORD) <= 2


def test_a_full_queue_sheds_the_flood_and_a_success_is_remembered_for_its_origin(door, monkeypatch):
    monkeypatch.setattr(guarding, "MOST_WAITING", 5)
    flood = [(AWAY, ACME, f"guess {n}") for n in range(10)]
    answers = door.knock(*flood, (HOME, ACME, PASSWORD), *flood)
    assert (answers[10], answers.count(Denial.BUSY)) == (ACME, 15)

    door.checks.clear()
    assert (door.knock((HOME, ACME, PASSWORD)), len(door.checks)) == ([ACME], 0)
    assert (door.knock((AWAY, ACME, PASSWORD)), len(door.checks)) == ([ACME], 1)


def test_a_held_refusal_delays_neither_the_right_password_nor_sigterm(rig):
    rig.configure(listen={"http": "127.0.0.1:0"}, security={"longest_delay": "1h"}).subscribe(ACME)
    guessers = [rig.socket() for _ in range(14)]
    for number, guesser in enumerate(guessers):
        guesser.write(f"CSS {ACME} PASSWORD=guess{number}")
    eventually(lambda: len(rig.logged("log_on_refused")) == len(guessers))
    assert len(select.select([guesser.socket for guesser in guessers], [], [], 0)[0]) < 14

    assert fetch(rig, "/api/v1/mailbox", [ACME])[0] == 200
    rig.terminal().close()
    rig.process.terminate()
    assert {guesser.line() for guesser in guessers} == {f"RSSN {Denial.WRONG.value}"}
