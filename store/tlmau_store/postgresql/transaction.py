"""A transaction on PostgreSQL."""

from collections.abc import Sequence
from typing import Any

from psycopg import Cursor

from tlmau_store.engine import SINGLE_NODE, Conflict, Record, Transaction, cells_of
from tlmau_store.postgresql import dialect

_MOST_REVISED = 500  # In one statement, where each row looks for its place in a list.


class PostgresTransaction(Transaction):
    SKIP_LOCKED = "FOR UPDATE SKIP LOCKED"
    LIMITS_KEYS = True

    def __init__(
        self,
        cursor: Cursor[Any],
        now: float,
        node: str = SINGLE_NODE,
        lane: int = 0,
        alone: bool = True,
    ) -> None:
        super().__init__(now, node, lane)
        self._cursor = cursor
        self._alone = alone
        self._changes = 0

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        values = list(map(dialect.parameter, parameters))
        cursor = self._cursor.execute(dialect.statement(sql), values)
        if not sql.lstrip().startswith("SELECT"):
            self._changes += max(cursor.rowcount, 0)
        return [] if cursor.rownumber is None else cursor.fetchall()

    def insert(self, table: str, rows: Sequence[Record], conflict: str = "") -> None:
        if rows:
            self._write(dialect.insertion(table, type(rows[0]), conflict), dialect.as_json(rows))

    def update(self, table: str, columns: Sequence[str], rows: Sequence[Record]) -> None:
        for start in range(0, len(rows), _MOST_REVISED):
            ids, *cells = cells_of(rows[start : start + _MOST_REVISED], ("id", *columns))
            self._write(
                dialect.revision(table, type(rows[0]), tuple(columns)),
                dialect.as_json(list(zip(*cells, strict=True))),
                dialect.parameter(list(ids)),
            )

    def _write(self, statement: bytes, *parameters: object) -> None:
        self._changes += self._cursor.execute(statement, parameters).rowcount

    def reserve_ids(self, table: str, count: int) -> Sequence[int]:
        if not count:
            return []
        sql = f"SELECT nextval('{table}_id_seq') FROM generate_series(1, ?::int)"
        return [row[0] for row in self.execute(sql, count)]

    def highest_id(self, table: str) -> int:
        return int(self.value(f"SELECT last_value - (NOT is_called)::int FROM {table}_id_seq"))

    def skip_ids(self, table: str, highest: int) -> None:
        if highest > self.highest_id(table):  # No rollback would undo a step back.
            self.execute(f"SELECT setval('{table}_id_seq', ?::bigint)", highest)

    def alone(self) -> None:
        if not self._alone:
            raise Conflict("this transaction must run alone", needs_all=True)

    @property
    def changes(self) -> int:
        return self._changes

    def octets(self) -> int:
        schema = "SELECT relnamespace FROM pg_class WHERE oid = 'tlmau_format'::regclass"
        tables = f"pg_class WHERE relkind = 'r' AND relnamespace = ({schema})"
        return int(self.value(f"SELECT sum(pg_total_relation_size(oid)) FROM {tables}"))

    def free_space(self, pages: int) -> bool:
        """The server's autovacuum does that."""
        return False
