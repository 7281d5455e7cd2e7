"""What the commands that work on a unit's own files share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from tlmau.cli.printing import reporting
from tlmau.config.loading import Config, ConfigError, load_config
from tlmau_store import Database, StoreError, open_database

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path, dir_okay=False),
    envvar="TLMAU_CONFIG",
    default="tlmau.toml",
    help="The configuration file. Default: $TLMAU_CONFIG, then ./tlmau.toml.",
)


def configuration(path: Path) -> Config:
    with reporting(ConfigError):
        return load_config(path)


@contextmanager
def opened(path: Path) -> Iterator[tuple[Config, Database]]:
    """Yield the configuration and its store, which is created if there is none."""
    config = configuration(path)
    with reporting(StoreError), closing(open_database(config.store)) as database:
        yield config, database
