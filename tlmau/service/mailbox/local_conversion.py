"""Explicit conversion for local terminals: it is made once, before the deposit, and kept.

The texts that changed are in the table `changes`. A delivery's own `changes` is NULL until it has
been converted, and empty if nothing changed.
"""

from collections.abc import Sequence

from attrs import evolve, frozen

from tlmau.conversion.bodies import Converted, convert
from tlmau.conversion.text.fitting import text_part
from tlmau.model.addressing.addresses import Channel
from tlmau.model.changes import Change
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.transfer.changes import record_changes
from tlmau_store import Transaction
from tlmau_store.tables import changes, deliveries, records
from tlmau_store.tables.records import Delivery

_COMPOSED = "had its accents composed"  # That loses nothing, so no delivery names it as a change.


@frozen
class Texts:
    """The documents that a conversion has made different."""

    changes: tuple[Change, ...]
    composed: tuple[Change, ...]


def awaits_conversion(delivery: Delivery) -> bool:
    return bool(delivery.convert_to) and delivery.changes is None


def convert_texts(body: tuple[Document, ...], target: str, conversion: str) -> Texts:
    """Raise Undeliverable if it can't be done."""
    converted, made = convert(body, TerminalType(target), Channel.LOCAL, Conversion(conversion))
    changed = {change.part for change in made}
    composed = tuple(
        Change(part, _COMPOSED, after.text)
        for place, (before, after) in enumerate(zip(body, converted, strict=True))
        if (part := text_part(place, len(body))) not in changed and after != before
    )
    return Texts(made, composed)


def keep(tx: Transaction, rows: Sequence[Delivery], texts: Texts) -> list[Delivery]:
    """Record the conversion for deliveries of one message, and return them as they now stand."""
    message_id = rows[0].message_id
    changes.add(
        tx,
        [
            records.Change(message_id, one.part, one.part, one.how, one.text)
            for one in texts.composed
        ],
    )
    if texts.changes:
        return record_changes(tx, [(row, texts.changes) for row in rows])
    unchanged = [row.replace(changes="") for row in rows]
    deliveries.save_changes(tx, unchanged)
    return unchanged


def as_kept(
    tx: Transaction, message_id: int, digests: str, body: tuple[Document, ...]
) -> Converted:
    """Return the body for a delivery with these `changes`, and what was changed."""
    parts = [text_part(place, len(body)) for place in range(len(body))]
    made = changes.with_digests(tx, message_id, digests.split())
    unchanged = set(parts).difference(row.part for row in made)
    composed = changes.with_digests(tx, message_id, list(unchanged))
    texts = {row.part: row.text or "" for row in (*made, *composed)}
    converted = tuple(
        evolve(document, content=texts[part].encode()) if part in texts else document
        for part, document in zip(parts, body, strict=True)
    )
    return converted, tuple(Change(row.part, row.how, row.text, row.digest) for row in made)
