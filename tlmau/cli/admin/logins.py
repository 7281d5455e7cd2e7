"""`login add`, `set`, `list` and `remove`."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
from attrs import astuple

from tlmau.admin import logins
from tlmau.admin.errors import AdminError
from tlmau.admin.subscribers import find_terminal, hashed
from tlmau.cli.admin.administering import administering, show_json_list
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, reporting, show, show_table
from tlmau.cli.values import Text, password_option, read_password

_SETTINGS = {
    "numbers": "For smpp, what digits without a prefix are: international (default) or national.",
    "alphabet": "For smpp, what data_coding 0 is: gsm (default), gsm-packed, latin-1 or ascii.",
}


def _setting_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, meaning in reversed(_SETTINGS.items()):
        command = click.option(f"--{name}", type=Text(), metavar="WORD", help=meaning)(command)
    return command


def _given(options: dict[str, str | None]) -> dict[str, str]:
    return {key: word for key, word in options.items() if word is not None}


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}. Some clients cut it or refuse it.", err=True)


@click.group()
def login() -> None:
    """Manage the logins that other programs use for a terminal. A running unit sees each change.

    \b
    Example: tlmau login list
    """


@login.command()
@click.argument("name", type=Text())
@click.option("--terminal", required=True, type=Text(), metavar="ID", help="Whom it acts for.")
@click.option("--for", "word", required=True, type=Text(), metavar="WAY", help="smpp or api.")
@password_option
@_setting_options
@config_option
def add(
    name: str, terminal: str, word: str, password_stdin: bool, config_path: Path, **options: Any
) -> None:
    """Add a login.

    \b
    Example: tlmau login add kannel --terminal 222-5551=ACME --for smpp --password-stdin
    """
    if not password_stdin:
        raise click.UsageError("give the password with --password-stdin")
    with reporting(AdminError):
        way, password = logins.read_way(word), read_password()
        password_hash = hashed(password)
    with administering(config_path) as (_, database), database.writing() as tx:
        owner = find_terminal(tx, terminal).id
        added = logins.add(tx, name, owner, way, password_hash, **_given(options))
    show(f"Added the login {added.name} for {owner}.")
    _warn(logins.warnings_for(added, password))


@login.command("set")
@click.argument("name", type=Text())
@password_option
@_setting_options
@config_option
def change(name: str, password_stdin: bool, config_path: Path, **options: Any) -> None:
    """Change a login. A new password ends its connections.

    \b
    Example: tlmau login set kannel --numbers national
    """
    if not (password_stdin or _given(options)):
        raise click.UsageError("name something to change")
    password = read_password() if password_stdin else None
    with reporting(AdminError):
        password_hash = None if password is None else hashed(password)
    with administering(config_path) as (_, database), database.writing() as tx:
        changed = logins.change(tx, name, password_hash, **_given(options))
    show(f"Changed the login {changed.name}.")
    _warn(logins.warnings_for(changed, password))


@login.command("list")
@json_option
@config_option
def list_logins(as_json: bool, config_path: Path) -> None:
    """List the logins, and how many reports wait for each.

    \b
    Example: tlmau login list --json
    """
    with administering(config_path) as (_, database), database.reading() as tx:
        listed = logins.listing(tx)
    if as_json:
        show_json_list(listed)
        return
    show_table(("NAME", "TERMINAL", "FOR", "NUMBERS", "ALPHABET", "WAITING"), map(astuple, listed))


@login.command()
@click.argument("name", type=Text())
@config_option
def remove(name: str, config_path: Path) -> None:
    """Remove a login, end its connections, and discard the reports that wait for it.

    \b
    Example: tlmau login remove kannel
    """
    with administering(config_path) as (_, database), database.writing() as tx:
        discarded = logins.remove(tx, name)
    show(f"Removed the login {name}; reports discarded: {discarded}.")
