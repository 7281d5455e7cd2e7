"""`init`, `check` and `serve`."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from tlmau.admin.exposure import warnings_for
from tlmau.cli.configured import config_option, configuration, opened
from tlmau.cli.printing import reporting, show
from tlmau.config.loading import ConfigError
from tlmau_store import StoreError
from tlmau_store.permissions import make_folder


@click.command()
@config_option
def init(config_path: Path) -> None:
    """Write a commented configuration, and create its store.

    \b
    Example: tlmau init --config /etc/tlmau/tlmau.toml
    """
    if config_path.exists():
        raise click.ClickException(f"{config_path} exists already: edit it, or name another file")
    with reporting(OSError):
        make_folder(config_path.parent)
        # It will hold the providers' passwords.
        with os.fdopen(
            os.open(config_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
        ) as file:
            file.write((files("tlmau.cli") / "initial.toml").read_bytes())
    with opened(config_path):
        show(f"Wrote {config_path}. Next: `tlmau terminal add ID --password-stdin`, `tlmau serve`.")


@click.command()
@config_option
def check(config_path: Path) -> None:
    """Check the configuration and the store.

    \b
    Example: tlmau check
    """
    with opened(config_path) as (config, _):
        show(f"{config_path} is valid. Back ends: {', '.join(config.backends) or 'none'}.")
        for warning in warnings_for(config):
            click.echo(f"tlmau: warning: {warning}", err=True)


@click.command()
@config_option
def serve(config_path: Path) -> None:
    """Run the unit until SIGTERM or Ctrl-C. SIGHUP reloads. The log goes to standard error.

    \b
    Example: tlmau serve --config /etc/tlmau/tlmau.toml
    """
    from tlmau.server.footprint import keep_small

    keep_small()
    from tlmau.server.log import start_logging
    from tlmau.server.reactor import run_with_reactor
    from tlmau.server.unit import Unit

    async def run(reactor: Any) -> None:
        await Unit(config, config_path, reactor).run()

    config = configuration(config_path)
    start_logging()
    with reporting(ConfigError, StoreError):
        run_with_reactor(run)
