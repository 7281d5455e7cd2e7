"""Hermess's word that it couldn't send a message, which starts the next step of fail-over."""

import hmac
from collections.abc import Mapping

from tlmau.backends import base
from tlmau.backends.hermess import wire
from tlmau.backends.hermess.backend import give_back
from tlmau.backends.hermess.settings import HermessSettings
from tlmau.service.work import Site
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, messages


class MandatoryCallback:
    def __init__(self, site: Site, store: Store, desks: Mapping[str, base.Desk]) -> None:
        self._site = site
        self._store = store
        self._desks = desks

    @property
    def _accounts(self) -> dict[str, HermessSettings]:
        return {
            name: backend.settings
            for name, backend in self._site.config.backends.items()
            if isinstance(backend.settings, HermessSettings)
        }

    def backends_of(self, user: str, password: str) -> set[str]:
        """Return the back ends whose callback these are the credentials of."""
        return {
            name
            for name, settings in self._accounts.items()
            if settings.callback_password
            and hmac.compare_digest(
                f"{settings.callback_user}:{settings.callback_password}".encode(),
                f"{user}:{password}".encode(),
            )
        }

    async def take(self, xml: bytes, backends: set[str], terminal: str | None) -> bool:
        """Say whether the code is one of these back ends', or this terminal's. Raise ValueError.

        A repeat, or news of a step that is over, changes nothing.
        """
        code, setback = wire.read_callback(xml)
        recipient = wire.read_code(code)
        owner, backend = await self._store.read(_whose, *recipient) if recipient else ("", "")
        if backend not in self._accounts or not (backend in backends or owner == terminal):
            return False
        await self._desks[backend].record([base.Report(code, give_back(setback))])
        return True


def _whose(tx: Transaction, submission_id: str, position: int) -> tuple[str, str]:
    message = messages.by_submission_id(tx, submission_id)
    delivery = message and deliveries.at_position(tx, message.id, position)
    return (message.terminal, delivery.backend or "") if message and delivery else ("", "")
