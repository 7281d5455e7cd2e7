"""`messages list` and `show`."""

from collections.abc import Sequence
from pathlib import Path

import click

from tlmau.admin import search
from tlmau.admin.filters import Filter
from tlmau.cli.admin.administering import (
    administering,
    clock,
    filter_options,
    limit_option,
    list_recipients,
    plain,
)
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, one_line, show, show_json
from tlmau.cli.values import Text


@click.group()
def messages() -> None:
    """Find out whether a message arrived, and if not, why.

    \b
    Example: tlmau messages list --recipient "347 123 4567"
    """


@messages.command("list")
@filter_options
@limit_option
@json_option
@config_option
def list_messages(limit: int | None, as_json: bool, config_path: Path, **given: str) -> None:
    """Search. Each recipient has a row, and the newest come first.

    \b
    Example: tlmau messages list --state failed,unconfirmed --since 2h
    """
    list_recipients(config_path, Filter(**given), limit, as_json)


@messages.command("show")
@click.argument("any_id", metavar="ID", type=Text())
@json_option
@config_option
def show_message(any_id: str, as_json: bool, config_path: Path) -> None:
    """Show one message's whole history, and the text that went where it was converted.

    \b
    Example: tlmau messages show 01KD2M3V8Q7R5T9X
    """
    with administering(config_path) as (config, database), database.reading() as tx:
        history = search.history(tx, config, any_id)
    if as_json:
        show_json(plain(history))
        return
    facts = {
        "Submission": history.submission_id + f" ({history.kind})" * (history.kind != "message"),
        "From": history.terminal,
        "Through": history.came_through,
        "Own id": history.own_id,
        "Submitted": clock(history.submitted_at),
        "Deferred": clock(history.deferred_until),
        "Priority": history.priority,
        "Subject": history.subject,
        "Options": ", ".join(map("=".join, history.options.items())),
        "Documents": "; ".join(
            f"{one.name or one.position}: {one.media_type}, {one.size} octets"
            for one in history.documents
        ),
    }
    for label, fact in facts.items():
        if fact:
            show(f"{label + ':':12}{one_line(fact)}")
    _show_timeline(history.timeline)
    for recipient in history.recipients:
        _show_recipient(recipient)
    for change in history.conversions:
        if change.text is not None:
            whom = ", ".join(map(str, change.positions))
            show(f"\nWhat went to {whom} for {one_line(change.part)}:")
            show("\n".join(f"  | {one_line(line)}" for line in change.text.split("\n")))


def _show_recipient(one: search.RecipientHistory) -> None:
    show(f"\n{one.position}. {one.channel} {one_line(one.recipient)}: {one.state}")
    facts = {
        "why": ": ".join(filter(None, (one.diagnostic or one.reason, one.detail))),
        "next attempt": clock(one.next_attempt_at),
        "deadline": clock(one.expires_at),
    }
    for label, fact in facts.items():
        if fact:
            show(f"  {label}: {one_line(fact)}")
    _show_timeline(one.timeline)


def _show_timeline(steps: Sequence[search.Step]) -> None:
    for step in steps:
        show(f"  {clock(step.at)}  {step.event:18}{one_line(step.detail or '')}".rstrip())
