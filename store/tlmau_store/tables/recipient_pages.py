"""One page of a message's recipients, read without loading the thousands of others."""

from collections.abc import Sequence

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables.records import Delivery, Event


def counts(tx: Transaction, message_id: int) -> dict[str, int]:
    """Return how many are in each state."""
    sql = "SELECT state, count(*) FROM deliveries WHERE message_id = ? GROUP BY state"
    return dict(tx.execute(sql, message_id))


def ids(tx: Transaction, message_id: int, states: Sequence[str], first: str) -> list[int]:
    """Return those in these states, with the address `first` ahead of the others."""
    sql = f"SELECT id FROM deliveries WHERE message_id = ? AND state {IN_LIST}"
    rows = tx.execute(f"{sql} ORDER BY address != ?, id", message_id, list(states), first)
    return [row[0] for row in rows]


def events(tx: Transaction, message_id: int, rows: Sequence[Delivery]) -> list[Event]:
    """Return those of the message as a whole, and of these recipients."""
    rest = f"events WHERE message_id = ? AND (delivery_id IS NULL OR delivery_id {IN_LIST})"
    return tx.select(Event, f"{rest} ORDER BY id", message_id, [row.id for row in rows])
