"""Log in and out, and tell the console's own forms from forged ones.

A form's token is derived from a cookie that other sites can't read: the session's, or before the
log-in one that is made for the purpose.
"""

import hmac
import math
import re
import secrets
import time

import structlog
from attrs import evolve

from tlmau.access.guard import Denial, Denied
from tlmau.admin import admins
from tlmau.console.exchange import ROOT, Page, Problem, Request, Response, Unit, redirect
from tlmau_store.tables import audit
from tlmau_store.tables.admins import exist

log = structlog.get_logger()

_SESSION_COOKIE, _LOGIN_COOKIE = "tlmau_session", "tlmau_login"
_SECRET = re.compile("[0-9a-f]{64}")
_PAGE = re.compile(rf"{ROOT}(?:[\w-]+(?:/[\w-]+)*(?:\.csv)?)?(?:\?[!-~]{{0,4000}})?", re.ASCII)

MOST_ATTEMPTS, ATTEMPT_SECONDS = 10, 300
_MOST_WATCHED = 10_000


def session_of(request: Request) -> str:
    return _secret(request, _SESSION_COOKIE)


def form_token(secret: str) -> str:
    return hmac.digest(secret.encode(), b"form", "sha256").hex()


def check_form(request: Request, secret: str) -> None:
    right = hmac.compare_digest(request.raw("token").encode(), form_token(secret).encode())
    if not (secret and right) or request.from_another_site:
        raise Problem(
            403, "that form was out of date, or not the console's own: reload it, and try again"
        )


def own_page(target: str) -> str:
    """Return `target` if it is a page of the console, and else the overview."""
    return target if _PAGE.fullmatch(target) else ROOT


class Attempts:
    """Bounds how often one address may guess at one name's password."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], tuple[float, int]] = {}

    def wait(self, key: tuple[str, str], now: float) -> float:
        """Count an attempt. Return 0 if it may go ahead, or the seconds until one may."""
        ends_at, count = self._counts.pop(key, (now, 0))
        if ends_at <= now:
            ends_at, count = now + ATTEMPT_SECONDS, 0
        if len(self._counts) >= _MOST_WATCHED:
            del self._counts[next(iter(self._counts))]
        self._counts[key] = ends_at, count + 1
        return ends_at - now if count >= MOST_ATTEMPTS else 0

    def forget(self, key: tuple[str, str]) -> None:
        self._counts.pop(key, None)


class LoginPages:
    def __init__(self, unit: Unit) -> None:
        self._store = unit.store
        self._guard = unit.guard
        self._attempts = Attempts()

    async def admin_of(self, request: Request) -> str | None:
        token = session_of(request)
        return await self._store.read(admins.logged_in, token) if token else None

    async def form(self, request: Request) -> Page | Response:
        if await self.admin_of(request):
            return redirect(own_page(request.raw("next")))
        return await self._form(request)

    async def log_in(self, request: Request) -> Page | Response:
        try:
            check_form(request, _secret(request, _LOGIN_COOKIE))
        except Problem:
            return await self._form(request, 403, "That form was out of date. Please try again.")
        name, peer = admins.folded(request.text("name"))[:100], request.peer.address
        origin, password = request.peer.origin, request.raw("password")
        if wait := self._attempts.wait((origin, name), time.monotonic()):
            problem = f"Too many attempts. Try again in {math.ceil(wait / 60)} min."
            page = await self._form(request, 429, problem)
            return evolve(page, headers={**page.headers, "Retry-After": str(math.ceil(wait))})
        admin, token = await self._store.read(admins.find, name), secrets.token_hex(32)
        right = await self._guard.check(
            request.peer, name, admin.password_hash if admin else None, password
        )
        if right and admin and await self._store.write(admins.log_in, admin, token, peer):
            self._attempts.forget((origin, name))
            return redirect(own_page(request.raw("next")), _cookie(request, _SESSION_COOKIE, token))
        # An unknown name is written nowhere: it may be a password in the wrong box.
        log.warning("log_in_refused", peer=peer, admin=admin and admin.name)
        # One allowance, lest the audit fill the disk. It is for all names: a write takes time.
        if not self._attempts.wait((origin, ""), time.monotonic()):
            who = admin.name if admin else "(unknown)"
            await self._store.write(audit.record, who, "log in refused", f"from {peer}")
        return await self._form(request, 403, "Wrong name or password.")

    async def log_out(self, request: Request) -> Response:
        await self._store.write(admins.log_out, session_of(request))
        return redirect(f"{ROOT}login", _cookie(request, _SESSION_COOKIE, ""))

    async def _form(self, request: Request, status: int = 200, problem: str = "") -> Page:
        if not self._guard.takes_passwords_from(request.peer):  # Nobody is asked for one.
            raise Denied(Denial.IN_CLEAR)
        secret = _secret(request, _LOGIN_COOKIE) or secrets.token_hex(32)
        values = {
            "token": form_token(secret),
            "next": own_page(request.raw("next")),
            "name": request.text("name"),
            "problem": problem,
            "has_admins": await self._store.read(exist),
        }
        return Page("login", values, status, _cookie(request, _LOGIN_COOKIE, secret))


def _secret(request: Request, cookie: str) -> str:
    value = request.cookies.get(cookie, "")
    return value if _SECRET.fullmatch(value) else ""


def _cookie(request: Request, name: str, value: str) -> dict[str, str]:
    """Lax lets a link in a ticket open its page. No GET changes a message or an account."""
    lifetime = admins.SESSION_SECONDS if value else 0
    secure = "; Secure" if request.over_tls else ""
    rules = f"Path={ROOT}; Max-Age={lifetime}; HttpOnly; SameSite=Lax{secure}"
    return {"Set-Cookie": f"{name}={value}; {rules}"}
