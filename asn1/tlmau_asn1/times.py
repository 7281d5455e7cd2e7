"""Read and write times. pyasn1's own conversions garble offsets and fractions."""

import re
from datetime import UTC, datetime, timedelta

# A year inside datetime's range at each end, so that no change of zone overflows.
FIRST_YEAR, LAST_YEAR = 2, 9998

_FIRST_UTC_TIME = datetime(1980, 1, 1, tzinfo=UTC)  # A UTCTime has no century.
_LAST_UTC_TIME = datetime(2079, 12, 31, 23, 59, 59, tzinfo=UTC)

_TIME = re.compile(
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?P<hour>\d\d)"
    r"(?:(?P<minute>[0-5]\d)(?P<second>[0-5]\d|60)?)?(?:[.,](?P<fraction>\d+))?"
    r"(?:Z|(?P<sign>[+-])(?P<hours>[01]\d|2[0-3])(?P<minutes>[0-5]\d)?)",
    re.ASCII,
)


def read_time(text: str) -> datetime:
    """Return the moment in UTC, or raise a ValueError whose message goes after the text."""
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError("is not a time of the form YYYYMMDDHHMMSS, with Z or an offset")
    year, month, day, hour = map(int, match.group("year", "month", "day", "hour"))
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    try:
        moment = datetime(year, month, day, hour, tzinfo=UTC)
    except ValueError:
        raise ValueError("is not in the calendar") from None
    # Adding the seconds lets a leap second run into the next minute.
    moment += timedelta(minutes=int(match["minute"] or 0), seconds=int(match["second"] or 0))
    if match["fraction"]:
        unit = "seconds" if match["second"] else "minutes" if match["minute"] else "hours"
        moment += timedelta(**{unit: float(f"0.{match['fraction']}")})
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    moment += offset if match["sign"] == "-" else -offset
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    return moment


def write_time(moment: datetime) -> str:
    utc = moment.astimezone(UTC)
    fraction = f".{utc.microsecond:06}".rstrip(".0")
    return f"{utc.year:04}{utc:%m%d%H%M%S}{fraction}Z"


def read_utc_time(text: str) -> datetime:
    """Return a UTCTime's moment, in 1980 to 2079, or raise ValueError."""
    try:
        return read_time(("19" if text >= "80" else "20") + text)
    except ValueError:
        raise ValueError(f"{text[:20]!r} is not a time of the form YYMMDDHHMMSSZ") from None


def write_utc_time(moment: datetime) -> str:
    return f"{min(max(moment.astimezone(UTC), _FIRST_UTC_TIME), _LAST_UTC_TIME):%y%m%d%H%M%S}Z"
