"""Look up the terminals that have subscribed, and hear when they change."""

from collections.abc import Callable

from tlmau.model.accounts import Account, Webhook
from tlmau.model.names import fold
from tlmau.model.registration import StoreMode
from tlmau.service import stored
from tlmau.service.upkeep.external_changes import ExternalChanges, Watcher
from tlmau.service.work import moment
from tlmau_store import CHANGED_OUTSIDE, Store, Transaction
from tlmau_store.tables import mailbox, terminals, webhooks
from tlmau_store.tables.records import Terminal


class Accounts:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._external = ExternalChanges(store)

    async def get(self, terminal: str) -> Account | None:
        row = await self._store.read(terminals.get, terminal)
        return stored.account_of(row) if row else None

    async def find(self, spelling: str) -> Account | None:
        """Case and repeated spaces don't count."""
        row = await self._store.read(terminals.find, fold(spelling))
        return stored.account_of(row) if row else None

    def watch(
        self, terminal: str, here: Callable[[], None], outside: Watcher
    ) -> Callable[[], None]:
        """Hear of what this process changes, and of what others do. Return what ends that."""
        stop_listening = self._store.listen((terminals.TOPIC, terminal), here)
        self._external.watch(terminal, outside)

        def stop() -> None:
            stop_listening()
            self._external.forget(terminal, outside)

        return stop

    async def due_for_a_call(self) -> dict[str, str]:
        """Return the address of each terminal that has one, and whose output should not wait."""
        return await self._store.read(_due_for_a_call)

    async def fingerprints_of(self, terminal: str) -> list[str]:
        row = await self._store.read(terminals.find, fold(terminal))
        return ((row and row.certificates) or "").split()

    def on_external_change(self, listener: Callable[[], None]) -> None:
        self._store.listen(CHANGED_OUTSIDE, listener)

    async def with_webhooks(self) -> list[str]:
        return list(await self._store.read(webhooks.terminal_ids))

    async def webhook_of(self, terminal: str) -> Webhook | None:
        row = await self._store.read(terminals.get, terminal)
        if row is None or row.webhook_url is None or row.webhook_secret is None:
            return None
        return Webhook(row.webhook_url, row.webhook_secret)


def _due_for_a_call(tx: Transaction) -> dict[str, str]:
    return {
        terminal.id: terminal.address
        for terminal in terminals.with_address(tx)
        if terminal.address and _is_due(tx, terminal)
    }


def _is_due(tx: Transaction, terminal: Terminal) -> bool:
    since = mailbox.waiting_since(tx, terminal.id)
    if since is None or not terminal.document_store:
        return since is not None
    registration = stored.registration_of(terminal)
    if registration.store_mode is StoreMode.RETRIEVAL:
        return False
    due = registration.auto_output.next_after(moment(since))
    return due is None or due <= moment(tx.now) or since > tx.now  # The clock has gone back.
