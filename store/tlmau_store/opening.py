"""Choose the engine: a store's location is a file's path, or PostgreSQL's URL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tlmau_store.engine import Clock, Database, StoreError
from tlmau_store.sqlite.database import SqliteDatabase

Location = Path | str

URL_STARTS = ("postgresql://", "postgres://")

_SERVER = r"(?:\[[^\]@/]*\]|[^\[@/?:,]*)(?::[0-9]*)?"
_URL = re.compile(
    rf"""
    \w+://
    (?: (?![^@/]*\?\w+=) [^@/]*@ | (?![^@/]*@) )  # For libpq, the account ends at the first @.
    (?P<place> {_SERVER} (?:,{_SERVER})* (?:/[^@?=]*)? )
    (?: \?.* )?
    """,
    re.VERBOSE,
)


def place_of(url: str) -> str | None:
    """Return its servers and database, or None if a piece of the password could pass for them."""
    match = None if "\0" in url else _URL.fullmatch(url)
    return match["place"] if match else None


def describe(location: Location) -> str:
    """Return it as it may be shown: a URL loses its user, password and parameters."""
    if isinstance(location, Path):
        return str(location)
    place = place_of(location)
    return f"{location.partition('://')[0]}://{'...' if place is None else place}"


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
