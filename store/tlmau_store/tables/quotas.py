"""The recipients that a terminal with a daily quota has used. No purge touches them."""

from datetime import date

from tlmau_store.engine import Transaction


def used(tx: Transaction, terminal: str, day: date) -> int:
    sql = "SELECT recipients FROM quota_days WHERE terminal = ? AND day = ?"
    return int(tx.value(sql, terminal, day.isoformat()) or 0)


def add(tx: Transaction, terminal: str, day: date, recipients: int) -> None:
    sql = (
        "INSERT INTO quota_days VALUES (?, ?, ?) ON CONFLICT (terminal, day)"
        " DO UPDATE SET recipients = quota_days.recipients + excluded.recipients"
    )
    tx.execute(sql, terminal, day.isoformat(), recipients)


def forget(tx: Transaction, terminal: str, before: date) -> None:
    tx.execute(
        "DELETE FROM quota_days WHERE terminal = ? AND day < ?", terminal, before.isoformat()
    )
