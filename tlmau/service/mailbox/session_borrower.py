"""A borrower that keeps its loans only while it shows life, as a session does.

What a silent holder has out is freed for the terminal's other holders. The silent one is not given
it a second time, and its late confirmation counts.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from tlmau.service.mailbox import lending
from tlmau.service.mailbox.borrowers import Borrower, Lender
from tlmau.service.mailbox.lending import (
    LARGEST_LOAN,
    MOST_AT_ONCE,
    Batch,
    Chosen,
    DueReports,
    DueSms,
    Waiting,
)
from tlmau_store import StoreError, Transaction
from tlmau_store.tables import mailbox, replies, terminals
from tlmau_store.tables.records import Entry, Reply

_LOOKS = 5  # At a holder, within the time for which it may be silent.


class OwedReply(NamedTuple):
    """What a session ended without sending: a coded answer, or an entry that was asked for."""

    content: bytes | None = None
    media_type: str | None = None
    entry_id: int | None = None
    delete_after: bool = False
    id: int | None = None  # Once it is kept.


class SessionBorrower(Borrower):
    def __init__(
        self,
        lender: Lender,
        terminal: str,
        holder: str,
        patience: float,
        reading_until: Callable[[float], float] = lambda since: since,
    ) -> None:
        """`reading_until` tells until when the holder was busy with its output, or will be.

        It is given the last such time. Both are on the monotonic clock.
        """
        super().__init__(lender, terminal, holder)
        self._patience = patience
        self._reading_until = reading_until
        self._entries: set[int] = set()  # Given to the holder, and not confirmed.
        self._replies: set[int | None] = set()
        self._reserves = self._is_awaited = False
        self._alive_at = 0.0
        self._silent = self._lapsed = self._has_borrowed = self._stopped = False
        self._preparing = 0
        self._watcher: asyncio.Task[None] | None = None

    def note_life(self) -> None:
        self._alive_at, self._silent = time.monotonic(), False

    def note_news(self) -> None:
        """Something has come, which may be reserved for a holder that never asks for it."""
        if self._reserves:
            self._watch()
            self._is_awaited = True

    async def reserve_own_notices(self) -> None:
        """Keep the notices of this holder's submissions from the other holders."""
        if not self._reserves:
            await self._store.write(mailbox.reserve, self._terminal, self._holder)
            self._reserves = True

    async def borrow_waiting(self, own: bool) -> tuple[list[Entry], bool]:
        """Return entries that the holder hasn't had, and whether more may wait."""
        if self._silent:  # The others have the first turn.
            await asyncio.sleep(self._patience / _LOOKS)
        lent, more, _ = await self.borrow(Waiting(own, only_new=self._silent))
        new = [entry for entry in lent if entry.id not in self._entries]
        self._hold(lent)
        self._is_awaited = False
        return new, more

    async def borrow_due(self, wanted: DueReports | DueSms) -> Batch:
        """Return entries that the holder hasn't had. A silent one gets none, and news later."""
        if self._silent:
            return Batch([])
        batch = await self.borrow(wanted)
        new = [entry for entry in batch.entries if entry.id not in self._entries]
        self._hold(batch.entries)
        return batch._replace(entries=new)

    async def postpone(self, entry: Entry, seconds: float) -> None:
        """Give back one that the holder has turned down. It isn't due again for so long."""

        def postpone(tx: Transaction) -> None:
            mailbox.postpone(tx, entry, self._holder, tx.now + seconds)

        await self._store.write(postpone)
        self.forget(entry.id)

    async def borrow_chosen(self, ids: Sequence[int]) -> list[Entry]:
        lent = (await self.borrow(Chosen(ids))).entries
        self._hold(lent)
        return lent

    async def borrow_replies(self) -> tuple[list[OwedReply], bool]:
        """As `borrow_waiting`, for the replies that earlier sessions ended without."""
        lent = await self._store.write(
            replies.lend, self._terminal, self._holder, MOST_AT_ONCE, LARGEST_LOAN
        )
        new = [
            OwedReply(one.content, one.media_type, one.entry_id, bool(one.delete_after), one.id)
            for one in lent
            if one.id not in self._replies
        ]
        if lent:
            self._watch()
            self._replies.update(reply.id for reply in lent)
            self._has_borrowed = True
        return new, bool(lent)

    def forget(self, entry_id: int) -> None:
        """Call this once the entry's confirmation is committed, or the entry has gone."""
        self._entries.discard(entry_id)

    async def confirm_reply(self, reply_id: int | None) -> None:
        await self._store.write(replies.remove, [reply_id])
        self._replies.discard(reply_id)

    async def keep_replies(self, owed: Sequence[OwedReply]) -> None:
        """Keep them for the terminal's next session."""
        rows = [
            Reply(
                None,
                self._terminal,
                one.content,
                one.media_type,
                entry_id=one.entry_id,
                delete_after=one.delete_after,
            )
            for one in owed
        ]

        def add(tx: Transaction) -> None:
            if terminals.existing(tx, [self._terminal]):
                replies.add(tx, rows)

        await self._store.write(add)

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """The time that the unit takes over the output doesn't count against the holder."""
        started = time.monotonic()
        self._preparing += 1
        try:
            yield
        finally:
            self._preparing -= 1
            now = time.monotonic()
            self._alive_at = max(self._alive_at, min(now, self._alive_at + now - started))

    def stop(self) -> None:
        """Call this before `Operations.close_session`, so that nothing is taken again after it."""
        self._stopped = True
        if self._watcher:
            self._watcher.cancel()

    def _hold(self, lent: Sequence[Entry]) -> None:
        if lent:
            self._watch()
            self._entries.update(entry.id for entry in lent)
            self._has_borrowed = True

    @property
    def _owes_a_word(self) -> bool:
        return bool(self._entries or self._replies or self._is_awaited)

    def _watch(self) -> None:
        if not self._owes_a_word:
            self.note_life()
        if not self._stopped and (self._watcher is None or self._watcher.done()):
            self._watcher = asyncio.create_task(self._keep_watch())

    async def _keep_watch(self) -> None:
        while self._owes_a_word or self._lapsed:
            await asyncio.sleep(self._patience / _LOOKS)
            if not self._preparing:
                with suppress(StoreError):  # The next look tries again.
                    await self._look()

    async def _look(self) -> None:
        self._alive_at = self._reading_until(self._alive_at)
        self._silent = self._owes_a_word and time.monotonic() > self._alive_at + self._patience
        if self._silent and (self._has_borrowed or not self._lapsed):
            await self._store.write(lending.give_back, self._terminal, self._holder)
            self._lapsed, self._has_borrowed = True, False
        elif self._lapsed and not self._silent:
            await self._store.write(self._take_again, list(self._entries))
            self._lapsed = False

    def _take_again(self, tx: Transaction, entry_ids: list[int]) -> None:
        mailbox.lease_if_free(tx, self._terminal, entry_ids, self._holder)
        if self._reserves:
            mailbox.reserve(tx, self._terminal, self._holder)
        tx.notify(mailbox.TOPIC, self._terminal)  # For what it was denied while it was silent.
