"""Who did what, among the admins."""

from tlmau_store.engine import IN_LIST, Record, Transaction


class Action(Record):
    id: int
    at: float
    who: str
    action: str
    detail: str | None


def record(tx: Transaction, who: str, action: str, detail: str | None = None) -> None:
    sql = "INSERT INTO audit (at, who, action, detail) VALUES (?, ?, ?, ?)"
    tx.execute(sql, tx.now, who, action, detail)


def latest(tx: Transaction, before: int | None, limit: int) -> list[Action]:
    rest = "audit WHERE id < ? ORDER BY id DESC LIMIT ?"
    return tx.select(Action, rest, before or 2**63 - 1, limit)


def forget(tx: Transaction, before: float, after: int, limit: int) -> tuple[int | None, int]:
    """Look at so many actions. Return the id to go on after, if any, and how many were removed."""
    rows = tx.execute("SELECT id, at FROM audit WHERE id > ? ORDER BY id LIMIT ?", after, limit)
    if old := [action_id for action_id, at in rows if at < before]:
        tx.execute(f"DELETE FROM audit WHERE id {IN_LIST}", old)
    return rows[-1][0] if len(rows) == limit else None, len(old)
