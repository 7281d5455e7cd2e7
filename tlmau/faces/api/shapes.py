"""The JSON that the API reads and writes.

Requests are checked against these classes, and the OpenAPI schemas are made from them, docstrings
included.
"""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

Priority = Literal["urgent", "normal", "non_urgent"]
Conversion = Literal["allowed", "lossless", "prohibited"]
Kind = Literal["message", "report", "receipt"]
Reports = Annotated[
    Literal["all", "failures", "none"], Meta(description="Which outcomes come in a report.")
]
State = Annotated[
    Literal[
        "queued",
        "held",
        "prepared",
        "awaiting_report",
        "unknown",
        "awaiting_terminal",
        "delivered",
        "handed_over",
        "failed",
        "unconfirmed",
        "cancelled",
        "reachable",
    ],
    Meta(
        description="Only `delivered` says that it arrived, and only `failed` and `cancelled` that"
        " it didn't. `handed_over`: the provider took it, and gives no reports. `unconfirmed`:"
        " nobody knows. `reachable`: a terminal's probe found a way, and nothing was sent."
    ),
]
Address = Annotated[
    str,
    Meta(
        min_length=1,
        max_length=2000,
        description="`sms:`, `mms:`, `fax:`, `telex:`, `mail:` or `terminal:` and an address,"
        " or an O/R name in `< >` by T.330's Table 6.",
        examples=["sms:+393471234567", "terminal:222-5552=BETA", "<SN=Rossi;ON=Beta>"],
    ),
]
Time = Annotated[datetime, Meta(tz=True)]
MediaType = Annotated[
    str,
    Meta(
        max_length=255,
        pattern=r"^[A-Za-z0-9_!#$&^.+-]+/[A-Za-z0-9_!#$&^.+-]+( *;[ -~]*)?$",
        description="`text/plain` is read as UTF-8, unless it names a charset.",
        examples=["application/pdf"],
    ),
]


class _Given(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Recipient(_Given):
    """A recipient with settings of its own. `alternate` gets the message if `address` fails."""

    address: Address
    name: Annotated[str, Meta(max_length=64)] | None = None
    report: Reports | None = None
    receipt: Annotated[bool, Meta(description="Ask a terminal to say that it has read it.")] = False
    alternate: Address | None = None


class NewDocument(_Given):
    content: Annotated[str, Meta(extra_json_schema={"contentEncoding": "base64"})]
    media_type: MediaType
    name: Annotated[str, Meta(max_length=255)] | None = None


class NewMessage(_Given):
    """It needs a recipient, and `text` or a document. `text` becomes the first document."""

    to: tuple[Address | Recipient, ...] = ()
    cc: tuple[Address | Recipient, ...] = ()
    bcc: tuple[Address | Recipient, ...] = ()
    subject: Annotated[str, Meta(max_length=1000)] | None = None
    text: str | None = None
    documents: tuple[NewDocument, ...] = ()
    priority: Priority = "normal"
    deferred_until: Annotated[Time | None, Meta(description="Nothing is sent before then.")] = None
    deliver_by: Annotated[Time | None, Meta(description="Nothing is sent after then.")] = None
    expires_at: Annotated[
        Time | None, Meta(description="Nothing is sent after then, and a store may discard it.")
    ] = None
    conversion: Annotated[
        Conversion, Meta(description="Whether text may be changed to fit a channel's alphabet.")
    ] = "allowed"
    options: Annotated[
        dict[str, Annotated[str, Meta(max_length=1000)]],
        Meta(description="Provider options, such as `sender` and `cost_centre`.", max_length=100),
    ] = {}
    report: Reports = "all"
    return_content: Annotated[
        bool, Meta(description="A report of a failure brings the documents back.")
    ] = False


class Accepted(Struct):
    """The message is on disk."""

    id: str
    submitted_at: Time


class Outcome(Struct):
    """Where one recipient stands. `position` counts from 0 through `to`, `cc` and `bcc`."""

    position: int
    recipient: Address
    state: State
    final: bool
    finished_at: Time | None
    reason: Annotated[str | None, Meta(description="T.330's non-delivery reason.")]
    diagnostic: Annotated[str | None, Meta(description="T.330's diagnostic code.")]
    detail: Annotated[str | None, Meta(description="The cause, in plain words.")]
    redirected_to: Address | None
    converted: Annotated[
        str | None, Meta(description="What was changed to fit the channel, in plain words.")
    ]


class Change(Struct):
    """A conversion, for the recipients at `positions`. `text` is what went in the part's place."""

    part: Annotated[str, Meta(examples=["the text", "the subject", "document 2"])]
    how: str
    text: str | None
    positions: list[int]


class Status(Struct):
    """`final` says that no recipient's state will change again."""

    id: str
    submitted_at: Time
    subject: str | None
    final: bool
    recipients: list[Outcome]
    conversions: list[Change]


class Listed(Struct):
    """An entry of the mailbox. A report has no originator, and is about `submission_id`."""

    id: str
    kind: Kind
    state: Annotated[
        Literal["waiting", "out", "kept"],
        Meta(description="`out`: a session or the webhook has it. `kept`: it was acknowledged."),
    ]
    submission_id: str
    originator: Address | None
    priority: Priority
    size: Annotated[int, Meta(description="Of the submission's documents, in octets.")]
    arrived_at: Time


class Page(Struct):
    """`next` is the following page's `after`, or null on the last page."""

    entries: list[Listed]
    next: str | None


class Document(Struct):
    """Plain text comes in `text`, and anything else in `content`."""

    media_type: str
    name: str | None
    text: str | None
    content: bytes | None


class _Entry(Struct, tag_field="kind"):
    id: str
    arrived_at: Time
    submission_id: str
    documents: list[Document]


class Message(_Entry, tag="message"):
    """A message for this terminal, from another one or from a provider."""

    originator: Address | None
    originator_name: str | None
    recipient: Address
    to: list[Address]
    cc: list[Address]
    subject: str | None
    priority: Priority
    submitted_at: Time
    expires_at: Time | None
    incomplete: Annotated[bool, Meta(description="Its sender broke off, and part is missing.")]


class Report(_Entry, tag="report"):
    """The final states of some or all of the recipients of `submission_id`."""

    recipients: list[Outcome]


class Receipt(_Entry, tag="receipt"):
    """A terminal has read the message `about`, or with `received` false never will."""

    originator: Address | None
    about: Annotated[
        str | None,
        Meta(description="The submission's id, or the THIS-IPM that a terminal gave it."),
    ]
    received: bool
    automatic: Annotated[bool, Meta(description="The unit answered for the terminal.")]
    received_at: Time | None
    reason: str | None
    comment: str | None


Entry = Message | Report | Receipt


class Event(Struct):
    """The body of a webhook. `timestamp` is when the notice arose."""

    type: Literal["notice.report", "notice.receipt"]
    timestamp: Time
    terminal: str
    data: Report | Receipt


class Error(Struct):
    """`field` is a path in the body, such as `to[0].address`, or a parameter's or header's name."""

    code: str
    field: str | None
    detail: str
