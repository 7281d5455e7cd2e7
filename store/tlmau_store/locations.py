"""Where a store is: a file's path, or PostgreSQL's URL, whose password is never shown."""

import re
from pathlib import Path

Location = Path | str

URL_STARTS = ("postgresql://", "postgres://")

_SERVER = r"(?:\[[^\]@/]*\]|[^\[@/?:,]*)(?::[0-9]*)?"
_URL = re.compile(
    rf"""
    \w+://
    (?: (?![^@/]*\?\w+=) [^@/]*@ | (?![^@/]*@) )  # For libpq, the account ends at the first @.
    (?P<place> {_SERVER} (?:,{_SERVER})* (?:/[^@?=]*)? )
    (?: \?.* )?
    """,
    re.VERBOSE,
)


def place_of(url: str) -> str | None:
    """Return its servers and database, or None if a piece of the password could pass for them."""
    match = None if "\0" in url else _URL.fullmatch(url)
    return match["place"] if match else None


def describe(location: Location) -> str:
    """Return it as it may be shown: a URL loses its user, password and parameters."""
    if isinstance(location, Path):
        return str(location)
    place = place_of(location)
    return f"{location.partition('://')[0]}://{'...' if place is None else place}"
