"""The `tlmau` command: a thin layer over the libraries. An error is one line on standard error.

Start at `_MODULES` below, which says where each command lives. Those in `admin` work on a unit's
own store, and those in `terminal` log on to a running unit.
"""

import io
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

import click

from tlmau.cli.printing import harmless

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # What a shell reports for SIGINT and SIGPIPE.

# Where each command lives. Only the one that is run gets imported, which keeps start-up short.
_MODULES = {
    "demo": "demo",
    "init": "unit",
    "check": "unit",
    "serve": "unit",
    "terminal": "admin.terminals",
    "login": "admin.logins",
    "admin": "admin.accounts",
    "messages": "admin.messages",
    "queue": "admin.queue",
    "ds": "admin.ds",
    "route": "admin.route",
    "usage": "admin.usage",
    "backup": "admin.backup",
    "restore": "admin.backup",
    "nodes": "admin.cluster",
    "copy-store": "admin.cluster",
    "simulate": "simulate",
    "backend": "backend",
    "send": "terminal.sending",
    "probe": "terminal.sending",
    "status": "terminal.sending",
    "cancel": "terminal.sending",
    "receive": "terminal.receiving",
    "receipt": "terminal.receiving",
    "store": "terminal.receiving",
    "register": "terminal.register",
    "decode": "decode",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"tlmau.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Left to click, it would cost an empty line more.
            raise click.Abort from None
        except BrokenPipeError:  # The reader has had enough, as `head` does: nothing to report.
            _abandon_output()
            return _PIPE_CLOSED

    def main(self, *args: Any, **options: Any) -> NoReturn:
        options["standalone_mode"] = False
        try:
            sys.exit(super().main(*args, **options))
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(error.exit_code)
        except click.UsageError as error:
            hint = f" (see `{error.ctx.command_path} --help`)" if error.ctx else ""
            _fail(error.format_message() + hint, error.exit_code)
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except click.Abort:
            _fail("interrupted", _INTERRUPTED)
        except OSError as error:
            _abandon_output()
            _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 1)


def _fail(message: str, exit_code: int) -> NoReturn:
    with suppress(OSError):
        click.echo(f"tlmau: {harmless(' '.join(message.split()))}", err=True)
    sys.exit(exit_code)


def _abandon_output() -> None:
    """Keep Python from trying again at its exit, and complaining."""
    sys.stdout = io.StringIO()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tlmau")
def tlmau() -> None:
    """A T.330 telematic access unit: a store-and-forward gateway to SMS, fax, telex and MMS.

    \b
    Example: tlmau demo
    """


def main() -> None:
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BytesIO())  # It may have been closed.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # The locale may lack a character.
    tlmau.main(prog_name="tlmau")
