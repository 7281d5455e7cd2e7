"""The nodes that share a store, and the jobs that have one runner.

Whatever a node holds, it holds for as long as its row is here.
"""

from collections.abc import Collection
from itertools import count

from tlmau_store.engine import CHANGED_OUTSIDE, IN_LIST, Record, Topic, Transaction
from tlmau_store.tables import deliveries, drafts, mailbox, pieces, replies, return_paths

LEFT: Topic = ("nodes", "one has left")
REMOVED: Topic = ("nodes", "this one was taken for dead")  # Only that node hears it.


class Member(Record):
    id: str
    lane: int
    host: str
    pid: int
    listens: str
    sessions: int
    started_at: float
    seen_at: float
    lease: float


def everyone(tx: Transaction) -> list[Member]:
    return tx.select(Member, "nodes ORDER BY lane")


def runners(tx: Transaction) -> dict[str, str]:
    """Return each job's node."""
    return dict(tx.execute("SELECT name, node FROM jobs ORDER BY name"))


def join(tx: Transaction, member: Member) -> None:
    taken = {other.lane for other in everyone(tx)}
    lane = next(lane for lane in count() if lane not in taken)
    tx.insert("nodes", [member.replace(lane=lane, seen_at=tx.now)])


def renew(tx: Transaction, member: Member) -> bool:
    """Say whether it still had its row."""
    sql = "UPDATE nodes SET seen_at = ?, listens = ?, sessions = ? WHERE id = ? RETURNING id"
    return bool(tx.execute(sql, tx.now, member.listens, member.sessions, member.id))


def take_jobs(tx: Transaction, node: str, wanted: Collection[str]) -> set[str]:
    """Take those that are free, and give up all others. Return those that the node now has."""
    jobs = runners(tx)
    own = {job for job, runner in jobs.items() if runner == node}
    if unwanted := own.difference(wanted):
        tx.execute(f"DELETE FROM jobs WHERE name {IN_LIST}", list(unwanted))
    free = sorted(job for job in wanted if job not in jobs)
    for job in free:
        tx.execute("INSERT INTO jobs VALUES (?, ?)", job, node)
    return own.intersection(wanted).union(free)


def remove(tx: Transaction, member: Member, unless_seen_again: bool) -> bool:
    """End a node's lease, and say whether it had one. It can commit nothing from now on."""
    tx.alone()
    sql = "DELETE FROM nodes WHERE id = ?"
    if unless_seen_again:
        gone = tx.execute(f"{sql} AND seen_at = ? RETURNING id", member.id, member.seen_at)
    else:
        gone = tx.execute(f"{sql} RETURNING id", member.id)
    if gone:
        tx.execute("DELETE FROM jobs WHERE node = ?", member.id)
        take_back(tx, member.id)
        tx.notify(*LEFT)
        tx.notify(*CHANGED_OUTSIDE)
    return bool(gone)


def take_back(tx: Transaction, node: str) -> None:
    """Free what a node had in hand. None of its sessions or hand-overs may be under way."""
    deliveries.take_back_leases(tx, node)
    mailbox.take_back_leases(tx, node)
    replies.take_back_leases(tx, node)
    drafts.break_off_all(tx, node)
    return_paths.give_up_answering(tx, node)
    pieces.take_back(tx, node)
