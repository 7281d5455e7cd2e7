"""Who did what, among the admins."""

from tlmau_store.engine import Record, Transaction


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
