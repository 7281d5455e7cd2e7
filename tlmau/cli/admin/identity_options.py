"""The options of `terminal add` and `set` that identify a terminal without a password."""

from typing import Any

import click

from tlmau.admin.errors import AdminError
from tlmau.admin.identities import read_certificates, read_networks
from tlmau.cli.printing import reporting

OPTIONS = (
    click.option(
        "--certificate",
        "certificates",
        multiple=True,
        metavar="FILE|none",
        help="A client certificate that identifies it. Repeat it for several.",
    ),
    click.option(
        "--trusted-address",
        "trusted_addresses",
        multiple=True,
        metavar="IP[/BITS]|none",
        help="From here it needs no password. Repeat it for several.",
    ),
    click.option("--no-password", is_flag=True, help="Take its password away."),
)


def take_settings(given: dict[str, Any], new_password: bool) -> dict[str, Any]:
    """Remove these options from `given`, and return the settings that they stand for."""
    settings: dict[str, Any] = {}
    if given.pop("no_password"):
        if new_password:
            raise click.UsageError("give --password-stdin or --no-password, not both")
        settings["password"] = None
    for key, read in (("certificates", read_certificates), ("trusted_addresses", read_networks)):
        if values := given.pop(key):
            with reporting(AdminError):
                settings[key] = None if values == ("none",) else read(values)
    return settings
