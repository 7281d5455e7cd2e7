"""The parts of long messages, which wait here until the rest has come.

An owner, such as a back end, names each whole and says what a part's content means. `gather` is
the usual way in; an owner with other rules builds them from `of_whole`, `add` and `remove`.
"""

from collections.abc import Sequence
from enum import StrEnum

from tlmau_store.engine import Record, Transaction

_ROW_OCTETS = 200  # What a row costs besides its content.


class Stage(StrEnum):
    WAITING = "waiting"
    USED = "used"  # Its message is made. It stays for a while, so that a repeat is known.
    REPEATED = "repeated"  # It waits too, but is the same as one that was used.


class Part(Record):
    owner: str
    whole: str  # Such as the sender, the recipient, the reference and the total.
    number: int
    total: int
    arrived_at: float
    content: bytes
    note: str | None = None  # The owner's own, such as the id that it gave this part.
    stage: str = Stage.WAITING


def gather(tx: Transaction, part: Part) -> list[Part]:
    """Store a part. Return the parts of a message that this ends, in their order, or none.

    That is its own if it is complete, or an incomplete one whose reference is being used again.
    """
    known = of_whole(tx, part.owner, part.whole)
    waiting = {one.number: one for one in known if one.stage != Stage.USED}
    used = [one for one in known if one.stage == Stage.USED]
    ended: list[Part] = []
    if rival := waiting.get(part.number):
        if rival.content == part.content:
            return []
        remove(tx, list(waiting.values()))
        ended, waiting = _unless_repeated(list(waiting.values())), {}
    if any((one.number, one.content) == (part.number, part.content) for one in used):
        part = part.replace(stage=Stage.REPEATED)
    else:  # Parts come in order, so a repeat from further on is not of this message.
        repeats = [one for one in waiting.values() if one.stage == Stage.REPEATED]
        remove(tx, [waiting.pop(one.number) for one in repeats if one.number > part.number])
    if len(waiting) + 1 < part.total:
        add(tx, [part])
        return ended
    complete = sorted([*waiting.values(), part], key=lambda one: one.number)
    remove(tx, [*waiting.values(), *used])
    add(tx, [one.replace(stage=Stage.USED, arrived_at=tx.now) for one in complete])
    return complete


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
        given_up.append(_unless_repeated(waiting))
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


def _unless_repeated(parts: list[Part]) -> list[Part]:
    return [] if all(one.stage == Stage.REPEATED for one in parts) else parts
