"""Cut a list into pages."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from attrs import frozen

T = TypeVar("T")

PAGE_SIZE = 50


@frozen
class ListPage(Generic[T]):
    rows: Sequence[T]
    number: int
    last: int


def page_of(rows: Sequence[T], number: int | None, size: int = PAGE_SIZE) -> ListPage[T]:
    """A number past the end gives the last page, since lists shrink."""
    last = max(-(-len(rows) // size), 1)
    number = min(number or 1, last)
    return ListPage(rows[(number - 1) * size : number * size], number, last)
