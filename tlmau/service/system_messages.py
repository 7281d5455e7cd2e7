"""The rows of what no terminal submitted: receipts, reports, and what providers bring in."""

from collections.abc import Sequence

from tlmau.model import plain
from tlmau.model.addressing.addresses import Channel
from tlmau.model.message import Conversion, Document
from tlmau.model.states import State
from tlmau.service.work import Kind, new_submission_id
from tlmau_store import Transaction
from tlmau_store.tables import records


def message_row(
    tx: Transaction,
    kind: Kind,
    originator: str,
    priority: int,
    heading: object,
    body: Sequence[Document],
) -> records.Message:
    """Return one with a single recipient, which never expires and is not to be converted."""
    return records.Message(
        id=tx.reserve_ids("messages", 1)[0],
        submission_id=new_submission_id(tx.now),
        kind=kind,
        terminal=originator,
        session=None,
        call_id=None,
        ipm_key=None,
        digest=None,
        submitted_at=tx.now,
        priority=priority,
        deadline=None,
        expires_at=None,
        subject=None,
        conversion=Conversion.PROHIBITED.value,
        size=sum(len(part.content) for part in body),
        heading=plain.dumps(heading),
        open_deliveries=1,
    )


def delivery_row(
    tx: Transaction, row: records.Message, address: str, partner: str | None
) -> records.Delivery:
    """Return its one delivery: due now for an X.400 partner, or else local and in no queue."""
    return records.Delivery(
        id=tx.reserve_ids("deliveries", 1)[0],
        message_id=row.id,
        position=1,
        entries="[0]",
        report=0,
        priority=row.priority,
        convert_to=None,
        alternate=None,
        redirected_to=None,
        channel=Channel.X400 if partner else Channel.LOCAL,
        address=address,
        state=State.QUEUED,
        backend=partner,
        due_at=tx.now if partner else None,
        expires_at=None,
    )
