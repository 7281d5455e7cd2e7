"""The rows of the tables. Each field is a column; `schema` says what it holds."""

from tlmau_store.engine import Record


class Terminal(Record):
    id: str
    folded_id: str
    password_hash: str | None
    document_store: bool = False
    name: str | None = None
    quota_messages: int | None = None
    quota_size: int | None = None
    registration: str = "{}"
    options: str | None = None
    restrictions: str | None = None
    webhook_url: str | None = None
    webhook_secret: str | None = None
    certificates: str | None = None
    trusted_addresses: str | None = None
    address: str | None = None

    @property
    def credentials(self) -> tuple[str | None, ...]:
        return self.password_hash, self.certificates, self.trusted_addresses


class Message(Record):
    id: int
    submission_id: str
    kind: str
    terminal: str
    session: str | None
    call_id: str | None
    ipm_key: str | None
    digest: str | None
    submitted_at: float
    priority: int
    deadline: float | None
    expires_at: float | None
    subject: str | None
    conversion: str
    size: int
    heading: str
    open_deliveries: int
    notice_due_at: float | None = None
    deferred_until: float | None = None
    options: str | None = None
    came_through: str | None = None
    envelope: str | None = None


class Outline(Record):
    """A message without its heading, which may name thousands of recipients."""

    id: int
    submission_id: str
    kind: str
    terminal: str
    session: str | None
    submitted_at: float
    priority: int
    deadline: float | None
    expires_at: float | None
    subject: str | None
    conversion: str
    size: int
    open_deliveries: int
    notice_due_at: float | None
    options: str | None
    came_through: str | None


class Document(Record):
    message_id: int
    position: int
    media_type: str
    name: str | None
    content: bytes


class Delivery(Record):
    id: int
    message_id: int
    position: int
    entries: str
    report: int
    priority: int
    convert_to: str | None
    alternate: str | None
    redirected_to: str | None
    channel: str
    address: str
    state: str
    backend: str | None
    due_at: float | None
    expires_at: float | None
    attempts: int = 0
    lease: str | None = None
    ticket: str | None = None
    finished_at: float | None = None
    reason: str | None = None
    diagnostic: str | None = None
    detail: str | None = None
    notice_id: int | None = None
    display_name: str | None = None
    options: str | None = None
    via: str | None = None
    memos: str | None = None
    doubtful: bool = False
    send_by: float | None = None
    converted: str | None = None
    changes: str | None = None
    passed_over: str | None = None
    turn: str = ""


class Change(Record):
    message_id: int
    digest: str
    part: str
    how: str
    text: str | None


class AwaitedReport(Record):
    backend: str
    reference: str
    delivery_id: int
    since: float


class ParkedReport(Record):
    backend: str
    reference: str
    arrived_at: float
    ending: str


class Event(Record):
    message_id: int
    delivery_id: int | None
    at: float
    event: str
    detail: str | None = None


class Entry(Record):
    """One message or notice in a terminal's mailbox, or one report in a login's."""

    id: int
    terminal: str
    kind: str
    message_id: int
    delivery_id: int | None
    originator: str | None
    priority: int
    size: int
    arrived_at: float
    ipm_key: str | None = None
    expires_at: float | None = None
    sweep_at: float | None = None
    for_session: str | None = None
    holder: str | None = None
    offered_at: float | None = None
    output_at: float | None = None
    acknowledged: bool = False
    node: str | None = None
    path_id: int | None = None


class Reply(Record):
    id: int | None  # None until it is stored.
    terminal: str
    content: bytes | None = None
    media_type: str | None = None
    entry_id: int | None = None
    delete_after: bool = False
    holder: str | None = None


class Draft(Record):
    call_id: str
    terminal: str
    first_session: str
    session: str
    recovery: str
    control: str
    broken_at: float | None = None
    first_reference: str | None = None
    reference: str | None = None
    node: str | None = None


class DraftPage(Record):
    call_id: str
    position: int
    reference: int
    checkpoint: int
    more: bool
    as_lines: bool
    charset: str
    media_type: str | None
    name: str | None
    content: bytes
