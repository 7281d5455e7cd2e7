"""Watch a folder that a provider writes to, and set aside what can't be read.

A file is deleted only once the store has what it says. The provider may write a file in place, so
whatever could still be growing is left until it has stood still.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from time import monotonic
from typing import TypeVar

import structlog
from attrs import define

from tlmau.backends.base import Desk, ProviderError, Surroundings
from tlmau.backends.converting import parse
from tlmau.backends.spools.folders import Faults, Folder, Stamp

T = TypeVar("T")

log = structlog.get_logger()

STILL_SECONDS = 1
SET_ASIDE = "unreadable"

_FILES_AT_ONCE = 200
_OCTETS_AT_ONCE = 8 * 2**20
_RETRY_POLLS = 10
_LONGEST_NAME = 200  # Octets, which leaves room for a suffix.


@define
class Watch:
    """One file, for as long as its stamp stays the same."""

    stamp: Stamp
    since: float
    polls: int = 0
    resting_until: float = 0  # A count of polls.
    is_still: bool = False
    is_stuck: bool = False

    @property
    def age(self) -> float:
        return monotonic() - self.since


class WatchedInbox(ABC):
    """Files of up to `read_at_sight` octets are also tried when they are first seen."""

    def __init__(self, surroundings: Surroundings, largest_file: int, read_at_sight: int) -> None:
        self._surroundings = surroundings
        self._largest_file = largest_file
        self._read_at_sight = read_at_sight
        self._watched: dict[str, Watch] = {}

    @abstractmethod
    async def _use(self, files: Mapping[str, bytes], desk: Desk) -> tuple[list[str], Faults]:
        """Store what the files say. Return those to delete, and those to set aside."""

    async def collect(self, folder: Folder, desk: Desk) -> None:
        self._watch(await folder.stamps())
        due = {name: one.stamp.size for name, one in self._watched.items() if self._is_due(one)}
        huge = [name for name, size in due.items() if size > self._largest_file]
        unreadable = dict.fromkeys(huge, f"the file has more than {self._largest_file} octets")
        for sizes in _batches({name: due[name] for name in due if name not in unreadable}):
            async with self._surroundings.budget.hold(sum(sizes.values()), self._surroundings.name):
                files, faults = await folder.read(sizes)
                used, refused = await self._use(files, desk)
                del files
            self._note_stuck(faults | await folder.delete(used))
            unreadable |= refused
        if unreadable:
            await self._set_aside(folder, unreadable)

    async def _parse(self, read: Callable[..., T], *arguments: object, size: int) -> T:
        """Raise ValueError for whatever is the file's fault: one must never stop the inbox."""
        try:
            return await parse(self._surroundings, read, *arguments, size=size)
        except (ValueError, ProviderError):
            raise
        except Exception as error:
            log.exception("backend_crashed", backend=self._surroundings.name)
            raise ValueError(f"the reader failed with {type(error).__name__}") from None

    def _is_due(self, watch: Watch) -> bool:
        if watch.is_still:
            return watch.polls >= watch.resting_until
        return watch.polls == 1 and watch.stamp.size <= self._read_at_sight

    def _watch(self, stamps: Mapping[str, Stamp]) -> None:
        now, earlier, self._watched = monotonic(), self._watched, {}
        for name in sorted(name for name in stamps if not name.startswith(".")):
            watch = earlier.get(name)
            if watch is None or watch.stamp != stamps[name]:
                watch = Watch(stamps[name], now)
            watch.polls += 1
            watch.is_still = watch.polls > 1 and now - watch.since >= STILL_SECONDS
            self._watched[name] = watch

    async def _set_aside(self, folder: Folder, reasons: Faults) -> None:
        try:
            taken, targets = await folder.names(SET_ASIDE), {}
            for name in reasons:
                targets[name] = f"{SET_ASIDE}/{_free_name(name, taken)}"
            await folder.write(
                {f"{targets[name]}.reason": f"{why}\n".encode() for name, why in reasons.items()}
            )
            faults = await folder.rename(targets)
        except ProviderError as error:  # The notifications in later polls must not wait for this.
            faults = {name: f"{why}; setting it aside: {error}" for name, why in reasons.items()}
        self._note_stuck(faults)
        for name in sorted(reasons.keys() - faults.keys()):
            self._warn("file_set_aside", name, reasons[name])

    def _note_stuck(self, faults: Faults) -> None:
        for name, reason in faults.items():
            watch = self._watched[name]
            if not watch.is_still:  # The provider may just have it in hand.
                continue
            watch.resting_until = watch.polls + _RETRY_POLLS
            if not watch.is_stuck:
                watch.is_stuck = True
                self._warn("file_stuck", name, reason)

    def _warn(self, event: str, name: str, reason: str) -> None:
        log.warning(event, backend=self._surroundings.name, file=name, reason=reason)


def _batches(sizes: Mapping[str, int]) -> Iterator[dict[str, int]]:
    batch: dict[str, int] = {}
    for name, size in sizes.items():
        batch[name] = size
        if len(batch) == _FILES_AT_ONCE or sum(batch.values()) >= _OCTETS_AT_ONCE:
            yield batch
            batch = {}
    if batch:
        yield batch


def _free_name(name: str, taken: set[str]) -> str:
    stem = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    free, copy = stem, 1
    while free in taken or f"{free}.reason" in taken:
        copy += 1
        free = f"{stem}~{copy}"
    taken |= {free, f"{free}.reason"}
    return free
