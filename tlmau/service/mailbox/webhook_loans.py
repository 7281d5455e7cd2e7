"""Lend notices to a terminal's webhook as to one more session, whose 2xx stands for RDEP."""

import random
from collections.abc import Sequence

from attrs import frozen

from tlmau.config.sections import WebhookSettings
from tlmau.service.mailbox import lending
from tlmau.service.mailbox.lending import Loan
from tlmau.service.work import Site
from tlmau_store import Transaction
from tlmau_store.tables import mailbox, terminals, webhooks
from tlmau_store.tables.records import Entry

_HOLDER = "webhook"  # No session has that name: theirs start with a date.


@frozen
class Round:
    url: str
    secret: str
    entries: Sequence[Entry]
    next_due: float | None  # When to look again, if there are no entries.


def lend(site: Site, tx: Transaction, terminal_id: str, most: int) -> Round | None:
    """Return what to post now, or None if the terminal has no webhook."""
    terminal = terminals.get(tx, terminal_id)
    if terminal is None or terminal.webhook_url is None or terminal.webhook_secret is None:
        return None
    ready = []
    for entry in webhooks.due(tx, terminal_id, most):
        # The session that submitted the message may be waiting for this, and has the first turn.
        turn_ends = entry.arrived_at + site.config.webhooks.retry_after
        if entry.for_session and entry.arrived_at <= tx.now < turn_ends:
            webhooks.postpone(tx, entry, turn_ends)
        else:
            ready.append(entry)
    lent = lending.lend(tx, ready, _HOLDER)
    next_due = webhooks.next_due(tx, terminal_id)
    return Round(terminal.webhook_url, terminal.webhook_secret, lent, next_due)


def settle(
    site: Site, tx: Transaction, terminal_id: str, taken: Sequence[Entry], left: Sequence[Entry]
) -> None:
    """What is left goes back to the mailbox, where a session can have it before the next try."""
    lending.confirm(site, tx, [Loan(terminal_id, entry.id) for entry in taken])
    for entry in left:
        delay = retry_delay(site.config.webhooks, tx.now - entry.arrived_at)
        webhooks.postpone(tx, entry, tx.now + delay)
    mailbox.release(tx, terminal_id, _HOLDER)


def retry_delay(settings: WebhookSettings, age: float) -> float:
    """A notice waits as long again as it has waited. That doubles the delay, and needs no count."""
    delay = max(settings.retry_after, age) * random.uniform(1, 1.25)
    return min(delay, settings.longest_delay)
