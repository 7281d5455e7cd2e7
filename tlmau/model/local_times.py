"""Turn a wall clock's time into a moment, also where summer time skips it or repeats it.

A zone of None is this machine's.
"""

import math
import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo

_ISO = re.compile(
    r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}(?:[Tt _-][0-9]{2}(?::?[0-9]{2}(?::?[0-9]{2}(?:[.,][0-9]+)?)?)?"
    r" ?(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)


def read_iso_time(text: str) -> datetime:
    """Raise ValueError. Python alone reads the offset in 2027-01-31+01:00 as one o'clock."""
    if not _ISO.fullmatch(text):
        raise ValueError(f"{text} is not a time")
    return datetime.fromisoformat(text)


def readings(local: datetime, zone: tzinfo | None) -> list[datetime]:
    """Return the moments that it may mean, in order: two around a change of the clocks."""
    stamps = {local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)}
    return [datetime.fromtimestamp(stamp, UTC) for stamp in sorted(stamps)]


def exists(local: datetime, zone: tzinfo | None) -> bool:
    return _shown(readings(local, zone)[0].timestamp(), zone) == local


def never_early(local: datetime, zone: tzinfo | None) -> datetime:
    """For a start: the later reading."""
    return readings(local, zone)[-1]


def never_late(local: datetime, zone: tzinfo | None) -> datetime:
    """For a deadline: the first moment at which the clock shows that time, or skips it."""
    first, *later = readings(local, zone)
    if not later or exists(local, zone):
        return first
    seconds = range(math.floor(first.timestamp()), math.ceil(later[0].timestamp()) + 1)
    jump = seconds[bisect_left(seconds, local, key=lambda second: _shown(second, zone))]
    return datetime.fromtimestamp(jump, UTC)


def _shown(stamp: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(stamp, zone).replace(tzinfo=None)


def write_time(moment: datetime, zone: tzinfo | None) -> str:
    """Return the minute as T.330 writes it, which is also how a session's id starts."""
    return moment.astimezone(zone).isoformat("-", "minutes")[2:16]  # Quicker than strftime.


def seconds_until_midnight(now: float, zone: tzinfo | None) -> int:
    tomorrow = datetime.fromtimestamp(now, zone).date() + timedelta(days=1)
    return math.ceil(datetime.combine(tomorrow, datetime.min.time(), zone).timestamp() - now)
