"""One budget for the documents that are in memory on their way in or out.

Whoever is about to load documents first takes a share of their size, and waits if there is no room.
Two rules keep that wait short. Take one share for all that you need, never a second while you hold
the first. And hold none while a terminal sends or reads: what waits for one goes in a `Spool`.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tlmau.fair_queue import FairQueue
from tlmau.limits import DEFAULT_LIMITS, LimitSettings

SMALL = 2**16  # Octets. A share up to here is counted, and never waits.


class Share:
    """Room that is held until `release`, or to the end of a `with` block."""

    __slots__ = ("_lane", "_owner", "octets")

    def __init__(self, lane: "_Lane", owner: str, octets: int) -> None:
        self._lane = lane
        self._owner = owner
        self.octets = octets

    def __enter__(self) -> "Share":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def shrink_to(self, octets: int) -> None:
        """For one who took the most that it might need, and has learnt the size."""
        if (spare := self.octets - octets) > 0:
            self.octets = octets
            self._lane.give_back(self._owner, spare)

    def release(self) -> None:
        """Doing so again is harmless."""
        self.shrink_to(0)


class _Lane:
    """Room for shares of one order of size. While it is empty, a share of any size fits."""

    def __init__(self, room: float) -> None:
        self.held = 0
        self.waiting: FairQueue[tuple[int, asyncio.Future[Share]]] = FairQueue()
        self._room = room
        self._by_owner: Counter[str] = Counter()

    async def take(self, octets: int, owner: str) -> Share:
        if not self.waiting and self._fits(octets) and self._is_modest(owner, octets):
            return self._grant(owner, octets)
        turn: asyncio.Future[Share] = asyncio.get_running_loop().create_future()
        self.waiting.put((owner,), (octets, turn))
        self._give_turns()
        try:
            return await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                turn.result().release()
            self._give_turns()
            raise

    def give_back(self, owner: str, octets: int) -> None:
        self.held -= octets
        self._by_owner[owner] -= octets
        if not self._by_owner[owner]:
            del self._by_owner[owner]
        self._give_turns()

    def _give_turns(self) -> None:
        """Nobody overtakes the owner whose turn it is, or a largest share might never fit."""
        while (owner := next(filter(self._may_go_on, self.waiting.turns()), None)) is not None:
            octets, turn = self.waiting.next_of(owner)
            if not (turn.cancelled() or self._fits(octets)):
                return
            self.waiting.take_from(owner)
            if not turn.cancelled():
                turn.set_result(self._grant(owner, octets))

    def _may_go_on(self, owner: str) -> bool:
        octets, turn = self.waiting.next_of(owner)
        return turn.cancelled() or self._is_modest(owner, octets)

    def _is_modest(self, owner: str, octets: int) -> bool:
        """Half the room is left to the others, since an owner's provider may be slow."""
        return owner not in self._by_owner or self._by_owner[owner] + octets <= self._room / 2

    def _fits(self, octets: int) -> bool:
        return not self.held or self.held + octets <= self._room

    def _grant(self, owner: str, octets: int) -> Share:
        if octets:
            self.held += octets
            self._by_owner[owner] += octets
        return Share(self, owner, octets)


class Budget:
    """Use it on one event loop. Owners take turns."""

    def __init__(self, limits: LimitSettings = DEFAULT_LIMITS) -> None:
        self.room = room = limits.document_memory
        # A letter doesn't queue behind the largest messages.
        self._small, self._middling = _Lane(float("inf")), _Lane(room / 4)
        self._large = _Lane(room * 3 / 4)

    @property
    def held(self) -> int:
        return self._small.held + self._middling.held + self._large.held

    @property
    def waiting(self) -> int:
        return len(self._middling.waiting) + len(self._large.waiting)

    async def take(self, octets: int, owner: str) -> Share:
        """Wait for room. `owner` is whose documents they are, such as a terminal or a back end."""
        if octets <= SMALL:
            return await self._small.take(octets, owner)
        lane = self._middling if octets <= self.room / 32 else self._large
        return await lane.take(octets, owner)

    @asynccontextmanager
    async def hold(self, octets: int, owner: str) -> AsyncIterator[Share]:
        """As `take`, until the block ends."""
        with await self.take(octets, owner) as share:
            yield share
