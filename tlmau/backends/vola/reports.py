"""Ask what became of the open orders. One that the gateway chokes on holds up no other."""

import random
import time
from datetime import datetime, tzinfo
from functools import cache

from tlmau.backends import base
from tlmau.backends.polling import Poll
from tlmau.backends.vola import wire
from tlmau.backends.vola.gateway import Gateway, GatewayError
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import Ending, State

_MOST_HALVINGS = 16  # In one poll, since the gateway may be refusing every query.
_MOST_FAILURES = 3  # Of pages in a row, since each may take until the time-out.


class ReportPoll:
    def __init__(self, gateway: Gateway, desk: base.Desk, zone: tzinfo, poll: Poll) -> None:
        self._gateway = gateway
        self._desk = desk
        self._zone = zone
        self._poll = poll
        self._halvings = 0
        self._failures = 0

    async def run(self) -> None:
        try:
            await self._ask_all()
        except Exception as error:  # noqa: BLE001  It must not cut the other parts short.
            self._poll.errors.append(error)

    async def _ask_all(self) -> None:
        has_asked = False
        async for references in self._desk.awaited():
            has_asked = True
            await self._ask(list(dict.fromkeys(one.partition(":")[0] for one in references)))
            if self._failures >= _MOST_FAILURES:
                return
        if not has_asked:  # The next poll may have orders, and must not be put off.
            self._poll.note_success()

    async def _ask(self, orders: list[str]) -> None:
        try:
            statuses = await self._gateway.statuses(orders)
        except base.ProviderError as error:
            self._poll.errors.append(error)
            if not (isinstance(error, GatewayError) and error.code in wire.MESSAGE_ERRORS):
                self._failures += 1
            elif len(orders) > 1 and self._halvings < _MOST_HALVINGS:
                self._halvings += 1
                random.shuffle(orders)  # So that the same ones aren't left over at each poll.
                await self._ask(orders[: len(orders) // 2])
                await self._ask(orders[len(orders) // 2 :])
            return
        self._failures = 0
        self._poll.note_success()
        ending_for = cache(self._ending)  # Most share their status and their second.
        await self._desk.record(
            [
                base.Report(f"{one.order_id}:{one.number}", ending)
                for one in statuses
                if (ending := ending_for(one.status, one.reason, one.at))
            ]
        )

    def _ending(self, status: str, reason: str | None, local: datetime | None) -> Ending | None:
        at = base.provider_time(local, self._zone, time.time()) if local else None
        if status == wire.DELIVERED:
            return Ending(State.DELIVERED, at=at)
        if status != wire.NOT_DELIVERED or reason == wire.GATEWAY_TRIES_AGAIN:
            return None
        unlisted = (Diagnostic.RECIPIENT_UNAVAILABLE, "the operator didn't deliver it")
        diagnostic, words = wire.FAILURE_BY_REASON.get(reason or "", unlisted)
        detail = f"{words} (status 4{f', reason {reason}' if reason else ''})"
        return Ending(State.FAILED, Failure(Reason.TRANSFER_FAILURE, diagnostic, detail), at=at)
