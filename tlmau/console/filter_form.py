"""The filter form and its page of recipients, which the search and the queue share."""

from typing import Any

from attrs import asdict, fields_dict

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter
from tlmau.admin.search import search
from tlmau.console.exchange import Request, Unit
from tlmau.console.paging import PAGE_SIZE
from tlmau.model.addressing.addresses import Channel
from tlmau.model.states import FINAL_STATES, State
from tlmau_store.tables import terminals


def filter_of(request: Request) -> Filter:
    return Filter(**{name: request.text(name) for name in fields_dict(Filter)})


async def listing(
    unit: Unit, request: Request, given: Filter, only_open: bool = False
) -> dict[str, Any]:
    """A wrong filter gives `problem`, so that the form comes back as it was typed."""
    before, problem = request.number("before"), None
    try:
        found = await unit.store.survey(
            search, unit.config, given, PAGE_SIZE + 1, before, only_open
        )
    except AdminError as error:
        found, problem = [], str(error)
    return {
        "filter": asdict(given),
        "filtered": given != Filter(),
        "found": found[:PAGE_SIZE],
        "problem": problem,
        "before": before,
        "older": found[PAGE_SIZE - 1].number if len(found) > PAGE_SIZE else None,
        "terminals": sorted(await unit.store.survey(terminals.ids)),
        "states": [state for state in State if not (only_open and state in FINAL_STATES)],
        "channels": list(Channel),
        "backends": list(unit.config.backends),
    }
