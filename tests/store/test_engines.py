"""What a transaction promises on either engine."""

from contextlib import closing

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tlmau_store import StoreError, open_database, schema
from tlmau_store.engine import IN_LIST, Record


class Thing(Record):
    id: int
    text: str | None
    number: float | None
    flag: bool
    content: bytes | None


def add_things(tx):
    tx.execute(
        "CREATE TABLE things (id INTEGER PRIMARY KEY AUTOINCREMENT,"
        " text TEXT, number REAL, flag INTEGER NOT NULL, content BLOB)"
    )


def add_migrations(monkeypatch, *steps):
    """Make this tlmau a later one."""
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, *steps])


@pytest.fixture
def database(location):
    with closing(open_database(location)) as database:
        with database.writing() as tx:
            add_things(tx)
        yield database


_CELLS = st.tuples(
    st.none() | st.text() | st.text("\0\ufdd001\\u\"'{},?$%"),
    st.none() | st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.none() | st.binary(),
)


@given(st.lists(_CELLS, max_size=6))
@example([("NULL", 0.1, True, b""), ("", 1e9 + 1e-6, False, None)] * 301)
def test_any_value_comes_back_as_it_was_written(database, cells):
    with database.writing() as tx:
        tx.execute("DELETE FROM things")
        ids = tx.reserve_ids("things", len(cells))
        tx.insert("things", things := [Thing(n, *one) for n, one in zip(ids, cells, strict=True)])
        assert tx.select(Thing, "things ORDER BY id") == things
        things = [Thing(n, *one) for n, one in zip(ids, reversed(cells), strict=True)]
        tx.update("things", Thing.__struct_fields__[1:], things)
    with database.reading() as tx:
        assert tx.select(Thing, "things ORDER BY id") == things
        for thing in (one for one in things[:6] if one.text is not None):
            assert thing in tx.select(Thing, "things WHERE text = ?", thing.text)
            if "\0" not in thing.text:  # SQLite's lists are JSON, whose strings end there.
                assert thing in tx.select(Thing, f"things WHERE text {IN_LIST}", [thing.text])


def test_text_is_ordered_by_its_octets_and_no_id_is_used_twice(database):
    texts = ["B", "_", "a", "~", "é"]
    with database.writing() as tx:
        for text in reversed(texts):
            tx.insert("things", [Thing(*tx.reserve_ids("things", 1), text, None, False, None)])
        assert tx.execute("SELECT text FROM things ORDER BY text") == [(one,) for one in texts]
        tx.execute("DELETE FROM things")
    with database.writing() as tx:
        assert (tx.highest_id("things"), list(tx.reserve_ids("things", 2))) == (5, [6, 7])


def test_an_older_store_is_migrated_once_and_a_newer_one_is_refused(location, monkeypatch):
    def add_colour(tx):
        tx.execute("ALTER TABLE session_numbers ADD COLUMN colour TEXT DEFAULT 'red'")

    with closing(open_database(location)) as database, database.writing() as tx:
        tx.execute("INSERT INTO session_numbers VALUES ('A', 'now', 7)")
    with monkeypatch.context() as later:
        add_migrations(later, add_colour)
        for _ in ("migrated", "opened again"):
            with closing(open_database(location)) as database, database.reading() as tx:
                assert tx.execute("SELECT last, colour FROM session_numbers") == [(7, "red")]
    version = len(schema.MIGRATIONS)
    with pytest.raises(StoreError, match=f"format {version + 1}, .* up to {version}: upgrade"):
        open_database(location)


def test_a_failed_migration_also_undoes_those_before_it(location, monkeypatch):
    def broken(tx):
        tx.execute("DROP TABLE events")
        tx.execute("DROP TABLE no_such_table")

    open_database(location).close()
    with monkeypatch.context() as later, pytest.raises(StoreError, match="no_such_table"):
        add_migrations(later, add_things, broken)
        open_database(location)
    with closing(open_database(location)) as database, database.writing() as tx:
        assert tx.execute("SELECT * FROM events") == []
        add_things(tx)
