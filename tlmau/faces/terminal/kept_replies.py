"""Keep the replies that a T.62 session ends without, and send them in the terminal's next one."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from attrs import frozen

from tlmau.conversion.pages import Page
from tlmau.faces.terminal.mailbox_output import Line, MailboxOutput, Order
from tlmau.protocols.session.machine import Session
from tlmau.protocols.session.output import Parcel
from tlmau.service.mailbox.borrowers import Borrower
from tlmau.service.mailbox.lending import Loan
from tlmau.service.work import Caller
from tlmau.spill import SpoolError
from tlmau_store import Store, Transaction
from tlmau_store.tables import replies, terminals
from tlmau_store.tables.records import Reply


@frozen
class KeptReply:
    """The token of one that has been sent, and waits for its RDEP."""

    id: int | None


class KeptReplies:
    def __init__(
        self,
        session: Session,
        line: Line,
        store: Store,
        caller: Caller,
        output: MailboxOutput,
        loans: Borrower,
    ) -> None:
        self._session = session
        self._line = line
        self._store = store
        self._caller = caller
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
        await self._store.write(replies.remove, [reply.id])
        self._loans.forget_reply(reply.id)

    async def keep(self, unfinished: Sequence[Order]) -> None:
        """Write what is owed, once. Of requested output it is the ids: the entries stay put."""
        if self._kept or not self._session.keeps_replies:
            return
        terminal = self._caller.terminal
        owed = self._session.owed_replies()
        if any(pages[0].spooled for pages, token in owed if not isinstance(token, Loan)):
            owed = await asyncio.to_thread(_loaded, owed)
        rows = [
            Reply(None, terminal, entry_id=token.entry_id, delete_after=token.delete)
            if isinstance(token, Loan)
            else Reply(None, terminal, pages[0].content, pages[0].media_type)
            for pages, token in owed
        ]
        rows += [
            Reply(None, terminal, entry_id=entry_id, delete_after=order.delete)
            for order in unfinished
            for entry_id in order.ids[order.position :]
        ]

        def add(tx: Transaction) -> None:
            if terminals.existing(tx, [terminal]):
                replies.add(tx, rows)

        if rows:
            await self._store.write(add)
        self._kept = True

    async def _send(self, reply: Reply) -> None:
        if reply.entry_id is None:
            media_type = reply.media_type
            page = Page(reply.content or b"", as_lines=media_type is None, media_type=media_type)
            self._session.send([page], KeptReply(reply.id))
            return
        order = Order([reply.entry_id], self._session.coding, bool(reply.delete_after))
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
