"""Send a listing as one control document, without ever holding much of it in memory."""

import time
from collections.abc import AsyncIterator

from tlmau.faces.terminal.mailbox_output import Line
from tlmau.protocols.session.machine import Session
from tlmau.protocols.tapdu.documents import Coding, ListingPiece
from tlmau.spill import Spool, Spooled


async def send_listing(
    session: Session,
    line: Line,
    coding: Coding,
    spool: Spool,
    pieces: AsyncIterator[tuple[ListingPiece, bool]],
) -> None:
    """Text leaves as it is made. BER's length comes first, and T.62 waits for the turn anyway."""
    items, envelope, is_leaving = Spooled(spool), b"", False
    whole = Spooled(spool)
    try:
        with session.kept_waiting(time.time):
            async for (head, more), is_last in pieces:
                envelope = envelope if items.size else head
                if session.closing and not (is_last or session.keeps_replies):
                    return
                if not (is_leaving or is_last or coding.ber or session.alternates):
                    items.append(head)
                    items.is_growing = is_leaving = True
                    session.send([coding.listing_page(items)])
                items.append_large(more)
                if is_leaving:
                    line.advance()
        items.is_growing = False
    finally:
        if items.is_growing:  # Ending it would pass a part off as the whole.
            line.drop()
    if not is_leaving:
        whole.append(coding.listing_start(envelope, items.size))
        whole.extend(items)
        whole.check()
        session.send([coding.listing_page(whole)])
