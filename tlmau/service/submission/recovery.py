"""Keep unfinished submissions on disk, for Recovery-2 to resume and Recovery-3 to submit."""

from tlmau.conversion.pages import Page
from tlmau.model import plain
from tlmau.model.content.charsets import Charset
from tlmau.model.registration import Recovery
from tlmau.model.requests import AnnouncedMessage
from tlmau.service.work import Caller
from tlmau_store import Store, Transaction
from tlmau_store.tables import drafts
from tlmau_store.tables.records import Draft, DraftPage


class Drafts:
    """Those of one session."""

    def __init__(self, store: Store, caller: Caller) -> None:
        self._store = store
        self._caller = caller

    async def keep(self, call_id: str, announced: AnnouncedMessage, recovery: Recovery) -> bool:
        return await self._store.write(_keep_draft, self._caller, call_id, announced, recovery)

    async def keep_page(self, call_id: str, position: int, page: Page) -> bool:
        async with self._store.writing_ahead([page.content]):
            return await self._store.write(
                _keep_page, self._caller.session, call_id, position, page
            )

    async def resume(self, earlier: str) -> tuple[str, int] | None:
        """Return the call id and the size of the draft that the session `earlier` left."""
        if draft := await self._store.write(_resume, self._caller, earlier):
            return draft.call_id, await self._store.read(drafts.size_of, draft.call_id)
        return None

    async def contents_of(self, call_id: str) -> tuple[AnnouncedMessage, list[Page]] | None:
        """Return None if it has gone meanwhile."""
        return await self._store.read_bulk(contents_of, call_id)

    async def leave(self, call_id: str, discard: bool) -> None:
        await self._store.write(_leave, self._caller.session, call_id, discard)

    async def drop_interrupted(self) -> None:
        await self._store.write(_drop_interrupted, self._caller.terminal)


def _keep_draft(
    tx: Transaction, caller: Caller, call_id: str, announced: AnnouncedMessage, recovery: Recovery
) -> bool:
    session, reference = caller.session, caller.reference
    draft = Draft(
        call_id, caller.terminal, session, session, recovery.value, plain.dumps(announced)
    )
    drafts.add(tx, draft.replace(first_reference=reference, reference=reference))
    return True


def _keep_page(tx: Transaction, session: str, call_id: str, position: int, page: Page) -> bool:
    """Say whether the page was kept: it isn't if another session has taken the draft over."""
    if not _holds(tx, session, call_id):
        return False
    row = DraftPage(
        call_id,
        position,
        page.reference,
        page.checkpoint,
        page.more,
        page.as_lines,
        page.charset.value,
        page.media_type,
        page.name,
        page.content,
    )
    drafts.put_page(tx, row)
    return True


def _leave(tx: Transaction, session: str, call_id: str, discard: bool) -> None:
    if _holds(tx, session, call_id):
        if discard:
            drafts.remove(tx, [call_id])
        else:
            drafts.break_off(tx, call_id)


def leave_all(tx: Transaction, terminal: str, session: str) -> None:
    for draft in drafts.of_terminal(tx, terminal):
        if draft.session == session and draft.broken_at is None:
            drafts.break_off(tx, draft.call_id)


def _drop_interrupted(tx: Transaction, terminal: str) -> None:
    resumable = _resumable(tx, terminal)
    drafts.remove(tx, [draft.call_id for draft in resumable if draft.broken_at is not None])


def _resume(tx: Transaction, caller: Caller, earlier: str) -> Draft | None:
    """Take over an earlier session's draft, even if we haven't yet seen that session die."""
    own = _resumable(tx, caller.terminal)
    named = [draft for draft in own if earlier in (draft.first_reference, draft.reference)]
    named = named or [draft for draft in own if earlier in (draft.first_session, draft.session)]
    if not named:
        return None
    draft = named[-1]  # A terminal's own references need not be unique.
    drafts.take_over(tx, draft.call_id, caller.session, caller.reference)
    return draft


def contents_of(tx: Transaction, call_id: str) -> tuple[AnnouncedMessage, list[Page]] | None:
    draft = drafts.get(tx, call_id)
    return (plain.loads(draft.control, AnnouncedMessage), _pages(tx, draft)) if draft else None


def _holds(tx: Transaction, session: str, call_id: str) -> bool:
    draft = drafts.get(tx, call_id)
    return draft is not None and draft.session == session


def _resumable(tx: Transaction, terminal: str) -> list[Draft]:
    own = drafts.of_terminal(tx, terminal)
    return [draft for draft in own if draft.recovery == Recovery.RESUME.value]


def _pages(tx: Transaction, draft: Draft) -> list[Page]:
    return [
        Page(
            content=row.content,
            reference=row.reference,
            checkpoint=row.checkpoint,
            more=bool(row.more),
            as_lines=bool(row.as_lines),
            charset=Charset(row.charset),
            media_type=row.media_type,
            name=row.name,
        )
        for row in drafts.pages(tx, draft.call_id)
    ]
