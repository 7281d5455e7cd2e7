"""Keep the replies that a T.62 session ends without, and send them in the terminal's next one."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from attrs import frozen

from tlmau.conversion.pages import Page
from tlmau.faces.terminal.mailbox_output import Line, MailboxOutput, Order
from tlmau.protocols.session.machine import Session
from tlmau.protocols.session.output import Parcel
from tlmau.service.mailbox.lending import Loan
from tlmau.service.mailbox.session_borrower import OwedReply, SessionBorrower
from tlmau.spill import SpoolError


@frozen
class KeptReply:
    """The token of one that has been sent, and waits for its RDEP."""

    id: int | None


class KeptReplies:
    def __init__(
        self,
        session: Session,
        line: Line,
        output: MailboxOutput,
        loans: SessionBorrower,
    ) -> None:
        self._session = session
        self._line = line
        self._output = output
        self._loans = loans
        self._kept = False

    async def send(self) -> None:
        while not self._session.closing:
            lent, more = await self._loans.borrow_replies()
            if not more:
                return
            for reply in lent:
                await self._send(reply)
            self._line.advance()
            await self._line.drained()

    async def confirm(self, reply: KeptReply) -> None:
        await self._loans.confirm_reply(reply.id)

    async def keep(self, unfinished: Sequence[Order]) -> None:
        """Write what is owed, once. Of requested output it is the ids: the entries stay put."""
        if self._kept or not self._session.keeps_replies:
            return
        owed = self._session.owed_replies()
        if any(pages[0].spooled for pages, token in owed if not isinstance(token, Loan)):
            owed = await asyncio.to_thread(_loaded, owed)
        replies = [
            OwedReply(entry_id=token.entry_id, delete_after=token.delete)
            if isinstance(token, Loan)
            else OwedReply(pages[0].content, pages[0].media_type)
            for pages, token in owed
        ]
        replies += [
            OwedReply(entry_id=entry_id, delete_after=order.delete)
            for order in unfinished
            for entry_id in order.ids[order.position :]
        ]
        if replies:
            await self._loans.keep_replies(replies)
        self._kept = True

    async def _send(self, reply: OwedReply) -> None:
        if reply.entry_id is None:
            media_type = reply.media_type
            page = Page(reply.content or b"", as_lines=media_type is None, media_type=media_type)
            self._session.send([page], KeptReply(reply.id))
            return
        order = Order([reply.entry_id], self._session.coding, reply.delete_after)
        await self._output.output_chosen(order)
        if order.done:
            await self.confirm(KeptReply(reply.id))


def _loaded(owed: list[Parcel]) -> list[Parcel]:
    """A listing that the spool has lost is left out: its terminal can ask again."""
    loaded = []
    for pages, token in owed:
        with suppress(SpoolError):
            loaded.append((pages if isinstance(token, Loan) else [pages[0].loaded()], token))
    return loaded
