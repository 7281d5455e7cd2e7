"""A queue in which nobody gets more turns by asking more often.

An item is put under a path, such as an address and then an id. The branches take turns at each
level. All paths of one queue have the same length.
"""

from collections import OrderedDict, deque
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class FairQueue(Generic[T]):
    __slots__ = ("_branches", "_items", "_size")

    def __init__(self) -> None:
        self._branches: OrderedDict[Hashable, FairQueue[T]] = OrderedDict()
        self._items: deque[T] = deque()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def put(self, path: Sequence[Hashable], item: T) -> None:
        self._size += 1
        if path:
            self._branches.setdefault(path[0], FairQueue()).put(path[1:], item)
        else:
            self._items.append(item)

    def take(self) -> T:
        """Remove and return the item whose turn it is."""
        return self._remove(fullest=False)

    def turns(self) -> Iterator[Any]:
        """Yield the first step of each path, in the order in which their turns come."""
        return iter(self._branches)

    def next_of(self, step: Hashable) -> T:
        """Return what `take_from` would, and leave it in place."""
        branch = self._branches[step]
        return branch.next_of(next(branch.turns())) if branch._branches else branch._items[0]

    def take_from(self, step: Hashable) -> T:
        """As `take`, but from this branch, whose next turn then comes last."""
        self._branches.move_to_end(step, last=False)
        return self.take()

    def shed(self) -> T:
        """Remove and return an item of the branch that has most."""
        return self._remove(fullest=True)

    def _remove(self, fullest: bool) -> T:
        self._size -= 1
        branches = self._branches
        if not branches:
            return self._items.popleft()
        key = max(branches, key=lambda key: len(branches[key])) if fullest else next(iter(branches))
        item = branches[key]._remove(fullest)
        if not branches[key]:
            del branches[key]
        elif not fullest:
            branches.move_to_end(key)
        return item
