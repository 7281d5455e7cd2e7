"""The replies that a terminal's T.62 sessions ended without, until a later one takes them."""

from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables.records import Reply


def add(tx: Transaction, replies: Sequence[Reply]) -> None:
    ids = tx.reserve_ids("replies", len(replies))
    tx.insert("replies", [one.replace(id=new) for one, new in zip(replies, ids, strict=True)])


def lend(tx: Transaction, terminal: str, session: str, most: int, largest: int) -> list[Reply]:
    """Lend the oldest that no session has out, up to `largest` octets. One always fits."""
    sql = (
        "SELECT id, coalesce(length(content), 0) FROM replies"
        " WHERE terminal = ? AND holder IS NULL ORDER BY id LIMIT ?"
    )
    ids: list[int] = []
    for reply_id, size in tx.execute(sql, terminal, most):
        largest -= size
        if ids and largest < 0:
            break
        ids.append(reply_id)
    if not ids:
        return []
    tx.execute(f"UPDATE replies SET holder = ?, node = ? WHERE id {IN_LIST}", session, tx.node, ids)
    return tx.select(Reply, f"replies WHERE id {IN_LIST} ORDER BY id", list(ids))


def release(tx: Transaction, terminal: str, session: str) -> None:
    sql = "UPDATE replies SET holder = NULL WHERE terminal = ? AND holder = ?"
    tx.execute(sql, terminal, session)


def take_back_leases(tx: Transaction, node: str) -> None:
    tx.execute("UPDATE replies SET holder = NULL WHERE holder NOTNULL AND node = ?", node)


def remove(tx: Transaction, ids: Iterable[int | None]) -> None:
    tx.execute(f"DELETE FROM replies WHERE id {IN_LIST}", list(filter(None, ids)))


def remove_all(tx: Transaction, terminal: str) -> None:
    tx.execute("DELETE FROM replies WHERE terminal = ?", terminal)
