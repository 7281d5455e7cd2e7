"""What waits for each terminal: its document store, or its queue where it has none."""

from collections.abc import Collection, Iterable, Sequence

from tlmau_store.engine import IN_LIST, NO_LIMIT, Transaction
from tlmau_store.tables import messages
from tlmau_store.tables.records import Entry, Event, Message

TOPIC = "mailbox"

# These words are those of the indexes mailbox_to_post and mailbox_sms, or neither would be used.
FREE_NOTICES = "terminal = ? AND kind != 'IPM' AND holder IS NULL AND output_at IS NULL"
FREE_SMS = (
    "terminal = ? AND kind = 'IPM' AND holder IS NULL AND output_at IS NULL"
    " AND substr(originator, 1, 9) = '<DDA=SMS,'"
)


def add(tx: Transaction, entries: Sequence[Entry]) -> None:
    tx.insert("mailbox", entries)
    _record(tx, entries, "in_mailbox")
    _add_to_usage(tx, entries, 1)
    for entry in entries:
        tx.notify(TOPIC, entry.terminal)


def listing(tx: Transaction, terminal: str, after: int = 0, limit: int = NO_LIMIT) -> list[Entry]:
    rest = "mailbox WHERE terminal = ? AND id > ? ORDER BY id LIMIT ?"
    return tx.select(Entry, rest, terminal, after, limit)


def count(tx: Transaction, terminal: str) -> int:
    return int(tx.value("SELECT count(*) FROM mailbox WHERE terminal = ?", terminal))


def ids(tx: Transaction, terminal: str) -> list[int]:
    sql = "SELECT id FROM mailbox WHERE terminal = ? ORDER BY id"
    return [row[0] for row in tx.execute(sql, terminal)]


def existing(tx: Transaction, terminal: str, entry_ids: list[int]) -> set[int]:
    sql = f"SELECT id FROM mailbox WHERE terminal = ? AND id {IN_LIST}"
    return {row[0] for row in tx.execute(sql, terminal, entry_ids)}


def get_many(tx: Transaction, terminal: str, entry_ids: Iterable[int]) -> list[Entry]:
    rest = f"mailbox WHERE terminal = ? AND id {IN_LIST} ORDER BY id"
    return tx.select(Entry, rest, terminal, list(entry_ids))


def owned(tx: Transaction, wanted: Collection[tuple[str, int]]) -> list[Entry]:
    """As `get_many`, for pairs of a terminal and an id."""
    found = tx.select(Entry, f"mailbox WHERE id {IN_LIST} ORDER BY id", [n for _, n in wanted])
    return [entry for entry in found if (entry.terminal, entry.id) in wanted]


def of_deliveries(tx: Transaction, delivery_ids: Iterable[int]) -> list[Entry]:
    return tx.select(Entry, f"mailbox WHERE delivery_id {IN_LIST}", list(delivery_ids))


def with_ipm_key(
    tx: Transaction, terminal: str, ipm_key: str | None, originator: str
) -> list[Entry]:
    rest = "mailbox WHERE terminal = ? AND ipm_key = ? AND originator = ?"
    return tx.select(Entry, rest, terminal, ipm_key, originator)


def usage(tx: Transaction, terminal: str) -> tuple[int, int]:
    """Return how many messages a terminal has, and their size. Notices don't count."""
    rows = tx.execute("SELECT messages, size FROM mailbox_usage WHERE terminal = ?", terminal)
    count, size = rows[0] if rows else (0, 0)
    return count, size


def waiting(
    tx: Transaction, terminal: str, holder: str, own: bool, only_new: bool, limit: int
) -> list[Entry]:
    """Return what was never output and no other holder has or reserves, the most urgent first."""
    free = "mailbox WHERE terminal = ? AND holder IS NULL AND output_at IS NULL"
    rest = f"{'AND offered_at IS NULL' if only_new else ''} ORDER BY priority, id LIMIT ?"
    if own:
        return tx.select(Entry, f"{free} AND for_session = ? {rest}", terminal, holder, limit)
    others = "SELECT holder FROM reservations WHERE terminal = ? AND holder != ?"
    unreserved = f"(for_session IS NULL OR for_session NOT IN ({others}))"
    return tx.select(Entry, f"{free} AND {unreserved} {rest}", terminal, terminal, holder, limit)


def due_sms(tx: Transaction, terminal: str, limit: int) -> list[Entry]:
    rest = f"mailbox WHERE {FREE_SMS} AND post_at <= ? ORDER BY post_at, id LIMIT ?"
    return tx.select(Entry, rest, terminal, tx.now, limit)


def postponed_until(tx: Transaction, terminal: str, free: str) -> float | None:
    """Return when the next of FREE_NOTICES or FREE_SMS falls due."""
    sql = f"SELECT post_at FROM mailbox WHERE {free} AND post_at > ? ORDER BY post_at LIMIT 1"
    time: float | None = tx.value(sql, terminal, tx.now)
    return time


def postpone(tx: Transaction, entry: Entry, holder: str, until: float) -> None:
    """Give it back, unless another holder has it by now."""
    sql = "UPDATE mailbox SET holder = NULL, post_at = ? WHERE id = ? AND coalesce(holder, ?) = ?"
    tx.execute(sql, until, entry.id, holder, holder)
    tx.notify(TOPIC, entry.terminal)


def reserve(tx: Transaction, terminal: str, holder: str) -> None:
    """Keep a holder's own notices from the others, until `release`."""
    sql = "INSERT INTO reservations VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
    tx.execute(sql, terminal, holder, tx.node)


def with_waiting(tx: Transaction, terminals: Iterable[str]) -> set[str]:
    """Return those of these terminals for which `waiting` would give something."""
    sql = (
        f"SELECT id FROM terminals WHERE id {IN_LIST} AND EXISTS (SELECT 1 FROM mailbox INDEXED BY"
        " mailbox_waiting WHERE terminal = terminals.id AND holder IS NULL AND output_at IS NULL)"
    )
    return {row[0] for row in tx.execute(sql, list(terminals))}


def waiting_since(tx: Transaction, terminal: str) -> float | None:
    """Return when the oldest entry came that `waiting` would give."""
    sql = (
        "SELECT arrived_at FROM mailbox INDEXED BY mailbox_waiting WHERE terminal = ?"
        " AND priority = ? AND holder IS NULL AND output_at IS NULL ORDER BY id LIMIT 1"
    )
    oldest = [row[0] for priority in range(3) for row in tx.execute(sql, terminal, priority)]
    return min(oldest, default=None)


def give_notices_to(tx: Transaction, message: Message, session: str | None) -> None:
    """Make a message's notices, present and future, those of the session that has repeated it."""
    if session == message.session:
        return
    tx.execute("UPDATE messages SET session = ? WHERE id = ?", session, message.id)
    sql = (
        "UPDATE mailbox SET for_session = ?"
        " WHERE terminal = ? AND for_session = ? AND message_id = ?"
    )
    tx.execute(sql, session, message.terminal, message.session, message.id)
    tx.notify(TOPIC, message.terminal)


def lease(tx: Transaction, entries: Sequence[Entry], session: str) -> None:
    if entries:
        sql = f"UPDATE mailbox SET holder = ?, node = ?, offered_at = ? WHERE id {IN_LIST}"
        tx.execute(sql, session, tx.node, tx.now, [entry.id for entry in entries])


def lease_if_free(tx: Transaction, terminal: str, entry_ids: list[int], holder: str) -> None:
    sql = "UPDATE mailbox SET holder = ?, node = ? WHERE terminal = ? AND holder IS NULL"
    tx.execute(f"{sql} AND id {IN_LIST}", holder, tx.node, terminal, entry_ids)


def offer(tx: Transaction, entries: Sequence[Entry]) -> None:
    """Record that the terminal may have these, without keeping them from its sessions."""
    tx.update("mailbox", ("offered_at",), [entry.replace(offered_at=tx.now) for entry in entries])


def release(tx: Transaction, terminal: str, session: str) -> None:
    held = "WHERE terminal = ? AND holder = ? AND node = ? RETURNING terminal"
    for sql in ("UPDATE mailbox SET holder = NULL", "DELETE FROM reservations"):
        if tx.execute(f"{sql} {held}", terminal, session, tx.node):
            tx.notify(TOPIC, terminal)


def take_back_leases(tx: Transaction, node: str) -> None:
    tx.execute("UPDATE mailbox SET holder = NULL WHERE holder NOTNULL AND node = ?", node)
    tx.execute("DELETE FROM reservations WHERE node = ?", node)


def keep_after_output(tx: Transaction, entries: Sequence[Entry]) -> None:
    kept = [entry.replace(holder=None, output_at=tx.now) for entry in entries]
    tx.update("mailbox", ("holder", "output_at"), kept)
    _record(tx, entries, "output_and_kept")


def output_again(tx: Transaction, terminal: str) -> None:
    """Let what was output and kept wait once more. Its senders still get no non-receipt."""
    sql = "UPDATE mailbox SET output_at = NULL, acknowledged = 1"
    tx.execute(f"{sql} WHERE terminal = ? AND output_at NOTNULL", terminal)
    tx.notify(TOPIC, terminal)


def save_terms(tx: Transaction, entries: Sequence[Entry]) -> None:
    tx.update("mailbox", ("expires_at", "sweep_at", "acknowledged"), entries)


def remove(tx: Transaction, entries: Sequence[Entry], event: str) -> None:
    if entries:
        sql = f"DELETE FROM mailbox WHERE id {IN_LIST} RETURNING id"
        gone = {row[0] for row in tx.execute(sql, [entry.id for entry in entries])}
        removed = [entry for entry in entries if entry.id in gone]
        _record(tx, removed, event)
        _add_to_usage(tx, removed, -1)


def discard_all(tx: Transaction, box: str) -> int:
    """Empty a login's mailbox. Return how many reports it had."""
    reports = count(tx, box)
    tx.execute("DELETE FROM mailbox WHERE terminal = ?", box)
    return reports


def newly_expired(tx: Transaction, limit: int) -> list[Entry]:
    return tx.select(Entry, "mailbox WHERE sweep_at <= ? LIMIT ?", tx.now, limit)


def keep_although_expired(tx: Transaction, entries: Sequence[Entry]) -> None:
    tx.update("mailbox", ("sweep_at",), [entry.replace(sweep_at=None) for entry in entries])


def sweep_again(tx: Transaction, terminal: str) -> None:
    sql = "UPDATE mailbox SET sweep_at = expires_at WHERE terminal = ? AND expires_at NOTNULL"
    tx.execute(sql, terminal)


def _add_to_usage(tx: Transaction, entries: Sequence[Entry], sign: int) -> None:
    sizes: dict[str, list[int]] = {}
    for entry in entries:
        if entry.delivery_id is not None:
            sizes.setdefault(entry.terminal, []).append(entry.size)
    sql = (
        "INSERT INTO mailbox_usage VALUES (?, ?, ?) ON CONFLICT (terminal) DO UPDATE SET"
        " messages = mailbox_usage.messages + excluded.messages,"
        " size = mailbox_usage.size + excluded.size"
    )
    for terminal, own in sizes.items():
        tx.execute(sql, terminal, sign * len(own), sign * sum(own))


def _record(tx: Transaction, entries: Sequence[Entry], event: str) -> None:
    messages.record(
        tx,
        [
            Event(e.message_id, e.delivery_id, tx.now, event, f"{e.kind} {e.id} for {e.terminal}")
            for e in entries
        ],
    )
