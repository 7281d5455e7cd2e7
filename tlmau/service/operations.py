"""T.330's abstract operations, as one logged-on terminal may invoke them.

Each change is one transaction, and is on disk when its method returns. A refusal is a TapduError.
"""

import asyncio
import pickle
from collections.abc import Sequence
from functools import partial

from attrs import evolve

from tlmau.model.message import Document
from tlmau.model.names import as_session_id
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.values import write_time
from tlmau.service import flow
from tlmau.service.mailbox import document_store, lending
from tlmau.service.mailbox.document_store import Selection
from tlmau.service.mailbox.lending import Loan
from tlmau.service.mailbox.output_pages import LargeOutput
from tlmau.service.notices import receipts
from tlmau.service.submission import recovery, tracking
from tlmau.service.submission.digests import sealed
from tlmau.service.submission.rate_limit import keep_pace
from tlmau.service.submission.targets import as_probed
from tlmau.service.upkeep.external_changes import ExternalChanges
from tlmau.service.work import Caller, Kind, Site, Submission, moment
from tlmau_store import Store, Transaction
from tlmau_store.tables import mailbox, records, replies, terminals

_COPIES = 3  # Of a converted text, on its way into the store.


class Operations:
    def __init__(self, site: Site, store: Store) -> None:
        self.site = site
        self.store = store
        self.external_changes = ExternalChanges(store)
        self.large_output = LargeOutput(site, store)
        # Made once, since the store merges neighbouring writes that have the same function.
        self._accept = partial(flow.accept, site)
        self._confirm = partial(lending.confirm, site)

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

        return await self.store.write(number)

    async def close_session(self, caller: Caller) -> None:
        def let_go(tx: Transaction) -> None:
            mailbox.release(tx, caller.terminal, caller.session)
            replies.release(tx, caller.terminal, caller.session)
            recovery.leave_all(tx, caller.terminal, caller.session)

        await self.store.write(let_go)

    async def send(
        self,
        caller: Caller,
        call_id: str,
        send: tapdus.Send,
        body: Sequence[Document],
        from_draft: bool = False,
    ) -> tapdus.SendAck:
        all_promised = len(body) == send.quantity_of_docs
        row = await self.submit(
            Submission(
                terminal=caller.terminal,
                session=caller.session,
                call_id=call_id,
                message=send.message,
                options=send.options,
                body=tuple(body),
                from_draft=from_draft,
                broken_off=from_draft and send.message.incomplete and not all_promised,
            )
        )
        return tapdus.SendAck(
            correlation=row.call_id or call_id,
            submission_id=row.submission_id,
            submission_time=moment(row.submitted_at),
        )

    async def confirm_output(self, loan: Loan) -> None:
        if (spooled := loan.spooled_changes) is None:
            await self.store.write_merged(self._confirm, loan)
            return
        with await self.site.budget.take(_COPIES * spooled.size, loan.terminal):
            changes = await asyncio.to_thread(lambda: pickle.loads(spooled.read()))
            async with self.store.turn_for(spooled.size):
                await self.store.write_merged(self._confirm, evolve(loan, changes=changes))

    async def perform(
        self, caller: Caller, call_id: str, request: tapdus.Tapdu
    ) -> tapdus.Tapdu | Selection | None:
        """Return the result: a TAPDU, the entries to output, or nothing. See also `listings`."""
        store, terminal = self.store, caller.terminal
        match request:
            case tapdus.Probe():
                return await self._probe(caller, call_id, request)
            case tapdus.ExplicitRn():
                return await store.write(self._explicit_receipt, caller, call_id, request)
            case tapdus.Cancel():
                await store.write(partial(tracking.cancel, self.site), terminal, request)
            case tapdus.Register():
                await store.write(document_store.register, terminal, request)
                return tapdus.RegisterAck(correlation=call_id)
            case tapdus.OutputRequest():
                return await store.read(document_store.select, terminal, request)
            case tapdus.MessageDelete():
                if error := await store.write(document_store.delete, terminal, request):
                    raise error
            case _:
                detail = f"only the unit sends {request.NAME}"
                raise TapduError(Cause.PARAMETER_INVALID, detail, line=1)
        return None

    async def submit(self, submission: Submission) -> records.Message:
        if self.site.config.limits.rate:
            submission = evolve(submission, paced=True)
        submission = await sealed(self.site.workers, submission)
        async with self.store.turn_for(sum([len(part.content) for part in submission.body])):
            result = await self.store.write_merged(self._accept, submission)
        if isinstance(result, TapduError):
            raise result.detached()
        return result

    async def _probe(self, caller: Caller, call_id: str, probe: tapdus.Probe) -> tapdus.ProbeAck:
        row = await self.submit(
            Submission(
                kind=Kind.PROBE,
                terminal=caller.terminal,
                session=caller.session,
                call_id=call_id,
                message=as_probed(probe.message),
                options=probe.options,
            )
        )
        return tapdus.ProbeAck(
            correlation=call_id,
            probe_id=row.submission_id,
            submission_time=moment(row.submitted_at),
        )

    def _explicit_receipt(
        self, tx: Transaction, caller: Caller, call_id: str, request: tapdus.ExplicitRn
    ) -> tapdus.ExplicitRnAck:
        keep_pace(tx, self.site.config.limits, caller.terminal)
        with flow.working(tx, self.site) as work:
            row = receipts.explicit_receipt(work, caller.terminal, call_id, request, caller.started)
        return tapdus.ExplicitRnAck(
            correlation=call_id,
            submission_id=row.submission_id,
            submission_time=moment(row.submitted_at),
        )
