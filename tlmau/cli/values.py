"""The kinds of value that options take."""

import math
import re
import sys
from datetime import UTC, datetime
from typing import Any

import click

from tlmau.cli.printing import reporting
from tlmau.client import or_name
from tlmau.model.content.charsets import read_saved_text
from tlmau.model.local_times import exists, read_iso_time, readings
from tlmau.model.requests import option_key
from tlmau.settings import read_duration


class Text(click.ParamType[str]):
    name = "text"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            value.encode()
        except UnicodeEncodeError:
            self.fail("it isn't in the locale's character set: check $LANG", param, ctx)
        return str(value)


class Address(Text):
    name = "address"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            or_name(super().convert(value, param, ctx))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return str(value)


class Time(click.ParamType[datetime]):
    name = "time"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> datetime:
        try:
            moment = _read_time(str(value).strip())
            meanings = [moment.astimezone(UTC)] if moment.tzinfo else readings(moment, None)
        except (ValueError, OverflowError, OSError):
            self.fail("write a time as 2027-01-31T09:30, or from now as +2h", param, ctx)
        if len(meanings) > 1:
            fault = "occurs twice" if exists(moment, None) else "doesn't exist"
            choices = " or ".join(one.astimezone().isoformat("T", "minutes") for one in meanings)
            self.fail(f"{value} {fault} here, as the clocks change: write {choices}", param, ctx)
        return meanings[0]


def _read_time(text: str) -> datetime:
    if text.startswith("+"):
        later = datetime.now(UTC).timestamp() + read_duration(text[1:])
        return datetime.fromtimestamp(math.ceil(later), UTC)
    return read_iso_time(text)


def read_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise ValueError("must be a number")
    return int(text)


def read_password() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True))
    with reporting(UnicodeError):
        return read_saved_text(sys.stdin.buffer.read()).rstrip("\n")


password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


def _read_option(text: str) -> tuple[str, str]:
    spelling, equals, value = text.partition("=")
    key = option_key(spelling.strip())
    if not (equals and re.fullmatch(r"[a-z][a-z0-9_.]{0,63}", key) and value.isprintable()):
        raise ValueError("must be KEY=VALUE, such as sender=ACME")
    return key, value


provider_option = click.option(
    "--option",
    "provider_options",
    multiple=True,
    type=_read_option,
    metavar="KEY=VALUE",
    help="A provider's option, such as sender=ACME or cost_centre=C42.",
)
