"""A message that goes in parts: make one outcome of theirs, and remember which have gone.

While some are still to go, the delivery waits in the queue of that back end alone. Its progress is
a line of its memos, and it awaits one more report, of our own, so that the receipts of the parts
that have gone can't make it delivered.
"""

from enum import StrEnum

from attrs import frozen

from tlmau.backends.base import Accepted, InParts, Refused, Returned, Unavailable, Unknown
from tlmau.model.reports import Failure
from tlmau.model.states import HANDED_OVER
from tlmau_store.tables.records import Delivery

_MARK = "\tparts\t"


class _Fate(StrEnum):
    TO_GO = "-"
    TAKEN = "t"
    UNREPORTED = "u"  # Taken, and no report will come.
    UNKNOWN = "?"


@frozen
class Progress:
    cut: str
    fates: str  # A character for each part.

    @property
    def gone(self) -> frozenset[int]:
        return frozenset(n for n, fate in enumerate(self.fates, 1) if fate != _Fate.TO_GO)


@frozen
class Unfinished:
    """Some parts are still to go, for the reason `why`. Without `progress`, none has gone."""

    why: Returned | Unavailable
    progress: Progress | None
    references: tuple[str, ...]


def combine(row: Delivery, parts: InParts) -> Accepted | Refused | Unknown | Unfinished:
    earlier = progress_of(row)
    fates = list(earlier.fates if earlier else _Fate.TO_GO * parts.total)
    references: list[str] = []
    why: Returned | Unavailable = Returned("some parts are still to go")
    doubt, ending = Unknown("a part got no response"), HANDED_OVER
    for number, outcome in sorted(parts.outcomes.items()):
        match outcome:
            case Refused(failure):
                place = f"part {number} of {parts.total}: " if parts.total > 1 else ""
                return Refused(Failure(failure.reason, failure.diagnostic, place + failure.detail))
            case Accepted():
                references += outcome.references
                fates[number - 1] = _Fate.UNREPORTED if outcome.ending else _Fate.TAKEN
                ending = outcome.ending or ending
            case Unknown():
                fates[number - 1], doubt = _Fate.UNKNOWN, outcome
            case _ if isinstance(why, Returned):
                why = outcome
    if _Fate.TO_GO in fates:
        progress = Progress(parts.cut, "".join(fates))
        return Unfinished(why, progress if progress.gone else None, tuple(references))
    if _Fate.UNKNOWN in fates:
        return Unknown(doubt.reason, parts.patience)
    return Accepted(tuple(references), ending if _Fate.UNREPORTED in fates else None)


def rest_of(row: Delivery) -> str:
    """Return the reference that stands for the parts that are still to go."""
    return f"{_MARK}{row.id}"


def is_providers(reference: str) -> bool:
    return not reference.startswith(_MARK)


def progress_of(row: Delivery) -> Progress | None:
    """What went through another back end, before an admin moved it, is no use to this one."""
    if not row.memos:
        return None
    start = f"{_MARK}{row.backend}\t"
    line = next((one for one in row.memos.split("\n") if one.startswith(start)), None)
    return Progress(*line.removeprefix(start).rsplit("\t", 1)) if line else None


def has_foreign_progress(row: Delivery) -> bool:
    return _MARK in (row.memos or "") and progress_of(row) is None


def with_progress(row: Delivery, progress: Progress | None) -> Delivery:
    own = [f"{_MARK}{row.backend}\t{progress.cut}\t{progress.fates}"] if progress else []
    return row.replace(memos="\n".join([*memos_of(row), *own]) or None)


def memos_of(row: Delivery) -> tuple[str, ...]:
    """Return the back end's own."""
    if not row.memos:
        return ()
    return tuple(line for line in row.memos.split("\n") if not line.startswith(_MARK))
