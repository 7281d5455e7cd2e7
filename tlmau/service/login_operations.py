"""What a face does for a login, beside submitting a whole message and borrowing entries."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

from tlmau.model.logins import Fate, IncomingSms, Login
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.requests import SubmissionRef
from tlmau.service import stored
from tlmau.service.mailbox import from_providers
from tlmau.service.mailbox.lending import LentEntry
from tlmau.service.notices import returning
from tlmau.service.submission import tracking
from tlmau.service.submission.in_parts import Assembler, Join, NewPart
from tlmau.service.work import Site
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import Store, Transaction
from tlmau_store.tables import logins, messages, parts, return_paths

# Answers are noted together, and have so long to reach a submitter that reads reports elsewhere.
_HEAD_START_SECONDS = 0.02


class Answers:
    """A report is held back until its submission has been answered. Run this as a task.

    What is left at a stop is freed with all else that the node had in hand.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._answered: list[str] = []
        self._wake = asyncio.Event()
        self._stopping = False

    def note(self, reference: str) -> None:
        """Its submitter has been given this id, or has gone."""
        self._answered.append(reference)
        self._wake.set()

    async def run(self) -> None:
        while await self._wake.wait() and not self._stopping:
            self._wake.clear()
            answered, self._answered = self._answered, []
            await asyncio.sleep(_HEAD_START_SECONDS)
            write = partial(self._store.write, return_paths.note_answers, answered)
            await retry_until_committed(write, "reports")

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()


class Parts:
    """One way in's messages that come in parts."""

    def __init__(self, store: Store, assembler: Assembler) -> None:
        self._store = store
        self._assembler = assembler
        self._take = assembler.take  # The store merges writes that have the same function.

    async def submit(self, part: NewPart) -> str:
        """Return its id."""
        result = await self._store.write_merged(self._take, part)
        if isinstance(result, Refusal):
            raise result.detached()
        return result

    async def give_up_overdue(self, patience: float) -> float:
        """Return for how many seconds no more will be."""
        oldest = await self._store.read(parts.oldest, self._assembler.owner)
        left = patience if oldest is None else min(oldest + patience - time.time(), patience)
        if left <= 0:
            await self._store.write(self._assembler.give_up_overdue, patience)
        return left


class LoginOperations:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store

    async def get_many(self, names: Iterable[str]) -> dict[str, Login]:
        rows = await self._store.read(logins.get_many, list(names))
        return {name: stored.login_of(row) for name, row in rows.items()}

    def parts(self, way: str, join: Join) -> Parts:
        return Parts(self._store, Assembler(self._site, f"listener {way}", join))

    def answers(self) -> Answers:
        return Answers(self._store)

    async def fate(self, login: Login, reference: str) -> Fate | None:
        def find(tx: Transaction) -> Fate | None:
            path = return_paths.find(tx, login.mailbox, reference)
            return returning.fates_of(tx, [path])[0] if path else None

        return await self._store.read(find)

    async def cancel(self, login: Login, reference: str, fits: Callable[[str], bool]) -> None:
        """Cancel the message that has this id, if its memo `fits`."""

        def cancel(tx: Transaction) -> None:
            path = return_paths.find(tx, login.mailbox, reference)
            self._cancel(tx, login, [path] if path and fits(path.memo) else [])

        await self._store.write(cancel)

    async def cancel_all_to(self, login: Login, address: str, fits: Callable[[str], bool]) -> None:
        """Cancel all that still can be. Raise a Refusal if that is none."""

        def cancel(tx: Transaction) -> None:
            paths = return_paths.under_way_to(tx, login.mailbox, address)
            self._cancel(tx, login, [path for path in paths if fits(path.memo)])

        await self._store.write(cancel)

    async def reports_in(self, entries: Sequence[LentEntry]) -> dict[int, Fate]:
        """Return them by their entries' ids, without those that have gone."""
        return await self._store.read(returning.reports_in, entries)

    async def sms_in(self, entries: Sequence[LentEntry]) -> dict[int, IncomingSms]:
        return await self._store.read(from_providers.sms_in, entries)

    def _cancel(self, tx: Transaction, login: Login, paths: list[return_paths.Path]) -> None:
        rows = [row for row in returning.deliveries_of(tx, paths) if row.finished_at is None]
        cancelled = False
        for outline in messages.outlines(tx, {row.message_id for row in rows}).values():
            with suppress(Refusal):
                which = SubmissionRef(submission_id=outline.submission_id)
                tracking.cancel(self._site, tx, login.terminal, which)
                cancelled = True
        if not cancelled:
            raise Refusal(Cause.NOTHING_TO_CANCEL, "no such message is still in the unit")
