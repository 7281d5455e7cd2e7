"""Deposit the messages that are too heavy for the transaction in which they arrived.

One that needs an explicit conversion goes to the workers first. Nothing is leased: the conversion
changes nothing, and the transaction that follows takes only recipients that are still waiting.
"""

import asyncio
from functools import partial

import structlog

from tlmau.conversion.workers import NoWorker
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.service import stored
from tlmau.service.flow import working
from tlmau.service.mailbox.local_conversion import Texts, awaits_conversion, convert_texts, keep
from tlmau.service.submission.placing import LOCAL
from tlmau.service.work import Site
from tlmau.transfer.heavy_turns import HeavyTurns
from tlmau.transfer.waiting import Stopped, retry_until_committed, unless_stopped
from tlmau_store import Store, Transaction
from tlmau_store.tables import deliveries, messages
from tlmau_store.tables.records import Delivery, Outline

log = structlog.get_logger()

_STEP = 500  # Recipients in one transaction.


class HeavyDeposits:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._stopping = asyncio.Event()
        is_ours = partial(store.node.holds, "housekeeping")
        self._turns = HeavyTurns(store, LOCAL, self._serve, is_ours)

    async def run(self) -> None:
        await self._turns.run()

    def stop(self) -> None:
        self._stopping.set()
        self._turns.stop()

    async def _serve(self, turn: str) -> bool:
        found = await retry_until_committed(lambda: self._store.write(_first_message, turn), LOCAL)
        if found is None:
            return False
        outline, rows = found
        try:
            await unless_stopped(self._stopping, self._convert_and_deposit(outline, rows))
        except Stopped:
            return False
        except NoWorker as error:
            log.warning("no_worker", id=outline.submission_id, reason=str(error))
            await asyncio.sleep(1)
        return True

    async def _convert_and_deposit(self, outline: Outline, rows: list[Delivery]) -> None:
        if not awaits_conversion(rows[0]):
            await retry_until_committed(lambda: self._store.write(self._deposit, rows, None), LOCAL)
            return
        async with self._site.budget.hold(outline.size, outline.terminal):
            result = await self._convert(outline, rows[0].convert_to or "")
            await retry_until_committed(lambda: self._keep_and_deposit(rows, result), LOCAL)

    async def _keep_and_deposit(self, rows: list[Delivery], result: Texts | Failure) -> None:
        made = (*result.changes, *result.composed) if isinstance(result, Texts) else ()
        async with self._store.writing_ahead([one.text for one in made if one.text]):
            await self._store.write(self._deposit, rows, result)

    async def _convert(self, outline: Outline, target: str) -> Texts | Failure:
        bodies = await retry_until_committed(
            lambda: self._store.read(messages.documents, [outline.id]), LOCAL
        )
        try:
            return await self._site.workers.run(
                convert_texts,
                *(stored.body_of(bodies[outline.id]), target, outline.conversion),
                size=outline.size,
                owner=outline.terminal,
                key=(outline.submission_id, target),
            )
        except Undeliverable as error:
            return error.failure
        except NoWorker:
            raise
        except Exception as error:  # It would stop the unit, and then the next one.
            log.exception("conversion_crashed", id=outline.submission_id)
            detail = f"its conversion failed with {type(error).__name__}"
            return Failure(
                Reason.CONVERSION_NOT_PERFORMED, Diagnostic.CONVERSION_IMPRACTICAL, detail
            )

    def _deposit(
        self, tx: Transaction, seen: list[Delivery], result: Texts | Failure | None
    ) -> None:
        current = deliveries.get_many(tx, (row.id for row in seen))
        before = {row.id: row for row in seen}
        rows = [
            row.replace(backend=None, due_at=None, turn=deliveries.LIGHT)
            for row in current
            if row == before[row.id]
        ]
        with working(tx, self._site) as work:
            if isinstance(result, Failure):
                for row in rows:
                    work.fail(row, result)
            elif rows:
                work.arrivals += keep(tx, rows, result) if result else rows


def _first_message(tx: Transaction, turn: str) -> tuple[Outline, list[Delivery]] | None:
    """Return the next message, and those of its recipients that need the same done."""
    due = deliveries.due(tx, LOCAL, _STEP, turn)
    if not due:
        return None

    def need(row: Delivery) -> tuple[int, str | None]:
        return row.message_id, row.convert_to if awaits_conversion(row) else None

    message_id = due[0].message_id
    alike = [row for row in due if need(row) == need(due[0])]
    return messages.outlines(tx, [message_id])[message_id], alike
