"""`queue list`, and the queue verbs."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import click
from attrs import evolve
from click.core import ParameterSource

from tlmau.admin.filters import Filter
from tlmau.admin.queue import Order, Result, Verb, announce, apply, choose, steps
from tlmau.cli.admin.administering import (
    administering,
    filter_options,
    limit_option,
    list_recipients,
    progress_bar,
    warn_of_unknown_names,
    who,
)
from tlmau.cli.configured import config_option
from tlmau.cli.printing import json_option, show, show_json
from tlmau.cli.values import Text
from tlmau.service.work import Site
from tlmau.transfer.routes import Router
from tlmau_store.engine import give_others_a_turn

_ID = "01KD2M3V8Q7R5T9X"
_HELP = {
    Verb.HOLD: ("Keep queued recipients from being sent.", "--terminal 222-5551=ACME"),
    Verb.RELEASE: ("Queue held recipients again.", _ID),
    Verb.RETRY: ("Try now, and end their back end's pause.", "--backend vola"),
    Verb.REROUTE: ("Send unsent recipients by the routes again, or --via.", f"{_ID} --via backup"),
    Verb.EXPIRE: ("End any open recipient, with a non-delivery notice.", "--until 2d"),
    Verb.DELETE: ("End recipients that haven't left the unit, without a notice.", _ID),
}


@click.group()
def queue() -> None:
    """See and steer the recipients that aren't final. A running unit sees each change at once.

    \b
    Example: tlmau queue list
    """


@queue.command("list")
@filter_options
@limit_option
@json_option
@config_option
def list_queue(limit: int | None, as_json: bool, config_path: Path, **given: str) -> None:
    """List them, the newest first.

    \b
    Example: tlmau queue list --backend vola --state queued
    """
    list_recipients(config_path, Filter(**given), limit, as_json, only_open=True)


def _carry_out(orders: Sequence[Order], config_path: Path) -> Result:
    result, label = Result(), orders[0].verb
    with administering(config_path) as (config, database), progress_bar(label) as progress:
        site = Site(config, Router(config.routes))
        with database.reading() as tx:  # All are chosen first, so that a wrong id changes nothing.
            chosen = [choose(tx, config, order) for order in orders]
        with database.writing() as tx:
            for order, ids in zip(orders, chosen, strict=True):
                announce(tx, order, len(ids))
        everyone = list(dict.fromkeys(chain(*chosen)))
        if not everyone:
            warn_of_unknown_names(config, database, orders[0].filter)
        for step in steps(everyone):
            with database.writing() as tx:
                result.add(apply(tx, site, orders[0], step))
            progress(result.changed + result.left.total(), len(everyone))
            give_others_a_turn()
    return result


def _add_verb(verb: Verb) -> None:
    def run(
        ids: tuple[str, ...],
        everything: bool,
        as_json: bool,
        config_path: Path,
        via: str | None = None,
        **given: str,
    ) -> None:
        source = click.get_current_context().get_parameter_source
        named = [name for name in given if source(name) is ParameterSource.COMMANDLINE]
        for name in named:
            if not given[name].strip():  # As from a script's unset variable: it would match all.
                raise click.UsageError(f"--{name} is empty")
        chosen = Filter(**given)
        if not all(one.strip() for one in ids) or (ids and chosen.id):
            raise click.UsageError("an ID is empty, or stands beside --id")
        if everything == bool(ids or named):
            raise click.UsageError("give an ID or a filter, or else --all")
        orders = [Order(verb, evolve(chosen, id=one), who(), via) for one in ids or [chosen.id]]
        result = _carry_out(orders, config_path)
        left = "".join(f" Left {count}: {why}." for why, count in result.left.items())
        if as_json:
            show_json({"changed": result.changed, "left": dict(result.left)})
        if ids and not result.changed:
            raise click.ClickException(f"nothing to {verb}.{left or ' No recipient is open.'}")
        if not as_json:
            show(f"Recipients changed: {result.changed}.{left}")

    meaning, example = _HELP[verb]
    command: Any = filter_options(json_option(config_option(run)))
    if verb is Verb.REROUTE:
        command = click.option("--via", type=Text(), help="This back end, and no other.")(command)
    command = click.option("--all", "everything", is_flag=True, help="The whole queue.")(command)
    command = click.argument("ids", metavar="[ID]...", nargs=-1, type=Text())(command)
    queue.command(verb, help=f"{meaning}\n\n\b\nExample: tlmau queue {verb} {example}")(command)


for _verb in Verb:
    _add_verb(_verb)
