"""Who may use the console, their sessions, and what they did. A terminal is never an admin."""

import hashlib
import re
from datetime import datetime

from attrs import frozen

from tlmau.access.passwords import hash_password
from tlmau.admin.errors import AdminError
from tlmau.admin.search import local, local_if_any
from tlmau.config.loading import Config
from tlmau_store import Transaction
from tlmau_store.tables import admins, audit

SESSION_SECONDS = 12 * 3600

_NAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,63}")
_PASSWORD_LENGTHS = range(8, 257)


@frozen
class Account:
    name: str
    added_at: datetime
    last_login_at: datetime | None


@frozen
class Deed:
    number: int  # For `before`.
    at: datetime
    who: str
    action: str
    detail: str | None


def hashed(password: str) -> str:
    """This is slow on purpose, so call it outside a transaction."""
    if len(password) not in _PASSWORD_LENGTHS or not password.isprintable():
        least, most = _PASSWORD_LENGTHS[0], _PASSWORD_LENGTHS[-1]
        raise AdminError(f"an admin's password must be one line of {least} to {most} characters")
    return hash_password(password)


def add(tx: Transaction, name: str, password_hash: str, who: str) -> None:
    name = folded(name)
    if not _NAME.fullmatch(name):
        raise AdminError(
            "an admin's name is up to 64 of a-z, 0-9 and . _ @ -, and starts with a letter or digit"
        )
    if admins.find(tx, name):
        raise AdminError(f"the admin {name} exists already: use `tlmau admin set`")
    admins.save(tx, admins.Admin(name, password_hash, tx.now))
    audit.record(tx, who, "admin add", name)


def set_password(tx: Transaction, name: str, password_hash: str, who: str) -> None:
    admin = _existing(tx, name)
    admins.save(tx, admin.replace(password_hash=password_hash))
    audit.record(tx, who, "admin set", admin.name)


def remove(tx: Transaction, name: str, who: str) -> None:
    admin = _existing(tx, name)
    admins.remove(tx, admin.name)
    audit.record(tx, who, "admin remove", admin.name)


def accounts(tx: Transaction, config: Config) -> list[Account]:
    zone = config.unit.timezone
    return [
        Account(row.name, local(row.added_at, zone), local_if_any(row.last_login_at, zone))
        for row in admins.everyone(tx)
    ]


def deeds(tx: Transaction, config: Config, limit: int, before: int | None = None) -> list[Deed]:
    """Return the newest first."""
    return [
        Deed(row.id, local(row.at, config.unit.timezone), row.who, row.action, row.detail)
        for row in audit.latest(tx, before, limit)
    ]


def folded(name: str) -> str:
    return name.strip().lower()


def find(tx: Transaction, name: str) -> admins.Admin | None:
    return admins.find(tx, folded(name)) if _NAME.fullmatch(folded(name)) else None


def log_in(tx: Transaction, checked: admins.Admin, token: str, peer: str) -> bool:
    """Say no if the account has changed or gone while its password was being checked."""
    current = admins.find(tx, checked.name)
    if current is None or current.password_hash != checked.password_hash:
        return False
    admins.begin_session(tx, admins.Session(_mark(token), current.name, tx.now + SESSION_SECONDS))
    audit.record(tx, current.name, "log in", f"from {peer}")
    return True


def logged_in(tx: Transaction, token: str) -> str | None:
    """Return the name of the admin whose session this is."""
    session = admins.live_session(tx, _mark(token))
    return session.admin if session else None


def log_out(tx: Transaction, token: str) -> None:
    if name := logged_in(tx, token):
        admins.end_session(tx, _mark(token))
        audit.record(tx, name, "log out")


def _mark(token: str) -> str:
    """Whoever reads the store, or a backup of it, gains no session."""
    return hashlib.sha256(token.encode()).hexdigest()


def _existing(tx: Transaction, name: str) -> admins.Admin:
    if admin := find(tx, name):
        return admin
    raise AdminError(f"there is no admin {name}: see `tlmau admin list`")
