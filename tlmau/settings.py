"""Read a TOML table into an attrs class. Each error names its key and says what to write."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import NoneType
from typing import Any, Literal, NamedTuple, NewType, TypeVar, get_args, get_origin
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import attrs

from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.model.content.charsets import read_saved_text
from tlmau.model.slips import is_hidden, is_slip, named

T = TypeVar("T")

Seconds = NewType("Seconds", float)
Octets = NewType("Octets", int)
Rate = NewType("Rate", float)  # A second.
Secret = NewType("Secret", str)  # May also come from `<key>_env` or `<key>_file`.
PathOrUrl = Path | str  # Text is a URL.

_SECONDS_BY_UNIT = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_OCTETS_BY_UNIT = {"B": 1, "kB": 10**3, "MB": 10**6, "GB": 10**9}
_RATE_BY_UNIT = {"s": 1, "m": 1 / 60, "h": 1 / 3600}
_UNCLEAR_UNIT = re.compile(r"M|[kKMG]?b")  # Months, and bits.
_TLS = "tls://"
_LARGEST = 10**18  # With room to spare in the store's integers.
_FOR_EVER = 1000 * 365 * 86400  # Dates end with the year 9999.
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TYPE_NAMES = {str: "text in quotes", int: "a whole number", bool: "true or false"}


class SettingError(Exception):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


def in_words(error: Exception) -> str:
    """For an error that nobody foresaw. Its own text may quote a secret."""
    if isinstance(error, SettingError | OSError):
        return str(error)
    return f"it fails with {type(error).__name__}"


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def read_table(kind: type[T], table: object, where: str, folder: Path) -> T:
    """Return `kind` made from `table`, which stands at `where` in a file in `folder`."""
    if not isinstance(table, dict):
        raise SettingError(where, "must be a table")
    fields = {field.name: field for field in attrs.fields(kind)}  # type: ignore[arg-type]
    secrets = [name for name, field in fields.items() if _required_type(field.type) is Secret]
    indirect = [f"{name}_{source}" for name in secrets for source in ("env", "file")]
    refuse_unknown(table, [*fields, *indirect], where)
    try:
        given = table | {name: _secret(table, name, folder) for name in secrets}
        values = {}
        for name, field in fields.items():
            if given.get(name) is not None:
                if name not in secrets:
                    _refuse_hidden_ends(given[name], name)
                values[name] = _read(field.type, given[name], name, folder)
            elif field.default is attrs.NOTHING:
                raise SettingError(name, "is missing")
        return kind(**values)
    except SettingError as error:
        slip = "" if error.key in secrets else _slip_in(table.get(error.key))
        raise SettingError(f"{where}.{error.key}", error.problem + slip) from None
    except Exception as error:  # noqa: BLE001  A check that breaks still names its table.
        raise SettingError(where, f"can't be read: {in_words(error)}") from None


def _refuse_hidden_ends(value: object, key: str) -> None:
    """Pasted with a name, such a character makes it another name, which looks the same."""
    for text in value if isinstance(value, list) else [value]:
        ends = text[:1] + text[-1:] if isinstance(text, str) else ""
        if any(is_hidden(end) and not end.isprintable() for end in ends):
            raise SettingError(key, "starts or ends with a character that can't be seen")


def _slip_in(value: object) -> str:
    texts = [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, str)]
    slip = next(filter(is_slip, "".join(texts)), None)
    return f" (it holds {named(slip)})" if slip else ""


def as_listed(word: str, known: Iterable[str]) -> str:
    """Return the known word that `word` is in another letter case, or else `word` itself."""
    alike = [one for one in known if one.lower() == word.strip().lower()]
    return alike[0] if len(alike) == 1 else word


def read_typed_text(kind: Any, text: str, key: str) -> object:
    """Return a setting's value from bare text, as it stands in a TAPDU or on a command line."""
    plain = _required_type(kind)
    if not text and plain is not kind:
        return None
    value: object = text
    if plain is bool:
        value = _TRUTHS.get(text.strip().lower())
    elif plain is int and re.fullmatch(r"[0-9]{1,18}", text):
        value = int(text)
    elif get_origin(plain) is tuple:
        value = [text] if text else []
    return _read(kind, value, key, Path())


def refuse_unknown(table: Mapping[str, object], known: list[str], where: str) -> None:
    for key in table:
        if key not in known:
            problem = f"unknown key{_slip_in(key)}; {suggest(key, known)}"
            raise SettingError(f"{where}.{key}".lstrip("."), problem)


def suggest(word: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    if nearest := difflib.get_close_matches(as_listed(word, choices), choices, n=1):
        return f'did you mean "{nearest[0]}"?'
    return f"choose from {', '.join(choices)}" if choices else "there are none"


def read_duration(text: object) -> Seconds:
    seconds = _amount(text, _SECONDS_BY_UNIT)
    if not seconds:
        raise ValueError('must be a time above zero with its unit: "200ms", "30s", "10m", "3d"')
    return Seconds(seconds)


def write_duration(seconds: float) -> str:
    for unit, size in reversed(_SECONDS_BY_UNIT.items()):
        if seconds % size == 0:
            return f"{seconds / size:g}{unit}"
    return f"{seconds * 1000:g}ms"


def read_size(text: object) -> Octets:
    octets = _amount(text, _OCTETS_BY_UNIT)
    if not octets:
        raise ValueError('must be a size above zero with its unit: "500kB", "20MB"')
    return Octets(round(octets))


def read_rate(text: object) -> Rate:
    rate = _amount(str(text).replace("/", "", 1), _RATE_BY_UNIT) if "/" in str(text) else None
    if not rate:
        raise ValueError('must be a number above zero with its unit: "2/s", "90/m", "500/h"')
    return Rate(rate)


def read_endpoint(text: object) -> Endpoint:
    match = re.fullmatch(r"(?:\[(.+)\]|([^:\s]+)):([0-9]{1,5})", str(text))
    if match is None or int(match[3]) > 65535:
        raise ValueError('must be HOST:PORT, such as "127.0.0.1:10330"')
    host = match[1] or match[2]
    # The resolver would encode it by IDNA 2003, and so might find another host.
    return Endpoint(host if host.isascii() else domain_in_ascii(host), int(match[3]))


def read_call_address(text: str) -> tuple[Endpoint, bool]:
    """Return where a terminal takes calls, and whether it does so with TLS."""
    return read_endpoint(text.removeprefix(_TLS)), text.startswith(_TLS)


def _amount(text: object, units: Mapping[str, float]) -> float | None:
    match = re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?)\s*([A-Za-z]+)\s*", str(text))
    if match is None or _UNCLEAR_UNIT.fullmatch(match[2]):
        return None
    size = units.get(as_listed(match[2], units))
    if size and float(match[1]) * size > _LARGEST:
        raise ValueError("is too large")
    return float(match[1]) * size if size else None


def read_zone(name: object) -> ZoneInfo:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(str(name))
    try:
        return ZoneInfo(as_listed(str(name), available_timezones()))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone, such as "Europe/Rome"') from None


_READERS: dict[Any, Callable[[object], object]] = {
    Seconds: lambda text: min(read_duration(text), _FOR_EVER),
    Octets: read_size,
    Rate: read_rate,
    Endpoint: read_endpoint,
    ZoneInfo: read_zone,
}


def _required_type(kind: Any) -> Any:
    arguments = get_args(kind)
    return arguments[0] if NoneType in arguments else kind


def _read(kind: Any, value: Any, key: str, folder: Path) -> object:
    kind = _required_type(kind)
    if kind in _READERS:
        try:
            return _READERS[kind](value)
        except ValueError as error:
            raise SettingError(key, str(error)) from None
    if kind in (Path, PathOrUrl):
        return read_place(kind, str(_read(str, value, key, folder)), key, folder)
    if get_origin(kind) in (tuple, dict) or attrs.has(kind):
        return _read_collection(kind, value, key, folder)
    if get_origin(kind) is Literal:
        value = as_listed(value, get_args(kind)) if isinstance(value, str) else value
        if value not in get_args(kind):
            raise SettingError(key, f"must be one of {', '.join(map(repr, get_args(kind)))}")
        return value
    plain = str if kind is Secret else kind
    if type(value) is not plain:
        raise SettingError(key, f"must be {_TYPE_NAMES[plain]}")
    if type(value) is int and value < 1:
        raise SettingError(key, "must be 1 or more")
    if type(value) is int and value > _LARGEST:
        value = _LARGEST
    return value


def read_place(kind: Any, text: str, key: str, folder: Path) -> PathOrUrl:
    if re.search(r"[\x00-\x1f]", text):  # In double quotes, the \t of "spool\tmp" is a tab.
        raise SettingError(key, "holds a control character: put backslashes in single quotes")
    try:
        return text if kind is not Path and "://" in text else folder / Path(text).expanduser()
    except RuntimeError:
        raise SettingError(key, "starts with ~ and a name that no user has") from None


def _read_collection(kind: Any, value: Any, key: str, folder: Path) -> object:
    if attrs.has(kind):
        return read_table(kind, value, key, folder)
    item_kind = get_args(kind)[0 if get_origin(kind) is tuple else 1]
    if get_origin(kind) is dict:
        if not isinstance(value, dict):
            raise SettingError(key, "must be a table")
        return {
            name: _read(item_kind, item, f"{key}.{name}", folder) for name, item in value.items()
        }
    if not isinstance(value, list):
        shape = "of tables in two brackets" if attrs.has(item_kind) else 'such as ["a", "b"]'
        raise SettingError(key, f"must be a list, {shape}")
    return tuple(
        _read(item_kind, item, f"{key}[{number}]", folder) for number, item in enumerate(value, 1)
    )


def _secret(table: Mapping[str, object], key: str, folder: Path) -> object:
    sources = [name for name in (key, f"{key}_env", f"{key}_file") if name in table]
    if len(sources) > 1:
        raise SettingError(sources[1], f"stands beside {sources[0]}: keep one of them")
    if not sources or sources[0] == key:
        return table.get(key)
    source, where = sources[0], str(table[sources[0]])
    if source.endswith("_env"):
        if where not in os.environ:
            raise SettingError(source, f"the environment variable {where} is not set")
        return os.environ[where]
    try:
        return read_saved_text((folder / where).read_bytes()).rstrip("\n")
    except (OSError, ValueError) as error:
        raise SettingError(source, f"can't be read: {error}") from None
