"""The tables, and the migrations that make them on either engine.

A released migration is never edited: a change is a new one at the end. The schema's version is the
number of migrations. Times are seconds since 1970 in UTC.
"""

from collections.abc import Callable

from tlmau_store.engine import StoreError, Transaction
from tlmau_store.format_2 import second_format

Migration = Callable[[Transaction], None]

_FIRST_SCHEMA = """
CREATE TABLE terminals (
    id TEXT PRIMARY KEY,
    folded_id TEXT NOT NULL UNIQUE,
    password_hash TEXT,
    document_store INTEGER NOT NULL,
    name TEXT,                      -- further O/R attributes
    quota_messages INTEGER,
    quota_size INTEGER,
    registration TEXT NOT NULL,     -- JSON
    options TEXT,                   -- JSON: its defaults for the providers' options
    restrictions TEXT,              -- JSON: its channels, senders and daily quota
    webhook_url TEXT,
    webhook_secret TEXT,
    certificates TEXT,              -- SHA-256 fingerprints, with spaces between
    trusted_addresses TEXT,         -- networks, likewise
    address TEXT                    -- HOST:PORT, where the unit calls it
);
CREATE INDEX terminals_called ON terminals (id) WHERE address IS NOT NULL;
CREATE TABLE terminal_attributes (
    keyword TEXT NOT NULL,
    value TEXT NOT NULL,            -- folded
    terminal TEXT NOT NULL,
    PRIMARY KEY (keyword, value, terminal)
) WITHOUT ROWID;
CREATE TABLE quota_days (
    terminal TEXT NOT NULL,
    day TEXT NOT NULL,              -- in the unit's zone
    recipients INTEGER NOT NULL,
    PRIMARY KEY (terminal, day)
) WITHOUT ROWID;
CREATE TABLE paces (                -- under limits.rate
    terminal TEXT PRIMARY KEY,
    tokens REAL NOT NULL,
    counted_at REAL NOT NULL
);
CREATE TABLE session_numbers (
    terminal TEXT NOT NULL,
    minute TEXT NOT NULL,
    last INTEGER NOT NULL,
    PRIMARY KEY (terminal, minute)
) WITHOUT ROWID;

CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    submission_id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,             -- message, probe, receipt, or a report to an X.400 partner
    terminal TEXT NOT NULL,         -- the originator: a terminal's id, or an O/R name in < >
    session TEXT,
    call_id TEXT,
    ipm_key TEXT,                   -- the originator's THIS-IPM, folded
    digest TEXT,                    -- of the content, to recognise a repeat of that THIS-IPM
    submitted_at REAL NOT NULL,
    priority INTEGER NOT NULL,      -- 0 is urgent
    deferred_until REAL,
    deadline REAL,                  -- LATEST-DELIVERY
    expires_at REAL,                -- the earlier of that and the content's expiry time
    subject TEXT,
    conversion TEXT NOT NULL,
    size INTEGER NOT NULL,          -- of the documents, in octets
    heading TEXT NOT NULL,          -- JSON, without LATEST-DELIVERY
    open_deliveries INTEGER NOT NULL,
    notice_due_at REAL,
    options TEXT,                   -- JSON: the providers' options
    came_through TEXT,              -- the back end that brought it in
    envelope TEXT                   -- JSON, if that was an X.400 partner
);
CREATE UNIQUE INDEX messages_by_call ON messages (call_id) WHERE call_id IS NOT NULL;
CREATE UNIQUE INDEX messages_by_ipm ON messages (ipm_key, terminal) WHERE ipm_key IS NOT NULL;
CREATE INDEX messages_open ON messages (id, terminal) WHERE open_deliveries > 0;
CREATE INDEX messages_by_notice ON messages (notice_due_at) WHERE notice_due_at IS NOT NULL;
CREATE TABLE documents (
    message_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    media_type TEXT NOT NULL,
    name TEXT,
    content BLOB NOT NULL,
    PRIMARY KEY (message_id, position)
);

CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    message_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    entries TEXT NOT NULL,          -- JSON: its places among the heading's TO, CC and BCC
    report INTEGER NOT NULL,        -- 0 never, 1 on failure, 2 always
    priority INTEGER NOT NULL,      -- 0 is urgent
    convert_to TEXT,
    alternate TEXT,                 -- the name to try if this one fails
    redirected_to TEXT,
    channel TEXT NOT NULL,
    address TEXT NOT NULL,
    state TEXT NOT NULL,
    backend TEXT,
    due_at REAL,                    -- under a lease, the lease's end
    expires_at REAL,
    attempts INTEGER NOT NULL,
    lease TEXT,                     -- the node that has it, a slash, and a token
    ticket TEXT,                    -- what the back end needs to confirm a hand-over
    finished_at REAL,
    reason TEXT,
    diagnostic TEXT,
    detail TEXT,
    notice_id INTEGER,
    display_name TEXT,              -- the recipient's free-form name
    options TEXT,                   -- JSON: the providers' options for this recipient alone
    via TEXT,                       -- the back end that an admin has chosen
    memos TEXT,                     -- a line from the back end for each time that it came back
    doubtful INTEGER NOT NULL DEFAULT 0,    -- an earlier attempt may have gone
    send_by REAL                    -- its own expiry, while expires_at is the wait for a report
);
CREATE INDEX deliveries_by_message ON deliveries (message_id, notice_id);
CREATE INDEX deliveries_due ON deliveries (backend, priority, due_at, id) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_expiring ON deliveries (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX deliveries_open ON deliveries (backend, state, id) WHERE finished_at IS NULL;
CREATE INDEX deliveries_by_address ON deliveries (address, id) WHERE length(address) <= 600;
CREATE TABLE awaited_reports (
    backend TEXT NOT NULL,
    reference TEXT NOT NULL,        -- the provider's id, as opaque text
    delivery_id INTEGER NOT NULL,
    since REAL NOT NULL,
    PRIMARY KEY (backend, reference, delivery_id)
) WITHOUT ROWID;
CREATE INDEX awaited_by_delivery ON awaited_reports (delivery_id);
CREATE TABLE parked_reports (       -- those that matched nothing when they came
    backend TEXT NOT NULL,
    reference TEXT NOT NULL,
    arrived_at REAL NOT NULL,
    ending TEXT NOT NULL,           -- JSON
    PRIMARY KEY (backend, reference)
) WITHOUT ROWID;
CREATE INDEX parked_by_age ON parked_reports (arrived_at);
CREATE TABLE backend_secrets (backend TEXT PRIMARY KEY, secret TEXT NOT NULL);
CREATE TABLE counters (
    name TEXT NOT NULL,
    lane INTEGER NOT NULL,          -- nodes add to different rows, and a reader sums them
    value INTEGER NOT NULL,
    PRIMARY KEY (name, lane)
) WITHOUT ROWID;
CREATE TABLE traffic (              -- recipients, by when they were accepted or ended
    minute INTEGER NOT NULL,
    outcome TEXT NOT NULL,          -- accepted, or a final state
    lane INTEGER NOT NULL,
    recipients INTEGER NOT NULL,
    PRIMARY KEY (minute, outcome, lane)
) WITHOUT ROWID;
CREATE TABLE usage (                -- recipients, by the quarter of an hour of their acceptance
    since INTEGER NOT NULL,
    terminal TEXT NOT NULL,
    channel TEXT NOT NULL,
    message_type TEXT NOT NULL,
    cost_centre TEXT NOT NULL,
    outcome TEXT NOT NULL,
    lane INTEGER NOT NULL,
    recipients INTEGER NOT NULL,
    PRIMARY KEY (since, terminal, channel, message_type, cost_centre, outcome, lane)
) WITHOUT ROWID;
CREATE TABLE clock (                -- one row
    trusted_at REAL,                -- the time that retention goes by
    doubted_for REAL NOT NULL       -- for how long that has been behind the clock
);
INSERT INTO clock VALUES (NULL, 0);
CREATE TABLE clock_notes (
    lane INTEGER PRIMARY KEY,
    noted_at REAL NOT NULL          -- the time of the latest change, to a second
);
CREATE TABLE nodes (                -- on PostgreSQL
    id TEXT PRIMARY KEY,
    lane INTEGER NOT NULL UNIQUE,
    host TEXT NOT NULL,
    pid INTEGER NOT NULL,
    listens TEXT NOT NULL,
    sessions INTEGER NOT NULL,
    started_at REAL NOT NULL,
    seen_at REAL NOT NULL,
    lease REAL NOT NULL             -- for how long seen_at may stand still
);
CREATE TABLE jobs (name TEXT PRIMARY KEY, node TEXT NOT NULL);
CREATE TABLE ballast (              -- what the health check writes
    lane INTEGER PRIMARY KEY,
    content BLOB NOT NULL
);
CREATE TABLE resumptions (backend TEXT PRIMARY KEY, asked_at REAL NOT NULL);
CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    detail TEXT
);
CREATE TABLE admins (
    name TEXT PRIMARY KEY,
    password_hash TEXT NOT NULL,
    added_at REAL NOT NULL,
    last_login_at REAL
);
CREATE TABLE admin_sessions (
    token_hash TEXT PRIMARY KEY,    -- SHA-256 of the cookie
    admin TEXT NOT NULL,
    expires_at REAL NOT NULL
);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    message_id INTEGER NOT NULL,
    delivery_id INTEGER,
    at REAL NOT NULL,
    event TEXT NOT NULL,
    detail TEXT
);
CREATE INDEX events_by_message ON events (message_id);

CREATE TABLE mailbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,   -- the retrieval id
    terminal TEXT NOT NULL,
    kind TEXT NOT NULL,             -- IPM, IPN or Report
    message_id INTEGER NOT NULL,
    delivery_id INTEGER,
    originator TEXT,
    priority INTEGER NOT NULL,
    size INTEGER NOT NULL,
    arrived_at REAL NOT NULL,
    ipm_key TEXT,
    expires_at REAL,
    sweep_at REAL,                  -- its expiry, until that has been dealt with
    for_session TEXT,               -- the session that submitted what a notice is about
    holder TEXT,                    -- the session that has it out
    node TEXT,                      -- where that session is
    offered_at REAL,
    output_at REAL,                 -- when the terminal said that it holds it
    post_at REAL NOT NULL DEFAULT 0,        -- no webhook gets it before then
    acknowledged INTEGER NOT NULL   -- whether the unit has answered for it with a receipt
);
CREATE INDEX mailbox_by_terminal ON mailbox (terminal, id);
CREATE INDEX mailbox_waiting ON mailbox (terminal, priority, id)
    WHERE holder IS NULL AND output_at IS NULL;
CREATE INDEX mailbox_by_session ON mailbox (terminal, for_session, priority, id)
    WHERE for_session IS NOT NULL;
CREATE INDEX mailbox_to_post ON mailbox (terminal, post_at, id)
    WHERE kind != 'IPM' AND holder IS NULL AND output_at IS NULL;
CREATE INDEX mailbox_held ON mailbox (terminal, holder) WHERE holder IS NOT NULL;
CREATE INDEX mailbox_by_ipm ON mailbox (terminal, ipm_key) WHERE ipm_key IS NOT NULL;
CREATE INDEX mailbox_by_message ON mailbox (message_id);
CREATE INDEX mailbox_by_delivery ON mailbox (delivery_id) WHERE delivery_id IS NOT NULL;
CREATE INDEX mailbox_expiring ON mailbox (sweep_at) WHERE sweep_at IS NOT NULL;
CREATE TABLE mailbox_usage (        -- running totals, without the notices, for the quota
    terminal TEXT PRIMARY KEY,
    messages INTEGER NOT NULL,
    size INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE replies (              -- those that a T.62 session ended without
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    terminal TEXT NOT NULL,
    content BLOB,                   -- the control document, or
    media_type TEXT,
    entry_id INTEGER,               -- the entry that an OUTPUT-REQUEST asked for
    delete_after INTEGER NOT NULL,
    holder TEXT,                    -- the session that has it out
    node TEXT
);
CREATE INDEX replies_by_terminal ON replies (terminal, holder, id);

CREATE TABLE drafts (
    id INTEGER PRIMARY KEY,
    call_id TEXT NOT NULL UNIQUE,
    terminal TEXT NOT NULL,
    first_session TEXT NOT NULL,
    session TEXT NOT NULL,          -- the latest one to add to it
    recovery TEXT NOT NULL,
    control TEXT NOT NULL,          -- JSON
    broken_at REAL,
    first_reference TEXT,           -- what a T.62 terminal called those two sessions
    reference TEXT,
    node TEXT                       -- where the latest session is
);
CREATE INDEX drafts_by_terminal ON drafts (terminal);
CREATE TABLE draft_pages (
    call_id TEXT NOT NULL,
    position INTEGER NOT NULL,
    reference INTEGER NOT NULL,
    checkpoint INTEGER NOT NULL,
    more INTEGER NOT NULL,
    as_lines INTEGER NOT NULL,
    charset TEXT NOT NULL,
    media_type TEXT,
    name TEXT,
    content BLOB NOT NULL,
    PRIMARY KEY (call_id, position)
);
"""


def first_schema(tx: Transaction) -> None:
    for statement in _FIRST_SCHEMA.split(";\n")[:-1]:
        tx.execute(statement)


MIGRATIONS: list[Migration] = [first_schema, second_format]


def refuse_newer(version: int, store: str) -> None:
    if version > len(MIGRATIONS):
        problem = f"has format {version}, and this tlmau reads up to {len(MIGRATIONS)}"
        raise StoreError(f"{store} {problem}: upgrade")
