"""`terminal add`, `list`, `set` and `remove`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import click

from tlmau.admin.errors import AdminError
from tlmau.admin.subscribers import Subscribers
from tlmau.cli.admin import identity_options, restriction_options, webhook_options
from tlmau.cli.configured import config_option, opened
from tlmau.cli.printing import json_option, reporting, show, show_json, show_table
from tlmau.cli.values import Text, password_option, provider_option, read_count, read_password
from tlmau.settings import read_size

_NONE = "none"


@contextmanager
def _subscribers(config_path: Path) -> Iterator[Subscribers]:
    with opened(config_path) as (config, database), reporting(AdminError):
        yield Subscribers(config, database)


def _setting_options(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        password_option,
        *identity_options.OPTIONS,
        click.option(
            "--document-store/--no-document-store",
            default=None,
            help="Whether its messages count as delivered on deposit, and can be listed and kept.",
        ),
        click.option(
            "--name",
            type=Text(),
            metavar="NAME|none",
            help='Attributes that also reach it, as "<SN=Rossi;ON=Beta>".',
        ),
        click.option(
            "--quota-messages", metavar="N|none", help="How many messages may wait for it."
        ),
        click.option(
            "--quota-size", metavar="SIZE|none", help="How much may wait for it, as 50MB."
        ),
        click.option(
            "--address",
            type=Text(),
            metavar="[tls://]HOST:PORT|none",
            help="Where the unit calls it, over T.62, when its output is due.",
        ),
        provider_option,
        *restriction_options.OPTIONS,
        *webhook_options.OPTIONS,
    )
    for option in reversed(options):
        command = option(command)
    return command


def _settings(password_stdin: bool, **given: Any) -> dict[str, Any]:
    settings = webhook_options.take_settings(given, stdin_taken=password_stdin)
    settings |= identity_options.take_settings(given, new_password=password_stdin)
    settings |= restriction_options.take_settings(given)
    settings |= {key: value for key, value in given.items() if value not in (None, ())}
    if "provider_options" in settings:
        settings["provider_options"] = dict(settings["provider_options"])
    sizes = (("quota_messages", read_count), ("quota_size", read_size))
    for key, read in (*sizes, ("name", str), ("address", str)):
        try:
            if key in settings:
                settings[key] = None if settings[key] == _NONE else read(settings[key])
        except ValueError as error:
            raise click.UsageError(f"--{key.replace('_', '-')} {error}, or {_NONE}") from None
    if password_stdin:
        settings["password"] = read_password()
    return settings


@click.group()
def terminal() -> None:
    """Manage the subscribers. A running unit sees each change at once.

    \b
    Example: tlmau terminal list
    """


@terminal.command()
@click.argument("terminal_id", metavar="ID")
@_setting_options
@config_option
def add(terminal_id: str, config_path: Path, **options: Any) -> None:
    """Add a terminal.

    \b
    Example: echo s3cret | tlmau terminal add 222-5551=ACME --password-stdin
    """
    if not (options["password_stdin"] or options["certificates"] or options["trusted_addresses"]):
        raise click.UsageError("give --password-stdin, --certificate or --trusted-address")
    settings = _settings(**options)
    with _subscribers(config_path) as subscribers:
        secret = subscribers.add(terminal_id, **settings)
    show(f"Added {terminal_id}.")
    webhook_options.show_secret(secret)


@terminal.command("set")
@click.argument("terminal_id", metavar="ID")
@_setting_options
@config_option
def change(terminal_id: str, config_path: Path, **options: Any) -> None:
    """Change a terminal. New credentials end its sessions.

    \b
    Example: tlmau terminal set 222-5552=BETA --document-store --quota-size 50MB
    """
    settings = _settings(**options)
    if not settings:
        raise click.UsageError("name something to change")
    with _subscribers(config_path) as subscribers:
        secret = subscribers.set(terminal_id, **settings)
    show(f"Changed {terminal_id}.")
    webhook_options.show_secret(secret)


@terminal.command("list")
@json_option
@config_option
def list_terminals(as_json: bool, config_path: Path) -> None:
    """List the terminals, and how much waits for each.

    \b
    Example: tlmau terminal list --json
    """
    with _subscribers(config_path) as subscribers:
        listed = subscribers.list()
    if as_json:
        show_json([attrs.asdict(one) for one in listed])
        return
    show_table(
        (
            *("ID", "STORE", "NAME", "QUOTA MESSAGES", "QUOTA OCTETS", "WAITING"),
            *("OPTIONS", "RESTRICTIONS", "WEBHOOK", "ADDRESS", "KNOWN BY"),
        ),
        (
            (
                one.id,
                "yes" if one.document_store else "no",
                *(one.name, one.quota_messages, one.quota_size, one.waiting),
                ", ".join(map("=".join, one.provider_options.items())) or None,
                restriction_options.describe(one.restrictions),
                one.webhook,
                one.address,
                one.known_by,
            )
            for one in listed
        ),
    )


@terminal.command()
@click.argument("terminal_id", metavar="ID")
@config_option
def remove(terminal_id: str, config_path: Path) -> None:
    """Remove a terminal, and discard what waits for it.

    \b
    Example: tlmau terminal remove 222-5551=ACME
    """
    with _subscribers(config_path) as subscribers:
        discarded = subscribers.remove(terminal_id)
    show(f"Removed {terminal_id}; messages and notices discarded: {discarded}.")
