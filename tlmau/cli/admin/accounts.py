"""`admin add`, `set`, `list`, `remove` and `log`."""

import sys
from collections.abc import Callable
from pathlib import Path

import click

from tlmau.admin import admins
from tlmau.admin.errors import AdminError
from tlmau.cli.admin.administering import (
    administering,
    clock,
    limit_option,
    most_rows,
    show_json_list,
    who,
)
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, reporting, show, show_table
from tlmau.cli.values import Text, password_option, read_password


def _password_hash(password_stdin: bool) -> str:
    if not password_stdin:
        raise click.UsageError("give the password with --password-stdin")
    with reporting(AdminError):
        return admins.hashed(read_password())


def _change(config_path: Path, step: Callable[..., None], *arguments: str) -> None:
    with administering(config_path) as (_, database), database.writing() as tx:
        step(tx, *arguments, who())


@click.group()
def admin() -> None:
    """Manage who may use the web console. A running unit sees each change at once.

    \b
    Example: tlmau admin list
    """


@admin.command()
@click.argument("name", type=Text())
@password_option
@config_option
def add(name: str, password_stdin: bool, config_path: Path) -> None:
    """Add an admin.

    \b
    Example: echo 'correct horse' | tlmau admin add anna --password-stdin
    """
    _change(config_path, admins.add, name, _password_hash(password_stdin))
    show(f"Added the admin {admins.folded(name)}.")


@admin.command("set")
@click.argument("name", type=Text())
@password_option
@config_option
def change(name: str, password_stdin: bool, config_path: Path) -> None:
    """Give an admin a new password, which ends their sessions.

    \b
    Example: tlmau admin set anna --password-stdin
    """
    _change(config_path, admins.set_password, name, _password_hash(password_stdin))
    show(f"Changed the password of {admins.folded(name)}.")


@admin.command("list")
@json_option
@config_option
def list_admins(as_json: bool, config_path: Path) -> None:
    """List the admins.

    \b
    Example: tlmau admin list --json
    """
    with administering(config_path) as (config, database), database.reading() as tx:
        accounts = admins.accounts(tx, config)
    if as_json:
        show_json_list(accounts)
    else:
        rows = ((one.name, clock(one.added_at), clock(one.last_login_at)) for one in accounts)
        show_table(("NAME", "ADDED", "LAST LOG-IN"), rows)


@admin.command()
@click.argument("name", type=Text())
@config_option
def remove(name: str, config_path: Path) -> None:
    """Remove an admin, and end their sessions.

    \b
    Example: tlmau admin remove anna
    """
    _change(config_path, admins.remove, name)
    show(f"Removed the admin {admins.folded(name)}.")


@admin.command()
@limit_option
@json_option
@config_option
def log(limit: int | None, as_json: bool, config_path: Path) -> None:
    """Show who did what, the newest first.

    \b
    Example: tlmau admin log --limit 200
    """
    most = min(most_rows(limit, as_json), sys.maxsize - 1)
    with administering(config_path) as (config, database), database.reading() as tx:
        deeds = admins.deeds(tx, config, most + 1)
    if as_json:
        show_json_list(deeds[:most])
    else:
        rows = ((clock(one.at), one.who, one.action, one.detail) for one in deeds[:most])
        show_table(("TIME", "WHO", "ACTION", "DETAIL"), rows)
    if len(deeds) > most:
        click.echo("There are more: give --limit.", err=True)
