"""`route`: explain where an address would go."""

from pathlib import Path

import click

from tlmau.admin.routes import explain
from tlmau.cli.admin.administering import administering, plain
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, one_line, show, show_json
from tlmau.cli.values import Text
from tlmau.model.message import TerminalType
from tlmau.service.work import Site
from tlmau.transfer.routes import Router


@click.command()
@click.argument("address", type=Text())
@click.option(
    "--ttyp",
    type=click.Choice(["G3", "G4", "TLX"], case_sensitive=False),
    help="The terminal type, for an X121 name.",
)
@json_option
@config_option
def route(address: str, ttyp: str | None, as_json: bool, config_path: Path) -> None:
    """Explain where an address would go. It fails if the answer is nowhere.

    \b
    Example: tlmau route "sms:347 123 4567"
    """
    with administering(config_path) as (config, database), database.reading() as tx:
        site = Site(config, Router(config.routes))
        way = explain(tx, site, address, TerminalType(ttyp) if ttyp else None)
    if as_json:
        show_json(plain(way))
    elif not way.problem:
        facts = {
            "Name": way.name,
            "Channel": way.channel,
            "Address": way.address,
            "Route": way.route
            and f"routes[{way.route}]" + f", prefix {way.prefix}" * bool(way.prefix),
            "Via": ", then ".join(
                f"{name} ({config.backends[name].kind_name})" for name in way.via
            ),
        }
        for label, fact in facts.items():
            if fact:
                show(f"{label + ':':9}{one_line(fact)}")
    if way.problem:
        raise click.ClickException(f"{way.name} gets a non-delivery: {way.problem}")
