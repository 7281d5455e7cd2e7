"""The `tlmau` command: a thin layer over the libraries. An error is one line on standard error."""

import sys
from importlib import import_module

import click

from tlmau.cli.printing import harmless

# Where each command lives. Only the one that is run gets imported, which keeps start-up short.
_MODULES = {
    "demo": "demo",
    "init": "unit",
    "check": "unit",
    "serve": "unit",
    "terminal": "terminal",
    "simulate": "simulate",
    "backend": "backend",
    "send": "sending",
    "probe": "sending",
    "status": "sending",
    "cancel": "sending",
    "receive": "receiving",
    "receipt": "receiving",
    "store": "receiving",
    "register": "register",
    "decode": "decode",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(import_module(f"tlmau.cli.{_MODULES[cmd_name]}"), cmd_name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tlmau")
def tlmau() -> None:
    """A T.330 telematic access unit: a store-and-forward gateway to SMS, fax, telex and MMS.

    Start with: tlmau demo
    """


def main() -> None:
    try:
        sys.exit(tlmau.main(prog_name="tlmau", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        message = " ".join(error.format_message().split())
        if isinstance(error, click.UsageError) and error.ctx:
            message += f" (see `{error.ctx.command_path} --help`)"
        click.echo(f"tlmau: {harmless(message)}", err=True)
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(130)
