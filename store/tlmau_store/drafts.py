"""Unfinished SENDs, kept page by page for terminals that registered Recovery-2 or Recovery-3."""

from collections.abc import Iterable

from tlmau_store.records import Draft, DraftPage
from tlmau_store.sqlite import IN_LIST, Transaction, as_list


def add(tx: Transaction, draft: Draft) -> None:
    tx.insert("drafts", [draft])


def get(tx: Transaction, call_id: str) -> Draft | None:
    return next(iter(tx.select(Draft, "drafts WHERE call_id = ?", call_id)), None)


def of_terminal(tx: Transaction, terminal: str) -> list[Draft]:
    return tx.select(Draft, "drafts WHERE terminal = ? ORDER BY rowid", terminal)


def put_page(tx: Transaction, page: DraftPage) -> None:
    """Add a page, in place of any that stood at or after its position."""
    sql = "DELETE FROM draft_pages WHERE call_id = ? AND position >= ?"
    tx.execute(sql, page.call_id, page.position)
    tx.insert("draft_pages", [page])


def pages(tx: Transaction, call_id: str) -> list[DraftPage]:
    return tx.select(DraftPage, "draft_pages WHERE call_id = ? ORDER BY position", call_id)


def take_over(tx: Transaction, call_id: str, session: str, reference: str | None) -> None:
    sql = "UPDATE drafts SET session = ?, reference = ?, broken_at = NULL WHERE call_id = ?"
    tx.execute(sql, session, reference, call_id)


def break_off(tx: Transaction, call_id: str) -> None:
    tx.execute("UPDATE drafts SET broken_at = ? WHERE call_id = ?", tx.now, call_id)


def break_off_all(tx: Transaction) -> None:
    tx.execute("UPDATE drafts SET broken_at = ? WHERE broken_at IS NULL", tx.now)


def broken(tx: Transaction, recovery: str, before: float, limit: int) -> list[Draft]:
    rest = "drafts WHERE recovery = ? AND broken_at <= ? LIMIT ?"
    return tx.select(Draft, rest, recovery, before, limit)


def remove(tx: Transaction, call_ids: Iterable[str]) -> None:
    listed = as_list(call_ids)
    tx.execute(f"DELETE FROM drafts WHERE call_id {IN_LIST}", listed)
    tx.execute(f"DELETE FROM draft_pages WHERE call_id {IN_LIST}", listed)
