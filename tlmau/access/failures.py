"""Count recent failed log-ons in bounded memory, and say how long a refusal is held back."""

from collections import OrderedDict
from collections.abc import Hashable

FORGET_SECONDS = 600
MOST_WATCHED = 10_000
_FREE = 2  # Slips of the finger.
_FIRST_DELAY = 0.125


class Failures:
    def __init__(self) -> None:
        self._recent: OrderedDict[Hashable, tuple[int, float]] = OrderedDict()

    def count(self, key: Hashable, now: float) -> int:
        count, last_at = self._recent.get(key, (0, now))
        return count if now - last_at < FORGET_SECONDS else 0

    def add(self, key: Hashable, now: float) -> int:
        """Return the count, with this failure."""
        count = self.count(key, now) + 1
        self._recent[key] = count, now
        self._recent.move_to_end(key)
        if len(self._recent) > MOST_WATCHED:
            self._recent.popitem(last=False)
        return count


def delay_after(failures: int, longest: float) -> float:
    doublings = min(failures - _FREE - 1, 30)
    return min(_FIRST_DELAY * 2.0**doublings, longest) if failures > _FREE else 0
