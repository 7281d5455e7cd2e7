"""Make a large store quickly, by multiplying the messages that a real unit has finished."""

import sqlite3
from contextlib import closing
from pathlib import Path

_TABLES = ("messages", "documents", "deliveries", "events")


def multiply(source: Path, target: Path, messages: int) -> None:
    """Copy a store, which a unit may have open, and repeat its history up to so many messages."""
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as store:
        original.backup(store)
        store.execute("PRAGMA synchronous = OFF")
        store.execute("PRAGMA cache_size = -500000")
        (count,) = store.execute("SELECT count(*) FROM messages").fetchone()
        statements = [_copying(store, table) for table in _TABLES]
        for copy in range(1, -(-messages // count)):
            with store:
                for statement in statements:
                    store.execute(statement, {"copy": copy})


def _copying(store: sqlite3.Connection, table: str) -> str:
    """Return the statement that inserts one more copy of the rows that the table has now."""

    def shifted(column: str, owner: str) -> str:
        (last,) = store.execute(f"SELECT max(id) FROM {owner}").fetchone()
        return f"{column} + :copy * {last}"

    changed = {
        "message_id": shifted("message_id", "messages"),
        "delivery_id": shifted("delivery_id", "deliveries"),
        "submission_id": "submission_id || :copy",
        "call_id": "call_id || '/' || :copy",
        "address": "printf('+39347%07d', abs(random()) % 10000000)",
    }
    columns = [row[1] for row in store.execute(f"PRAGMA table_info({table})")]
    if "id" in columns:
        changed["id"] = shifted("id", table)
    store.execute(f"CREATE TEMPORARY TABLE first_{table} AS SELECT * FROM {table}")
    values = ", ".join(changed.get(column, column) for column in columns)
    return f"INSERT INTO {table} SELECT {values} FROM first_{table}"
