"""Create or migrate the tables, in the schema that the connection's search path starts with."""

import time

from tlmau_store import schema
from tlmau_store.engine import StoreError, Transaction
from tlmau_store.postgresql.link import Connection
from tlmau_store.postgresql.transaction import PostgresTransaction

_MIGRATING = int.from_bytes(b"T330")  # An advisory lock's number.
_OWN_TABLES = (
    "CREATE TABLE tlmau_format (version INTEGER NOT NULL)",
    "INSERT INTO tlmau_format VALUES (0)",
    "CREATE TABLE turns ()",  # It is only ever locked: shared, or by a writer that runs alone.
    "CREATE TABLE commits (node TEXT PRIMARY KEY, number INTEGER NOT NULL, at REAL NOT NULL)",
)


def bring_up_to_date(connection: Connection, name: str) -> None:
    tx = PostgresTransaction(connection.cursor(), time.time())
    if _checked_version(tx, name) == len(schema.MIGRATIONS):
        return
    tx.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
    tx.execute("SELECT pg_advisory_xact_lock(?::bigint)", _MIGRATING)
    version = _checked_version(tx, name)  # Another may have come in between.
    if 0 < version < len(schema.MIGRATIONS):
        tx.execute("LOCK turns")
        if connected_nodes(tx):
            problem = "which this tlmau would have to migrate: stop all nodes, then upgrade them"
            raise StoreError(f"an older unit is running on {name}, {problem}")
    for statement in () if version else _OWN_TABLES:
        tx.execute(statement)
    for migration in schema.MIGRATIONS[version:]:
        migration(tx)
    tx.execute("UPDATE tlmau_format SET version = ?", len(schema.MIGRATIONS))
    tx.execute("COMMIT")


def connected_nodes(tx: Transaction) -> set[str]:
    names = "SELECT application_name FROM pg_stat_activity"
    return {row[0] for row in tx.execute(f"SELECT id FROM nodes WHERE 'tlmau ' || id IN ({names})")}


def _checked_version(tx: Transaction, name: str) -> int:
    ours = "pg_tables WHERE schemaname = current_schema() AND tablename = 'tlmau_format'"
    if not tx.execute(f"SELECT 1 FROM {ours}"):
        return 0
    version: int = tx.value("SELECT version FROM tlmau_format")
    schema.refuse_newer(version, name)
    return version
