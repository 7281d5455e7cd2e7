"""T.62's commands and responses, as any framing delivers them."""

from attrs import frozen

from tlmau.tapdu.documents import Page


@frozen
class Css:
    """Start a session."""

    terminal_id: str
    password: str = ""
    charset: str = "UTF-8"
    coding: str = "TEXT"
    timezone: str | None = None  # None is the unit's.
    reference: str | None = None  # T.62: the caller's own date and number for the session.
    confirms_apart: bool = False  # T.62: RDEP only says that a document came, and CSCC confirms.


@frozen
class Rssp:
    unit_id: str
    session_id: str


@frozen
class Rssn:
    reason: str
    temporary: bool = False


@frozen
class Cds:
    """A document, or its first page."""

    page: Page
    control: bool = False


@frozen
class Cdc:
    """The page after a checkpoint, perhaps of an earlier session's document."""

    page: Page
    session_id: str | None = None
    linked: int | None = None  # T.62: the document's earlier reference. The page has its new one.
    control: bool = False


@frozen
class Cdr:
    """A document is interrupted after its last checkpoint. The framing answers by itself."""

    starts_tapdu: bool  # It is a control document, and none of its pages has come.


@frozen
class Rdpbp:
    reference: int
    checkpoint: int


@frozen
class Rdep:
    reference: int
    stored: bool = True  # False if it ends a SEND that the store has failed to take.


@frozen
class Cdd:
    """Discard the unfinished TAPDU."""

    reference: int


@frozen
class Rddp:
    reference: int


@frozen
class Cscc:
    """Ask for output; from the unit, the end of what was waiting."""

    own: bool = False  # Only the notices of this session's submissions.
    unchanged: bool = False  # T.62: it gives the turn, and turns no output on.
    confirmed: tuple[int, ...] = ()  # T.62: see Css.confirms_apart.


@frozen
class Rsccp: ...


@frozen
class Cse:
    """End the session."""


@frozen
class Rsep: ...


@frozen
class Rdgr:
    """A refusal, after which the session goes on."""

    reason: str
    temporary: bool = False


@frozen
class Csa:
    """A refusal that ends the session."""

    reason: str


@frozen
class Garbled:
    """Input that the framing couldn't make a command of."""

    reason: str
    fatal: bool = False  # The stream can't be followed any further.
    document: bool = False  # It was a CDS or CDC, whose content has been skipped.
    control: bool = False


Command = (
    Css
    | Rssp
    | Rssn
    | Cds
    | Cdc
    | Cdr
    | Rdpbp
    | Rdep
    | Cdd
    | Rddp
    | Cscc
    | Rsccp
    | Cse
    | Rsep
    | Rdgr
    | Csa
)
