"""`backend NAME …` for a VolaSMS account: credit, senders, PIN codes and the autoresponder."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import click

from tlmau.backends.base import Runner
from tlmau.backends.vola.gateway import Gateway
from tlmau.backends.vola.wire import SENDER_STATES
from tlmau.cli.printing import json_option, show, show_json, show_table

T = TypeVar("T")


def _ask(question: Callable[[Gateway], Awaitable[T]]) -> T:
    run: Runner = click.get_current_context().obj
    return run(lambda backend: question(backend.gateway))


@click.group()
def commands() -> None:
    """Manage a VolaSMS account.

    \b
    Example: tlmau backend vola credit
    """


@commands.command()
@json_option
def credit(as_json: bool) -> None:
    """Show how many SMS the account can still send.

    \b
    Example: tlmau backend vola credit
    """
    left = _ask(Gateway.credit)
    if as_json:
        show_json({"credit": float(left)})
    else:
        show(f"{left} SMS")


@commands.command()
@click.option("--key", help="Count only those with this key.")
@json_option
def incoming(key: str | None, as_json: bool) -> None:
    """Count the incoming SMS that wait at the gateway.

    \b
    Example: tlmau backend vola incoming --key ORDERS
    """
    count = _ask(lambda gateway: gateway.count_incoming(key))
    if as_json:
        show_json({"incoming": count})
    else:
        show(f"{count} waiting")


@commands.group(invoke_without_command=True)
@json_option
@click.pass_context
def senders(context: click.Context, as_json: bool) -> None:
    """List, add and remove the account's senders.

    \b
    Example: tlmau backend vola senders
    """
    if context.invoked_subcommand is None:
        context.invoke(list_senders, as_json=as_json)


@senders.command("list")
@json_option
def list_senders(as_json: bool) -> None:
    """List the senders, each with its state.

    \b
    Example: tlmau backend vola senders list --json
    """
    listed = _ask(Gateway.senders)
    rows = [(name, state, SENDER_STATES.get(state, "unknown")) for name, state in listed.items()]
    if as_json:
        show_json([dict(zip(("sender", "state", "meaning"), row, strict=True)) for row in rows])
    else:
        show_table(("SENDER", "STATE", "MEANING"), rows)


@senders.command("add")
@click.argument("sender")
@click.option("--company", "RAG_SOC", required=True, help="The name of the sender's holder.")
@click.option("--country", "NAZIONE", required=True, help="Two letters, such as IT.")
@click.option("--address", "INDIRIZZO", required=True)
@click.option("--phone", "TELEFONO")
@click.option("--mobile", "TELEFONO_CELL")
@click.option("--fax", "FAX")
@click.option("--tax-code", "CF", help="Default: the VAT number.")
@click.option("--vat-number", "PI", required=True)
@click.option("--email", "EMAIL", required=True, help="Where Vola confirms the sender.")
def add_sender(sender: str, **holder: str | None) -> None:
    """Register a sender, with the details of its holder.

    \b
    Example: tlmau backend vola senders add NordCargo --company "Nord Cargo Srl" --country IT
      --address "Via Po 1" --phone 0110000001 --vat-number 00000000000 --email it@example.org
    """
    if not (holder["TELEFONO"] or holder["TELEFONO_CELL"] or holder["FAX"]):
        raise click.UsageError("give at least one of --phone, --mobile and --fax")
    holder["CF"] = holder["CF"] or holder["PI"]
    _ask(lambda gateway: gateway.add_sender(sender, holder))
    show(f"Added {sender}. `senders list` shows when it can be used.")


@senders.command("remove")
@click.argument("sender")
def remove_sender(sender: str) -> None:
    """Remove a sender.

    \b
    Example: tlmau backend vola senders remove NordCargo
    """
    _ask(lambda gateway: gateway.remove_sender(sender))
    show(f"Removed {sender}.")


@commands.group()
def pin() -> None:
    """Prove that a mobile number is yours, so that it can be a sender.

    \b
    Example: tlmau backend vola pin request +393470000001
    """


@pin.command("request")
@click.argument("number")
def request_pin(number: str) -> None:
    """Have a PIN sent to the number.

    \b
    Example: tlmau backend vola pin request +393470000001
    """
    _ask(lambda gateway: gateway.request_pin(number))
    show(f"A PIN is on its way to {number}. Next: `pin confirm NUMBER PIN`.")


@pin.command("confirm")
@click.argument("number")
@click.argument("code", metavar="PIN")
def confirm_pin(number: str, code: str) -> None:
    """Give back the PIN that the number received.

    \b
    Example: tlmau backend vola pin confirm +393470000001 7F3A21
    """
    _ask(lambda gateway: gateway.confirm_pin(number, code))
    show(f"{number} is authenticated.")


@commands.group()
def autoresponder() -> None:
    """The text with which the gateway answers incoming SMS of one key.

    \b
    Example: tlmau backend vola autoresponder get ORDERS
    """


@autoresponder.command("get")
@click.argument("key")
@json_option
def get_autoresponder(key: str, as_json: bool) -> None:
    """Show the text.

    \b
    Example: tlmau backend vola autoresponder get ORDERS
    """
    text = _ask(lambda gateway: gateway.autoresponder(key))
    if as_json:
        show_json({"key": key, "text": text})
    else:
        show(text or f"{key} has no autoresponder.")


@autoresponder.command("set")
@click.argument("key")
@click.argument("text")
def set_autoresponder(key: str, text: str) -> None:
    """Set the text.

    \b
    Example: tlmau backend vola autoresponder set ORDERS "Thank you."
    """
    _ask(lambda gateway: gateway.set_autoresponder(key, text))
    show(f"The autoresponder of {key} is on.")


@autoresponder.command("off")
@click.argument("key")
def stop_autoresponder(key: str) -> None:
    """Stop answering.

    \b
    Example: tlmau backend vola autoresponder off ORDERS
    """
    _ask(lambda gateway: gateway.set_autoresponder(key, None))
    show(f"The autoresponder of {key} is off.")
