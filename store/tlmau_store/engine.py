"""What both engines offer: a connection with blocking transactions, and the store's errors.

Statements are written in the part of SQLite's dialect that `postgresql.dialect` can translate.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import starmap
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import msgspec

Row = TypeVar("Row", bound="Record")
Topic = tuple[str, str]
Clock = Callable[[], float]

IN_LIST = "IN (SELECT value FROM json_each(?))"  # Its parameter is a list.
NO_LIMIT = 2**62
LONGEST_KEY = 600  # Characters: PostgreSQL's indexes take no more than 2,704 octets.
SINGLE_NODE = ""  # The node's id on SQLite, and a command's on either engine.

CHANGED_OUTSIDE: Topic = ("store", "changed outside")  # By a command, or by the clock.

_TURN_SECONDS = 0.004


class StoreError(Exception):
    """The store can't be opened, read or written. Nothing of the transaction was kept."""


class Conflict(StoreError):
    """Another node's transaction was in the way. With `needs_all`, it must run alone."""

    def __init__(self, problem: str, needs_all: bool = False) -> None:
        super().__init__(problem)
        self.needs_all = needs_all


class InDoubt(StoreError):
    """The one exception: the connection broke during the commit. `was_committed` can tell."""


class Record(msgspec.Struct, gc=False, array_like=True):
    """A row, with a field for each column. It is never changed: `replace` makes another.

    A Struct is made and copied in a fifth of a NamedTuple's time.
    """

    def replace(self, **changes: object) -> Self:
        return msgspec.structs.replace(self, **changes)


def cells_of(rows: Sequence[Record], columns: Sequence[str]) -> list[tuple[Any, ...]]:
    """Return the values in each of two or more columns."""
    return list(zip(*map(attrgetter(*columns), rows), strict=True))


def give_others_a_turn() -> None:
    """Pause between two of many transactions, long enough for a waiting writer to get in."""
    time.sleep(_TURN_SECONDS)


class Transaction(ABC):
    """It sees one snapshot. If another node changes a row that it changes, it is run again."""

    SKIP_LOCKED: ClassVar[str] = ""  # Ends a SELECT that claims work.
    LIMITS_KEYS: ClassVar[bool] = False  # Whether an index refuses a long value.

    def __init__(self, now: float, node: str = SINGLE_NODE, lane: int = 0) -> None:
        self.now = now
        self.node = node
        self.lane = lane  # Each node has its own rows of the running totals.
        self.topics: set[Topic] = set()
        self.written_ahead: Mapping[int, str] = {}  # Ids in `pieces`, by their objects' `id()`.

    def notify(self, subject: str, name: str) -> None:
        """Wake those who listen for this, on any node, once the transaction is committed."""
        self.topics.add((subject, name))

    def value(self, sql: str, *parameters: object) -> Any:
        rows = self.execute(sql, *parameters)
        return rows[0][0] if rows else None

    def select(self, row: type[Row], rest: str, *parameters: object) -> list[Row]:
        """Return records; `rest` is what follows FROM."""
        sql = f"SELECT {', '.join(row.__struct_fields__)} FROM {rest}"
        return list(starmap(row, self.execute(sql, *parameters)))

    @abstractmethod
    def execute(self, sql: str, *parameters: object) -> list[Any]: ...

    @abstractmethod
    def insert(self, table: str, rows: Sequence[Record], conflict: str = "") -> None: ...

    @abstractmethod
    def update(self, table: str, columns: Sequence[str], rows: Sequence[Record]) -> None:
        """Write these columns of each record to the row that has its id."""

    @abstractmethod
    def reserve_ids(self, table: str, count: int) -> Sequence[int]:
        """Return rising ids that `table` has never used. Insert them before reserving more."""

    @abstractmethod
    def highest_id(self, table: str) -> int:
        """Return one that is no lower than any that `table` has ever used."""

    @abstractmethod
    def skip_ids(self, table: str, highest: int) -> None:
        """Give out no id up to this one."""

    @abstractmethod
    def alone(self) -> None:
        """Go on only as the sole writer: for a decision that rests on rows that it leaves alone."""

    @property
    @abstractmethod
    def changes(self) -> int:
        """A count that grows with each row that is written."""

    @abstractmethod
    def octets(self) -> int:
        """Return the store's size on disk."""

    @abstractmethod
    def free_space(self, pages: int) -> bool:
        """Give so many free pages back to the file system. Say whether any are left."""


class Database(ABC):
    """One connection, for one thread at a time. Opening it creates or migrates the store."""

    @abstractmethod
    def writing(self, alone: bool = True) -> AbstractContextManager[Transaction]:
        """The commit is synced. Unless it runs `alone`, it may end in a Conflict."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Transaction]: ...

    def was_committed(self) -> bool:
        """Say how the commit ended that raised InDoubt, or raise StoreError if nobody knows yet."""
        return False

    @abstractmethod
    def interrupt(self) -> None:
        """End the statement that is running. This may be called from any thread."""

    @abstractmethod
    def close(self) -> None: ...


class NodeStatus(NamedTuple):
    """What a running node tells the admins of itself."""

    listens: str = ""
    sessions: int = 0


class Node(ABC):
    """A running unit's place at the store. Make it and use it on one event loop."""

    writer: Database

    @abstractmethod
    def reader(self) -> Database:
        """Open one more connection. This may be called from any thread."""

    @abstractmethod
    def tend(self) -> None:
        """Do the engine's chores. The writer's thread calls this between its commits."""

    @abstractmethod
    def holds(self, job: str) -> bool:
        """Say whether this node is the job's one runner. If not, it tries to become that."""

    @abstractmethod
    def resign(self, job: str) -> None: ...

    @abstractmethod
    async def leave(self) -> None:
        """Give everything up, and close `writer`, which nobody uses any more."""
