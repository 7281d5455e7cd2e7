"""PROVIDER-OPTIONS: `KEY=value` pairs. What a key means is for the service to say."""

import re
from collections.abc import Container

from tlmau.model.escapes import escape_parameter, unescape
from tlmau.model.names import Pairs
from tlmau.model.requests import option_key
from tlmau.protocols.tapdu.components import ComponentError
from tlmau.protocols.tapdu.errors import TapduError, invalid
from tlmau.protocols.tapdu.values import Spelling

_KEY = re.compile(r"[a-z][a-z0-9_.]{0,63}")


def check_options(options: Pairs) -> None:
    seen: set[str] = set()
    for key, _ in options:
        _check_key(key, seen)
        seen.add(key)


def _check_key(key: str, earlier: Container[str]) -> None:
    if not _KEY.fullmatch(key):
        raise invalid(key, "is not a key: a letter, then up to 63 letters, digits and - _ .")
    if key in earlier:
        raise invalid(key, "stands twice")


def _read(text: str) -> Pairs:
    # Not cut into components: those would take a key such as `tel` for a part of a name.
    options: dict[str, str] = {}
    for lines_down, line in enumerate(text.split("\n")):
        for pair in line.removeprefix("=").split(","):
            try:
                _add(pair.strip(" "), options)
            except TapduError as error:
                raise ComponentError(error, lines_down) from None
    return tuple(options.items())


def _add(pair: str, options: dict[str, str]) -> None:
    spelling, equals, value = pair.partition("=")
    if equals:
        key = option_key(spelling.strip(" "))
        _check_key(key, options)
        options[key] = unescape(value.strip(" "))
    elif pair:
        raise invalid(pair, "is not KEY=value; write a comma in a value as _x002C_")


def _write(options: Pairs) -> str:
    check_options(options)  # A key has no escapes, so a wrong one could become an element.
    return ",\n".join(f"{key}={escape_parameter(value)}" for key, value in options)


OPTIONS = Spelling(_read, _write)
