"""Send a receiving bind its login's receipts and its terminal's incoming SMS.

An entry leaves its mailbox only when each of its deliver_sm has been answered with success.
"""

import asyncio
import secrets
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Protocol

import structlog
from attrs import define

from tlmau.faces.smpp.writing import parts_of, receipt_for
from tlmau.model.logins import Login
from tlmau.model.reports import Undeliverable
from tlmau.protocols.smpp.codings import Alphabet
from tlmau.protocols.smpp.pdus import ShortMessage
from tlmau.service.mailbox.lending import MOST_AT_ONCE, DueReports, DueSms, LentEntry, Loan
from tlmau.service.mailbox.session_borrower import SessionBorrower
from tlmau.service.operations import Operations
from tlmau.transfer.waiting import retry_until_committed, wait_for

log = structlog.get_logger()

_JOB = "SMPP output"
_LONGEST_DELAY = 600

_Written = dict[int, list[ShortMessage]]  # By entry.


@define
class Lent:
    """An entry on its way out."""

    loans: SessionBorrower
    entry: LentEntry
    unanswered: int
    is_refused: bool = False


class Line(Protocol):
    @property
    def login(self) -> Login: ...

    def deliver(self, pdu: ShortMessage, lent: Lent) -> None: ...

    def shut_down(self) -> None: ...


class Output:
    def __init__(self, operations: Operations, line: Line, outcomes: Counter[str]) -> None:
        self._operations = operations
        self._line = line
        self._outcomes = outcomes
        holder = f"smpp-{secrets.token_hex(8)}"
        self._reports = operations.watched_borrower(line.login.mailbox, holder)
        self._sms = operations.watched_borrower(line.login.terminal, holder)
        self._unsent: deque[tuple[ShortMessage, Lent]] = deque()
        self._in_flight = 0
        self._stopped = False
        self._room = asyncio.Event()
        self._news = {DueReports: asyncio.Event(), DueSms: asyncio.Event()}
        self._settling: set[asyncio.Task[None]] = set()
        self._lending = [
            asyncio.create_task(self._lend(self._reports, DueReports, self._receipts)),
            asyncio.create_task(self._lend(self._sms, DueSms, self._incoming)),
        ]

    def look_again(self) -> None:
        for news in self._news.values():
            news.set()

    def note_outcome(self, lent: Lent, status: int | None) -> None:
        """Of one deliver_sm. Without a status, its response never came."""
        self._in_flight -= 1
        lent.unanswered -= 1
        lent.is_refused |= status != 0
        self._outcomes["unanswered" if status is None else "refused" if status else "taken"] += 1
        if status is not None:
            self._reports.note_life()
            self._sms.note_life()
        if not lent.unanswered and not (lent.is_refused and self._stopped):
            self._settle(lent)
        self._send()
        self._room.set()

    def stop(self) -> None:
        """Send no more. Responses still count."""
        self._stopped = True
        for task in self._lending:
            task.cancel()

    async def give_back(self) -> None:
        self.stop()
        await asyncio.wait([*self._lending, *self._settling])
        for loans in (self._reports, self._sms):
            loans.stop()
            await retry_until_committed(partial(loans.settle, ()), _JOB)

    async def _lend(
        self,
        loans: SessionBorrower,
        wanted: type[DueReports | DueSms],
        write: Callable[[Sequence[LentEntry]], Awaitable[_Written]],
    ) -> None:
        news = self._news[wanted]
        stop_listening = loans.on_news(news.set)
        try:
            while True:
                while (room := self._window - self._in_flight - len(self._unsent)) <= 0:
                    self._room.clear()
                    await self._room.wait()
                news.clear()
                borrow = partial(loans.borrow_due, wanted(min(room, MOST_AT_ONCE)))
                entries, more, due_at = await retry_until_committed(borrow, _JOB)
                if entries:
                    with loans.preparing():
                        written = await retry_until_committed(partial(write, entries), _JOB)
                    self._queue(loans, entries, written)
                if not more:
                    await wait_for(news, None if due_at is None else due_at - time.time())
        except Exception:
            log.exception("session_crashed", login=self._line.login.name)
            self._line.shut_down()
        finally:
            stop_listening()

    @property
    def _window(self) -> int:
        return self._operations.site.config.smpp.window

    async def _receipts(self, entries: Sequence[LentEntry]) -> _Written:
        fates = await self._operations.logins.reports_in(entries)
        return {entry_id: [receipt_for(fate)] for entry_id, fate in fates.items()}

    async def _incoming(self, entries: Sequence[LentEntry]) -> _Written:
        written: _Written = {}
        for entry_id, sms in (await self._operations.logins.sms_in(entries)).items():
            try:
                written[entry_id] = parts_of(sms, Alphabet(self._line.login.alphabet), entry_id)
            except (ValueError, Undeliverable) as error:
                log.warning("sms_not_output", entry=entry_id, reason=str(error))
        return written

    def _queue(self, loans: SessionBorrower, entries: list[LentEntry], written: _Written) -> None:
        for entry in entries:
            pdus = written.get(entry.id, [])
            lent = Lent(loans, entry, len(pdus), is_refused=not pdus)
            self._unsent += [(pdu, lent) for pdu in pdus]
            if not pdus:
                self._settle(lent)
        self._send()

    def _send(self) -> None:
        while self._unsent and self._in_flight < self._window and not self._stopped:
            self._in_flight += 1
            self._line.deliver(*self._unsent.popleft())

    def _settle(self, lent: Lent) -> None:
        step = partial(self._postpone if lent.is_refused else _confirm, lent.loans, lent.entry)
        task = asyncio.create_task(retry_until_committed(step, _JOB))
        self._settling.add(task)
        task.add_done_callback(self._settling.discard)

    async def _postpone(self, loans: SessionBorrower, entry: LentEntry) -> None:
        """It waits as long again as it has waited, which doubles the delay and needs no count."""
        shortest = self._operations.site.config.smpp.retry_after
        age = min(time.time() - entry.arrived_at, _LONGEST_DELAY)
        await loans.postpone(entry, max(shortest, age))


async def _confirm(loans: SessionBorrower, entry: LentEntry) -> None:
    await loans.confirm(Loan(entry.terminal, entry.id))
    loans.forget(entry.id)
