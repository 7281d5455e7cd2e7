"""Send reports back the way that a message came, for each recipient as soon as that one is final.

They wait in a mailbox of the login's own, and are lent like any other entry. None is lent until the
face has said that it answered the submission, so on no node can a report overtake that answer.
"""

from collections.abc import Iterable, Mapping, Sequence

from tlmau.model.logins import Fate, ReturnPath, owners_of
from tlmau.model.mailbox import MessageType
from tlmau.model.reports import Diagnostic
from tlmau.model.states import SUCCESSES, State
from tlmau.service.work import REPORT_LEVELS
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, logins, mailbox, messages, return_paths
from tlmau_store.tables.records import Delivery, Entry, Outline
from tlmau_store.tables.return_paths import Path


def path_row(
    tx: Transaction, path_id: int, path: ReturnPath, reference: str, delivery_id: int | None
) -> Path:
    report = REPORT_LEVELS.index(path.report)
    node = tx.node if report else None
    return Path(path_id, path.mailbox, reference, delivery_id, report, path.memo, node)


def queue_reports(tx: Transaction, ended: Sequence[Delivery], of: Mapping[int, Outline]) -> None:
    by_id = {row.id: row for row in ended if of[row.message_id].session is None}
    paths = return_paths.awaiting_reports(tx, by_id) if by_id else []
    if not paths:
        return
    boxes = _still_there(tx, {path.mailbox for path in paths})
    wanted = [
        (path, row)
        for path in paths
        if path.mailbox in boxes
        and path.report > ((row := by_id[path.delivery_id or 0]).state in SUCCESSES)
    ]
    entries = [
        Entry(
            id=entry_id,
            terminal=path.mailbox,
            kind=MessageType.REPORT.value,
            message_id=row.message_id,
            delivery_id=None,
            originator=None,
            priority=row.priority,
            size=0,
            arrived_at=tx.now,
            path_id=path.id,
        )
        for (path, row), entry_id in zip(
            wanted, tx.reserve_ids("mailbox", len(wanted)), strict=True
        )
    ]
    mailbox.add(tx, entries)


def _still_there(tx: Transaction, boxes: set[str]) -> set[str]:
    found = logins.get_many(tx, [owners_of(box)[1] for box in boxes]).values()
    owners = {(row.terminal, row.name) for row in found}
    return {box for box in boxes if owners_of(box) in owners}


def reports_in(tx: Transaction, entries: Sequence[Entry]) -> dict[int, Fate]:
    """Return what each entry reports, by its id."""
    paths = return_paths.get_many(tx, [entry.path_id or 0 for entry in entries])
    fates = dict(zip(paths, fates_of(tx, list(paths.values())), strict=True))
    return {entry.id: fates[entry.path_id] for entry in entries if entry.path_id in fates}


def fates_of(tx: Transaction, paths: Sequence[Path]) -> list[Fate]:
    rows = {row.id: row for row in deliveries_of(tx, paths)}
    outlines = messages.outlines(tx, {row.message_id for row in rows.values()})
    return [
        _fate(path, row, outlines[row.message_id])
        if (row := rows.get(path.delivery_id or 0))
        else Fate(path.reference, path.memo, tx.now, State.QUEUED)  # A part, waiting for the rest.
        for path in paths
    ]


def deliveries_of(tx: Transaction, paths: Iterable[Path]) -> list[Delivery]:
    return deliveries.get_many(tx, {path.delivery_id for path in paths if path.delivery_id})


def _fate(path: Path, row: Delivery, outline: Outline) -> Fate:
    return Fate(
        path.reference,
        path.memo,
        outline.submitted_at,
        State(row.state),
        row.finished_at,
        Diagnostic(row.diagnostic) if row.diagnostic else None,
        has_left=row.ticket is not None,
    )
