"""`usage`: how many recipients, and what became of them."""

import sys
from datetime import datetime
from pathlib import Path

import click

from tlmau.admin import usage as reports
from tlmau.cli.admin.administering import administering
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, show_json, show_table

_DAY = click.DateTime(["%Y-%m-%d"])


@click.command()
@click.option(
    "--by", default="day", help=f"What to split by, with commas: {', '.join(reports.DIMENSIONS)}."
)
@click.option("--since", type=_DAY, help="The first day. Default: the first of this month.")
@click.option("--until", type=_DAY, help="The last day. Default: today.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@json_option
@config_option
def usage(
    by: str,
    since: datetime | None,
    until: datetime | None,
    as_csv: bool,
    as_json: bool,
    config_path: Path,
) -> None:
    """Count recipients by the day on which they were accepted.

    \b
    Example: tlmau usage --by cost_centre,channel --since 2027-01-01 --csv
    """
    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    names = list(dict.fromkeys(name.strip().replace("-", "_") for name in by.split(",")))
    with administering(config_path) as (config, database), database.reading() as tx:
        last = (until or datetime.now(config.unit.timezone)).date()
        rows = reports.usage(
            tx, config, names, since.date() if since else last.replace(day=1), last
        )
    if as_json:
        show_json(rows)
    elif as_csv:
        sys.stdout.write(reports.as_csv(names, rows))
    else:
        headings = [name.upper().replace("_", " ") for name in (*names, *reports.COUNTS)]
        show_table(
            headings, ([None if cell == "" else cell for cell in row.values()] for row in rows)
        )
