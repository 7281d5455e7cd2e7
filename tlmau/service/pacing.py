"""Hold each terminal to `limits.rate`, over all its sessions and faces."""

from tlmau.limits import LimitSettings
from tlmau.service.restrictions import Throttled
from tlmau.tapdu.errors import Cause


class Pace:
    """Each terminal's token bucket holds `burst`, or a second's worth if that is more."""

    def __init__(self, limits: LimitSettings) -> None:
        self._rate = limits.rate
        self._depth = max(limits.burst, limits.rate or 0)
        self._buckets: dict[str, tuple[float, float]] = {}  # The tokens, and when it had them.

    def take(self, terminal: str, now: float) -> bool:
        """Say whether the terminal may submit now. A refusal costs it nothing."""
        if self._rate is None:
            return True
        tokens, then = self._buckets.get(terminal, (self._depth, now))
        tokens = min(self._depth, tokens + (now - then) * self._rate)
        if tokens >= 1:
            self._buckets[terminal] = tokens - 1, now
        return tokens >= 1


def too_fast() -> Throttled:
    detail = "this terminal is above its submission rate (limits.rate): try again later"
    return Throttled(Cause.IPM_NOT_SUBMITTED, detail)
