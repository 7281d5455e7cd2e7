"""The console's accounts, and their sessions."""

from tlmau_store.engine import Record, Transaction


class Admin(Record):
    name: str
    password_hash: str
    added_at: float
    last_login_at: float | None = None


class Session(Record):
    token_hash: str
    admin: str
    expires_at: float


def everyone(tx: Transaction) -> list[Admin]:
    return tx.select(Admin, "admins ORDER BY name")


def exist(tx: Transaction) -> bool:
    return bool(tx.execute("SELECT 1 FROM admins LIMIT 1"))


def find(tx: Transaction, name: str) -> Admin | None:
    return next(iter(tx.select(Admin, "admins WHERE name = ?", name)), None)


def save(tx: Transaction, admin: Admin) -> None:
    """Its sessions end."""
    remove(tx, admin.name)
    tx.insert("admins", [admin])


def remove(tx: Transaction, name: str) -> None:
    tx.execute("DELETE FROM admins WHERE name = ?", name)
    tx.execute("DELETE FROM admin_sessions WHERE admin = ?", name)


def begin_session(tx: Transaction, session: Session) -> None:
    tx.execute("DELETE FROM admin_sessions WHERE expires_at <= ?", tx.now)
    tx.insert("admin_sessions", [session])
    tx.execute("UPDATE admins SET last_login_at = ? WHERE name = ?", tx.now, session.admin)


def live_session(tx: Transaction, token_hash: str) -> Session | None:
    rest = "admin_sessions WHERE token_hash = ? AND expires_at > ?"
    return next(iter(tx.select(Session, rest, token_hash, tx.now)), None)


def end_session(tx: Transaction, token_hash: str) -> None:
    tx.execute("DELETE FROM admin_sessions WHERE token_hash = ?", token_hash)


def end_all_sessions(tx: Transaction) -> None:
    tx.execute("DELETE FROM admin_sessions")
