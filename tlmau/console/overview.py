"""The overview: traffic, the queue, and the back ends."""

import time
from collections import Counter

from tlmau.admin.cluster import list_nodes
from tlmau.admin.overview import MOST_COUNTED, SPANS, overview
from tlmau.console.chart import lay_out
from tlmau.console.exchange import Page, Problem, Request, Unit


async def page(unit: Unit, request: Request) -> Page:
    span = request.text("span") or "1h"
    if span not in SPANS:
        raise Problem(400, f"span must be one of {', '.join(SPANS)}")
    seen = await unit.store.survey(overview, unit.config, span)
    waiting: Counter[str | None] = Counter()
    for one in seen.waiting:
        waiting[one.backend] += one.recipients
    values = {
        "seen": seen,
        "span": span,
        "spans": SPANS,
        "chart": lay_out(seen.traffic, span),
        "backends": await unit.vitals.backends(),
        "nodes": await unit.store.survey(list_nodes, unit.config),
        "tables": [table() for table in unit.vitals.tables],
        "waiting": waiting,
        "most_counted": MOST_COUNTED,
        "sessions": unit.vitals.sessions(),
        "started_at": unit.vitals.started_at,
        "reload_problem": unit.vitals.reload_problem,
        "clock": time.time(),
    }
    return Page("overview", values)
