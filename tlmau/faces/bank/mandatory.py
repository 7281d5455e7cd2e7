"""Hermess's word that it couldn't send a message, which starts the next step of fail-over."""

import hmac
from collections.abc import Mapping

from tlmau.backends import base
from tlmau.backends.hermess import wire
from tlmau.backends.hermess.backend import give_back
from tlmau.backends.hermess.settings import HermessSettings
from tlmau.service.offloading import offload
from tlmau.service.operations import Operations


class MandatoryCallback:
    def __init__(self, operations: Operations, desks: Mapping[str, base.Desk]) -> None:
        self._site = operations.site
        self._lookups = operations.lookups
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
        code, setback = await offload(
            self._site, terminal or min(backends), len(xml), wire.read_callback, xml
        )
        recipient = wire.read_code(code)
        owner, backend = (
            await self._lookups.owner_and_backend(*recipient) if recipient else ("", "")
        )
        if backend not in self._accounts or not (backend in backends or owner == terminal):
            return False
        await self._desks[backend].record([base.Report(code, give_back(setback))])
        return True
