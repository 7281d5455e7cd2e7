"""T.62's commands and responses, as any framing delivers them."""

from msgspec import Struct

from tlmau.conversion.pages import Page


class Css(Struct, frozen=True):
    """Start a session."""

    terminal_id: str
    password: str = ""
    charset: str = "UTF-8"
    coding: str = "TEXT"
    timezone: str | None = None  # None is the unit's.
    reference: str | None = None  # T.62: the caller's own date and number for the session.
    confirms_apart: bool = False  # T.62: RDEP only says that a document came, and CSCC confirms.


class Rssp(Struct, frozen=True):
    unit_id: str
    session_id: str


class Rssn(Struct, frozen=True):
    reason: str
    temporary: bool = False


class Cds(Struct, frozen=True):
    """A document, or its first page."""

    page: Page
    control: bool = False


class Cdc(Struct, frozen=True):
    """The page after a checkpoint, perhaps of an earlier session's document."""

    page: Page
    session_id: str | None = None
    linked: int | None = None  # T.62: the document's earlier reference. The page has its new one.
    control: bool = False


class Cdr(Struct, frozen=True):
    """A document is interrupted after its last checkpoint. The framing answers by itself."""

    starts_tapdu: bool  # It is a control document, and none of its pages has come.


class Rdpbp(Struct, frozen=True):
    reference: int
    checkpoint: int


class Rdep(Struct, frozen=True):
    reference: int
    stored: bool = True  # False if it ends a SEND that the store has failed to take.


class Cdd(Struct, frozen=True):
    """Discard the unfinished TAPDU."""

    reference: int


class Rddp(Struct, frozen=True):
    reference: int


class Cscc(Struct, frozen=True):
    """Ask for output; from the unit, the end of what was waiting."""

    own: bool = False  # Only the notices of this session's submissions.
    unchanged: bool = False  # T.62: it gives the turn, and turns no output on.
    confirmed: tuple[int, ...] = ()  # T.62: see Css.confirms_apart.


class Rsccp(Struct, frozen=True): ...


class Cse(Struct, frozen=True):
    """End the session."""


class Rsep(Struct, frozen=True): ...


class Rdgr(Struct, frozen=True):
    """A refusal, after which the session goes on."""

    reason: str
    temporary: bool = False


class Csa(Struct, frozen=True):
    """A refusal that ends the session."""

    reason: str


class Garbled(Struct, frozen=True):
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
