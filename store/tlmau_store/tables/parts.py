"""The parts of long messages, which wait here until the rest has come.

An owner, such as a back end, names each whole and says what a part's content means. `gather` is
the usual way in; an owner with other rules builds them from `of_whole`, `add` and `remove`.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from enum import StrEnum

from tlmau_store.engine import Record, Transaction

_ROW_OCTETS = 200  # What a row costs besides its content.
_DISPUTE = 0  # The number of a row that lists the parts of messages which share a name.
_TRACE_OCTETS, _MOST_TRACES = 8, 1024


class Stage(StrEnum):
    WAITING = "waiting"
    USED = "used"  # Its message is made. It stays for a while, so that a repeat is known.
    REPEATED = "repeated"  # The same as one that was used. Another of its number replaces it.


class Part(Record):
    owner: str
    whole: str  # Such as the sender, the recipient, the reference and the total.
    number: int
    total: int
    arrived_at: float
    content: bytes
    note: str | None = None  # The owner's own, such as the id that it gave this part.
    stage: str = Stage.WAITING


def gather(tx: Transaction, part: Part) -> list[list[Part]]:
    """Store a part. Return the messages that this ends, each as its parts in their order.

    That is its own if it is complete. Parts that may be of two messages are returned one by one.
    """
    known = of_whole(tx, part.owner, part.whole)
    if is_disputed(known, part):
        return [[one] for one in dispute(tx, known, part)]
    waiting = [one for one in known if one.stage == Stage.WAITING]
    if any(one.number == part.number for one in waiting):
        return []
    used = [one for one in known if one.stage == Stage.USED]
    repeats = [one for one in known if one.stage == Stage.REPEATED]
    remove(tx, repeats)
    repeats = [one for one in repeats if one.number != part.number]
    if not waiting and any(_trace(one) == _trace(part) for one in used):
        new, repeats = [one.replace(stage=Stage.REPEATED) for one in (*repeats, part)], []
    else:  # Parts mostly come in order, so a repeat from further on may not be of this message.
        new = [one.replace(stage=Stage.WAITING) for one in repeats if one.number < part.number]
        new.append(part)
        repeats = [one.replace(arrived_at=tx.now) for one in repeats if one.number > part.number]
    if len(waiting) + len(new) < part.total:
        add(tx, new + repeats)
        return []
    complete = sorted(waiting + new, key=lambda one: one.number)
    remove(tx, waiting + used)
    add(tx, [one.replace(stage=Stage.USED, arrived_at=tx.now) for one in complete])
    return [complete]


def is_disputed(known: Sequence[Part], part: Part) -> bool:
    """Say whether two open messages have this name, so that no part's message can be told."""
    return any(
        one.number == _DISPUTE
        or (
            one.stage == Stage.WAITING and one.number == part.number and one.content != part.content
        )
        for one in known
    )


def dispute(tx: Transaction, known: Sequence[Part], part: Part) -> list[Part]:
    """Remove those that waited, and return them with this part: none of them may be joined.

    The name is free again once all of its messages have come in full, or their time is up.
    """
    pieces = [*(one for one in known if one.stage == Stage.WAITING), part]
    fresh = Part(part.owner, part.whole, _DISPUTE, part.total, tx.now, b"", stage=Stage.USED)
    row = next((one for one in known if one.number == _DISPUTE), fresh)
    seen = {
        row.content[at : at + _TRACE_OCTETS] for at in range(0, len(row.content), _TRACE_OCTETS)
    }
    if len(seen) >= _MOST_TRACES:
        return pieces
    seen.update(map(_trace, pieces))
    counts = Counter(trace[0] for trace in seen)
    remove(tx, known)
    if len(counts) < part.total or len(set(counts.values())) > 1:
        add(tx, [row.replace(content=b"".join(sorted(seen)))])
    return pieces


def take_overdue(tx: Transaction, owner: str, before: float, limit: int) -> list[list[Part]]:
    """Remove the wholes of so many parts that came before then. Return those that still waited."""
    sql = "SELECT whole FROM parts WHERE owner = ? AND arrived_at < ? ORDER BY arrived_at LIMIT ?"
    given_up = []
    for (whole,) in dict.fromkeys(map(tuple, tx.execute(sql, owner, before, limit))):
        known = of_whole(tx, owner, whole)
        used = [one for one in known if one.stage == Stage.USED and one.arrived_at < before]
        waiting = [one for one in known if one.stage != Stage.USED]
        if used or all(one.arrived_at >= before for one in waiting):
            waiting = []  # They are of a later message, whose turn will come.
        remove(tx, used + waiting)
        given_up.append(_without_stray_repeats(waiting))
    return list(filter(None, given_up))


def make_room(tx: Transaction, owner: str, octets: int) -> list[list[Part]]:
    """Give up the oldest until the owner's parts fit so many octets. Return those that waited."""
    given_up = []
    while (excess := size(tx, owner) - octets) > 0:
        given_up += take_overdue(tx, owner, tx.now + 10**9, 1 + min(excess // 1000, 100))
    return given_up


def oldest(tx: Transaction, owner: str) -> float | None:
    at: float | None = tx.value("SELECT min(arrived_at) FROM parts WHERE owner = ?", owner)
    return at


def size(tx: Transaction, owner: str) -> int:
    """Return about how many octets of the disk the owner's parts take."""
    sql = f"SELECT sum(length(content) + {_ROW_OCTETS}) FROM parts WHERE owner = ?"
    return int(tx.value(sql, owner) or 0)


def of_whole(tx: Transaction, owner: str, whole: str) -> list[Part]:
    tx.alone()  # Another node may just be adding the rest.
    return tx.select(Part, "parts WHERE owner = ? AND whole = ? ORDER BY number", owner, whole)


def add(tx: Transaction, parts: Sequence[Part]) -> None:
    tx.insert("parts", parts)


def remove(tx: Transaction, parts: Sequence[Part]) -> None:
    sql = "DELETE FROM parts WHERE owner = ? AND whole = ? AND number = ? AND stage = ?"
    for one in parts:
        tx.execute(sql, one.owner, one.whole, one.number, one.stage)


def _trace(part: Part) -> bytes:
    return (bytes([part.number]) + hashlib.sha256(part.content).digest())[:_TRACE_OCTETS]


def _without_stray_repeats(parts: list[Part]) -> list[Part]:
    """Repeats count only where they complete a new message."""
    new = [one for one in parts if one.stage == Stage.WAITING]
    return parts if new and len(parts) == parts[0].total else new
