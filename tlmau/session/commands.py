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


@frozen
class Rssp:
    unit_id: str
    session_id: str


@frozen
class Rssn:
    reason: str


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


@frozen
class Rdpbp:
    reference: int
    checkpoint: int


@frozen
class Rdep:
    reference: int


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
