"""Tell the sessions what another process has changed, with one read for each thousand terminals."""

import asyncio
from collections.abc import Callable
from functools import partial

from tlmau.model.accounts import Account
from tlmau.service.stored import account_of
from tlmau.service.work import PAGE
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import CHANGED_OUTSIDE, Store, Transaction
from tlmau_store.tables import mailbox, terminals

#: Is given its terminal's account, if there still is one, and whether output waits for it.
Watcher = Callable[[Account | None, bool], None]


class ExternalChanges:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._watchers: dict[str, list[Watcher]] = {}
        self._changed = False
        self._looking: asyncio.Task[None] | None = None
        store.listen(CHANGED_OUTSIDE, self._look_soon)

    def watch(self, terminal: str, watcher: Watcher) -> None:
        self._watchers.setdefault(terminal, []).append(watcher)

    def forget(self, terminal: str, watcher: Watcher) -> None:
        self._watchers[terminal].remove(watcher)
        if not self._watchers[terminal]:
            del self._watchers[terminal]

    def _look_soon(self) -> None:
        self._changed = True
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._look())

    async def _look(self) -> None:
        while self._changed:
            self._changed = False
            ids = list(self._watchers)
            for start in range(0, len(ids), PAGE):
                some = ids[start : start + PAGE]
                accounts, waiting = await retry_until_committed(
                    partial(self._store.read, _state, some), "lookout"
                )
                for terminal in some:
                    for watcher in tuple(self._watchers.get(terminal, ())):
                        watcher(accounts.get(terminal), terminal in waiting)


def _state(tx: Transaction, ids: list[str]) -> tuple[dict[str, Account], set[str]]:
    accounts = {key: account_of(row) for key, row in terminals.get_many(tx, ids).items()}
    return accounts, mailbox.with_waiting(tx, ids)
