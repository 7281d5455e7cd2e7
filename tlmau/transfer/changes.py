"""Put on record what was converted for a recipient."""

from collections.abc import Sequence

from tlmau.model.changes import LONGEST_NOTE, Change
from tlmau_store import Transaction
from tlmau_store.tables import changes, records
from tlmau_store.tables.records import Delivery


def record_changes(
    tx: Transaction, converted: Sequence[tuple[Delivery, Sequence[Change]]]
) -> list[Delivery]:
    """Return the deliveries as they now stand. The changes take the place of earlier ones."""
    rows, news, made = [], [], []
    for row, own in converted:
        digests = " ".join(change.digest for change in own)
        note = "; ".join(map(str, own))[:LONGEST_NOTE]
        rows.append(row.replace(converted=note, changes=digests))
        if digests != row.changes:
            news.append(rows[-1])
            made += [
                records.Change(row.message_id, one.digest, one.part, one.how, one.text)
                for one in own
            ]
    if news:
        changes.record(tx, news, made)
    return rows
