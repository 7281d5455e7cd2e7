"""`receive`, `receipt` and `store`. Nothing is confirmed before it has been printed and saved."""

from collections.abc import Iterable
from pathlib import Path

import click

from tlmau.cli.printing import json_option, reporting, show, show_json, show_table
from tlmau.cli.terminal.files import save_document
from tlmau.cli.terminal.session import Connect, as_terminal, as_text
from tlmau.cli.values import Address, Text
from tlmau.client import Received, Refused, Terminal
from tlmau.model.addressing.written_names import Malformed, read_ipm_id, write_name
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.errors import TapduError, as_tapdu_error
from tlmau.protocols.tapdu.tapdus import describe

_save_option = click.option(
    "--save",
    "folder",
    type=click.Path(path_type=Path, file_okay=False),
    default=".",
    help="Where documents that aren't text go. Default: here.",
)


def _take(terminal: Terminal, output: Iterable[Received], folder: Path, as_json: bool) -> None:
    for received in output:
        documents = [
            {"media_type": part.media_type, "name": part.name}
            | (
                {"text": part.text}
                if part.is_text
                else {"saved_as": str(save_document(part, folder))}
            )
            for part in received.body
        ]
        if as_json:
            show_json(describe(received.tapdu) | {"documents": documents})
        else:
            show(as_text(received.tapdu))
            for number, part in enumerate(documents, start=1):
                about = ", ".join(filter(None, (part["media_type"], part["name"])))
                show(f"--- document {number}: {about}")
                show(str(part["text"]) if "text" in part else f"saved as {part['saved_as']}")
            show("")
        terminal.confirm(received)


@click.command()
@click.option("--follow", is_flag=True, help="Stay connected, and print what arrives.")
@_save_option
@json_option
@as_terminal
def receive(connect: Connect, follow: bool, folder: Path, as_json: bool) -> None:
    """Fetch the messages and notices that wait for a terminal.

    With --json, each is one line.

    \b
    Example: tlmau receive --terminal 222-5552=BETA --save incoming
    """
    with connect() as terminal:
        waiting = terminal.receive()
        if not (waiting or follow):
            click.echo("Nothing is waiting.", err=True)
        _take(terminal, waiting, folder, as_json)
        while follow:
            _take(terminal, [terminal.next_output()], folder, as_json)


@click.command()
@click.argument("ipm_id", type=Text())
@click.option("--to", type=Address(), help="Who gets it. Default: the name in IPM_ID.")
@as_terminal
def receipt(connect: Connect, ipm_id: str, to: str | None) -> None:
    """Tell an originator that a message has been read.

    IPM_ID is the message's THIS-IPM.

    \b
    Example: tlmau receipt --terminal 222-5552=BETA '<TID=222-5551=ACME>/LID=order-1'
    """
    with reporting(TapduError):
        try:
            subject = read_ipm_id(ipm_id)
        except Malformed as error:
            raise as_tapdu_error(error) from None
    to = to or (write_name(subject.user) if subject.user else None)
    if not to:
        raise click.UsageError("IPM_ID names no originator: give --to")
    with connect() as terminal:
        show(as_text(terminal.send_receipt(to, subject)))


@click.group()
def store() -> None:
    """Work on a terminal's own document store.

    \b
    Example: tlmau store list --terminal 222-5552=BETA
    """


@store.command("list")
@json_option
@as_terminal
def list_store(connect: Connect, as_json: bool) -> None:
    """List the store, oldest first.

    \b
    Example: tlmau store list --terminal 222-5552=BETA
    """
    with connect() as terminal:
        entries = terminal.list_store()
    if as_json:
        show_json(describe(tapdus.DsReport(entries=entries)).get("entries", []))
        return
    rows = (
        (
            entry.retrieval_id,
            entry.message_type.value,
            entry.originator and write_name(entry.originator),
            entry.priority.value,
            entry.message_length,
        )
        for entry in entries
    )
    show_table(("ID", "TYPE", "FROM", "PRIORITY", "OCTETS"), rows)


@store.command()
@click.argument("ids", nargs=-1)
@click.option("--delete", is_flag=True, help="Delete them afterwards, even under Manual-Delete.")
@_save_option
@json_option
@as_terminal
def fetch(
    connect: Connect, ids: tuple[str, ...], delete: bool, folder: Path, as_json: bool
) -> None:
    """Fetch these entries, or all.

    \b
    Example: tlmau store fetch --terminal 222-5552=BETA 17 18
    """
    with connect() as terminal:
        try:
            _take(terminal, terminal.fetch(*ids, delete=delete), folder, as_json)
        except Refused as refusal:
            _take(terminal, refusal.received, folder, as_json)
            raise


@store.command()
@click.argument("ids", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Empty the store.")
@as_terminal
def delete(connect: Connect, ids: tuple[str, ...], everything: bool) -> None:
    """Delete these entries.

    \b
    Example: tlmau store delete --terminal 222-5552=BETA 17
    """
    if bool(ids) == everything:
        raise click.UsageError("give the ids, or --all")
    with connect() as terminal:
        terminal.delete(*ids, everything=everything)
    show("Deleted.")
