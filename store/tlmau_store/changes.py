"""What conversions did to messages. Recipients that share a change share its row."""

from collections.abc import Iterable, Sequence

from tlmau_store import messages, tallies
from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.records import Change, Delivery, Event


def record(tx: Transaction, rows: Sequence[Delivery], changes: Iterable[Change]) -> None:
    """Save these deliveries' `converted` and `changes`, and the changes that those name."""
    new = {(one.message_id, one.digest): one for one in changes}
    sql = f"SELECT message_id, digest FROM changes WHERE message_id {IN_LIST} AND digest {IN_LIST}"
    for key in tx.execute(sql, [key[0] for key in new], [key[1] for key in new]):
        new.pop(tuple(key), None)
    tx.insert("changes", list(new.values()), "ON CONFLICT DO NOTHING")
    tx.update("deliveries", ("converted", "changes"), rows)
    events = [Event(row.message_id, row.id, tx.now, "converted", row.converted) for row in rows]
    messages.record(tx, events)
    tallies.count_conversions(tx, rows)


def of_message(tx: Transaction, message_id: int) -> dict[str, Change]:
    """Return them by their digests."""
    return {
        row.digest: row for row in tx.select(Change, "changes WHERE message_id = ?", message_id)
    }
