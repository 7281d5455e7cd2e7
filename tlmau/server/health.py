"""`/healthz` answers 200 while the store takes writes, and else 503."""

import asyncio
import time
from typing import Any

from twisted.web.resource import Resource

from tlmau.hosting.http.answering import answer_later
from tlmau_store import Store

_BETWEEN_CHECKS = 0.1


class Health(Resource):
    """Callers share the store's checks, and each gets one that began after it asked."""

    isLeaf = True

    def __init__(self, store: Store) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._store = store
        self._next: asyncio.Task[None] | None = None
        self._not_before = 0.0

    def render_GET(self, request: Any) -> int:
        return answer_later(request, self.answer())

    async def answer(self) -> tuple[int, str]:
        self._next = self._next or asyncio.create_task(self._check())
        await self._next
        return 200, "ok\n"

    async def _check(self) -> None:
        await asyncio.sleep(self._not_before - time.monotonic())
        self._next, self._not_before = None, time.monotonic() + _BETWEEN_CHECKS
        await self._store.check()
