"""What conversions did to messages. Recipients that share a change share its row."""

from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables import deliveries, messages, pieces, tallies
from tlmau_store.tables.records import Change, Delivery, Event


def add(tx: Transaction, changes: Iterable[Change]) -> None:
    """Those that are there already are left out."""
    new = {(one.message_id, one.digest): one for one in changes}
    if not new:
        return
    sql = f"SELECT message_id, digest FROM changes WHERE message_id {IN_LIST} AND digest {IN_LIST}"
    for key in tx.execute(sql, [key[0] for key in new], [key[1] for key in new]):
        new.pop(tuple(key), None)
    conflict = "ON CONFLICT DO NOTHING"
    pieces.insert_owners(tx, "changes", list(new.values()), "text", conflict)


def record(tx: Transaction, rows: Sequence[Delivery], changes: Iterable[Change]) -> None:
    """Save these deliveries' `converted` and `changes`, and the changes that those name."""
    add(tx, changes)
    deliveries.save_changes(tx, rows)
    events = [Event(row.message_id, row.id, tx.now, "converted", row.converted) for row in rows]
    messages.record(tx, events)
    tallies.count_conversions(tx, rows)


def with_digests(tx: Transaction, message_id: int, digests: Sequence[str]) -> list[Change]:
    """Return those that there are, in the order asked for."""
    rest = f"changes WHERE message_id = ? AND digest {IN_LIST}"
    found = {row.digest: row for row in _read(tx, rest, message_id, list(digests))}
    return [found[digest] for digest in digests if digest in found]


def of_message(tx: Transaction, message_id: int) -> dict[str, Change]:
    """Return them by their digests."""
    return {row.digest: row for row in _read(tx, "changes WHERE message_id = ?", message_id)}


def _read(tx: Transaction, rest: str, *parameters: object) -> list[Change]:
    owner = "changes WHERE message_id = ? AND digest = ?"
    return [
        row.replace(text=pieces.read(tx, owner, row.message_id, row.digest).decode())
        if row.text == ""
        else row
        for row in tx.select(Change, rest, *parameters)
    ]
