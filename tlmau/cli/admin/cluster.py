"""`nodes` and `copy-store`: the commands for a store on PostgreSQL."""

from pathlib import Path

import click

from tlmau.admin import backups
from tlmau.admin.cluster import list_nodes
from tlmau.cli.admin.administering import administering, clock, progress_bar, show_json_list, who
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, show, show_table
from tlmau_store import describe


@click.command()
@json_option
@config_option
def nodes(as_json: bool, config_path: Path) -> None:
    """List the nodes that share a PostgreSQL store, and the jobs that each runs.

    \b
    Example: tlmau nodes --json
    """
    with administering(config_path) as (config, database), database.reading() as tx:
        found = list_nodes(tx, config)
    if as_json:
        show_json_list(found)
    elif isinstance(config.store, Path):
        show("A SQLite store has no nodes: one unit runs on it.")
    else:
        show_table(
            ("HOST", "PID", "LISTENS", "STATE", "STARTED", "SESSIONS", "JOBS"),
            (
                (
                    *(one.host, one.pid, " ".join(one.listens), "silent" if one.silent else "up"),
                    *(clock(one.started_at), one.sessions, ", ".join(one.jobs) or None),
                )
                for one in found
            ),
        )


@click.command("copy-store")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
@config_option
def copy_store(file: Path, config_path: Path) -> None:
    """Copy the SQLite store FILE into the configuration's empty PostgreSQL store, and check it.

    Stop the unit first.

    \b
    Example: tlmau copy-store /var/lib/tlmau/tlmau.db
    """
    with administering(config_path) as (config, database), progress_bar("Copying") as progress:
        counts = backups.move_in(config, database, file, who(), progress)
    show(
        f"Copied {sum(counts.values())} rows to {describe(config.store)}, and checked each."
        f" Terminals: {counts['terminals']}. Messages: {counts['messages']}."
    )
    show(f"Start no unit on {file} again: it would send its queue a second time.")
