"""What a session asks of the unit, whatever its framing.

After most events the session waits for `Session.resume`. Those that carry a `slot` may overlap, and
are answered with `Session.fill`.
"""

from collections.abc import Callable, Generator
from typing import Any

from msgspec import Struct

from tlmau.conversion.pages import Page
from tlmau.model.message import Document
from tlmau.model.registration import Recovery
from tlmau.protocols.tapdu.documents import Coding
from tlmau.protocols.tapdu.elements import ELEMENTS
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import ExceptionTapdu, Send, Tapdu
from tlmau.protocols.tapdu.text import line_of


class Slot(Struct, eq=False):
    """A place in the output, held for an answer so that answers keep the order of requests."""

    weight: int
    pages: list[Page] | None = None
    failed: bool = False  # The store didn't take the request.


class LogOn(Struct, frozen=True):
    """Resumed with Admitted, or with a Refusal."""

    terminal_id: str
    password: str
    reference: str | None = None  # The terminal's own name for the session.


class Calling(Struct, frozen=True):
    """The unit starts the session. Resumed as LogOn is."""

    terminal_id: str


class Refusal(Struct, frozen=True):
    reason: str
    temporary: bool = False


class Admitted(Struct, frozen=True):
    terminal_id: str
    session_id: str
    recovery: Recovery


class Call(Struct, frozen=True):
    """What is needed to answer one TAPDU."""

    id: str
    coding: Coding
    text: str | None = None
    size: int = 0  # Of its control document.
    lines: dict[int, int] | None = None  # In place of a long text: where each element starts.

    def exception(self, error: TapduError) -> ExceptionTapdu:
        if self.coding.ber:
            error.line = None
        elif error.field and self.text and not error.line:
            error.line = line_of(self.text, error.field)
        elif error.field and self.lines and not error.line:
            error.line = self.lines.get(ELEMENTS[error.field].number)
        return ExceptionTapdu(correlation=self.id, error=error.error)


class Request(Struct, frozen=True):
    """Any TAPDU but SEND. Its answers go out through `Session.send`."""

    call: Call
    tapdu: Tapdu


class Submit(Struct, frozen=True):
    call: Call
    send: Send
    body: tuple[Document, ...]
    kept: bool  # Whether it has been kept as a draft, which it now replaces.
    slot: Slot


class Held(Struct, frozen=True):
    """The terminal holds the output that was sent with this token."""

    token: Any
    slot: Slot


class OutputWanted(Struct, frozen=True):
    own: bool
    after_tapdu: bool
    unchanged: bool = False  # Only what has been turned on before.


class SendKeptReplies(Struct, frozen=True):
    """The unit has the turn for the replies that earlier sessions ended without."""


class KeepReplies(Struct, frozen=True):
    """Put `Session.owed_replies` on disk; RSEP follows."""


class KeepDraft(Struct, frozen=True):
    """Put an unfinished SEND on disk. Resumed with whether that worked."""

    call_id: str
    send: Send
    recovery: Recovery


class KeepPage(Struct, frozen=True):
    """Resumed with whether the page is on disk."""

    call_id: str
    position: int
    page: Page


class LeaveDraft(Struct, frozen=True):
    """Let a later CDC take the draft up, or with `discard` remove it."""

    call_id: str
    discard: bool


class DropInterrupted(Struct, frozen=True):
    """The terminal has started another TAPDU instead of resuming."""


class ResumeDraft(Struct, frozen=True):
    """Resumed with the draft's call id, SEND and Pages, or with None."""

    session_id: str


class SlowWork(Struct, frozen=True):
    """A pure function that would hold up other sessions.

    Resumed with what it returns, or with a TapduError if it couldn't be done.
    """

    work: Callable[[], Any]
    size: int  # Of what it loads, which stays in memory until the TAPDU is answered.
    needs_a_worker: bool  # On a thread it would hold the GIL for too long.


class Ending(Struct, frozen=True):
    """Let go of what the session holds; RSEP follows."""


DraftEvent = KeepDraft | KeepPage | LeaveDraft | DropInterrupted | ResumeDraft
OutputEvent = OutputWanted | SendKeptReplies | KeepReplies
Event = LogOn | Calling | Request | Submit | Held | SlowWork | Ending | OutputEvent | DraftEvent
Steps = Generator[Event, Any, None]
