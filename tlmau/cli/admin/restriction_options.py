"""The options of `terminal add` and `set` that restrict a terminal."""

from typing import Any

import attrs
import click

from tlmau.cli.values import Text, read_count
from tlmau.service.submission.restrictions import Restrictions

OPTIONS = (
    click.option(
        "--channels",
        type=Text(),
        metavar="LIST|any",
        help="The channels that it may send on, as sms,fax,local.",
    ),
    click.option("--daily-quota", metavar="N|none", help="How many recipients it may have a day."),
    click.option(
        "--senders",
        type=Text(),
        metavar="LIST|any",
        help="What it may choose as the option sender, as 'Shop,ACME*'.",
    ),
    click.option(
        "--mail-senders",
        type=Text(),
        metavar="LIST|any",
        help="What it may choose as the option mail_from, as '*@example.org'.",
    ),
)


def take_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Take the restrictions out of a command's options, and return them as settings."""
    texts = {key: given.pop(key) for key in attrs.fields_dict(Restrictions)}
    changes = {key: _read(key, text.strip()) for key, text in texts.items() if text is not None}
    return {"restrict": changes} if changes else {}


def describe(restrictions: Restrictions) -> str | None:
    given = attrs.asdict(restrictions, filter=lambda _, value: value is not None)
    spelt = {k: v if isinstance(v, int) else ",".join(v) for k, v in given.items()}
    return " ".join(f"{key.replace('_', '-')}={text}" for key, text in spelt.items()) or None


def _read(key: str, text: str) -> int | tuple[str, ...] | None:
    if key != "daily_quota":
        return None if text == "any" else tuple(filter(None, map(str.strip, text.split(","))))
    try:
        return None if text == "none" else read_count(text)
    except ValueError as error:
        raise click.UsageError(f"--daily-quota {error}, or none") from None
