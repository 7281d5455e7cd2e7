"""`backup` and `restore`."""

from pathlib import Path

import click

from tlmau.admin import backups
from tlmau.admin.errors import AdminError
from tlmau.cli.admin.administering import administering, progress_bar, who
from tlmau.cli.configured import config_option, configuration
from tlmau.cli.printing import reporting, show
from tlmau_store import StoreError, describe

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@config_option
def backup(file: Path, force: bool, config_path: Path) -> None:
    """Copy the store to FILE, while the unit runs.

    \b
    Example: tlmau backup /var/backups/tlmau-monday.db
    """
    with administering(config_path) as (config, _), progress_bar("Copying") as progress:
        backups.back_up(config, file, progress, force)
    show(f"Wrote {file}: {file.stat().st_size / 1e6:.1f} MB, checked.")


@click.command()
@click.argument("file", type=_FILE)
@click.option(
    "--no-hold", is_flag=True, help="Let what was queued go out as soon as the unit runs."
)
@config_option
def restore(file: Path, no_hold: bool, config_path: Path) -> None:
    """Put a backup in the store's place. Stop the unit first.

    \b
    Example: tlmau restore /var/backups/tlmau-monday.db
    """
    config = configuration(config_path)
    with reporting(AdminError, StoreError), progress_bar("Copying") as progress:
        restored = backups.restore(config, file, who(), progress, hold=not no_hold)
    show(f"Restored {describe(config.store)}.")
    if restored.old_store:
        show(f"The store that was there is now {restored.old_store}.")
    if restored.held:
        show(
            f"Recipients on hold, since they may have been sent after the backup: {restored.held}."
        )
        show("See `tlmau queue list --state held`, and then release or delete them.")
