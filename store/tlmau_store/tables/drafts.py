"""Unfinished SENDs, kept page by page for terminals that registered Recovery-2 or Recovery-3."""

from collections.abc import Iterable

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables import pieces
from tlmau_store.tables.records import Draft, DraftPage


def add(tx: Transaction, draft: Draft) -> None:
    tx.insert("drafts", [draft.replace(node=tx.node)])


def get(tx: Transaction, call_id: str) -> Draft | None:
    return next(iter(tx.select(Draft, "drafts WHERE call_id = ?", call_id)), None)


def of_terminal(tx: Transaction, terminal: str) -> list[Draft]:
    return tx.select(Draft, "drafts WHERE terminal = ? ORDER BY id", terminal)


def put_page(tx: Transaction, page: DraftPage) -> None:
    """Add a page, in place of any that stood at or after its position."""
    later = "call_id = ? AND position >= ?"
    pieces.remove_owners(tx, "draft_pages", later, page.call_id, page.position)
    pieces.insert_owners(tx, "draft_pages", [page], "content")


def pages(tx: Transaction, call_id: str) -> list[DraftPage]:
    owner = "draft_pages WHERE call_id = ? AND position = ?"
    return [
        row if row.content else row.replace(content=pieces.read(tx, owner, call_id, row.position))
        for row in tx.select(DraftPage, "draft_pages WHERE call_id = ? ORDER BY position", call_id)
    ]


def size_of(tx: Transaction, call_id: str) -> int:
    size = pieces.size_sql("draft_pages", "content")
    sql = f"SELECT sum({size}) FROM draft_pages WHERE call_id = ?"
    return int(tx.value(sql, call_id) or 0)


def take_over(tx: Transaction, call_id: str, session: str, reference: str | None) -> None:
    tx.alone()  # The earlier session may be adding a page.
    sql = "UPDATE drafts SET session = ?, reference = ?, node = ?, broken_at = NULL"
    tx.execute(f"{sql} WHERE call_id = ?", session, reference, tx.node, call_id)


def break_off(tx: Transaction, call_id: str) -> None:
    tx.execute("UPDATE drafts SET broken_at = ? WHERE call_id = ?", tx.now, call_id)


def break_off_all(tx: Transaction, node: str) -> None:
    sql = "UPDATE drafts SET broken_at = ? WHERE broken_at IS NULL AND node = ?"
    tx.execute(sql, tx.now, node)


def broken(tx: Transaction, recovery: str, before: float, limit: int) -> list[Draft]:
    rest = "drafts WHERE recovery = ? AND broken_at <= ? LIMIT ?"
    return tx.select(Draft, rest, recovery, before, limit)


def remove(tx: Transaction, call_ids: Iterable[str]) -> None:
    listed = list(call_ids)
    tx.execute(f"DELETE FROM drafts WHERE call_id {IN_LIST}", listed)
    pieces.remove_owners(tx, "draft_pages", f"call_id {IN_LIST}", listed)
