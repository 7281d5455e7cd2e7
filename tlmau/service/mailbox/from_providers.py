"""Store what providers bring in, and find the terminal that it is for.

The provider forgets a message once we have it. So one that no rule claims, or whose terminal is
missing or full, is never failed: it waits in the local queue until that is mended.
"""

import hashlib
from collections.abc import Sequence

import structlog
from attrs import evolve

from tlmau.model.addressing.addresses import CHANNEL_BY_DDA_TYPE, Address, Channel
from tlmau.model.addressing.written_names import write_name
from tlmau.model.incoming import Incoming, terminal_for
from tlmau.model.logins import IncomingSms
from tlmau.model.message import Message, Recipient
from tlmau.model.names import Descriptor, ORName, fold, terminal_name
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.service import stored
from tlmau.service.notices.receipts import Arrival
from tlmau.service.submission.placing import LOCAL
from tlmau.service.system_messages import delivery_row, message_row
from tlmau.service.work import PRIORITIES, Kind, Work
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, records, terminals
from tlmau_store.tables.records import Event

log = structlog.get_logger()

_DDA_TYPE_BY_CHANNEL = {channel: kind for kind, channel in CHANNEL_BY_DDA_TYPE.items()}
_KEY = "KEY"
_LONGEST_VALUE = 128
_LONGEST_NAME = 64
_LONGEST_DELAY = 300  # Each attempt waits a second longer than the last.


def take_in(work: Work, backend: str, arrived: Sequence[Incoming]) -> None:
    tx = work.tx
    for one in arrived:
        sender = _name(one.sender)
        originator = write_name(sender)
        identity = hashlib.sha256(repr((backend, one.id)).encode()).hexdigest()[:32]
        if messages.find_by_ipm(tx, originator, identity):
            continue
        addressee = _name(one.recipient, one.key) if one.recipient or one.key else None
        message = Message(
            to=(Recipient(Descriptor(addressee or terminal_name(work.site.config.unit.id))),),
            originating_user=Descriptor(
                sender, _value(one.sender_name or "")[:_LONGEST_NAME] or None
            ),
            subject=one.subject,
            incomplete=one.incomplete,
        )
        priority = PRIORITIES.index(message.priority)
        row = message_row(tx, Kind.MESSAGE, originator, priority, message, one.body).replace(
            ipm_key=identity,
            submitted_at=one.sent_at or tx.now,
            subject=one.subject,
            conversion=message.conversion.value,
            came_through=backend,
        )
        messages.add(tx, [row], stored.body_rows(row.id, one.body))
        messages.record(tx, [Event(row.id, None, tx.now, "accepted", f"through {backend}")])
        delivery = delivery_row(tx, row, address="", partner=None)
        deliveries.add(tx, [delivery], [row])
        work.arrivals.append(delivery)


def place(work: Work, arrival: Arrival) -> tuple[Arrival, records.Terminal]:
    """Address a message by the rules as they stand now, or raise Undeliverable."""
    backend = arrival.row.came_through or ""
    attributes = dict(stored.name_of(arrival.entries[0]).domain_defined)
    key = attributes.pop(_KEY, None)
    recipient = next(iter(attributes.values()), None)
    wanted = terminal_for(work.site.config.inbound, backend, key, recipient)
    terminal = terminals.find(work.tx, fold(wanted)) if wanted else None
    if terminal is None:
        problem = f"there is no terminal {wanted}" if wanted else "no [[inbound]] rule matches it"
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, problem)
    delivery = arrival.delivery.replace(address=terminal.id, detail=None)
    deliveries.readdress(work.tx, [delivery])
    return evolve(arrival, delivery=delivery), terminal


def hold(work: Work, arrival: Arrival, reason: str) -> None:
    attempts = arrival.delivery.attempts + 1
    due_at = work.tx.now + min(attempts, _LONGEST_DELAY)
    held = arrival.delivery.replace(backend=LOCAL, due_at=due_at, attempts=attempts, detail=reason)
    if reason == arrival.delivery.detail:
        deliveries.postpone(work.tx, [held])
        return
    deliveries.advance(work.tx, [held])
    row = arrival.row
    log.warning("incoming_held", backend=row.came_through, id=row.submission_id, reason=reason)


def sms_in(tx: Transaction, entries: Sequence[records.Entry]) -> dict[int, IncomingSms]:
    """Return what each entry holds, by its id, without those that have gone."""
    rows = messages.get_many(tx, {entry.message_id for entry in entries})
    bodies = messages.documents(tx, rows)
    return {
        entry.id: IncomingSms(
            _number_in(stored.originator_name(row.terminal)) or "",
            _number_in(stored.name_of(stored.message_of(row).recipients[0])),
            stored.body_of(bodies[row.id]),
            stored.message_of(row).incomplete,
        )
        for entry in entries
        if (row := rows.get(entry.message_id))
    }


def _number_in(name: ORName) -> str | None:
    return dict(name.domain_defined).get(_DDA_TYPE_BY_CHANNEL[Channel.SMS])


def _name(address: Address | None, key: str | None = None) -> ORName:
    pairs = [(_DDA_TYPE_BY_CHANNEL[address.channel], address.value)] if address else []
    pairs += [(_KEY, key)] if key else []
    return ORName((), tuple((kind, _value(text) or "unknown") for kind, text in pairs))


def _value(text: str) -> str:
    return " ".join(text.split())[:_LONGEST_VALUE]
