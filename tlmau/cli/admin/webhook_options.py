"""The webhook's options of `terminal add` and `terminal set`."""

from typing import Any

import click

from tlmau.admin.webhook import RENEW
from tlmau.cli.printing import reporting, show
from tlmau.model.content.charsets import read_saved_text

OPTIONS = (
    click.option(
        "--webhook",
        metavar="URL|none",
        help="Where its notices are posted. A secret is made and printed if it has none.",
    ),
    click.option(
        "--webhook-secret-file",
        type=click.File("rb"),
        metavar="FILE",
        help="Read the webhook's secret from a file, or with - from standard input.",
    ),
    click.option(
        "--new-webhook-secret", is_flag=True, help="Replace the webhook's secret, and print it."
    ),
)


def take_settings(given: dict[str, Any], stdin_taken: bool) -> dict[str, Any]:
    """Take these options out of `given`, and return the settings that they stand for."""
    url, file = given.pop("webhook"), given.pop("webhook_secret_file")
    renew = given.pop("new_webhook_secret")
    settings = {} if url is None else {"webhook_url": None if url == "none" else url}
    if file and renew:
        raise click.UsageError("give --webhook-secret-file or --new-webhook-secret, not both")
    if file and stdin_taken and getattr(file, "name", "<stdin>") == "<stdin>":
        raise click.UsageError("standard input holds the password: put the secret in a file")
    if file:
        with reporting(UnicodeError):
            settings["webhook_secret"] = read_saved_text(file.read()).strip()
    elif renew:
        settings["webhook_secret"] = RENEW
    return settings


def show_secret(secret: str | None) -> None:
    if secret:
        show(f"The webhook's secret, which is shown only now: {secret}")
