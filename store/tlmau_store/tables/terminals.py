"""The subscribers, and the numbering of their sessions."""

from collections.abc import Iterable, Sequence

from tlmau_store.engine import IN_LIST, Transaction
from tlmau_store.tables.records import Terminal

TOPIC = "terminal"


def everyone(tx: Transaction) -> list[Terminal]:
    return tx.select(Terminal, "terminals ORDER BY folded_id")


def ids(tx: Transaction) -> list[str]:
    return [row[0] for row in tx.execute("SELECT id FROM terminals")]


def with_address(tx: Transaction) -> list[Terminal]:
    return tx.select(Terminal, "terminals WHERE address IS NOT NULL ORDER BY id")


def find(tx: Transaction, folded_id: str) -> Terminal | None:
    return next(iter(tx.select(Terminal, "terminals WHERE folded_id = ?", folded_id)), None)


def get(tx: Transaction, terminal_id: str) -> Terminal | None:
    return get_many(tx, [terminal_id]).get(terminal_id)


def get_many(tx: Transaction, ids: Iterable[str]) -> dict[str, Terminal]:
    rows = tx.select(Terminal, f"terminals WHERE id {IN_LIST}", list(ids))
    return {row.id: row for row in rows}


def existing(tx: Transaction, ids: Iterable[str]) -> set[str]:
    return {row[0] for row in tx.execute(f"SELECT id FROM terminals WHERE id {IN_LIST}", list(ids))}


def terms_of(tx: Transaction, ids: Iterable[str]) -> dict[str, tuple[str | None, str | None]]:
    """Return the options and restrictions of each that exists."""
    asked, columns = list(ids), "id, options, restrictions"
    sql = f"SELECT count(*), count(options) + count(restrictions) FROM terminals WHERE id {IN_LIST}"
    if tx.execute(sql, asked) == [(len(asked), 0)]:  # One row, not one for each.
        return dict.fromkeys(asked, (None, None))
    rows = tx.execute(f"SELECT {columns} FROM terminals WHERE id {IN_LIST}", asked)
    return {row[0]: row[1:] for row in rows}


def restrictions(tx: Transaction, terminal_id: str) -> str | None:
    found: str | None = tx.value("SELECT restrictions FROM terminals WHERE id = ?", terminal_id)
    return found


def matching(tx: Transaction, attributes: Sequence[tuple[str, str]]) -> list[str]:
    """Return up to two terminals that have all of these attributes."""
    if not attributes:
        return []
    one = "SELECT terminal FROM terminal_attributes WHERE keyword = ? AND value = ?"
    sql = " INTERSECT ".join([one] * len(attributes)) + " LIMIT 2"
    return [row[0] for row in tx.execute(sql, *(part for pair in attributes for part in pair))]


def has_all(tx: Transaction, terminal_id: str, attributes: Sequence[tuple[str, str]]) -> bool:
    sql = "SELECT 1 FROM terminal_attributes WHERE keyword = ? AND value = ? AND terminal = ?"
    return bool(attributes) and all(tx.execute(sql, *pair, terminal_id) for pair in attributes)


def save(tx: Transaction, terminal: Terminal, attributes: Iterable[tuple[str, str]]) -> None:
    remove(tx, terminal.id)
    tx.insert("terminals", [terminal])
    for keyword, value in attributes:
        tx.execute("INSERT INTO terminal_attributes VALUES (?, ?, ?)", keyword, value, terminal.id)


def register(tx: Transaction, terminal_id: str, registration: str) -> None:
    tx.execute("UPDATE terminals SET registration = ? WHERE id = ?", registration, terminal_id)
    tx.notify(TOPIC, terminal_id)


def remove(tx: Transaction, terminal_id: str) -> None:
    tx.execute("DELETE FROM terminals WHERE id = ?", terminal_id)
    tx.execute("DELETE FROM terminal_attributes WHERE terminal = ?", terminal_id)
    tx.notify(TOPIC, terminal_id)


def claim_session_number(tx: Transaction, terminal_id: str, minute: str, number: int) -> bool:
    """Take this number, unless it or a higher one has been given."""
    sql = (
        "INSERT INTO session_numbers VALUES (?, ?, ?) ON CONFLICT (terminal, minute)"
        " DO UPDATE SET last = excluded.last WHERE session_numbers.last < excluded.last"
        " RETURNING last"
    )
    return bool(tx.execute(sql, terminal_id, minute, number))


def next_session_number(tx: Transaction, terminal_id: str, minute: str) -> int:
    """Count on disk, so that neither a restart nor a repeated hour gives a number twice."""
    number: int = tx.value(
        "INSERT INTO session_numbers VALUES (?, ?, 1) ON CONFLICT (terminal, minute)"
        " DO UPDATE SET last = session_numbers.last + 1 RETURNING last",
        terminal_id,
        minute,
    )
    return number
