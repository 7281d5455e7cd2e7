"""Measure the console's overview and searches on a store that grows.

The store is filled through the unit's own transactions: SMS over 30 days from 50 terminals, of
which one in a hundred stays on hold. Prints one JSON line a size, with medians in milliseconds.
"""

import argparse
import json
import random
import re
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import closing
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, OpenerDirector, ProxyHandler, build_opener

from rig import Unit, running_unit, vola_config

from tlmau.admin import admins
from tlmau.client import Document, Message, ReportRequest, recipient
from tlmau.config.loading import load_config
from tlmau.model.states import DELIVERED, State
from tlmau.service import flow
from tlmau.service.work import Site, Submission
from tlmau.transfer.routes import Router
from tlmau_store import open_database
from tlmau_store.tables import deliveries, records

TERMINALS = [f"222-{number}=BENCH" for number in range(50)]
ADMIN = {"name": "bench", "password": "bench-password"}
BATCH = 1000
SPAN = 30 * 86400
REPEATS = 41


def phone(number: int) -> str:
    """Scatter them, as real recipients are."""
    return f"+39347{number * 7919 % 10**7:07}"


def submission(number: int) -> Submission:
    to = recipient(f"sms:{phone(number)}", ReportRequest.NON_DELIVERY_REPORT)
    body = (Document.of_text(f"msg{number:08} a short benchmark message"),)
    return Submission(terminal=TERMINALS[number % 50], message=Message(to=(to,)), body=body)


def fill(unit: Unit, numbers: range) -> list[str]:
    """Return some of the submission ids."""
    config = load_config(unit.store.with_name("tlmau.toml"))
    site, ids, end = Site(config, Router(config.routes)), [], time.time()
    starts = numbers[::BATCH]
    times = (end - SPAN * (1 - (step + 1) / len(starts)) for step in range(len(starts)))
    now = end
    with closing(open_database(unit.store, lambda: now)) as database:
        for start in starts:
            now = next(times)
            with database.writing() as tx:
                batch = list(map(submission, range(start, start + BATCH)))
                added = [r for r in flow.accept(site, tx, batch) if isinstance(r, records.Message)]
                rows = [r for (r,) in deliveries.of_messages(tx, (m.id for m in added)).values()]
                held = [r.replace(state=State.HELD, due_at=None, expires_at=None) for r in rows]
                deliveries.advance(tx, held[: BATCH // 100])
                flow.settle(site, tx, [(row, DELIVERED) for row in rows[BATCH // 100 :]])
            ids.append(added[-1].submission_id)
    return ids


def log_in(unit: Unit, base: str) -> OpenerDirector:
    with closing(open_database(unit.store)) as database, database.writing() as tx:
        admins.add(tx, ADMIN["name"], admins.hashed(ADMIN["password"]), "benchmark")
    browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())
    page = browser.open(f"{base}login").read().decode()
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page))
    browser.open(f"{base}login", urlencode(hidden | ADMIN).encode()).read()
    return browser


def median_ms(browser: OpenerDirector, ask: Callable[[], tuple[str, str]]) -> float:
    """`ask` gives a URL, and what its page must hold."""
    times = []
    for _ in range(REPEATS):
        url, expected = ask()
        start = time.monotonic()
        page = browser.open(url).read().decode()
        times.append(time.monotonic() - start)
        if expected not in page:
            sys.exit(f"{url} lacks {expected}")
    return round(statistics.median(times) * 1000, 1)


def measure(browser: OpenerDirector, base: str, size: int, ids: list[str]) -> dict[str, float]:
    def search(field: str, value: str) -> tuple[str, str]:
        return f"{base}search?{urlencode({field: value})}", value.lstrip("+")

    return {
        "overview_ms": median_ms(browser, lambda: (base, "vola")),
        "by_id_ms": median_ms(browser, lambda: search("id", random.choice(ids))),
        "by_recipient_ms": median_ms(
            browser, lambda: search("recipient", phone(random.randrange(size)))
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000])
    config = 'http = "127.0.0.1:0"\n' + vola_config("http://127.0.0.1:0/")
    with running_unit(TERMINALS, config) as unit:
        base, filled, ids = f"http://127.0.0.1:{unit.http_port}/console/", 0, []
        browser = log_in(unit, base)
        for size in parser.parse_args().sizes:
            ids += fill(unit, range(filled, size))
            filled = size
            print(json.dumps({"messages": size} | measure(browser, base, size, ids)), flush=True)


if __name__ == "__main__":
    main()
