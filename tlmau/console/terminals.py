"""The terminals, and what waits for each."""

from typing import Any

from tlmau.admin import logins
from tlmau.admin.errors import AdminError
from tlmau.admin.mailboxes import list_entries
from tlmau.admin.subscribers import find_terminal, list_subscribers
from tlmau.config.loading import Config
from tlmau.console.exchange import Page, Problem, Request, Unit
from tlmau.console.paging import PAGE_SIZE, page_of
from tlmau_store import Transaction
from tlmau_store.tables import mailbox


async def listing(unit: Unit, request: Request) -> Page:
    text = request.text("name")
    everyone = await unit.store.survey(list_subscribers)
    wanted = [one for one in everyone if text.casefold() in f"{one.id} {one.name or ''}".casefold()]
    shown = page_of(wanted, request.number("page"))
    return Page("terminals", {"terminals": shown, "total": len(everyone), "name": text})


async def store(unit: Unit, request: Request) -> Page:
    chosen = (request.text("terminal"), request.number("after") or 0)
    try:
        return Page("store", await unit.store.survey(_store, unit.config, *chosen))
    except AdminError as error:
        raise Problem(404, str(error)) from None


def _store(tx: Transaction, config: Config, terminal_id: str, after: int) -> dict[str, Any]:
    terminal = find_terminal(tx, terminal_id)
    entries = list_entries(tx, config, terminal.id, PAGE_SIZE + 1, after)
    messages, size = mailbox.usage(tx, terminal.id)
    return {
        "terminal": terminal.replace(password_hash=""),
        "logins": logins.listing(tx, terminal.id),
        "entries": entries[:PAGE_SIZE],
        "after": after,
        "newer": entries[PAGE_SIZE - 1].retrieval_id if len(entries) > PAGE_SIZE else None,
        "total": mailbox.count(tx, terminal.id),
        "messages": messages,
        "size": size,
    }
