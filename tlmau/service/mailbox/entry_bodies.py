"""The body that goes with a mailbox entry, as its recipient gets it."""

from contextlib import suppress

import msgspec
from attrs import evolve, frozen

from tlmau.conversion.bodies import convert, in_t61_where_possible
from tlmau.model.addressing.addresses import Channel
from tlmau.model.changes import Change, in_turn
from tlmau.model.message import BodyType, Conversion, Document, InformationType, TerminalType
from tlmau.model.reports import Undeliverable
from tlmau.service import stored
from tlmau.service.mailbox.local_conversion import as_kept
from tlmau.service.notices.conversions import original_types
from tlmau_store import Transaction
from tlmau_store.tables import messages, records


class _Glance(msgspec.Struct):
    """What a heading says of the body. Its recipients, who may be thousands, aren't read."""

    content_return: bool = False
    body_types: tuple[BodyType, ...] = ()


_GLANCE = msgspec.json.Decoder(_Glance)


@frozen
class Plan:
    """All that decides on a body. Entries with equal plans get the same."""

    message_id: int
    conversion: Conversion = Conversion.PROHIBITED  # What comes back with a notice is left alone.
    body_types: tuple[BodyType, ...] = ()
    convert_to: str | None = None
    kept_changes: str | None = None

    @property
    def is_still_to_convert(self) -> bool:
        """It was deposited in the store's first format, which kept no texts."""
        return bool(self.convert_to) and self.kept_changes is None


@frozen
class Body:
    documents: tuple[Document, ...] = ()
    changes: tuple[Change, ...] = ()
    original: tuple[InformationType, ...] = ()  # Before any conversion.
    made_t61: bool = False


def returns_content(row: records.Message) -> bool:
    return _GLANCE.decode(row.heading).content_return


def plan_for(row: records.Message, delivery: records.Delivery) -> Plan:
    kept = delivery.changes if delivery.convert_to else None
    types = _GLANCE.decode(row.heading).body_types
    return Plan(row.id, Conversion(row.conversion), types, delivery.convert_to, kept)


def load_body(tx: Transaction, plan: Plan) -> Body:
    """Return what the store has, which `finish_body` must complete."""
    documents = stored.body_of(messages.documents(tx, [plan.message_id])[plan.message_id])
    original = original_types(documents, plan.body_types)
    if plan.kept_changes is None:
        return Body(documents, (), original)
    return Body(*as_kept(tx, plan.message_id, plan.kept_changes, documents), original)


def finish_body(plan: Plan, body: Body, for_t61: bool) -> Body:
    """A text that may not be converted, or can't be, stays as it is."""
    if plan.is_still_to_convert:
        with suppress(Undeliverable):
            target = TerminalType(plan.convert_to)
            documents, changes = convert(body.documents, target, Channel.LOCAL, plan.conversion)
            body = evolve(body, documents=documents, changes=changes)
    if for_t61 and plan.conversion is Conversion.ALLOWED:
        documents, changes = in_t61_where_possible(body.documents)
        if changes:
            return Body(documents, in_turn(body.changes, changes), body.original, made_t61=True)
    return body
