"""Print for people and for scripts. Users' text never reaches a screen as control characters."""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def harmless(text: str) -> str:
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def one_line(text: str) -> str:
    """A line break must not let a value pass for a row of its own."""
    return re.sub(r"[\t\n\u2028\u2029]", lambda space: ascii(space[0])[1:-1], harmless(text))


def show(text: str) -> None:
    if sys.stdout is None:  # click would say nothing, and a message would be confirmed unseen.
        raise click.ClickException("standard output is closed: redirect it to a file")
    click.echo(harmless(text))


def show_json(value: object, indent: int | None = None) -> None:
    show(json.dumps(value, indent=indent))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [
        headings,
        *([one_line(str(cell)) if cell is not None else "-" for cell in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        show("  ".join(map(str.ljust, row, widths)).rstrip())


@contextmanager
def reporting(*errors: type[Exception]) -> Iterator[None]:
    """Turn these errors into the command's one line and exit code 1."""
    try:
        yield
    except errors as error:
        raise click.ClickException(str(error)) from None
