"""Read an FTP server's listings: MLSD's facts, and LIST in Unix or Windows form."""

import math
import re
from typing import NamedTuple

_LIST_LINES = (
    re.compile(
        r"(?P<kind>[-a-z])\S{9,10} .*? (?P<size>\d{1,20}) +"
        r"(?P<time>(?:[^\W\d]{3,4} +\d\d? +(?:\d{4}|\d\d?:\d\d))|\d{4}-\d\d-\d\d \d\d:\d\d)"
        r" +(?P<name>.+)"
    ),
    re.compile(  # Windows.
        r"(?P<time>[-/\d]{8,10} +\d\d?:\d\d ?(?:[AP]M)?) +"
        r"(?:(?P<kind><DIR>)|(?P<size>\d{1,20})) +(?P<name>.+)"
    ),
)


class Stamp(NamedTuple):
    """What a listing says of a file. A change within `resolution` seconds may not show in it."""

    size: int | None
    time: str  # As the server wrote it: good for comparing, and nothing else.
    resolution: float


def read_facts(lines: list[str]) -> dict[str, Stamp]:
    found = {}
    for line in lines:
        written, _, name = line.partition(" ")
        facts = dict(fact.partition("=")[::2] for fact in written.lower().split(";"))
        if facts.get("type") not in ("dir", "cdir", "pdir"):
            size, time = facts.get("size", ""), facts.get("modify", "")
            is_number = size.isdecimal() and len(size) <= 20
            stamp = Stamp(int(size) if is_number else None, time, 1 if time else math.inf)
            found[name.rpartition("/")[2]] = stamp
    return found


def read_list(lines: list[str]) -> dict[str, Stamp] | None:
    """Return None if a line is in an unknown form: a file left out would be taken as gone."""
    found = {}
    for line in lines:
        if entry := _LIST_LINES[0].fullmatch(line) or _LIST_LINES[1].fullmatch(line):
            if entry["kind"] in ("-", None):
                stamp = Stamp(int(entry["size"]), entry["time"], 60)
                found[entry["name"].rpartition("/")[2]] = stamp
        elif not re.fullmatch(r"total \d+", line):
            return None
    return found
