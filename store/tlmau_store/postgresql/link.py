"""One connection to the server, made again when it has broken. Its errors become StoreErrors."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from tlmau_store.engine import Conflict, StoreError
from tlmau_store.locations import describe, place_of
from tlmau_store.postgresql.dialect import SumLoader, TextLoader

Connection = psycopg.Connection[Any]

_DEFAULTS = {  # The URL may set each of these.
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 20_000,
}
_REST_SECONDS = 0.1  # After a failed attempt, so that those who queued behind it don't wait too.
_OLDEST_SERVER = 13_00_00
_CONFLICTS = (
    errors.SerializationFailure,
    errors.DeadlockDetected,
    errors.UniqueViolation,
    errors.LockNotAvailable,  # No outage: the heartbeat must go on watching whoever holds it.
)
_ADVICE: dict[type[psycopg.Error], str] = {
    errors.DiskFull: "free some disk space on the server",
    errors.DuplicateTable: "it holds another program's tables, so name a different store",
    errors.InsufficientPrivilege: "connect as the role that owns the database",
    errors.InvalidSchemaName: "create the schema, or connect as the role that owns the database",
    errors.QueryCanceled: "it took too long, so narrow the search",
    errors.ReadOnlySqlTransaction: "name the primary server",
}


def application_name(node: str) -> str:
    return f"tlmau {node or 'command'}"


class Link:
    """`prepare` runs on each new connection."""

    def __init__(
        self,
        url: str,
        node: str,
        settings: Mapping[str, str],
        prepare: Callable[[Connection], None],
    ) -> None:
        self.name = describe(url)
        own = {"application_name": application_name(node), "client_encoding": "UTF8"}
        self._parameters: dict[str, Any] = _DEFAULTS | _parameters_in(url) | own
        self._settings = settings
        self._prepare = prepare
        self._connection: Connection | None = None
        self._socket: socket.socket | None = None
        self._changing = threading.Lock()
        self._failure, self._rest_until = "", 0.0

    @property
    def is_up(self) -> bool:
        return self._connection is not None and not self._connection.closed

    def connection(self) -> Connection:
        if self._connection is not None and self.is_up:
            return self._connection
        self.close()
        if time.monotonic() < self._rest_until:
            raise StoreError(self._failure)
        try:
            connection = psycopg.connect(
                autocommit=True, cursor_factory=psycopg.RawCursor, **self._parameters
            )
        except psycopg.Error as error:
            self._failure = f"the store {self.name} can't be reached: {_words(error)}"
            self._rest_until = time.monotonic() + _REST_SECONDS
            raise StoreError(self._failure) from None
        with self._changing:
            self._connection = connection
            self._socket = socket.socket(fileno=os.dup(connection.fileno()))
        try:
            self._set_up(connection)
        except BaseException:
            self.close()
            raise
        return connection

    def _set_up(self, connection: Connection) -> None:
        if connection.info.server_version < _OLDEST_SERVER:
            raise StoreError(f"the server of {self.name} is too old: PostgreSQL 13 is needed")
        if connection.info.parameter_status("server_encoding") != "UTF8":
            raise StoreError(f"{self.name} is not in UTF-8: create it with ENCODING 'UTF8'")
        connection.adapters.register_loader("text", TextLoader)
        connection.adapters.register_loader("numeric", SumLoader)
        connection.prepared_max = 256
        commands = [f"SET {name} = '{value}'" for name, value in self._settings.items()]
        commands.append("SET extra_float_digits = 1")  # A time that was rounded matches no row.
        commands.append(  # Any other value waits for the disk, and may wait for a standby too.
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.execute("; ".join(commands).encode())
        self._prepare(connection)

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            if isinstance(error, errors.ReadOnlySqlTransaction):
                self.close()  # The URL may name the new primary too.
            problem = f"the store {self.name} failed: {_words(error)}"
            if isinstance(error, _CONFLICTS):
                raise Conflict(problem) from None
            raise StoreError(f"{problem}; {_ADVICE.get(type(error), '')}".rstrip("; ")) from None

    def cancel(self) -> None:
        with self._changing, suppress(psycopg.Error):
            if self._connection is not None:
                self._connection.cancel_safe(timeout=2)

    def cut(self) -> None:
        """Break the connection, from any thread. Whoever waits on it gets an error."""
        with self._changing, suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with self._changing:
            for one in (self._connection, self._socket):
                if one is not None:
                    one.close()
            self._connection = self._socket = None


def _parameters_in(url: str) -> dict[str, Any]:
    if place_of(url) is not None:
        with suppress(psycopg.Error, UnicodeError):  # Its words would quote the password.
            return conninfo_to_dict(url)
    raise StoreError(
        "the store's URL is malformed, or has an unknown parameter:"
        " write postgresql://USER:PASSWORD@HOST:PORT/DATABASE,"
        " with %40 for @, %2F for / and %25 for % in the password"
    )


def _words(error: psycopg.Error) -> str:
    """The server's further details quote rows, and so users' text."""
    return " ".join((error.diag.message_primary or str(error).partition("\n")[0]).split())
