"""Decide each log-on, on every face.

A right password is never refused for the failures of others. Instead refusals are held back, and
the checks are shared out by address and by id. An unknown id takes the same way as a known one.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from contextlib import asynccontextmanager
from enum import Enum

import structlog
from msgspec.structs import astuple

from tlmau.access.failures import Failures, delay_after
from tlmau.access.passwords import PasswordChecker
from tlmau.access.peers import Peer
from tlmau.access.settings import SecuritySettings
from tlmau.fair_queue import FairQueue
from tlmau.model.logins import Login, Way
from tlmau.model.names import fold
from tlmau.transfer.waiting import wait_for
from tlmau_store import Store, Transaction
from tlmau_store.tables import logins, terminals
from tlmau_store.tables.records import Terminal

log = structlog.get_logger()

MOST_WAITING = 10_000


class Denial(Enum):
    WRONG = "wrong terminal id or password"
    IN_CLEAR = "this unit takes no password in clear from another machine: connect with TLS"
    BUSY = "the unit can't check a password just now; try again later"


class Denied(Exception):
    def __init__(self, denial: Denial) -> None:
        super().__init__(denial.value)
        self.denial = denial


class Guard:
    def __init__(self, store: Store, settings: Callable[[], SecuritySettings]) -> None:
        self._store = store
        self._settings = settings  # A reload replaces them.
        self._passwords = PasswordChecker()
        self._by_origin, self._by_name = Failures(), Failures()
        self._waiting: FairQueue[asyncio.Future[bool]] = FairQueue()
        self._checking = False
        self._stopping = asyncio.Event()

    def takes_passwords_from(self, peer: Peer) -> bool:
        return not peer.exposed or self._settings().passwords_in_clear

    async def terminal(
        self, peer: Peer, terminal_id: str, password: str, way: Way | None = None
    ) -> Terminal:
        """Return the terminal that any one of its credentials identifies, or raise Denied.

        With a `way`, the name and password of one of its logins for that will do too.
        """
        if password:
            self._refuse_in_clear(peer)
        name = fold(terminal_id)
        terminal = await self._store.read(_terminal_named, name, way)
        if terminal and peer.is_among(terminal.certificates, terminal.trusted_addresses):
            return terminal
        if await self._is_right(peer, name, terminal.password_hash if terminal else None, password):
            assert terminal is not None
            return terminal
        # An id that isn't ours may be a password typed in the wrong place.
        log.warning("log_on_refused", peer=peer.address, terminal=terminal and terminal.id)
        await self._hold_back(peer, name)
        raise Denied(Denial.WRONG)

    async def login(self, peer: Peer, name: str, password: str, way: Way) -> Login:
        """Return the login, or raise Denied. One for another way in is as good as unknown."""
        name = fold(name)
        row = await self._store.read(_login_named, name, way)
        if await self.check(peer, name, row.password_hash if row else None, password):
            assert row is not None
            return Login(*astuple(row))
        log.warning("log_on_refused", peer=peer.address, login=row and row.name)
        raise Denied(Denial.WRONG)

    async def check(self, peer: Peer, name: str, password_hash: str | None, password: str) -> bool:
        """Check the password of an account that is no terminal. Raise Denied if it can't be."""
        self._refuse_in_clear(peer)
        right = await self._is_right(peer, name, password_hash, password)
        if not right:
            await self._hold_back(peer, name)
        return right

    async def let_in(self, peer: Peer, name: str) -> None:
        """For a password that needed no hash. It waits its turn, or guessing would cost nothing."""
        self._refuse_in_clear(peer)
        async with self._turn(self._path(peer, name, "")):
            pass

    def stop(self) -> None:
        """Answer all who wait, so that they don't hold up the shutdown."""
        self._stopping.set()
        while self._waiting:
            _tell(self._waiting.take(), False)

    def close(self) -> None:
        self._passwords.close()

    def _refuse_in_clear(self, peer: Peer) -> None:
        if not self.takes_passwords_from(peer):
            log.warning("password_in_clear_refused", peer=peer.address)
            raise Denied(Denial.IN_CLEAR)

    async def _is_right(self, peer: Peer, name: str, hashed: str | None, password: str) -> bool:
        if not password:
            return False
        # A success is remembered for its origin alone: others must not guess at the speed of that.
        if self._passwords.remembers(hashed, password, peer.origin):
            return True
        async with self._turn(self._path(peer, name, password)):
            return await self._passwords.check(hashed, password, peer.origin)

    def _path(self, peer: Peer, name: str, password: str) -> Sequence[Hashable]:
        """All origins that have failed lately share every second turn."""
        suspect = self._by_origin.count(peer.origin, time.monotonic()) > 0
        return suspect, peer.origin, hash(name), hash(password)

    @asynccontextmanager
    async def _turn(self, path: Sequence[Hashable]) -> AsyncIterator[None]:
        if self._stopping.is_set():
            raise Denied(Denial.BUSY)
        granted: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting.put(path, granted)
        if len(self._waiting) > MOST_WAITING:
            _tell(self._waiting.shed(), False)
        self._grant_next()
        try:
            if not await granted:
                raise Denied(Denial.BUSY)
            yield
        finally:
            if not granted.cancelled() and granted.result():
                self._checking = False
                self._grant_next()

    def _grant_next(self) -> None:
        while self._waiting and not self._checking:
            self._checking = _tell(self._waiting.take(), True)

    async def _hold_back(self, peer: Peer, name: str) -> None:
        now = time.monotonic()
        failures = max(self._by_origin.add(peer.origin, now), self._by_name.add(hash(name), now))
        if delay := delay_after(failures, self._settings().longest_delay):
            await wait_for(self._stopping, delay)


def _login_named(tx: Transaction, name: str, way: Way) -> logins.Login | None:
    row = logins.find(tx, name)
    return row if row and row.way == way else None


def _terminal_named(tx: Transaction, name: str, way: Way | None) -> Terminal | None:
    """For a login, its terminal with that login's password as its only credential."""
    terminal = terminals.find(tx, name)
    login = _login_named(tx, name, way) if way and not terminal else None
    if login and (owner := terminals.get(tx, login.terminal)):
        hashed = login.password_hash
        return owner.replace(password_hash=hashed, certificates=None, trusted_addresses=None)
    return terminal


def _tell(waiter: asyncio.Future[bool], granted: bool) -> bool:
    """Return whether it was still waiting."""
    if waiter.cancelled():
        return False
    waiter.set_result(granted)
    return True
