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
from tlmau.tapdu.tapdus import Tapdu
from tlmau.tapdu.text import write_tapdu
from tlmau.tapdu.values import Calendar

Connect = Callable[..., AbstractContextManager[Terminal]]

STARTING_SECONDS = 5  # A script may have started the unit just before.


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
        source = click.get_current_context().get_parameter_source("server")
        if config_path and source is not ParameterSource.COMMANDLINE:
            server = _server_in(config_path)

        @contextmanager
        def connect(ber: bool = False) -> Iterator[Terminal]:
            password = os.environ.get("TLMAU_PASSWORD")
            if not password:
                raise click.ClickException("set TLMAU_PASSWORD to the terminal's password")
            with (
                reporting(SessionError, Refused),
                Terminal.connect(
                    server, terminal_id, password, ber=ber, t62=t62, retry_for=STARTING_SECONDS
                ) as terminal,
            ):
                yield terminal

        return command(connect=connect, **arguments)

    return with_session


def _server_in(config_path: Path) -> str:
    from tlmau.cli.configured import configuration  # Slow to import, and seldom needed.

    return str(configuration(config_path).listen.terminals)


def as_text(tapdu: Tapdu, zone: tzinfo | None = None) -> str:
    """Return a TAPDU in the text coding. Its times are in `zone`, or in this machine's."""
    return write_tapdu(tapdu, Calendar(zone, datetime.now(UTC)))
