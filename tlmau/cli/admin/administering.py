"""What the admin's commands share: filters, the store, listings and progress bars."""

import getpass
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import attrs
import click

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter, unknown_names
from tlmau.admin.search import Found, search
from tlmau.cli.configured import opened
from tlmau.cli.printing import one_line, reporting, show, show_table
from tlmau.cli.values import Text
from tlmau.config.loading import Config
from tlmau_store import Database

ROWS_FOR_PEOPLE = 50
PAGE = 20_000

_WIDEST = 60
_FILTERS = {
    "id": "A submission id, a call id, or the originator's own id.",
    "terminal": "The originator.",
    "recipient": "A number or address as people write it, terminal:ID, or an O/R name.",
    "state": "One state, or several with commas.",
    "channel": "sms, mms, fax, telex, mail, x400 or local.",
    "backend": "The back end's name.",
    "since": "Submitted from then on: 2027-01-31T09:30 in the unit's zone, or an age such as 2h.",
    "until": "Submitted before then.",
}

limit_option = click.option(
    "--limit",
    type=click.IntRange(0, 10**9),
    help=f"How many rows; 0 is all. Default: {ROWS_FOR_PEOPLE}, and all with --json.",
)


def filter_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, meaning in reversed(_FILTERS.items()):
        option = click.option(f"--{name}", type=Text(), default="", metavar="TEXT", help=meaning)
        command = option(command)
    return command


@contextmanager
def administering(path: Path) -> Iterator[tuple[Config, Database]]:
    with opened(path) as (config, database), reporting(AdminError):
        yield config, database


def who() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    return f"{os.environ.get('SUDO_USER') or user} (command line)"


def most_rows(limit: int | None, as_json: bool) -> int:
    wanted = limit if limit is not None else 0 if as_json else ROWS_FOR_PEOPLE
    return wanted or sys.maxsize


def say_there_is_more() -> None:
    click.echo("There are more: narrow the search, or give --limit.", err=True)


def warn_of_unknown_names(config: Config, database: Database, given: Filter) -> None:
    """For a filter that found nothing, which must not pass for "it was never sent"."""
    with database.reading() as tx:
        doubts = unknown_names(tx, config, given)
    for doubt in doubts:
        click.echo(one_line(doubt), err=True)


def list_recipients(
    path: Path, given: Filter, limit: int | None, as_json: bool, only_open: bool = False
) -> None:
    """No snapshot is held while printing, so a pager doesn't make the unit's WAL grow."""

    def pages(left: int) -> Iterator[Found]:
        before = None
        while left:
            with database.reading() as tx:
                page = search(tx, config, given, min(left, PAGE) + 1, before, only_open)
            if not page:
                warn_of_unknown_names(config, database, given)
            shown = page[: min(left, PAGE)]
            yield from shown
            if len(page) == len(shown):
                return
            left, before = left - len(shown), shown[-1].number
        say_there_is_more()

    with administering(path) as (config, database):
        found = pages(most_rows(limit, as_json))
        if as_json:
            show_json_list(found)
            return
        headings = ("SUBMISSION", "SUBMITTED", "FROM", "CHANNEL", "TO", "STATE", "VIA", "DETAIL")
        show_table(headings, map(_cells, found))


def _cells(one: Found) -> tuple[object, ...]:
    whence = (one.submission_id, clock(one.submitted_at), short(one.terminal))
    return (*whence, one.channel, short(one.recipient), one.state, one.backend, short(one.detail))


def short(text: str | None) -> str | None:
    return text if text is None or len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."


def clock(moment: datetime | None) -> str | None:
    return moment.strftime("%Y-%m-%d %H:%M:%S") if moment else None


def plain(value: Any) -> dict[str, Any]:
    def as_json(_: object, __: object, item: object) -> object:
        return item.isoformat(timespec="milliseconds") if isinstance(item, datetime) else item

    return attrs.asdict(value, value_serializer=as_json)


def show_json_list(items: Iterable[Any]) -> None:
    """Print one array, an item to a line, without holding all of it."""
    opening, waiting = "[", None
    for item in items:
        if waiting:
            show(f"{opening}{waiting},")
            opening = ""
        waiting = json.dumps(plain(item))
    show(f"{opening}{waiting or ''}]")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield what to call with the work done and its total. Only a person at a screen sees it."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def advance(done: int, total: int) -> None:
            if not bars:
                hidden = not sys.stderr.isatty() or done >= total
                bar = click.progressbar(length=total, label=label, file=sys.stderr, hidden=hidden)
                bars.append(stack.enter_context(bar))
            bars[0].length = total  # The work may have several stages.
            bars[0].update(done - bars[0].pos)

        yield advance
