"""Tie an auto-forwarded message to the delivery that it passes on, until its outcome is known."""

from collections.abc import Iterable
from typing import NamedTuple

from tlmau_store.engine import IN_LIST, Transaction


class Forward(NamedTuple):
    message_id: int
    original: int  # A delivery's id.
    told: bool  # Whether the originator has heard of it.


def add(tx: Transaction, message_id: int, original: int) -> None:
    tx.execute("UPDATE deliveries SET forward_id = ? WHERE id = ?", message_id, original)


def among(tx: Transaction, message_ids: Iterable[int]) -> list[Forward]:
    sql = (
        "SELECT forward_id, id, forward_told FROM deliveries"
        f" WHERE forward_id IS NOT NULL AND forward_id {IN_LIST} ORDER BY id"
    )
    return [Forward(row[0], row[1], bool(row[2])) for row in tx.execute(sql, list(message_ids))]


def note_told(tx: Transaction, forward: Forward) -> None:
    tx.execute("UPDATE deliveries SET forward_told = 1 WHERE id = ?", forward.original)


def remove(tx: Transaction, forward: Forward) -> None:
    tx.execute("UPDATE deliveries SET forward_id = NULL WHERE id = ?", forward.original)
