"""What the commands that act as a terminal share."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime, timedelta, tzinfo
from functools import wraps
from typing import Any

import click

from tlmau.cli.printing import reporting
from tlmau.client import Refused, SessionError, Terminal
from tlmau.client.addressing import or_name
from tlmau.settings import read_duration
from tlmau.tapdu.tapdus import Tapdu
from tlmau.tapdu.text import write_tapdu
from tlmau.tapdu.values import Calendar

Connect = Callable[..., AbstractContextManager[Terminal]]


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
    @wraps(command)
    def with_session(server: str, terminal_id: str, **arguments: Any) -> Any:
        @contextmanager
        def connect(ber: bool = False) -> Iterator[Terminal]:
            password = os.environ.get("TLMAU_PASSWORD")
            if password is None:
                raise click.ClickException("set TLMAU_PASSWORD to the terminal's password")
            with (
                reporting(SessionError, Refused),
                Terminal.connect(server, terminal_id, password, ber=ber) as terminal,
            ):
                yield terminal

        return command(connect=connect, **arguments)

    return with_session


def as_text(tapdu: Tapdu, zone: tzinfo | None = None) -> str:
    """Return a TAPDU in the text coding. Its times are in `zone`, or in this machine's."""
    return write_tapdu(tapdu, Calendar(zone, datetime.now(UTC)))


class Address(click.ParamType[str]):
    name = "address"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            or_name(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return str(value)


class Time(click.ParamType[datetime]):
    name = "time"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> datetime:
        try:
            if str(value).startswith("+"):
                later = timedelta(seconds=read_duration(value[1:]))
                return (datetime.now(UTC) + later).replace(microsecond=0)
            return datetime.fromisoformat(value).astimezone(UTC)
        except (ValueError, OverflowError):
            self.fail("write a time as 2027-01-31T09:30, or from now as +2h", param, ctx)
