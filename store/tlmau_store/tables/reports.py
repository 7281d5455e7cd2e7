"""Providers' reports: those that are awaited, and those that came before anything awaited them.

A reference that an index can't hold is kept under its digest. Callers only see the reference.
"""

import hashlib
import secrets
from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, LONGEST_KEY, Record, Transaction
from tlmau_store.tables.records import AwaitedReport, Delivery, ParkedReport

_FOUND = "reference, delivery_id, since"


class _Awaited(Record):
    backend: str
    reference: str
    delivery_id: int
    since: float
    whole: str | None


def _key(reference: str) -> str:
    """A digest is made longer than any plain key. A NUL would end a string in SQLite's lists."""
    if len(reference) <= LONGEST_KEY and "\0" not in reference:
        return reference
    return hashlib.sha256(reference.encode()).hexdigest().ljust(LONGEST_KEY + 1, ".")


def _by_key(references: Iterable[str]) -> dict[str, str]:
    return {_key(reference): reference for reference in references}


def await_reports(tx: Transaction, awaited: Sequence[AwaitedReport]) -> None:
    rows = []
    for one in awaited:
        key = _key(one.reference)
        whole = None if key == one.reference else one.reference
        rows.append(_Awaited(one.backend, key, one.delivery_id, one.since, whole))
    tx.insert("awaited_reports", rows, "ON CONFLICT DO NOTHING")


def awaited_references(
    tx: Transaction, backend: str, youngest_of: float, after: str, limit: int
) -> list[str]:
    """Return a page of the references that have waited for less than `youngest_of` seconds."""
    sql = (
        "SELECT DISTINCT reference, whole FROM awaited_reports"
        " WHERE backend = ? AND reference > ? AND since > ? ORDER BY reference LIMIT ?"
    )
    rows = tx.execute(sql, backend, _key(after), tx.now - youngest_of, limit)
    return [whole or key for key, whole in rows]


def take_awaited(tx: Transaction, backend: str, references: Iterable[str]) -> list[AwaitedReport]:
    """Return what waited for these reports, and stop waiting."""
    sql = f"DELETE FROM awaited_reports WHERE backend = ? AND reference {IN_LIST}"
    return _awaited(tx, f"{sql} RETURNING {_FOUND}", backend, references)


def find_awaited(tx: Transaction, backend: str, references: Iterable[str]) -> list[AwaitedReport]:
    sql = f"SELECT {_FOUND} FROM awaited_reports WHERE backend = ? AND reference {IN_LIST}"
    return _awaited(tx, sql, backend, references)


def _awaited(
    tx: Transaction, sql: str, backend: str, references: Iterable[str]
) -> list[AwaitedReport]:
    asked = _by_key(references)
    rows = tx.execute(sql, backend, list(asked))
    return [AwaitedReport(backend, asked[key], *rest) for key, *rest in rows]


def awaiting_more(tx: Transaction, ids: Iterable[int]) -> set[int]:
    sql = f"SELECT delivery_id FROM awaited_reports WHERE delivery_id {IN_LIST}"
    incomplete = {row[0] for row in tx.execute(sql, list(ids))}
    if incomplete:
        tx.alone()  # Another node may just be taking the rest.
    return incomplete


def await_nothing(tx: Transaction, deliveries: Sequence[Delivery]) -> None:
    if deliveries:
        ids = [delivery.id for delivery in deliveries]
        tx.execute(f"DELETE FROM awaited_reports WHERE delivery_id {IN_LIST}", ids)


def park(tx: Transaction, parked: Sequence[ParkedReport]) -> None:
    parked = [one.replace(reference=_key(one.reference)) for one in parked]
    if parked:
        tx.alone()  # Another node may just be recording what they are about.
    newer = "arrived_at = excluded.arrived_at, ending = excluded.ending"
    tx.insert("parked_reports", parked, f"ON CONFLICT (backend, reference) DO UPDATE SET {newer}")


def take_parked(
    tx: Transaction, backend: str, references: Iterable[str], since: float
) -> list[ParkedReport]:
    sql = (
        f"DELETE FROM parked_reports WHERE backend = ? AND reference {IN_LIST}"
        " AND arrived_at >= ? RETURNING reference, arrived_at, ending"
    )
    asked = _by_key(references)
    rows = tx.execute(sql, backend, list(asked), since)
    return [ParkedReport(backend, asked[key], *rest) for key, *rest in rows]


def drop_parked(tx: Transaction, before: float, limit: int) -> int:
    stale = "SELECT backend, reference FROM parked_reports WHERE arrived_at < ? LIMIT ?"
    sql = f"DELETE FROM parked_reports WHERE (backend, reference) IN ({stale}) RETURNING 1"
    return len(tx.execute(sql, before, limit))


def callback_secret(tx: Transaction, backend: str) -> str:
    """Return a back end's secret. It lasts, since providers call back days after a restart."""
    sql = "INSERT INTO backend_secrets VALUES (?, ?) ON CONFLICT DO NOTHING"
    tx.execute(sql, backend, secrets.token_hex(16))
    return str(tx.value("SELECT secret FROM backend_secrets WHERE backend = ?", backend))
