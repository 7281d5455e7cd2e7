"""Which abstract operation each TAPDU invokes, and the TAPDU that answers it."""

import time
from collections.abc import AsyncIterator
from functools import partial

from tlmau.faces.terminal.rendering import TapduWriter
from tlmau.protocols.session import events
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding, ListingPiece
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.service.mailbox.document_store import Selection
from tlmau.service.operations import Operations
from tlmau.service.work import Caller


async def send(operations: Operations, caller: Caller, event: events.Submit) -> tapdus.SendAck:
    accepted = await operations.send(caller, event.call.id, event.send, event.body, event.kept)
    return tapdus.SendAck(
        correlation=accepted.call_id or event.call.id,
        submission_id=accepted.submission_id,
        submission_time=accepted.time,
    )


async def perform(
    operations: Operations, caller: Caller, call_id: str, request: tapdus.Tapdu
) -> tapdus.Tapdu | Selection | None:
    """Return the result: a TAPDU, the entries to output, or nothing."""
    match request:
        case tapdus.Probe():
            probe_id, at, _ = await operations.probe(
                caller, call_id, request.message, request.options
            )
            return tapdus.ProbeAck(correlation=call_id, probe_id=probe_id, submission_time=at)
        case tapdus.ExplicitRn():
            receipt_id, at, _ = await operations.send_receipt(caller, call_id, request)
            return tapdus.ExplicitRnAck(
                correlation=call_id, submission_id=receipt_id, submission_time=at
            )
        case tapdus.Cancel(submission_id=None, correlation=None):
            detail = "65: SUBMISSION-ID: or 1: CORRELATION-INFORMATION: is missing"
            raise TapduError(Cause.PARAMETER_INVALID, detail, line=1)
        case tapdus.Cancel():
            await operations.cancel(caller.terminal, request)
        case tapdus.Register():
            await operations.register(caller.terminal, request)
            return tapdus.RegisterAck(correlation=call_id)
        case tapdus.OutputRequest():
            return await operations.select_entries(caller.terminal, request)
        case tapdus.MessageDelete():
            await operations.delete_entries(caller.terminal, request)
        case _:
            raise TapduError(Cause.PARAMETER_INVALID, f"only the unit sends {request.NAME}", line=1)
    return None


def listing(
    operations: Operations,
    caller: Caller,
    coding: Coding,
    query: tapdus.DsQuery | tapdus.StatusQuery,
) -> AsyncIterator[tuple[ListingPiece, bool]]:
    writer, now = TapduWriter(coding), time.time()
    listings = operations.listings(caller.terminal, writer.cost)
    if isinstance(query, tapdus.DsQuery):
        return listings.entries(partial(writer.ds_report, now))
    if query.submission_id is None and query.correlation is None:
        return listings.outstanding(partial(writer.status_report, now))
    return listings.one_status(query, partial(writer.status_report, now))
