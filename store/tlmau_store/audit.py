"""Who did what, among the admins."""

from typing import NamedTuple

from tlmau_store.engine import Transaction


class Action(NamedTuple):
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
