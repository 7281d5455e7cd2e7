"""The transactions that apply one back end's reports to its deliveries."""

import json
from collections.abc import Callable, Mapping, Sequence

import cattrs
from attrs import frozen

from tlmau.backends.base import Report, Returned, UnderWay
from tlmau.model.states import SUCCESSES, Ending, State
from tlmau.transfer.parts import progress_of
from tlmau.transfer.policy import Policy, start_again
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, reports
from tlmau_store.tables.records import Delivery, ParkedReport

#: Gives deliveries their final state, and queues their notices in the same transaction.
Settle = Callable[[Transaction, Sequence[tuple[Delivery, Ending]]], None]


@frozen
class Reports:
    backend: str
    policy: Policy
    settle: Settle

    def record(self, tx: Transaction, arrived: Sequence[Report]) -> set[str]:
        """Return the references that were awaited. Of two final reports, the first counts."""
        news = [(one.reference, one.ending) for one in arrived]
        ours = self._note(tx, [(key, one) for key, one in news if isinstance(one, UnderWay)])
        endings = {key: one for key, one in reversed(news) if not isinstance(one, UnderWay)}
        ended = self._end(tx, endings) if endings else set()
        parked = [
            ParkedReport(self.backend, reference, tx.now, json.dumps(cattrs.unstructure(ending)))
            for reference, ending in endings.items()
            if reference not in ended and isinstance(ending, Ending)
        ]
        reports.park(tx, parked)
        return ours | ended

    def apply_parked(self, tx: Transaction, references: Sequence[str], since: float) -> None:
        """What came before the hand-over began is about an earlier message with the same id."""
        parked = reports.take_parked(tx, self.backend, references, since) if references else []
        if parked:
            early = {row.reference: json.loads(row.ending) for row in parked}
            self._end(tx, cattrs.structure(early, dict[str, Ending]))

    def take_back_if_unchanged(
        self, tx: Transaction, returned: Sequence[tuple[Delivery, Returned]]
    ) -> None:
        """For answers that a report overtook. Only one that said "under way" leaves them true."""
        for then, why in returned:
            (now,) = deliveries.get_many(tx, [then.id])
            if (now.state, now.attempts) == (State.AWAITING_REPORT, then.attempts):
                self._take_back(tx, [(now, why)])

    def _end(self, tx: Transaction, endings: Mapping[str, Ending | Returned]) -> set[str]:
        """End each delivery that has one failed part, or whose last part has now arrived."""
        matched = reports.take_awaited(tx, self.backend, endings)
        incomplete = reports.awaiting_more(tx, {match.delivery_id for match in matched})
        decided: dict[int, Ending | Returned] = {}
        for match in matched:
            ending = endings[match.reference]
            if isinstance(ending, Returned) or ending.state not in SUCCESSES:
                decided[match.delivery_id] = ending
            elif match.delivery_id not in incomplete:
                decided.setdefault(match.delivery_id, ending)
        rows = [(row, decided[row.id]) for row in deliveries.get_many(tx, decided)]
        self._take_back(tx, [(row, why) for row, why in rows if isinstance(why, Returned)])
        self.settle(tx, [(row, ending) for row, ending in rows if isinstance(ending, Ending)])
        return {match.reference for match in matched}

    def _note(self, tx: Transaction, notes: Sequence[tuple[str, UnderWay]]) -> set[str]:
        """Put each in the history. The provider has the message, so any doubt is over."""
        if not notes:
            return set()
        matched = reports.find_awaited(tx, self.backend, {reference for reference, _ in notes})
        ids = {match.reference: match.delivery_id for match in matched}
        rows = {row.id: row for row in deliveries.get_many(tx, ids.values())}
        outlines = messages.outlines(tx, {row.message_id for row in rows.values()})
        for reference, under_way in notes:
            row = rows.get(ids.get(reference, 0))
            if row is None or row.detail == under_way.note or progress_of(row):
                continue
            if row.state != State.AWAITING_REPORT:
                deadline = outlines[row.message_id].deadline
                row = self.policy.await_report(row, State.AWAITING_REPORT, None, deadline, tx.now)
            rows[row.id] = row.replace(detail=under_way.note, doubtful=False)
            deliveries.advance(tx, [rows[row.id]])
        return set(ids)

    def _take_back(self, tx: Transaction, returned: Sequence[tuple[Delivery, Returned]]) -> None:
        if not returned:
            return
        again = [start_again(row, why, tx.now) for row, why in returned]
        reports.await_nothing(tx, again)
        deliveries.advance(tx, again)
