"""Keep the store's times in step with a clock that jumps."""

from tlmau_store.engine import CHANGED_OUTSIDE, Transaction

_STEP_SECONDS = 1  # A smaller step back is waited out, and the time is noted no more often.
_DEFERRED = "due_at = (SELECT deferred_until FROM messages WHERE id = message_id)"


def follow(tx: Transaction) -> float:
    """If the clock has gone back, move each wait back with it. Return the time last noted."""
    noted_at: float = tx.value("SELECT max(noted_at) FROM clock_notes") or 0
    jump = noted_at - tx.now
    if jump <= _STEP_SECONDS:
        return noted_at
    tx.alone()
    # An expiry before `noted_at` was set by another reading of the clock, and is right as it is.
    for column in ("expires_at", "send_by"):
        sql = f"UPDATE deliveries SET {column} = {column} - ? WHERE {column} > ?"
        tx.execute(f"{sql} AND ({_DEFERRED}) IS NOT TRUE", jump, noted_at)
    for table, column, condition in (
        ("deliveries", "due_at", f"({_DEFERRED}) IS NOT TRUE"),
        ("messages", "notice_due_at", "TRUE"),
        ("mailbox", "post_at", "TRUE"),
        ("admin_sessions", "expires_at", "TRUE"),
        ("drafts", "broken_at", "TRUE"),
        ("parked_reports", "arrived_at", "TRUE"),
    ):
        moved = f"CASE WHEN {column} > ? THEN {column} - ? ELSE ? END"
        sql = f"UPDATE {table} SET {column} = {moved} WHERE {column} > ? AND {condition}"
        tx.execute(sql, noted_at, jump, tx.now, tx.now)
    tx.execute("DELETE FROM resumptions WHERE asked_at > ?", tx.now)
    tx.execute("UPDATE clock_notes SET noted_at = ?", tx.now)
    tx.notify(*CHANGED_OUTSIDE)
    return tx.now


def note(tx: Transaction, noted_at: float) -> None:
    """Record the time by which this transaction has set its waits."""
    if noted_at < tx.now - _STEP_SECONDS:
        sql = "INSERT INTO clock_notes VALUES (?, ?) ON CONFLICT (lane) DO UPDATE SET noted_at = ?"
        tx.execute(sql, tx.lane, tx.now, tx.now)


def trust(tx: Transaction) -> tuple[float, float]:
    """Return the last time that retention went by, and for how long it has doubted the clock."""
    ((trusted_at, doubted_for),) = tx.execute("SELECT trusted_at, doubted_for FROM clock")
    return tx.now if trusted_at is None else trusted_at, doubted_for


def save_trust(tx: Transaction, trusted_at: float, doubted_for: float) -> None:
    tx.execute("UPDATE clock SET trusted_at = ?, doubted_for = ?", trusted_at, doubted_for)
