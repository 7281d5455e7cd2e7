"""HTTP Basic credentials, and the terminal that they belong to."""

from typing import Any

from attrs import evolve

from tlmau.access.guard import Denial, Denied, Guard
from tlmau.access.tls import peer_of
from tlmau.hosting.http.request import text_of
from tlmau.model.logins import Way


def basic_credentials(request: Any) -> tuple[str, str]:
    return text_of(request.getUser()), text_of(request.getPassword())


def challenge(request: Any) -> tuple[int, str]:
    request.setHeader("WWW-Authenticate", 'Basic realm="tlmau", charset="UTF-8"')
    return 401, "wrong or missing credentials: give them as HTTP Basic\n"


class TerminalLogins:
    """Each method raises Denied where a password may not be given, or can't be checked now."""

    def __init__(self, guard: Guard, way: Way | None = None) -> None:
        """With a `way`, logins for that count as well as terminals' own credentials."""
        self._guard = guard
        self._way = way

    async def terminal_of(self, request: Any) -> str | None:
        """Return the id of the terminal that the request's credentials are right for."""
        user, password = basic_credentials(request)
        peer = peer_of(request.transport)
        # Any site's page could make a browser use its address or its certificate.
        from_a_page = request.getHeader(b"Origin") is not None
        try:
            if user:
                claimed = evolve(peer, vouches=not from_a_page)
                return (await self._guard.terminal(claimed, user, password, self._way)).id
        except Denied as denied:
            if denied.denial is not Denial.WRONG:
                raise
        if not self._guard.takes_passwords_from(peer):  # A challenge would ask for one.
            raise Denied(Denial.IN_CLEAR)
        return None

    async def let_in(self, request: Any) -> None:
        """For credentials that the configuration holds, and that were found right."""
        await self._guard.let_in(peer_of(request.transport), basic_credentials(request)[0])
