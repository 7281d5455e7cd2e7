"""HTTP Basic credentials, and the terminal that they belong to."""

from typing import Any

import structlog

from tlmau.model.names import fold
from tlmau.passwords import PasswordChecker
from tlmau_store import Store, terminals

log = structlog.get_logger()


def basic_credentials(request: Any) -> tuple[str, str]:
    return request.getUser().decode(errors="replace"), request.getPassword().decode(
        errors="replace"
    )


def challenge(request: Any) -> tuple[int, str]:
    request.setHeader("WWW-Authenticate", 'Basic realm="tlmau", charset="UTF-8"')
    return 401, "wrong or missing credentials: give them as HTTP Basic\n"


class TerminalLogins:
    def __init__(self, store: Store, passwords: PasswordChecker) -> None:
        self._store = store
        self._passwords = passwords

    async def terminal_of(self, request: Any) -> str | None:
        """Return the id of the terminal that the request's credentials are right for."""
        user, password = basic_credentials(request)
        if not user:
            return None
        peer = request.getClientAddress().host
        terminal = await self._store.read(terminals.find, fold(user))
        if await self._passwords.check(terminal and terminal.password_hash, password) and terminal:
            return terminal.id
        log.warning("log_on_refused", peer=peer, terminal=terminal and terminal.id)
        return None
