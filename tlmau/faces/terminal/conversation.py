"""Turn one session's events into tasks, and their results back into the session."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import structlog

from tlmau.access.guard import Denial, Denied, Guard
from tlmau.budget import Share
from tlmau.conversion.workers import NoWorker
from tlmau.faces.terminal.loading import SessionOver, result_of, room_for
from tlmau.faces.terminal.logged_on import LoggedOnTerminal
from tlmau.faces.terminal.mailbox_output import Line
from tlmau.model.accounts import Account
from tlmau.protocols.session import events
from tlmau.protocols.session.machine import Session
from tlmau.protocols.tapdu.tapdus import Probe
from tlmau.service.operations import Operations
from tlmau.service.stored import account_of
from tlmau.spill import SpoolError
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import StoreError

log = structlog.get_logger()


class Conversation:
    def __init__(self, session: Session, line: Line, operations: Operations, guard: Guard) -> None:
        self._loop = asyncio.get_running_loop()
        self._session = session
        self._line = line
        self._operations = operations
        self._guard = guard
        self._logged_on: LoggedOnTerminal | None = None
        self._terminal = ""
        self._share: Share | None = None  # For what has just been read, until it is handed on.
        self._tasks: set[asyncio.Task[None]] = set()
        self._finishing: asyncio.Task[None] | None = None

    def handle(self, event: events.Event) -> None:
        # Tasks start in this order, and each queues its write before it first waits.
        if type(event) is events.Submit and self._logged_on:
            work = self._overlapping(self._logged_on.submit(event), event.slot)
        elif type(event) is events.Held and self._logged_on:
            work = self._overlapping(self._logged_on.confirm(event), event.slot)
        else:
            work = self._deal_with(event)
        task = self._spawn(work)
        if self._share and _ends_with_a_commit(event):
            share, self._share = self._share, None
            task.add_done_callback(lambda _: share.release())

    def finish(self) -> asyncio.Task[None]:
        """Let the tasks in hand end, and then give back what the session holds."""
        if self._finishing is None:
            self._finishing = asyncio.create_task(self._finish())
        return self._finishing

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._done)
        return task

    def _done(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if isinstance(error, StoreError):
            log.error("store_failed", peer=self._line.peer, reason=str(error))
            self._session.abort("the unit's store failed; try again later")
        elif isinstance(error, SpoolError | NoWorker):
            log.error("document_not_output", terminal=self._terminal, reason=str(error))
            self._session.abort(f"{error}; try again later")
        elif error and not isinstance(error, SessionOver):
            log.error("session_crashed", peer=self._line.peer, exc_info=error)
            self._session.abort("the unit has an internal error")
        self._line.advance()
        if self._share:  # What was read has been refused.
            self._share.release()
            self._share = None

    async def _overlapping(self, work: Coroutine[Any, Any, None], slot: events.Slot) -> None:
        try:
            await work
        finally:
            if slot.pages is None:
                self._session.fill(slot, [], failed=True)

    async def _deal_with(self, event: events.Event) -> None:
        try:
            result = await self._exclusive(event)
        except Exception:
            self._session.abandon_command()
            raise
        self._session.resume(result)

    async def _exclusive(self, event: events.Event) -> Any:
        logged_on = self._logged_on
        match event:
            case events.LogOn() | events.Calling():
                return await self._log_on(event)
            case events.SlowWork():
                return await self._work_on(event)
            case events.Request() if logged_on:
                await logged_on.perform(event)
            case _ if logged_on and isinstance(event, events.OutputEvent):
                await logged_on.output(event)
            case events.Ending() if logged_on:
                with suppress(StoreError):  # `finish` tries again.
                    await logged_on.let_go()
            case _ if logged_on and isinstance(event, events.DraftEvent):
                return await logged_on.keep(event)
        return None

    async def _work_on(self, event: events.SlowWork) -> Any:
        site, session = self._operations.site, self._session
        share = await room_for(site, session, self._terminal, event.size)
        try:
            result = await result_of(site, session, self._terminal, event)
        except BaseException:
            share.release()
            raise
        self._share = share
        return result

    async def _log_on(
        self, event: events.LogOn | events.Calling
    ) -> events.Admitted | events.Refusal:
        try:
            terminal = await self._terminal_for(event)
            reference = event.reference if isinstance(event, events.LogOn) else None
            caller = await self._operations.open_session(terminal.id, reference)
        except Denied as denied:
            return events.Refusal(str(denied), temporary=denied.denial is Denial.BUSY)
        except StoreError as error:
            log.error("store_failed", peer=self._line.peer, reason=str(error))
            return events.Refusal("the unit's store failed; try again later", temporary=True)
        self._terminal = terminal.id
        started = "logged_on" if isinstance(event, events.LogOn) else "calling"
        log.info(started, peer=self._line.peer, terminal=terminal.id, session=caller.session)
        self._logged_on = LoggedOnTerminal(
            self._session, self._line, self._operations, caller, terminal, self._spawn
        )
        return events.Admitted(terminal.id, caller.session, self._logged_on.registration.recovery)

    async def _terminal_for(self, event: events.LogOn | events.Calling) -> Account:
        if isinstance(event, events.LogOn):
            peer = self._line.identify()
            return account_of(await self._guard.terminal(peer, event.terminal_id, event.password))
        # One that we call is known by its address.
        terminal = await self._operations.accounts.find(event.terminal_id)
        if terminal is None:
            raise Denied(Denial.WRONG)
        return terminal

    async def _finish(self) -> None:
        while self._tasks:
            await asyncio.wait(self._tasks)
        if self._logged_on:
            self._logged_on.stop()
            await retry_until_committed(self._logged_on.let_go, self._line.peer)


def _ends_with_a_commit(event: events.Event) -> bool:
    """Another request may wait for the terminal to read, and must hold no share meanwhile."""
    is_probe = isinstance(event, events.Request) and isinstance(event.tapdu, Probe)
    return is_probe or isinstance(event, events.Submit | events.KeepDraft)
