"""Take a message that comes in parts, each of which is answered with an id of its own.

The part that completes it goes through the usual admission. A fragment is never sent: it is stored
as a message that has failed, so that it has a history, and each of its parts a report.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from attrs import evolve, frozen

from tlmau.model.logins import ReturnPath
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.service.flow import working
from tlmau.service.notices.returning import path_row
from tlmau.service.submission.admission import admit
from tlmau.service.work import Site, Submission, Work, new_submission_id
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, parts, records, return_paths
from tlmau_store.tables.parts import Part, Stage
from tlmau_store.tables.return_paths import Path

#: Makes a submission to one recipient of a mailbox's name, and of each part's content and memo.
Join = Callable[[str, Sequence[bytes], Sequence[str]], Submission]

_FOR_NOW = (Cause.QUEUE_FULL, Cause.THROTTLED)
_FIRST_SHORT_ID = 10**7
_AT_ONCE = 200
_DISPUTED = Failure(
    Reason.UNABLE_TO_TRANSFER, None, "two unfinished messages had one reference, so neither is sent"
)


class NewPart(NamedTuple):
    whole: str  # The face's name for the message, among those of its login.
    number: int
    total: int
    content: bytes
    path: ReturnPath
    short_id: bool = False  # Its id is to have 8 digits.


@frozen
class Assembler:
    """The transactions on one way in's parts."""

    site: Site
    owner: str
    join: Join

    def take(self, tx: Transaction, arrived: list[NewPart]) -> list[str | Refusal]:
        """Return each one's id, or why it is refused."""
        results: list[str | Refusal] = []
        with working(tx, self.site) as work:
            for new in arrived:
                try:
                    results.append(self._take(work, new))
                except Refusal as refusal:
                    results.append(refusal.detached())
        return results

    def give_up_overdue(self, tx: Transaction, patience: float) -> None:
        with working(tx, self.site) as work:
            for fragment in parts.take_overdue(tx, self.owner, tx.now - patience, _AT_ONCE):
                self._end(work, fragment)

    def _take(self, work: Work, new: NewPart) -> str:
        tx, whole = work.tx, f"{new.path.mailbox}\n{new.whole}"
        part = Part(self.owner, whole, new.number, new.total, tx.now, new.content)
        known = parts.of_whole(tx, self.owner, whole) if new.total > 1 else []
        waiting = [one for one in known if one.stage == Stage.WAITING]
        repeats = [one for one in known if one.stage == Stage.REPEATED]
        # Its sender never got the answer. Only a first part may as well start the same text anew.
        for one in waiting or (known if new.number > 1 else []):
            if (one.number, one.content) == (part.number, part.content):
                if not waiting:  # Or it has overtaken the rest of a new message.
                    parts.remove(tx, [other for other in repeats if other.number == one.number])
                    parts.add(tx, [one.replace(stage=Stage.REPEATED, arrived_at=tx.now)])
                return one.note or ""
        if parts.is_disputed(known, part):
            self._check_room(tx, new.path.mailbox)
            part = part.replace(note=_add_path(tx, new, None))
            *earlier, _ = parts.dispute(tx, known, part)
            for pieces in filter(None, (earlier, [part])):
                _store_as_failed(work, *self._joined(tx, pieces), _DISPUTED)
            return part.note or ""
        if len(waiting) + 1 < part.total:
            self._check_room(tx, new.path.mailbox)
            part = part.replace(note=_add_path(tx, new, None))
            parts.remove(tx, repeats)
            kept = [one.replace(arrived_at=tx.now) for one in repeats if one.number != part.number]
            parts.add(tx, [part, *kept])
            return part.note or ""
        reference = self._complete(work, new, waiting)
        if part.total > 1:
            parts.remove(tx, known)
            used = [*waiting, part.replace(note=reference)]
            parts.add(tx, [one.replace(stage=Stage.USED, arrived_at=tx.now) for one in used])
        return reference

    def _check_room(self, tx: Transaction, box: str) -> None:
        if return_paths.count_waiting_parts(tx, box) >= self.site.config.limits.waiting_parts:
            detail = "too many parts wait for the rest (limits.waiting_parts): try again later"
            raise Refusal(Cause.QUEUE_FULL, detail)

    def _complete(self, work: Work, last: NewPart, others: list[Part]) -> str:
        tx, paths = work.tx, _paths_of(work.tx, others)
        contents, memos = [one.content for one in others], [path.memo for path in paths]
        contents.insert(last.number - 1, last.content)
        memos.insert(last.number - 1, last.path.memo)
        submission = self.join(last.path.mailbox, contents, memos)
        (result,) = admit(work, [evolve(submission, paced=bool(self.site.config.limits.rate))])
        if isinstance(result, Refusal):
            if others and result.cause not in _FOR_NOW:
                parts.remove(tx, others)
                failure = Failure(Reason.UNABLE_TO_TRANSFER, None, result.detail)
                _store_as_failed(work, submission, paths, failure)
            raise result.detached()
        return _add_path(tx, last, _attach(tx, paths, result))

    def _end(self, work: Work, overdue: list[Part]) -> None:
        """It is complete if parts that looked like repeats fill its gaps."""
        submission, paths = self._joined(work.tx, overdue)
        detail = f"only {len(overdue)} of its {overdue[0].total} parts came"
        failure = Failure(Reason.TRANSFER_FAILURE, Diagnostic.MAXIMUM_TIME_EXPIRED, detail)
        if len(overdue) == overdue[0].total:
            (result,) = admit(work, [submission])
            if not isinstance(result, Refusal):
                _attach(work.tx, paths, result)
                return
            failure = Failure(Reason.UNABLE_TO_TRANSFER, None, result.detail)
        _store_as_failed(work, submission, paths, failure)

    def _joined(self, tx: Transaction, some: list[Part]) -> tuple[Submission, list[Path]]:
        """A repeat has no path of its own: it was answered with an earlier part's id."""
        paths = _paths_of(tx, [one for one in some if one.stage == Stage.WAITING])
        contents, memos = [one.content for one in some], [path.memo for path in paths]
        return self.join(paths[0].mailbox, contents, memos), paths


def _store_as_failed(
    work: Work, submission: Submission, paths: list[Path], failure: Failure
) -> None:
    (result,) = admit(work, [evolve(submission, failure=failure)])
    if isinstance(result, Refusal):  # Its terminal has been removed.
        return_paths.remove(work.tx, paths)
    else:
        _attach(work.tx, paths, result)


def _attach(tx: Transaction, paths: list[Path], message: records.Message) -> int:
    (delivery,) = deliveries.of_messages(tx, [message.id])[message.id]
    return_paths.attach(tx, paths, delivery.id)
    return delivery.id


def _paths_of(tx: Transaction, waiting: list[Part]) -> list[Path]:
    found = (return_paths.find(tx, one.whole.partition("\n")[0], one.note or "") for one in waiting)
    return list(filter(None, found))


def _add_path(tx: Transaction, new: NewPart, delivery_id: int | None) -> str:
    (path_id,) = tx.reserve_ids("return_paths", 1)
    short = str(_FIRST_SHORT_ID + path_id % (9 * _FIRST_SHORT_ID))  # No zero leads, to be lost.
    reference = short if new.short_id else new_submission_id(tx.now)
    return_paths.add(tx, [path_row(tx, path_id, new.path, reference, delivery_id)])
    return reference
