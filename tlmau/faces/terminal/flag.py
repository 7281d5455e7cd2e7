"""asyncio.Event's interface in a tenth of its memory, since each connection has several."""

import asyncio


class Flag:
    __slots__ = ("_is_set", "_waiters")

    def __init__(self) -> None:
        self._is_set = False
        self._waiters: asyncio.Event | None = None  # Made only while someone waits.

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        self._is_set = True
        if self._waiters:
            self._waiters.set()
            self._waiters = None

    def clear(self) -> None:
        self._is_set = False

    async def wait(self) -> None:
        if not self._is_set:
            self._waiters = self._waiters or asyncio.Event()
            await self._waiters.wait()
