"""Single values in the text coding: Table 5's predefined words and Table 6's general values."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from enum import Enum
from typing import Any, Generic, Protocol, TypeVar

from attrs import frozen

from tlmau.model.addressing import written_names
from tlmau.model.escapes import escape_parameter, escape_text, unescape
from tlmau.model.local_times import never_early, never_late, write_time
from tlmau.protocols.tapdu.errors import Cause, Error, invalid

T = TypeVar("T")
E = TypeVar("E", bound=Enum)

SHORTEST_PREFIX = 3
_MINUTE = timedelta(minutes=1)
_TIME = re.compile(r"([0-9]{2})-([0-9]{2})-([0-9]{2})-([0-9]{2}):([0-9]{2})")
_NUMBER = re.compile(r"0*[0-9]{1,9}")
_ERROR = re.compile(r"([^<]*?) ?(?:<< ?(.*?) ?>>)?")


@frozen
class Calendar:
    """What `YY-MM-DD-HH:mm` leaves out: the time zone, and a moment that fixes the century."""

    zone: tzinfo | None  # None is this machine's.
    now: datetime


class Value(Protocol):
    """How one kind of value is spelt. Its text may hold line breaks."""

    def read(self, text: str, calendar: Calendar) -> Any: ...

    def write(self, value: Any, calendar: Calendar) -> str: ...


def one_line(text: str) -> str:
    if "\n" in text:
        text = " ".join(filter(None, text.split("\n")))
    return text.strip(" ")


class Words(Generic[T]):
    """Predefined values, read by any unambiguous prefix and written whole.

    Where several words mean the same, the first is written. `default` is the meaning of an element
    that stands there without a value.
    """

    def __init__(self, meanings: Mapping[str, T], default: T | None = None) -> None:
        self.meanings = meanings
        self._default = default
        self._folded = {_folded(word): meaning for word, meaning in meanings.items()}
        self._written = {meaning: word for word, meaning in reversed(list(meanings.items()))}

    def read(self, text: str, calendar: Calendar) -> T:
        return self.meaning(text)

    def meaning(self, text: str) -> T:
        word = _folded(text).removeprefix("=")
        if word in self._folded:
            return self._folded[word]
        if not word and self._default is not None:
            return self._default
        found = {meaning for known, meaning in self._folded.items() if known.startswith(word)}
        if len(word) < SHORTEST_PREFIX or not found:
            raise invalid(text, f"is none of {', '.join(reversed(self._written.values()))}")
        if len(found) > 1:
            candidates = sorted(self._written[meaning] for meaning in found)
            raise invalid(text, f"could be {' or '.join(candidates)}")
        return found.pop()

    def write(self, value: T, calendar: Calendar) -> str:
        return self._written[value]


def words_of(kind: type[E], default: E | None = None, **short: E) -> Words[E]:
    """Return an enum's words, and further spellings of them."""
    return Words({member.value: member for member in kind} | short, default)


def _folded(word: str) -> str:
    return "".join(word.split()).casefold()


@frozen
class Spelling(Generic[T]):
    """A general value that needs no calendar."""

    reader: Callable[[str], T]
    writer: Callable[[T], str]

    def read(self, text: str, calendar: Calendar) -> T:
        return self.reader(text)

    def write(self, value: T, calendar: Calendar) -> str:
        return self.writer(value)


class Time:
    """A deadline, or the time of an event."""

    def read(self, text: str, calendar: Calendar) -> datetime:
        return never_late(_wall_time(text, calendar), calendar.zone)

    def write(self, value: datetime, calendar: Calendar) -> str:
        return write_time(value, calendar.zone)


class StartTime:
    """A time before which nothing may happen. What the coding leaves out never makes it earlier."""

    def read(self, text: str, calendar: Calendar) -> datetime:
        return never_early(_wall_time(text, calendar), calendar.zone)

    def write(self, value: datetime, calendar: Calendar) -> str:
        moment = value.astimezone(UTC)
        moment += -timedelta(seconds=moment.second, microseconds=moment.microsecond) % _MINUTE
        text = write_time(moment, calendar.zone)
        if _year(int(text[:2]), calendar) < moment.astimezone(calendar.zone).year:
            raise invalid(value.isoformat(), "is too far ahead for a year of two digits")
        return text


def _wall_time(text: str, calendar: Calendar) -> datetime:
    if match := _TIME.fullmatch(one_line(text)):
        year, month, day, hour, minute = map(int, match.groups())
        with suppress(ValueError):
            return datetime(_year(year, calendar), month, day, hour, minute)  # noqa: DTZ001
    raise invalid(text, "is not a date and time of the form YY-MM-DD-HH:mm")


def _year(two_digits: int, calendar: Calendar) -> int:
    return two_digits + 100 * round((calendar.now.year - two_digits) / 100)


def _read_number(text: str) -> int:
    digits = one_line(text)
    if not _NUMBER.fullmatch(digits):
        raise invalid(text, "is not a number of at most nine digits")
    return int(digits[-9:])


def _read_presence(text: str) -> bool:
    if one_line(text):
        raise invalid(text, "stands after an element that takes no value")
    return True


def _read_error(text: str) -> Error:
    match = _ERROR.fullmatch(one_line(text))
    if match is None:
        raise invalid(text, "is not a cause with its details in << >>")
    return Error(CAUSES.meaning(match[1]), unescape(match[2]) if match[2] else None)


def _write_error(error: Error) -> str:
    return error.cause.value + (f" <<{escape_text(error.detail)}>>" if error.detail else "")


def _read_text(text: str) -> str:
    return unescape(one_line(text))


CAUSES = words_of(Cause)
TEXT = Spelling(_read_text, escape_text)
PARAMETER = Spelling(_read_text, escape_parameter)
NUMBER = Spelling(_read_number, str)
PRESENCE: Spelling[bool] = Spelling(_read_presence, lambda _: "")
ERROR = Spelling(_read_error, _write_error)
NAME = Spelling(written_names.read_name, written_names.write_name)
DESCRIPTOR = Spelling(written_names.read_descriptor, written_names.write_descriptor)
IPM_ID = Spelling(written_names.read_ipm_id, written_names.write_ipm_id)
TIME = Time()
START_TIME = StartTime()
