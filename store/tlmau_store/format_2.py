"""The migration from format 1 to format 2."""

from tlmau_store.engine import Transaction

_WITH_PIECES = ("documents", "changes", "draft_pages")
_STATEMENTS = (
    # In words, what was converted for this recipient.
    "ALTER TABLE deliveries ADD COLUMN converted TEXT",
    # The digests of those changes, with spaces between.
    "ALTER TABLE deliveries ADD COLUMN changes TEXT",
    # A line for each back end that couldn't carry it.
    "ALTER TABLE deliveries ADD COLUMN passed_over TEXT",
    # For a heavy message in a queue, the originator in whose turn it is worked on.
    "ALTER TABLE deliveries ADD COLUMN turn TEXT NOT NULL DEFAULT ''",
    "DROP INDEX deliveries_due",
    """CREATE INDEX deliveries_due ON deliveries (backend, turn, priority, due_at, id)
    WHERE due_at IS NOT NULL""",
    """CREATE TABLE changes (
    message_id INTEGER NOT NULL,
    digest TEXT NOT NULL,
    part TEXT NOT NULL,             -- such as: the subject
    how TEXT NOT NULL,
    text TEXT,                      -- what went in its place, unless that was a picture
    PRIMARY KEY (message_id, digest)
)""",
    """CREATE TABLE reservations (
    terminal TEXT NOT NULL,
    holder TEXT NOT NULL,           -- a session whose notices no other session gets
    node TEXT NOT NULL,
    PRIMARY KEY (terminal, holder)
)""",
    # The message in which its terminal has auto-forwarded it, while that may still fail.
    "ALTER TABLE deliveries ADD COLUMN forward_id INTEGER",
    # 1 once its originator has been told of that.
    "ALTER TABLE deliveries ADD COLUMN forward_told INTEGER",
    "CREATE INDEX deliveries_by_forward ON deliveries (forward_id) WHERE forward_id IS NOT NULL",
    # In format 1, what was kept in a store that was then turned off never came again.
    "UPDATE mailbox SET output_at = NULL, acknowledged = 1 WHERE output_at NOTNULL"
    " AND terminal IN (SELECT id FROM terminals WHERE document_store = 0)",
    # The provider's id, if `reference` is only its digest.
    "ALTER TABLE awaited_reports ADD COLUMN whole TEXT",
    """CREATE TABLE parts (
    owner TEXT NOT NULL,            -- such as a back end
    whole TEXT NOT NULL,            -- the owner's name for the long message
    number INTEGER NOT NULL,
    total INTEGER NOT NULL,
    arrived_at REAL NOT NULL,
    content BLOB NOT NULL,
    note TEXT,
    stage TEXT NOT NULL,            -- waiting, used or repeated
    PRIMARY KEY (owner, whole, number, stage)
)""",
    "CREATE INDEX parts_by_age ON parts (owner, arrived_at)",
    """CREATE TABLE logins (
    name TEXT PRIMARY KEY,          -- in lower case
    terminal TEXT NOT NULL,
    way TEXT NOT NULL,              -- the way in that it is good for
    password_hash TEXT NOT NULL,
    numbers TEXT,                   -- international or national: what bare digits are
    alphabet TEXT                   -- what SMPP's data_coding 0 is
)""",
    """CREATE TABLE return_paths (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    mailbox TEXT NOT NULL,          -- the login's own: its terminal's id, a slash, and its name
    reference TEXT NOT NULL,        -- the id that the submitter was given
    delivery_id INTEGER,            -- none while it is a part that waits for the rest
    report INTEGER NOT NULL,        -- 0 never, 1 on failure, 2 always
    memo TEXT NOT NULL,             -- what the way in needs to write the report
    node TEXT                       -- the one that has yet to give the submitter that id
)""",
    "CREATE INDEX paths_by_reference ON return_paths (reference)",
    "CREATE INDEX paths_by_delivery ON return_paths (delivery_id) WHERE delivery_id IS NOT NULL",
    "CREATE INDEX paths_of_parts ON return_paths (mailbox) WHERE delivery_id IS NULL",
    "CREATE INDEX paths_unanswered ON return_paths (node) WHERE node IS NOT NULL",
    # For a report in a login's mailbox.
    "ALTER TABLE mailbox ADD COLUMN path_id INTEGER",
    """CREATE INDEX mailbox_sms ON mailbox (terminal, post_at, id) WHERE kind = 'IPM'
    AND holder IS NULL AND output_at IS NULL AND substr(originator, 1, 9) = '<DDA=SMS,'""",
    """CREATE TABLE pieces (
    content_id TEXT NOT NULL,
    number INTEGER NOT NULL,
    octets BLOB NOT NULL,
    PRIMARY KEY (content_id, number)
)""",
    """CREATE TABLE loose_contents (
    id TEXT PRIMARY KEY,
    node TEXT                       -- the one that is still to give it an owner
)""",
    # The `content_id` of what stands in place of the row's own content.
    *(f"ALTER TABLE {table} ADD COLUMN pieces TEXT" for table in _WITH_PIECES),
    *(
        f"CREATE INDEX {table}_by_pieces ON {table} (pieces) WHERE pieces IS NOT NULL"
        for table in _WITH_PIECES
    ),
)
# `terminal` may be an X.400 name of any length. Only the reader of one inbox ever adds such a
# message, so its own look for a repeat needs no unique index behind it.
_FOR_LIMITED_KEYS = (
    "DROP INDEX messages_by_ipm",
    """CREATE UNIQUE INDEX messages_by_ipm ON messages
    (ipm_key, (CASE WHEN length(terminal) <= 300 THEN terminal ELSE '#' || CAST(id AS TEXT) END))
    WHERE ipm_key IS NOT NULL""",
    "DROP INDEX messages_open",
    "CREATE INDEX messages_open ON messages (id) WHERE open_deliveries > 0",
)


def second_format(tx: Transaction) -> None:
    for statement in _STATEMENTS + (_FOR_LIMITED_KEYS if tx.LIMITS_KEYS else ()):
        tx.execute(statement)
