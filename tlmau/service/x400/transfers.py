"""Read what X.400 transfers are made of, and have them built where they hold up nobody."""

from collections.abc import Collection, Sequence

from tlmau.conversion.workers import HEAVY, LIGHT
from tlmau.model.addressing.addresses import Domain
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.service.work import Kind, Site
from tlmau.service.x400 import exporting
from tlmau.service.x400.known_names import KnownNames
from tlmau.transfer.waiting import retry_until_committed
from tlmau_store import Store, Transaction
from tlmau_store.tables import from_partners, messages, records
from tlmau_store.tables.records import Delivery

_MOST_KNOWN = 1000  # Messages that a terminal has had.
_LIGHT_LISTING = 2**20  # Their headings are only searched, once for a batch.


async def transfers_for(
    site: Site, store: Store, rows: Sequence[Delivery], as_heavy: bool
) -> dict[int, Transfer | TransferReport]:
    """Return them by the deliveries' ids. Unless they go `as_heavy`, the heavy are left out."""
    home = site.config.domain
    by_message: dict[int, list[Delivery]] = {}
    for delivery in rows:
        by_message.setdefault(delivery.message_id, []).append(delivery)
    built: dict[int, Transfer | TransferReport] = {}
    for row, known in await retry_until_committed(
        lambda: store.read(_read, by_message, home), "x400"
    ):
        own = by_message[row.id]
        while as_heavy or _is_light(row, known):
            size = HEAVY if as_heavy else 0
            transfers, unread = await site.workers.run(
                _build, row, own, home, known, size=size, owner=row.terminal
            )
            if not unread:
                built |= {one.id: made for one, made in zip(own, transfers, strict=True)}
                break
            known.rows |= await _read_more(store, unread)
    return built


def _read(
    tx: Transaction, ids: Collection[int], home: Domain
) -> list[tuple[records.Message, KnownNames]]:
    rows = list(messages.get_many(tx, ids).values())
    askers = {row.terminal for row in rows if not row.envelope and row.kind != Kind.REPORT}
    known = {one: KnownNames(from_partners.latest(tx, one, _MOST_KNOWN), home) for one in askers}
    return [(row, known.get(row.terminal) or KnownNames((), home)) for row in rows]


async def _read_more(store: Store, ids: Collection[int]) -> dict[int, records.Message | None]:
    found = await retry_until_committed(lambda: store.read(messages.get_many, ids), "x400")
    return {one: found.get(one) for one in ids}


def _is_light(row: records.Message, known: KnownNames) -> bool:
    read = (row, *filter(None, known.rows.values()))
    largest = max(len(one.heading) + len(one.envelope or "") for one in read)
    return largest <= LIGHT and sum(len(one.heading) for one in known.listed) <= _LIGHT_LISTING


def _build(
    row: records.Message, rows: Sequence[Delivery], home: Domain, known: KnownNames
) -> tuple[list[Transfer | TransferReport], set[int]]:
    """Return the transfers, and the messages without which they aren't whole."""
    known.unread.clear()
    return exporting.transfers(row, rows, home, known), set(known.unread)
