"""`backend`: a provider's own commands, which its kind of back end brings along."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

import click

from tlmau.backends.base import ProviderError
from tlmau.cli.configured import config_option, configuration
from tlmau.cli.printing import reporting
from tlmau.server.reactor import run_with_reactor
from tlmau.settings import suggest

T = TypeVar("T")


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="NAME COMMAND...")
@config_option
@click.pass_context
def backend(context: click.Context, arguments: tuple[str, ...], config_path: Path) -> None:
    """Run a provider's own command. `tlmau backend NAME --help` lists them.

    \b
    Example: tlmau backend vola credit
    """
    if not arguments or arguments[0] in context.help_option_names:
        click.echo(context.get_help())
        return
    name, *rest = arguments
    config = configuration(config_path)
    if name not in config.backends:
        raise click.UsageError(f'no back end "{name}"; {suggest(name, config.backends)}')
    configured = config.backends[name]
    if configured.kind.commands is None:
        raise click.ClickException(f'a back end of kind "{configured.kind_name}" has no commands')

    def run(action: Callable[[Any], Awaitable[T]]) -> T:
        async def main(reactor: Any) -> T:
            made = configured.kind.create(configured.settings, config.surroundings(name, reactor))
            try:
                return await action(made)
            finally:
                await made.close()

        with reporting(ProviderError):
            return run_with_reactor(main)

    commands: click.Group = resolve_name(configured.kind.commands)
    with commands.make_context(name, rest, parent=_without_arguments(context), obj=run) as inner:
        commands.invoke(inner)


def _without_arguments(context: click.Context) -> click.Context:
    """Click would repeat our own arguments in the usage line of each inner command."""
    return click.Context(click.Command("backend"), context.parent, context.info_name)
