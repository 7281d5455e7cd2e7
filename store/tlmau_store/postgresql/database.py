"""One connection to the store on PostgreSQL, with blocking transactions.

Writers work side by side, each on a snapshot, and the server refuses the second of two that change
the same row. One that runs alone waits for all the others, and sees all that they did.
"""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.sql import quote

from tlmau_store.engine import (
    CHANGED_OUTSIDE,
    SINGLE_NODE,
    Clock,
    Database,
    InDoubt,
    StoreError,
    Topic,
    Transaction,
)
from tlmau_store.postgresql.link import Connection, Link
from tlmau_store.postgresql.migrating import bring_up_to_date
from tlmau_store.postgresql.transaction import PostgresTransaction

#: A command that is suspended in a transaction must not hold the nodes up for long.
COMMAND_SETTINGS = {"idle_in_transaction_session_timeout": "15s", "jit": "off"}
CHANNEL = "'tlmau_' || 'tlmau_format'::regclass::oid"  # One database may hold several stores.

_BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ"
_PATIENT = "SET LOCAL idle_in_transaction_session_timeout = 0"  # A reader holds nobody up.
_NOW = "date_part('epoch', clock_timestamp())"
_LONGEST_NOTIFICATION = 7900
_REPLAN_SECONDS = 2  # A plan for an empty table may not suit the table that it soon becomes.


class PostgresDatabase(Database):
    """With a `node`, it writes only while that node has its lease."""

    def __init__(
        self,
        url: str,
        clock: Clock | None = None,
        node: str = SINGLE_NODE,
        settings: Mapping[str, str] = COMMAND_SETTINGS,
    ) -> None:
        self.link = Link(url, node, settings, self._prepare)
        self._clock = clock
        self._node = node
        self._commits = 0
        self._replan_at = 0.0
        with self.link.translating_errors():
            self.link.connection()

    def _prepare(self, connection: Connection) -> None:
        bring_up_to_date(connection, self.link.name)

    @contextmanager
    def writing(self, alone: bool = True) -> Iterator[Transaction]:
        # LOCK takes no snapshot, so the one that follows is of the time after the wait.
        begin = f"{_BEGIN}; LOCK turns IN {'EXCLUSIVE' if alone else 'ROW SHARE'} MODE"
        lane = f"(SELECT lane FROM nodes WHERE id = '{self._node}')" if self._node else "0"
        with self._transaction(begin, lane, alone) as tx:
            yield tx
            self._commit(tx)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction(f"{_BEGIN} READ ONLY; {_PATIENT}") as tx:
            yield tx
            self._run("COMMIT")

    @contextmanager
    def out_of_turn(self) -> Iterator[Transaction]:
        """Write without a lease, and without waiting for one who runs alone: for the heartbeat."""
        with self._transaction(_BEGIN) as tx:
            yield tx
            self._run("COMMIT")

    @contextmanager
    def _transaction(
        self, begin: str, lane: str = "0", alone: bool = False
    ) -> Iterator[Transaction]:
        if time.monotonic() > self._replan_at:
            self._replan_at = time.monotonic() + _REPLAN_SECONDS
            begin += "; DISCARD PLANS"
        with self.link.translating_errors():
            try:
                cursor = self._run_on_any_connection(f"{begin}; SELECT {_NOW}, {lane}")
                ((now, own_lane),) = cursor.set_result(-1).fetchall()
                if own_lane is None:
                    raise StoreError("this node has lost its lease, and is joining again")
                now = self._clock() if self._clock else now
                yield PostgresTransaction(cursor, now, self._node, own_lane, alone)
            except BaseException:
                if self.link.is_up:
                    with suppress(psycopg.Error):  # Beneath psycopg, which would prepare all anew.
                        self.link.connection().pgconn.exec_(b"ROLLBACK")
                raise

    def _run(self, commands: str) -> psycopg.Cursor[Any]:
        return self.link.connection().execute(commands.encode(), prepare=False)

    def _run_on_any_connection(self, commands: str) -> psycopg.Cursor[Any]:
        """One that has been idle may have broken long ago."""
        if self.link.is_up:
            try:
                return self._run(commands)
            except psycopg.Error:
                if self.link.is_up:
                    raise
        return self._run(commands)

    def _commit(self, tx: Transaction) -> None:
        """It is one request, so a node that stalls can't stop halfway through."""
        if not self.link.is_up:
            raise StoreError(f"the store {self.link.name} failed: the connection is lost")
        topics = tx.topics if self._node else {CHANGED_OUTSIDE} if tx.changes else set()
        commands = [self._notification(topics)] if topics else []
        if tx.changes and self._node:
            self._commits += 1
            commands.append(self._mark(self._commits, "excluded.number"))
        try:
            self._run("; ".join([*commands, "COMMIT"]))
        except psycopg.Error:
            if self.link.is_up or not tx.changes:
                raise
            problem = "the connection broke during the commit, which may or may not have been made"
            raise InDoubt(f"the store {self.link.name} failed: {problem}") from None

    def was_committed(self) -> bool:
        """Writing the mark waits for that commit if it is under way, and else rules it out."""
        ask = f"{self._mark(0, 'commits.number')} RETURNING number"
        with self.link.translating_errors():
            ((number,),) = self._run_on_any_connection(ask).fetchall()
        return bool(number == self._commits)

    def _mark(self, number: int, otherwise: str) -> str:
        return (
            f"INSERT INTO commits VALUES ('{self._node}', {number}, {_NOW})"
            f" ON CONFLICT (node) DO UPDATE SET number = {otherwise}, at = excluded.at"
        )

    def _notification(self, topics: set[Topic]) -> str:
        payload = json.dumps([self._node, *topics])
        if len(payload) > _LONGEST_NOTIFICATION:
            payload = json.dumps([self._node, CHANGED_OUTSIDE])
        return f"SELECT pg_notify({CHANNEL}, {quote(payload, self.link.connection())})"

    def interrupt(self) -> None:
        self.link.cancel()

    def close(self) -> None:
        self.link.close()
