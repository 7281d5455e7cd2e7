"""Recovery-3: submit what broken-off SENDs have left, reading it outside the writer."""

import asyncio

import structlog
from attrs import evolve

from tlmau.conversion.pages import Page, UnreadableText, is_slow_to_read, read_body
from tlmau.conversion.workers import NoWorker
from tlmau.model.message import BodyType, Document
from tlmau.model.registration import Recovery
from tlmau.service.flow import working
from tlmau.service.offloading import offload
from tlmau.service.submission import recovery
from tlmau.service.submission.digests import sealed
from tlmau.service.work import Site, Submission
from tlmau.transfer.waiting import Stopped, retry_until_committed, unless_stopped, wait_for
from tlmau_store import Store, Transaction
from tlmau_store.tables import drafts
from tlmau_store.tables.records import Draft

log = structlog.get_logger()

_TOPIC = ("drafts", "one is to be submitted")
_COPIES = 2  # Its pages, and the documents that they make up.


def announce(tx: Transaction) -> None:
    if _next(tx):
        tx.notify(*_TOPIC)


def _next(tx: Transaction) -> tuple[Draft, int] | None:
    """Return one, with its size."""
    found = drafts.broken(tx, Recovery.SUBMIT_INCOMPLETE.value, tx.now, 1)
    return (found[0], drafts.size_of(tx, found[0].call_id)) if found else None


class IncompleteSends:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._stopping = asyncio.Event()
        self._wake = asyncio.Event()
        store.listen(_TOPIC, self._wake.set)

    async def run(self) -> None:
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                if not (self._store.node.holds("housekeeping") and await self._step()):
                    await wait_for(self._wake, None)
            except Stopped:
                return
            except NoWorker as error:
                log.warning("no_worker", reason=str(error))
                await wait_for(self._stopping, 1)

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    async def _step(self) -> bool:
        step = retry_until_committed(self._submit_next, "housekeeping")
        return await unless_stopped(self._stopping, step)

    async def _submit_next(self) -> bool:
        """Say whether there was one. Without a readable document, it is dropped."""
        if not (found := await self._store.read(_next)):
            return False
        draft, size = found
        async with self._site.budget.hold(_COPIES * size, draft.terminal):
            if submission := await self._submission_of(draft, size):
                async with self._store.writing_ahead([part.content for part in submission.body]):
                    await self._store.write(self._submit, submission)
            else:
                await self._store.write(drafts.remove, [draft.call_id])
        return True

    async def _submission_of(self, draft: Draft, size: int) -> Submission | None:
        if not (contents := await self._store.read_bulk(recovery.contents_of, draft.call_id)):
            return None
        announced, pages = contents
        message, site = announced.message, self._site
        if any(map(is_slow_to_read, pages)):
            body = await offload(site, draft.terminal, size, _body, pages, message.body_types)
        else:
            body = await asyncio.to_thread(_body, pages, message.body_types)
        if not body:
            return None
        # The unit may have died after the last one.
        broken_off = len(body) != announced.quantity_of_docs
        submission = Submission(
            terminal=draft.terminal,
            session=draft.session,
            call_id=draft.call_id,
            message=evolve(message, incomplete=True) if broken_off else message,
            body=body,
            options=announced.options,
            from_draft=True,
            broken_off=broken_off,
        )
        return await sealed(site.workers, submission, site.config.domain)

    def _submit(self, tx: Transaction, submission: Submission) -> None:
        with working(tx, self._site) as work:
            work.submissions.append(submission)


def _body(pages: list[Page], types: tuple[BodyType, ...]) -> tuple[Document, ...]:
    try:
        return read_body(pages, types)
    except UnreadableText:
        return ()
