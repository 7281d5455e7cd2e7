"""Open a store with the engine that its location calls for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tlmau_store.engine import Clock, Database, StoreError
from tlmau_store.locations import Location
from tlmau_store.sqlite.database import SqliteDatabase


def open_database(location: Location, clock: Clock | None = None) -> Database:
    """Without a `clock`, the time is this machine's on SQLite, and the server's on PostgreSQL."""
    if isinstance(location, Path):
        return SqliteDatabase(location, clock)
    with needing_psycopg():
        from tlmau_store.postgresql.database import PostgresDatabase
    return PostgresDatabase(location, clock)


@contextmanager
def needing_psycopg() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        advice = 'install tlmau with its extra: pip install ".[postgresql]"'
        raise StoreError(f"a PostgreSQL store needs psycopg: {advice}") from error
