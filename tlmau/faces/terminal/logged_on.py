"""Serve one logged-on terminal: answer its requests, and push its output when that is on."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from enum import Enum, auto
from typing import Any

import structlog

from tlmau.budget import Share
from tlmau.conversion.pages import Page
from tlmau.faces.terminal import requests
from tlmau.faces.terminal.kept_replies import KeptReplies, KeptReply
from tlmau.faces.terminal.listing_output import send_listing
from tlmau.faces.terminal.loading import room_for
from tlmau.faces.terminal.mailbox_output import Line, MailboxOutput, Order
from tlmau.faces.terminal.refusals import tapdu_error_for
from tlmau.faces.terminal.rendering import send_of
from tlmau.model.accounts import Account
from tlmau.model.refusals import Refusal
from tlmau.model.registration import AutoOutput, StoreMode
from tlmau.protocols.session import events
from tlmau.protocols.session.machine import Session
from tlmau.protocols.session.pages import Pages
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.service.mailbox.document_store import Selection
from tlmau.service.operations import Operations
from tlmau.service.work import Caller, moment
from tlmau.spill import Spool, SpoolError
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import StoreError

log = structlog.get_logger()

Spawn = Callable[[Coroutine[Any, Any, None]], object]

_SUBMISSIONS = (tapdus.Send, tapdus.Probe, tapdus.ExplicitRn)


class _Pushing(Enum):
    NOTHING = auto()
    OWN_NOTICES = auto()
    EVERYTHING = auto()


class LoggedOnTerminal:
    def __init__(
        self,
        session: Session,
        line: Line,
        operations: Operations,
        caller: Caller,
        account: Account,
        spawn: Spawn,
    ) -> None:
        self._session = session
        self._line = line
        self._operations = operations
        self._caller = caller
        self._account = account
        self.registration = account.registration
        self._spawn = spawn
        self._drafts = operations.drafts(caller)
        self._loans = operations.session_borrower(caller, line.reading_until)
        line.report_life_to(self._loans.note_life)
        self._output = MailboxOutput(session, line, caller, self._loans, operations.output_pages)
        self._replies = KeptReplies(session, line, self._output, self._loans)
        self._postponed: list[tuple[events.Call, Selection, Order]] = []  # Until our turn.
        self._pushing = _Pushing.NOTHING
        self._push_under_way = self._news = False
        self._auto_output: asyncio.TimerHandle | None = None
        self._refreshing = asyncio.Lock()
        self._stop_listening: list[Callable[[], None]] = [
            self._loans.on_news(self._push_soon),
            operations.accounts.watch(account.id, self._spawn_refresh, self._changed_outside),
        ]
        self._schedule_auto_output()
        self._spawn_refresh()  # It may have changed while its password was checked.

    async def submit(self, event: events.Submit) -> None:
        call = event.call
        answer: tapdus.Tapdu
        failed = False
        try:
            answer = ack = await requests.send(self._operations, self._caller, event)
            log.info("accepted", terminal=self._caller.terminal, submission=ack.submission_id)
        except (Refusal, TapduError, StoreError) as error:
            answer = self._exception(call, event.send, error)
            failed = isinstance(error, StoreError)
            if event.kept and failed:
                await self.keep(events.LeaveDraft(call.id, discard=True))
        self._session.fill(event.slot, call.coding.write(answer, (), time.time()), failed)

    async def confirm(self, event: events.Held) -> None:
        try:
            if isinstance(event.token, KeptReply):
                await self._replies.confirm(event.token)
            else:
                await self._loans.confirm(event.token)
                self._loans.forget(event.token.entry_id)
        except (StoreError, SpoolError) as error:  # It stays in the mailbox, and comes again.
            log.error("rdep_not_recorded", terminal=self._caller.terminal, reason=str(error))
        self._session.fill(event.slot, [])

    async def perform(self, event: events.Request) -> None:
        call, request = event.call, event.tapdu
        try:
            answer = await self._result(call, request)
        except (Refusal, TapduError, StoreError) as error:
            answer = self._exception(call, request, error)
        if answer:  # At once, or a probe's notice could overtake its ack.
            self._session.send(call.coding.write(answer, (), time.time()))
        if isinstance(request, tapdus.Register) and isinstance(answer, tapdus.RegisterAck):
            await self._output_if_overdue(request.auto_output)

    async def _output_if_overdue(self, schedule: AutoOutput | None) -> None:
        """A single time that has come already, such as the current minute, means now."""
        overdue = schedule and schedule.time and not schedule.next_after(moment(time.time()))
        if overdue and not self._holds_for_retrieval() and not self._session.alternates:
            await self._output.output_waiting(own=False)

    async def _result(self, call: events.Call, request: tapdus.Tapdu) -> tapdus.Tapdu | None:
        if isinstance(request, tapdus.DsQuery | tapdus.StatusQuery):
            pieces = requests.listing(self._operations, self._caller, call.coding, request)
            spool = self._operations.spool
            await send_listing(self._session, self._line, call.coding, spool, pieces)
            return None
        result = await requests.perform(self._operations, self._caller, call.id, request)
        if isinstance(request, tapdus.Register):
            await self._refresh()
        if not isinstance(result, Selection):
            return result
        delete = isinstance(request, tapdus.OutputRequest) and request.delete_after_output
        await self._serve(call, result, Order(result.entry_ids, call.coding, delete))
        return None

    async def _serve(self, call: events.Call, selection: Selection, order: Order) -> None:
        await self._output.output_chosen(order)
        if not order.done:  # The rest is not missing.
            self._postponed.append((call, selection, order))
        elif error := selection.shortfall(order.served):
            there = await self._loans.existing(order.ids)
            raise selection.shortfall(order.served, there) or error

    async def output(self, event: events.OutputEvent) -> None:
        match event:
            case events.SendKeptReplies():
                await self._replies.send()
            case events.KeepReplies():
                await self._keep_replies()
            case events.OutputWanted():
                await self._serve_postponed()
                if event.own:
                    await self._loans.reserve_own_notices()
                if not event.unchanged:
                    self._turn_on(event)
                await self._push()

    async def _serve_postponed(self) -> None:
        postponed, self._postponed = self._postponed, []
        for call, selection, order in postponed:
            try:
                await self._serve(call, selection, order)
            except Refusal as refusal:
                answer = call.exception(tapdu_error_for(refusal))
                self._session.send(call.coding.write(answer, (), time.time()))

    async def _keep_replies(self) -> None:
        await self._replies.keep([order for _, _, order in self._postponed])

    def _turn_on(self, event: events.OutputWanted) -> None:
        if event.own and self._pushing is _Pushing.NOTHING:
            self._pushing = _Pushing.OWN_NOTICES
        elif not event.own and not (event.after_tapdu and self._holds_for_retrieval()):
            self._pushing = _Pushing.EVERYTHING

    async def keep(self, event: events.DraftEvent) -> Any:
        """Return what the session is to be resumed with, or None if the store failed."""
        drafts, terminal = self._drafts, self._caller.terminal
        try:
            match event:
                case events.KeepDraft(call_id, send, mode):
                    return await drafts.keep(call_id, send, mode)
                case events.KeepPage(call_id, position, page):
                    return await self._keep_page(call_id, position, page)
                case events.ResumeDraft(earlier):
                    draft = await drafts.resume(earlier)
                    return draft and await self._load_draft(*draft)
                case events.LeaveDraft(call_id, discard):
                    # A refused draft that stayed on disk would be submitted under Recovery-3.
                    await retry_until_committed(lambda: drafts.leave(call_id, discard), terminal)
                case events.DropInterrupted():
                    await drafts.drop_interrupted()
        except (StoreError, SpoolError) as error:
            log.error("draft_not_kept", terminal=terminal, reason=str(error))
        return None

    async def _keep_page(self, call_id: str, position: int, page: Page) -> bool:
        with await self._room_for(page.size):
            if page.spooled:
                page = await asyncio.to_thread(page.loaded)
            return await self._drafts.keep_page(call_id, position, page)

    async def _load_draft(self, call_id: str, size: int) -> tuple[str, tapdus.Send, Pages] | None:
        with await self._room_for(size):
            if found := await self._drafts.contents_of(call_id):
                pages = await asyncio.to_thread(Pages.of, found[1], Spool())
                return call_id, send_of(found[0]), pages
        return None

    async def _room_for(self, octets: int) -> Share:
        return await room_for(self._operations.site, self._session, self._caller.terminal, octets)

    def stop(self) -> None:
        while self._stop_listening:
            self._stop_listening.pop()()
        if self._auto_output:
            self._auto_output.cancel()

    async def let_go(self) -> None:
        """Give back what the session has out, for the terminal's other and later sessions."""
        self._loans.stop()
        await self._keep_replies()
        await self._operations.close_session(self._caller)

    def _exception(
        self, call: events.Call, request: tapdus.Tapdu, error: Refusal | TapduError | StoreError
    ) -> tapdus.ExceptionTapdu:
        if isinstance(error, Refusal):
            error = tapdu_error_for(error)
        elif isinstance(error, StoreError):
            log.error("store_failed", terminal=self._caller.terminal, reason=str(error))
            cause = (
                Cause.IPM_NOT_SUBMITTED if isinstance(request, _SUBMISSIONS) else Cause.NOT_CHANGED
            )
            error = TapduError(cause, "the unit's store failed; try again later")
        log.info(
            "refused", terminal=self._caller.terminal, tapdu=request.NAME, cause=error.cause.value
        )
        return call.exception(error)

    def _holds_for_retrieval(self) -> bool:
        retrieval = self.registration.store_mode is StoreMode.RETRIEVAL
        return self._account.has_document_store and retrieval

    def _changed_outside(self, account: Account | None, output_waits: bool) -> None:
        if account != self._account:
            self._spawn_refresh()
        elif output_waits:
            self._push_soon()

    def _spawn_refresh(self) -> None:
        self._spawn(self._refresh())

    async def _refresh(self) -> None:
        async with self._refreshing:  # Or an older snapshot could come back last.
            account = await self._operations.accounts.get(self._caller.terminal)
        if account is None or account.credentials != self._account.credentials:
            self._session.abort("this terminal has been removed, or its credentials have changed")
            return
        if account != self._account:
            held = self._holds_for_retrieval()
            self._account, self.registration = account, account.registration
            if self._holds_for_retrieval() and not held and self._pushing is _Pushing.EVERYTHING:
                self._pushing = _Pushing.NOTHING
            self._session.use_recovery(self.registration.recovery)
            self._schedule_auto_output()
        self._push_soon()

    def _schedule_auto_output(self, after: float = 0) -> None:
        if self._auto_output:
            self._auto_output.cancel()
        due = self.registration.auto_output.next_after(moment(max(after, time.time())))
        wanted = self._account.has_document_store and not self._holds_for_retrieval()
        if due and wanted and not (self._session.closing or self._session.alternates):
            delay, loop = due.timestamp() - time.time(), asyncio.get_running_loop()
            self._auto_output = loop.call_later(delay, self._auto_output_due, due.timestamp())

    def _auto_output_due(self, due: float) -> None:
        self._spawn(self._output.output_waiting(own=False))
        self._schedule_auto_output(after=due)

    def _push_soon(self) -> None:
        self._loans.note_news()
        if self._session.alternates:  # It waits for the next turn.
            return
        self._news = True
        if self._pushing is not _Pushing.NOTHING and not self._push_under_way:
            self._push_under_way = True
            self._spawn(self._push_news())

    async def _push_news(self) -> None:
        try:
            while self._news:
                self._news = False
                await self._push()
        finally:
            self._push_under_way = False

    async def _push(self) -> None:
        if self._pushing is not _Pushing.NOTHING:
            await self._output.output_waiting(own=self._pushing is _Pushing.OWN_NOTICES)
