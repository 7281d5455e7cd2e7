"""The abstract operations: all that a face may ask for, in the model's values.

Each change is one transaction, except a long deletion, and is on disk when its method returns.
What is turned down raises a Refusal, and a store that fails raises a StoreError.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from functools import partial

from attrs import evolve

from tlmau.model.local_times import write_time
from tlmau.model.message import Document, Message
from tlmau.model.names import Pairs, as_session_id
from tlmau.model.refusals import Refusal
from tlmau.model.requests import (
    AnnouncedMessage,
    EntryChoice,
    ReceiptRequest,
    RegistrationChange,
    SubmissionRef,
)
from tlmau.model.statuses import Accepted
from tlmau.service import flow
from tlmau.service.accounts import Accounts
from tlmau.service.listings import Listings
from tlmau.service.login_operations import LoginOperations
from tlmau.service.lookups import Lookups
from tlmau.service.mailbox import document_store, lending
from tlmau.service.mailbox.borrowers import Borrower, Lender
from tlmau.service.mailbox.document_store import Selection
from tlmau.service.mailbox.output_pages import OutputPages
from tlmau.service.mailbox.session_borrower import SessionBorrower
from tlmau.service.notices import receipts
from tlmau.service.submission import recovery, tracking
from tlmau.service.submission.digests import sealed
from tlmau.service.submission.rate_limit import keep_pace
from tlmau.service.submission.targets import as_probed
from tlmau.service.work import PAGE, Caller, Intake, Kind, Site, Submission, moment
from tlmau.spill import Spool
from tlmau.transfer.waiting import turns
from tlmau_store import Store, Transaction
from tlmau_store.tables import records, terminals


class _Undo(Exception):
    pass


class Operations:
    def __init__(self, site: Site, store: Store) -> None:
        self.site = site
        self._store = store
        self._home = site.config.domain  # No reload changes it.
        self.spool = Spool()  # For large answers, until they have been read.
        self.accounts = Accounts(store)
        self.logins = LoginOperations(site, store)
        self.lookups = Lookups(site, store, self.spool)
        self.output_pages = OutputPages(site, store, self.spool)
        self._lender = Lender(site, store)
        # Made once, since the store merges neighbouring writes that have the same function.
        self._accept = partial(flow.accept, site)

    async def submit(self, submission: Submission) -> Accepted:
        if self.site.config.limits.rate:
            submission = evolve(submission, paced=True)
        submission = await sealed(self.site.workers, submission, self._home)
        async with self._store.writing_ahead([part.content for part in submission.body]):
            result = await self._store.write_merged(self._accept, submission)
        if isinstance(result, Refusal):
            raise result.detached()
        return _accepted(result)

    async def rehearse(self, submission: Submission) -> None:
        """Raise what `submit` would raise now for a new one like this. Nothing is kept."""
        intake = Intake("trial", None, "")  # Without its key, or a repeat would always pass.
        new = evolve(submission, intake=intake, paced=bool(self.site.config.limits.rate))

        def submit_and_undo(tx: Transaction) -> None:
            (result,) = flow.accept(self.site, tx, [new])
            raise result.detached() if isinstance(result, Refusal) else _Undo

        await self._store.check()  # What is taken back never meets a full disk.
        with suppress(_Undo):
            await self._store.write(submit_and_undo)

    async def cancel(self, terminal: str, which: SubmissionRef) -> None:
        await self._store.write(partial(tracking.cancel, self.site), terminal, which)

    async def register(self, terminal: str, change: RegistrationChange) -> None:
        await self._store.write(document_store.register, terminal, change)

    async def select_entries(self, terminal: str, choice: EntryChoice) -> Selection:
        return await self._store.read(document_store.select, terminal, choice)

    async def delete_entries(self, terminal: str, choice: EntryChoice) -> None:
        """Those that exist are deleted, even where others are refused. Many go in steps."""
        selection, deleted = await self._store.write(document_store.delete, terminal, choice)
        for start in range(PAGE, len(selection.entry_ids), PAGE):
            page = selection.entry_ids[start : start + PAGE]
            deleted += await self._store.write(document_store.delete_page, terminal, page)
        if refusal := selection.shortfall(deleted):
            raise refusal

    def listings(self, terminal: str, cost: int) -> Listings:
        return Listings(self.site, self._store, terminal, cost)

    def borrower(self, terminal: str, holder: str) -> Borrower:
        """`holder` must not start with a date, as sessions' ids do."""
        return Borrower(self._lender, terminal, holder)

    def turns(self, job: str, stopping: asyncio.Event) -> AsyncIterator[None]:
        """Yield for each round of a job that one node runs, whenever this is that node."""
        return turns(self._store, job, stopping)

    async def open_session(self, terminal: str, reference: str | None = None) -> Caller:
        """The session's id is the one that the terminal proposes, if that is still free."""

        def number(tx: Transaction) -> Caller:
            if proposed := as_session_id(reference):
                minute, _, wanted = proposed.partition("/")
                if terminals.claim_session_number(tx, terminal, minute, int(wanted)):
                    return Caller(terminal, proposed, tx.now, reference)
            minute = write_time(moment(tx.now), self.site.config.unit.timezone)
            session = f"{minute}/{terminals.next_session_number(tx, terminal, minute):02}"
            return Caller(terminal, session, tx.now, reference)

        return await self._store.write(number)

    async def close_session(self, caller: Caller) -> None:
        def let_go(tx: Transaction) -> None:
            lending.give_back(tx, caller.terminal, caller.session)
            recovery.leave_all(tx, caller.terminal, caller.session)

        await self._store.write(let_go)

    def session_borrower(
        self, caller: Caller, reading_until: Callable[[float], float]
    ) -> SessionBorrower:
        patience = self.site.config.limits.loan
        return SessionBorrower(
            self._lender, caller.terminal, caller.session, patience, reading_until
        )

    def watched_borrower(self, box: str, holder: str) -> SessionBorrower:
        """As `borrower`, for one that may fall silent. `box` is a terminal's id, or a login's."""
        return SessionBorrower(self._lender, box, holder, self.site.config.limits.loan)

    def drafts(self, caller: Caller) -> recovery.Drafts:
        return recovery.Drafts(self._store, caller)

    async def send(
        self,
        caller: Caller,
        call_id: str,
        announced: AnnouncedMessage,
        body: Sequence[Document],
        from_draft: bool = False,
    ) -> Accepted:
        """As `submit`, within a session."""
        all_promised = len(body) == announced.quantity_of_docs
        return await self.submit(
            Submission(
                terminal=caller.terminal,
                session=caller.session,
                call_id=call_id,
                message=announced.message,
                options=announced.options,
                body=tuple(body),
                from_draft=from_draft,
                broken_off=from_draft and announced.message.incomplete and not all_promised,
            )
        )

    async def probe(
        self, caller: Caller, call_id: str, message: Message, options: Pairs
    ) -> Accepted:
        return await self.submit(
            Submission(
                kind=Kind.PROBE,
                terminal=caller.terminal,
                session=caller.session,
                call_id=call_id,
                message=as_probed(message),
                options=options,
            )
        )

    async def send_receipt(self, caller: Caller, call_id: str, request: ReceiptRequest) -> Accepted:
        def send(tx: Transaction) -> records.Message:
            keep_pace(tx, self.site.config.limits, caller.terminal)
            with flow.working(tx, self.site) as work:
                return receipts.explicit_receipt(
                    work, caller.terminal, call_id, request, caller.started
                )

        return _accepted(await self._store.write(send))


def _accepted(row: records.Message) -> Accepted:
    return Accepted(row.submission_id, moment(row.submitted_at), row.call_id)
