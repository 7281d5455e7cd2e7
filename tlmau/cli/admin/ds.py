"""`ds list`, `show` and `export`: a terminal's document store. Looking changes nothing in it."""

import os
from collections.abc import Iterator
from pathlib import Path

import click

from tlmau.admin import mailboxes
from tlmau.admin.export import export_entry
from tlmau.admin.mailboxes import Stored
from tlmau.cli.admin.administering import (
    administering,
    clock,
    limit_option,
    most_rows,
    progress_bar,
    say_there_is_more,
    short,
    show_json_list,
    who,
)
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, one_line, show, show_json, show_table
from tlmau.cli.terminal.session import as_text
from tlmau.cli.values import Text
from tlmau.config.loading import Config
from tlmau.faces.terminal.rendering import tapdu_of
from tlmau.protocols.tapdu.tapdus import describe
from tlmau_store import Database
from tlmau_store.tables import audit

_PAGE = 1000
_RETRIEVAL_ID = click.IntRange(1, 2**62)

_terminal_argument = click.argument("terminal_id", metavar="TERMINAL", type=Text())


def _entries(config: Config, database: Database, terminal_id: str, most: int) -> Iterator[Stored]:
    after = 0
    while True:
        with database.reading() as tx:
            page = mailboxes.list_entries(tx, config, terminal_id, _PAGE, after)
        yield from page[:most]
        if len(page) > most:
            say_there_is_more()
        if len(page) < _PAGE or len(page) > most:
            return
        most, after = most - len(page), page[-1].retrieval_id


@click.group()
def ds() -> None:
    """Look into a terminal's document store, or at what waits for one that has none.

    \b
    Example: tlmau ds list 222-5552=BETA
    """


@ds.command("list")
@_terminal_argument
@limit_option
@json_option
@config_option
def list_entries(terminal_id: str, limit: int | None, as_json: bool, config_path: Path) -> None:
    """List the entries, the oldest first.

    \b
    Example: tlmau ds list 222-5552=BETA --json
    """
    with administering(config_path) as (config, database):
        entries = _entries(config, database, terminal_id, most_rows(limit, as_json))
        if as_json:
            show_json_list(entries)
            return
        rows = (
            (
                *(one.retrieval_id, one.kind, clock(one.arrived_at), short(one.originator)),
                *(one.submission_id, one.size, clock(one.output_at), short(one.subject)),
            )
            for one in entries
        )
        headings = ("ID", "KIND", "ARRIVED", "FROM", "SUBMISSION", "OCTETS", "OUTPUT", "SUBJECT")
        show_table(headings, rows)


@ds.command("show")
@_terminal_argument
@click.argument("retrieval_id", metavar="ID", type=_RETRIEVAL_ID)
@json_option
@config_option
def show_entry(terminal_id: str, retrieval_id: int, as_json: bool, config_path: Path) -> None:
    """Show one entry as the terminal would get it.

    \b
    Example: tlmau ds show 222-5552=BETA 17
    """
    with administering(config_path) as (config, database):
        with database.reading() as tx:
            parcel = mailboxes.read_entry(tx, terminal_id, retrieval_id)
        with database.writing() as tx:
            audit.record(tx, who(), "ds show", f"entry {retrieval_id} of {terminal_id}")
    if as_json:
        documents = [
            {"media_type": one.media_type, "name": one.name, "size": len(one.content)}
            | ({"text": one.text} if one.is_text else {})
            for one in parcel.body
        ]
        show_json(describe(tapdu_of(parcel.entry)) | {"documents": documents})
        return
    show(as_text(tapdu_of(parcel.entry), config.unit.timezone))
    for one in parcel.body:
        described = f"[{one.name or 'a document'}: {one.media_type}, {len(one.content)} octets]"
        show("\n" + (one.text if one.is_text else one_line(described)))


@ds.command()
@_terminal_argument
@click.argument("retrieval_ids", metavar="[ID]...", nargs=-1, type=_RETRIEVAL_ID)
@click.option(
    "--output",
    type=click.Path(path_type=Path, file_okay=False),
    default=".",
    metavar="FOLDER",
    help="Where the files go. Default: here.",
)
@config_option
def export(
    terminal_id: str, retrieval_ids: tuple[int, ...], output: Path, config_path: Path
) -> None:
    """Write these entries, or all, as X.400 P1 files named ID.p1.

    \b
    Example: tlmau ds export 222-5552=BETA --output beta-store
    """
    with administering(config_path) as (config, database), progress_bar("Exporting") as progress:
        everything = _entries(config, database, terminal_id, most_rows(0, as_json=False))
        ids = retrieval_ids or [entry.retrieval_id for entry in everything]
        with database.writing() as tx:
            for retrieval_id in retrieval_ids:  # A wrong one leaves no files, and no record.
                mailboxes.find_entry(tx, terminal_id, retrieval_id)
            audit.record(tx, who(), "ds export", f"{len(ids)} of {terminal_id}'s entries")
        output.mkdir(parents=True, exist_ok=True)
        for done, retrieval_id in enumerate(ids, start=1):
            with database.reading() as tx:
                content = export_entry(
                    tx, config, mailboxes.find_entry(tx, terminal_id, retrieval_id)
                )
            flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
            with os.fdopen(os.open(output / f"{retrieval_id}.p1", flags, 0o600), "wb") as file:
                file.write(content)
            progress(done, len(ids))
    show(f"Files written to {output}: {len(ids)}.")
