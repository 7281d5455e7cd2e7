"""Usage, as a page and as CSV, and who did what."""

import asyncio
from datetime import date, datetime, timedelta
from typing import Any

from tlmau.admin import admins
from tlmau.admin.errors import AdminError
from tlmau.admin.usage import COUNTS, DIMENSIONS, as_csv, usage
from tlmau.config.loading import Config
from tlmau.console.exchange import Page, Request, Response, Unit
from tlmau.console.paging import PAGE_SIZE, page_of
from tlmau_store import Transaction

_USUAL_SPLIT = ["day", "channel"]
_USUAL_DAYS = 30
_USAGE_ROWS = 200


async def usage_page(unit: Unit, request: Request) -> Page:
    query = _query(unit, request)
    values: dict[str, Any] = {"query": query, "dimensions": DIMENSIONS, "counts": COUNTS}
    try:
        page = request.number("page")
        table = await unit.store.survey(_table, unit.config, page, *_read(query))
    except AdminError as error:
        return Page("usage", values | {"problem": str(error)}, 400)
    return Page("usage", values | table | {"problem": None})


async def usage_file(unit: Unit, request: Request) -> Response:
    by, first, last = _read(_query(unit, request))
    rows = await unit.store.survey(usage, unit.config, by, first, last)
    text = await asyncio.to_thread(as_csv, by, rows)
    headers = {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="usage-{first}-to-{last}.csv"',
    }
    return Response(text.encode(errors="replace"), headers=headers)


async def audit_page(unit: Unit, request: Request) -> Page:
    before = request.number("before")
    deeds = await unit.store.survey(admins.deeds, unit.config, PAGE_SIZE + 1, before)
    older = deeds[PAGE_SIZE - 1].number if len(deeds) > PAGE_SIZE else None
    return Page("audit", {"deeds": deeds[:PAGE_SIZE], "before": before, "older": older})


def _query(unit: Unit, request: Request) -> dict[str, Any]:
    """A form that was sent with no box ticked asks for the totals alone."""
    today = datetime.now(unit.config.unit.timezone).date()
    by = request.fields.get("by", [] if "first" in request.fields else _USUAL_SPLIT)
    return {
        "first": request.text("first") or str(today - timedelta(days=_USUAL_DAYS - 1)),
        "last": request.text("last") or str(today),
        "by": list(dict.fromkeys(by)),
    }


def _read(query: dict[str, Any]) -> tuple[list[str], date, date]:
    def day(name: str) -> date:
        try:
            return date.fromisoformat(query[name])
        except ValueError:
            raise AdminError(f"write the {name} day as 2027-01-31") from None

    return query["by"], day("first"), day("last")


def _table(
    tx: Transaction, config: Config, page: int | None, by: list[str], first: date, last: date
) -> dict[str, Any]:
    rows = usage(tx, config, by, first, last)
    return {
        "table": page_of(rows, page, _USAGE_ROWS),
        "totals": {name: sum(int(row[name]) for row in rows) for name in COUNTS},
    }
