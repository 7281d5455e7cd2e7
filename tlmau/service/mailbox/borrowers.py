"""How a face takes entries from a mailbox: it borrows them, hands them over, and confirms them.

Sessions, the API and webhooks all do it so. What is never confirmed stays in the mailbox.
"""

import asyncio
import pickle
from collections.abc import Callable, Collection, Sequence
from functools import partial

from attrs import evolve

from tlmau.service.mailbox import lending
from tlmau.service.mailbox.lending import Batch, LentEntry, Loan, Wanted
from tlmau.service.work import Site
from tlmau_store import Store, Transaction
from tlmau_store.tables import mailbox, webhooks

_COPIES = 3  # Of a converted text, on its way into the store.


class Lender:
    """What all borrowers share."""

    def __init__(self, site: Site, store: Store) -> None:
        self.site = site
        self.store = store
        # Made once, since the store merges neighbouring writes that have the same function.
        self.confirm = partial(lending.confirm, site)


class Borrower:
    """One holder's loans from one terminal's mailbox."""

    def __init__(self, lender: Lender, terminal: str, holder: str) -> None:
        self._lender = lender
        self._store = lender.store
        self._terminal = terminal
        self._holder = holder

    def on_news(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call `listener` when there may be more to borrow. Return what ends that."""
        return self._store.listen((mailbox.TOPIC, self._terminal), listener)

    async def borrow(self, wanted: Wanted) -> Batch:
        return await self._store.write(lending.lend, self._terminal, self._holder, wanted)

    async def existing(self, ids: Sequence[int]) -> Collection[int]:
        """Return those that are still in the mailbox, whoever has them."""
        return await self._store.read(mailbox.existing, self._terminal, [*ids])

    async def confirm(self, loan: Loan) -> None:
        store, confirm = self._store, self._lender.confirm
        if (spooled := loan.spooled_changes) is None:
            await store.write_merged(confirm, loan)
            return
        with await self._lender.site.budget.take(_COPIES * spooled.size, loan.terminal):
            changes = await asyncio.to_thread(lambda: pickle.loads(spooled.read()))
            async with store.writing_ahead([one.text for one in changes if one.text]):
                await store.write_merged(confirm, evolve(loan, changes=changes))

    async def settle(
        self, taken: Sequence[LentEntry], postponed: Sequence[tuple[LentEntry, float]] = ()
    ) -> None:
        """Confirm some and give back the rest, those that are postponed for so many seconds.

        Holders that don't wait for what is due, such as sessions, can have them meanwhile.
        """

        def settle(tx: Transaction) -> None:
            self._lender.confirm(tx, [Loan(self._terminal, entry.id) for entry in taken])
            for entry, delay in postponed:
                webhooks.postpone(tx, entry, tx.now + delay)
            mailbox.release(tx, self._terminal, self._holder)

        await self._store.write(settle)
