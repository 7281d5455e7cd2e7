"""What the commands that act as a terminal share."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime, tzinfo
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from tlmau.cli.printing import reporting
from tlmau.client import Refused, SessionError, Terminal
from tlmau.protocols.tapdu.tapdus import Tapdu
from tlmau.protocols.tapdu.text import write_tapdu
from tlmau.protocols.tapdu.values import Calendar

Connect = Callable[..., AbstractContextManager[Terminal]]

STARTING_SECONDS = 5  # A script may have started the unit just before.
_ASK_FOR_TLS = ("tls", "ca_file", "client_certificate")


def _file_option(name: str, meaning: str) -> Callable[..., Any]:
    variable = f"TLMAU_{name.upper().replace('-', '_')}"
    text = f"{meaning} Default: ${variable}."
    return click.option(f"--{name}", envvar=variable, metavar="FILE", help=text)


_PROTECTION = {
    "tls": click.option(
        "--tls", is_flag=True, envvar="TLMAU_TLS", help="Use TLS, and verify the unit."
    ),
    "ca_file": _file_option("ca-file", "Use TLS, and trust these authorities only."),
    "client_certificate": _file_option("client-certificate", "Use TLS, and show this."),
    "client_key": _file_option("client-key", "Its key, if that is in a file of its own."),
    "password_in_clear": click.option(
        "--password-in-clear",
        is_flag=True,
        envvar="TLMAU_PASSWORD_IN_CLEAR",
        help="Send the password to another machine even without TLS.",
    ),
    "no_password": click.option(
        "--no-password", is_flag=True, help="Send none: the unit trusts our address."
    ),
}


def as_terminal(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the options of a session, and a `connect` argument that opens it."""

    @click.option(
        "--server",
        envvar="TLMAU_SERVER",
        default="127.0.0.1:10330",
        metavar="HOST:PORT",
        help="The unit. Default: $TLMAU_SERVER, then 127.0.0.1:10330.",
    )
    @click.option(
        "--terminal",
        "terminal_id",
        envvar="TLMAU_TERMINAL",
        required=True,
        metavar="ID",
        help="Who we are. Default: $TLMAU_TERMINAL. The password is $TLMAU_PASSWORD.",
    )
    @click.option(
        "--config",
        "config_path",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Without --server, use the unit that this configuration describes.",
    )
    @click.option("--t62", is_flag=True, help="Speak binary T.62, not the text framing.")
    @wraps(command)
    def with_session(
        server: str, terminal_id: str, config_path: Path | None, t62: bool, **arguments: Any
    ) -> Any:
        given = {key: arguments.pop(key) for key in _PROTECTION}
        no_password = given.pop("no_password")
        source = click.get_current_context().get_parameter_source("server")
        if config_path and source is not ParameterSource.COMMANDLINE:
            server = _server_in(config_path, any(given[key] for key in _ASK_FOR_TLS))

        @contextmanager
        def connect(ber: bool = False) -> Iterator[Terminal]:
            password = "" if no_password else os.environ.get("TLMAU_PASSWORD", "")
            if not (password or no_password or given["client_certificate"]):
                raise click.ClickException("set TLMAU_PASSWORD to the terminal's password")
            options = given | {"ber": ber, "t62": t62, "retry_for": STARTING_SECONDS}
            with (
                reporting(SessionError, Refused),
                Terminal.connect(server, terminal_id, password, **options) as terminal,
            ):
                yield terminal

        return command(connect=connect, **arguments)

    for option in reversed(_PROTECTION.values()):
        option(with_session)
    return with_session


def _server_in(config_path: Path, tls: bool) -> str:
    from tlmau.cli.configured import configuration  # Slow to import, and seldom needed.

    listen = configuration(config_path).listen
    if tls and not listen.terminals_tls:
        raise click.ClickException(f"{config_path} has no listen.terminals_tls")
    return str(listen.terminals_tls if tls else listen.terminals)


def as_text(tapdu: Tapdu, zone: tzinfo | None = None) -> str:
    """Return a TAPDU in the text coding. Its times are in `zone`, or in this machine's."""
    return write_tapdu(tapdu, Calendar(zone, datetime.now(UTC)))
