"""Write many rows with one SQLite statement, since every call gives up and retakes the GIL.

Rows that are written together are mostly alike, so a value that they share is bound only once. The
others stand in a VALUES list, padded to a power of two to keep the prepared statements few.
OR FAIL spares SQLite a journal for the statement: after any error the whole transaction is undone.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, compress
from operator import not_
from typing import Any

from msgspec.structs import astuple

from tlmau_store.engine import Record, cells_of

Statement = tuple[str, Sequence[Any]]

_MOST_ROWS = 128


def insertions(table: str, rows: Sequence[Record], conflict: str) -> Iterator[Statement]:
    if len(rows) == 1:
        yield _single_insertion(table, rows[0].__struct_fields__, conflict), astuple(rows[0])
        return
    for start in range(0, len(rows), _MOST_ROWS):
        cells = list(zip(*map(astuple, rows[start : start + _MOST_ROWS]), strict=True))
        shared, size, parameters = _bound(cells)
        yield _insertion(table, rows[0].__struct_fields__, shared, size, conflict), parameters


def revisions(table: str, columns: Sequence[str], rows: Sequence[Record]) -> Iterator[Statement]:
    for start in range(0, len(rows), _MOST_ROWS):
        named = (*columns, "id")
        shared, size, parameters = _bound(cells_of(rows[start : start + _MOST_ROWS], named))
        yield _revision(table, named, shared, size), parameters


def _bound(cells: list[tuple[Any, ...]]) -> tuple[tuple[bool, ...], int, list[Any]]:
    """Return which columns have one value, the size of the VALUES list, and the parameters."""
    count = len(cells[0])
    shared = [values.count(values[0]) == count for values in cells]
    if all(shared):
        shared[-1] = False  # The list needs a column.
    parameters = [values[0] for values in compress(cells, shared)]
    varying = list(compress(cells, map(not_, shared)))
    size = 1 << (count - 1).bit_length()
    parameters += chain.from_iterable(zip(*varying, strict=True))
    parameters += [0] * (len(varying) * (size - count))
    parameters.append(count)
    return tuple(shared), size, parameters


@lru_cache(256)
def _single_insertion(table: str, columns: tuple[str, ...], conflict: str) -> str:
    names, marks = ", ".join(columns), ", ".join("?" * len(columns))
    return f"INSERT OR FAIL INTO {table} ({names}) VALUES ({marks}) {conflict}"


@lru_cache(256)
def _insertion(
    table: str, columns: tuple[str, ...], shared: tuple[bool, ...], size: int, conflict: str
) -> str:
    names, values = ", ".join(columns), ", ".join(_sources(shared))
    rows = f"({_values(shared, size)}) AS v WHERE TRUE LIMIT ?"
    return f"INSERT OR FAIL INTO {table} ({names}) SELECT {values} FROM {rows} {conflict}"


@lru_cache(256)
def _revision(table: str, columns: tuple[str, ...], shared: tuple[bool, ...], size: int) -> str:
    *sources, own_id = _sources(shared)
    changes = ", ".join(f"{name} = {one}" for name, one in zip(columns, sources, strict=False))
    rows = f"(SELECT * FROM ({_values(shared, size)}) LIMIT ?) AS v"
    return f"UPDATE OR FAIL {table} SET {changes} FROM {rows} WHERE id = {own_id}"


def _sources(shared: tuple[bool, ...]) -> list[str]:
    return [
        "?" if alike else f"v.column{shared[: place + 1].count(False)}"
        for place, alike in enumerate(shared)
    ]


def _values(shared: tuple[bool, ...], size: int) -> str:
    return "VALUES " + ", ".join([f"({', '.join('?' * shared.count(False))})"] * size)
