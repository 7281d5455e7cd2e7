"""The search, and one message's page."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from attrs import evolve

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import Filter
from tlmau.admin.queue import Verb, applies_to
from tlmau.admin.search import History, RecipientHistory, find_message, history_for, search
from tlmau.config.loading import Config
from tlmau.console.exchange import OWNER, Page, Problem, Request, Response, Unit, link, redirect
from tlmau.console.filter_form import filter_of, listing
from tlmau.console.paging import ListPage, page_of
from tlmau.model.states import State
from tlmau.service.notices.conversions import Converted
from tlmau.service.offloading import HEADING_GROWTH
from tlmau_store import Transaction
from tlmau_store.tables import audit, deliveries, recipient_pages, sizes

_SHOWN_CHARACTERS = 5000


async def search_page(unit: Unit, request: Request) -> Page | Response:
    """`q` is the one box, which takes an id or a recipient."""
    text, given, also_an_id = request.text("q"), filter_of(request), False
    if text:
        only_message, is_id, is_recipient = await unit.store.survey(_meaning, unit.config, text)
        if only_message and not is_recipient:
            return redirect(link(f"messages/{only_message}"))
        given = Filter(id=text) if is_id and not is_recipient else Filter(recipient=text)
        also_an_id = is_id and is_recipient
    values = await listing(unit, request, given) | {"asked": text, "also_an_id": also_an_id}
    return Page("search", values, 400 if values["problem"] else 200)


def _meaning(tx: Transaction, config: Config, text: str) -> tuple[str | None, bool, bool]:
    """Return the one message with that id, whether any has it, and whether it is a recipient."""
    only_message, is_recipient = None, False
    with suppress(AdminError):
        only_message = find_message(tx, text).submission_id
    with suppress(AdminError):  # It only looks like an O/R name.
        is_recipient = bool(search(tx, config, Filter(recipient=text), 1))
    return only_message, bool(search(tx, config, Filter(id=text), 1)), is_recipient


async def message_page(unit: Unit, request: Request, any_id: str) -> Page:
    chosen = (request.text("to"), request.text("state"), request.number("page"))
    try:
        async with unit.site.budget.hold(await unit.store.survey(_size, any_id), OWNER):
            values = await unit.store.survey(_story, unit.config, any_id, *chosen)
    except AdminError as error:
        raise Problem(404, str(error)) from None
    if values["conversions"]:  # That text is the message's, and each look at one is recorded.
        submission_id = values["message"].submission_id
        await unit.store.write(audit.record, request.admin, "view converted text", submission_id)
    backends = await unit.vitals.backends() if values["verbs"] else []
    troubles = {one.name: one.sending_problem for one in backends}
    return Page("message", values | {"troubles": troubles})


def _size(tx: Transaction, any_id: str) -> int:
    row = find_message(tx, any_id)
    return 2 * HEADING_GROWTH * len(row.heading) + sizes.of_changes(tx, row.id)


def _story(
    tx: Transaction, config: Config, any_id: str, to: str, state: str, page: int | None
) -> dict[str, Any]:
    """The recipient `to`, which the admin came for, is put first."""
    row = find_message(tx, any_id)
    counts = recipient_pages.counts(tx, row.id)
    state = state if state in counts else ""
    ids = page_of(recipient_pages.ids(tx, row.id, [state] if state else list(counts), to), page)
    by_id = {one.id: one for one in deliveries.get_many(tx, ids.rows)}
    rows = [by_id[one] for one in ids.rows]
    message = history_for(tx, config, row, rows, recipient_pages.events(tx, row.id, rows))
    # One more than is shown, so that the page can say that there is more.
    starts = [
        evolve(one, text=one.text and one.text[: _SHOWN_CHARACTERS + 1])
        for one in message.conversions
    ]
    message = evolve(message, conversions=tuple(starts))
    recipients = ListPage(message.recipients, ids.number, ids.last)
    return {
        "message": message,
        "conversions": _conversions(message, recipients.rows),
        "most": _SHOWN_CHARACTERS,
        "counts": {one: counts[one] for one in State if one in counts},
        "recipients": recipients,
        "verbs": [verb for verb in Verb if any(applies_to(verb, one) for one in counts)],
        "to": to,
        "state": state,
    }


def _conversions(
    message: History, shown: Sequence[RecipientHistory]
) -> list[tuple[Converted, list[str]]]:
    """Return each text that went to one of these recipients, and who got it."""
    names = {one.position: one.recipient for one in shown}
    return [
        (change, whom)
        for change in message.conversions
        if change.text is not None
        and (whom := [names[one] for one in change.positions if one in names])
    ]
