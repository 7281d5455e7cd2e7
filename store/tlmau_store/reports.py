"""Providers' reports: those that are awaited, and those that came before anything awaited them."""

import secrets
from collections.abc import Iterable, Sequence
from itertools import starmap

from tlmau_store.engine import IN_LIST, LONGEST_KEY, Transaction
from tlmau_store.records import AwaitedReport, Delivery, ParkedReport


def await_reports(tx: Transaction, awaited: Sequence[AwaitedReport]) -> None:
    usable = [one for one in awaited if len(one.reference) <= LONGEST_KEY]
    tx.insert("awaited_reports", usable, "ON CONFLICT DO NOTHING")


def awaited_references(
    tx: Transaction, backend: str, youngest_of: float, after: str, limit: int
) -> list[str]:
    """Return a page of the references that have waited for less than `youngest_of` seconds."""
    sql = (
        "SELECT DISTINCT reference FROM awaited_reports"
        " WHERE backend = ? AND reference > ? AND since > ? ORDER BY reference LIMIT ?"
    )
    return [row[0] for row in tx.execute(sql, backend, after, tx.now - youngest_of, limit)]


def take_awaited(tx: Transaction, backend: str, references: Iterable[str]) -> list[AwaitedReport]:
    """Return what waited for these reports, and stop waiting."""
    sql = f"DELETE FROM awaited_reports WHERE backend = ? AND reference {IN_LIST} RETURNING *"
    return list(starmap(AwaitedReport, tx.execute(sql, backend, list(references))))


def find_awaited(tx: Transaction, backend: str, references: Iterable[str]) -> list[AwaitedReport]:
    rest = f"awaited_reports WHERE backend = ? AND reference {IN_LIST}"
    return tx.select(AwaitedReport, rest, backend, list(references))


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
    parked = [one for one in parked if len(one.reference) <= LONGEST_KEY]
    if parked:
        tx.alone()  # Another node may just be recording what they are about.
    newer = "arrived_at = excluded.arrived_at, ending = excluded.ending"
    tx.insert("parked_reports", parked, f"ON CONFLICT (backend, reference) DO UPDATE SET {newer}")


def take_parked(
    tx: Transaction, backend: str, references: Iterable[str], since: float
) -> list[ParkedReport]:
    sql = (
        f"DELETE FROM parked_reports WHERE backend = ? AND reference {IN_LIST}"
        " AND arrived_at >= ? RETURNING *"
    )
    return list(starmap(ParkedReport, tx.execute(sql, backend, list(references), since)))


def drop_parked(tx: Transaction, before: float, limit: int) -> int:
    stale = "SELECT backend, reference FROM parked_reports WHERE arrived_at < ? LIMIT ?"
    sql = f"DELETE FROM parked_reports WHERE (backend, reference) IN ({stale}) RETURNING 1"
    return len(tx.execute(sql, before, limit))


def callback_secret(tx: Transaction, backend: str) -> str:
    """Return a back end's secret. It lasts, since providers call back days after a restart."""
    sql = "INSERT INTO backend_secrets VALUES (?, ?) ON CONFLICT DO NOTHING"
    tx.execute(sql, backend, secrets.token_hex(16))
    return str(tx.value("SELECT secret FROM backend_secrets WHERE backend = ?", backend))
