"""The messages that X.400 partners have lately sent to a terminal."""

from typing import NamedTuple

from tlmau_store.engine import Transaction

_LONGEST_HEADING = 16_384  # Its start is enough to find a message by.


class Listed(NamedTuple):
    id: int
    submission_id: str
    originator: str
    heading: str


def latest(tx: Transaction, terminal: str, among: int) -> list[Listed]:
    """Return those among the terminal's last deliveries, newest first."""
    sql = (
        f"SELECT id, submission_id, terminal, substr(heading, 1, {_LONGEST_HEADING}) FROM messages"
        " WHERE id IN (SELECT message_id FROM deliveries"
        " WHERE address = ? AND length(address) <= 600 ORDER BY id DESC LIMIT ?)"
        " AND kind = 'message' AND envelope IS NOT NULL ORDER BY id DESC"
    )
    return [Listed(*row) for row in tx.execute(sql, terminal, among)]
