"""SMPP's times (§7.1.1): YYMMDDhhmmsstnnp. Ours are seconds since 1970."""

import calendar
import re
import time
from datetime import UTC, datetime, timedelta

_TIME = re.compile(r"(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:(\d)(\d\d)([-+R]))?", re.ASCII)
_MOST_QUARTERS = 56  # The specification says 48, and Kiribati is at +14:00.
LONGEST_RELATIVE = 100 * 86400 - 1


def read_time(text: str, now: float) -> float | None:
    """Return None for the empty string, or raise ValueError. A time without a zone is in UTC."""
    if not text:
        return None
    found = _TIME.fullmatch(text)
    if found is None:
        raise ValueError(f"{text!r} is not a time such as 260131235900000+")
    years, months, days, hours, minutes, seconds = map(int, found.groups()[:6])
    if found[9] == "R":
        start = _months_later(datetime.fromtimestamp(now, UTC), 12 * years + months)
        return (start + timedelta(days, seconds, hours=hours, minutes=minutes)).timestamp()
    quarters = int(found[8] or 0)
    if quarters > _MOST_QUARTERS:
        raise ValueError(f"{text!r} is {quarters} quarter hours from UTC")
    local = datetime(2000 + years, months, days, hours, minutes, seconds, tzinfo=UTC).timestamp()
    return local + int(found[7] or 0) / 10 - quarters * (-900 if found[9] == "-" else 900)


def write_time(at: float) -> str:
    return time.strftime("%y%m%d%H%M%S000+", time.gmtime(at))


def write_relative(seconds: float) -> str:
    """It is at least a second, and under 100 days: peers disagree on the length of a month."""
    minutes, rest = divmod(int(min(max(seconds, 1), LONGEST_RELATIVE)), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return f"0000{days:02}{hours:02}{minutes:02}{rest:02}000R"


def _months_later(start: datetime, months: int) -> datetime:
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    day = min(start.day, calendar.monthrange(year, month + 1)[1])
    return start.replace(year, month + 1, day)
