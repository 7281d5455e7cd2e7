"""How reports go back to logins: a row for each id that a submitter was given."""

from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, Record, Transaction
from tlmau_store.tables import mailbox
from tlmau_store.tables.records import Entry


class Path(Record):
    id: int
    mailbox: str
    reference: str
    delivery_id: int | None
    report: int
    memo: str
    node: str | None


def add(tx: Transaction, paths: Sequence[Path]) -> None:
    tx.insert("return_paths", paths)


def remove(tx: Transaction, paths: Sequence[Path]) -> None:
    tx.execute(f"DELETE FROM return_paths WHERE id {IN_LIST}", [path.id for path in paths])


def get_many(tx: Transaction, ids: Iterable[int]) -> dict[int, Path]:
    return {row.id: row for row in tx.select(Path, f"return_paths WHERE id {IN_LIST}", list(ids))}


def find(tx: Transaction, box: str, reference: str) -> Path | None:
    """Return the latest, since short references come round again."""
    rest = "return_paths WHERE reference = ? AND mailbox = ? ORDER BY id DESC LIMIT 1"
    return next(iter(tx.select(Path, rest, reference, box)), None)


def awaiting_reports(tx: Transaction, delivery_ids: Iterable[int]) -> list[Path]:
    rest = f"return_paths WHERE delivery_id {IN_LIST} AND report > 0 ORDER BY id"
    return tx.select(Path, rest, list(delivery_ids))


def under_way_to(tx: Transaction, box: str, address: str) -> list[Path]:
    rest = (
        "return_paths WHERE mailbox = ? AND delivery_id IN (SELECT id FROM deliveries"
        " WHERE address = ? AND length(address) <= 600 AND finished_at IS NULL)"
    )
    return tx.select(Path, rest, box, address)


def attach(tx: Transaction, paths: Sequence[Path], delivery_id: int) -> None:
    """Give parts the recipient of the message that they have become."""
    sql = f"UPDATE return_paths SET delivery_id = ? WHERE id {IN_LIST}"
    tx.execute(sql, delivery_id, [path.id for path in paths])


def count_waiting_parts(tx: Transaction, box: str) -> int:
    sql = "SELECT count(*) FROM return_paths WHERE delivery_id IS NULL AND mailbox = ?"
    return int(tx.value(sql, box))


def note_answers(tx: Transaction, references: list[str]) -> None:
    sql = f"UPDATE return_paths AS p SET node = NULL WHERE reference {IN_LIST} AND +p.node = ?"
    for (box,) in set(map(tuple, tx.execute(f"{sql} RETURNING mailbox", references, tx.node))):
        tx.notify(mailbox.TOPIC, box)


def give_up_answering(tx: Transaction, node: str) -> None:
    tx.execute("UPDATE return_paths SET node = NULL WHERE node = ?", node)


def due_reports(tx: Transaction, box: str, limit: int) -> list[Entry]:
    """Leave out those whose submitter may not have its id yet."""
    rest = (
        f"mailbox WHERE {mailbox.FREE_NOTICES} AND post_at <= ?"
        " AND (SELECT node FROM return_paths WHERE id = mailbox.path_id) IS NULL"
        " ORDER BY post_at, id LIMIT ?"
    )
    return tx.select(Entry, rest, box, tx.now, limit)
