"""`register`: change how the unit treats a terminal."""

from collections.abc import Callable
from typing import Any

import click

from tlmau.cli.printing import show
from tlmau.cli.terminal.session import Connect, as_terminal
from tlmau.cli.values import Address, Text, Time
from tlmau.client import AutoOutput, DeleteMode, Operation, Recovery, Register, StoreMode, or_name

Command = Callable[..., None]


def _switch(name: str, text: str) -> Callable[[Command], Command]:
    return click.option(f"--{name}/--no-{name}", default=None, help=text)


@click.command()
@click.option("--mode", type=click.Choice(["retrieval", "auto-output"]), help="The store's mode.")
@click.option("--output-every", type=click.IntRange(1), metavar="MINUTES", help="For auto-output.")
@click.option("--output-at", type=Time(), help="For auto-output: 2027-01-31T09:30, or +2h.")
@_switch("keep", "Whether entries stay in the store after they are output.")
@_switch("discard-expired", "Whether expired messages leave the store.")
@_switch("discard-obsolete", "Whether messages leave the store when a later one obsoletes them.")
@_switch("auto-receipt", "Whether the unit sends the receipts that originators ask for.")
@click.option("--forward-to", multiple=True, type=Address(), help="Pass all messages on.")
@click.option(
    "--forward-comment", type=Text(), help="What the originators of forwarded messages are told."
)
@click.option("--no-forward", is_flag=True, help="Stop passing messages on.")
@click.option("--recovery", type=click.Choice(["1", "2", "3"]), help="For a SEND that breaks off.")
@as_terminal
def register(connect: Connect, **given: Any) -> None:
    """Change a terminal's registration. What isn't named stays as it is.

    \b
    Example: tlmau register --terminal 222-5552=BETA --keep --auto-receipt
    """
    if given["forward_to"] and given["no_forward"]:
        raise click.UsageError("give --forward-to or --no-forward, not both")
    schedule = AutoOutput(given["output_every"], given["output_at"])
    delete_modes = {True: DeleteMode.MANUAL, False: DeleteMode.AUTO}
    changes = Register(
        expired_discard=given["discard_expired"],
        obsolete_discard=given["discard_obsolete"],
        auto_forward=False if given["no_forward"] else True if given["forward_to"] else None,
        auto_forward_recipients=tuple(map(or_name, given["forward_to"])),
        auto_forward_comment=given["forward_comment"],
        store_mode=given["mode"] and StoreMode(given["mode"].title()),
        operation=Operation(
            given["recovery"] and Recovery(f"Recovery-{given['recovery']}"), given["auto_receipt"]
        ),
        auto_output=None if schedule == AutoOutput() else schedule,
        delete_mode=delete_modes.get(given["keep"]),
    )
    if changes == Register():
        raise click.UsageError("name something to change")
    with connect(ber=schedule.time is not None) as terminal:
        terminal.register(changes)
    show("Registered.")
