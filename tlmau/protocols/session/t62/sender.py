"""Send one document at a time, in pages, with no more unacknowledged than the window allows."""

from collections.abc import Callable, Iterator

from attrs import define

from tlmau.protocols.session import commands as c
from tlmau.protocols.session.t62 import unverified
from tlmau.protocols.session.t62.spdus import (
    REFERENCES,
    Kind,
    P,
    ProtocolError,
    Reason,
    Spdu,
    write_spdu,
)

PAGE_SIZE = 32_000

_PAGES_AT_ONCE = 8  # Of a spooled document. The other side's window may be 255.
_ACCENTS = range(0xC1, 0xD0)  # In T.61 each belongs to the octet after it.


@define
class _Document:
    reference: int
    pieces: Iterator[bytes]
    is_spooled: bool
    ahead: bytes = b""  # Taken from `pieces`, and not yet sent.
    sent: int = 0  # Checkpoints.
    acknowledged: int = 0
    ended: bool = False
    discarding: bool = False


class Sender:
    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        self._document: _Document | None = None
        self.window = unverified.DEFAULT_WINDOW
        self.last_reference = 0

    @property
    def busy(self) -> bool:
        return self._document is not None

    def start(self, command: c.Cds) -> None:
        page = command.page
        values = {
            P.DOCUMENT: f"{page.reference % REFERENCES:03}",
            P.DOCUMENT_TYPE: unverified.CONTROL_DOCUMENT if command.control else None,
            P.MEDIA_TYPE: page.media_type,
            P.FILE_NAME: page.name,
        }
        self._send(write_spdu(Kind.CDS, values))
        pieces = page.pieces()
        if page.as_lines:
            pieces = (piece.replace(b"\n", b"\r\n") for piece in pieces)
        self._document = _Document(page.reference, pieces, page.spooled is not None)
        self.last_reference = page.reference
        self._fill_window(self._document)

    def go_on(self) -> None:
        """Send more of a spooled document, if the window has room."""
        document = self._document
        if document and document.is_spooled and not document.discarding:
            for _ in range(_PAGES_AT_ONCE):
                if not self._send_page(document):
                    return

    def take(self, response: Spdu) -> c.Rdep | c.Rdgr | None:
        """Return RDEP when the other side holds the document, and RDGR when it has refused it."""
        document, kind = self._document, response.kind
        if document is None:
            if kind is Kind.RDGR:  # Refusing a refusal could go back and forth for ever.
                return None
        elif document.discarding:
            if kind is Kind.RDDP:
                self._document = None
            return None
        elif kind in (Kind.RDPBN, Kind.RDGR):
            document.discarding = True
            self._send(write_spdu(Kind.CDD, {P.REASON: bytes([Reason.UNSPECIFIED])}))
            return c.Rdgr(explanation(response))
        elif kind in (Kind.RDPBP, Kind.RDEP):
            return self._acknowledged(document, kind, response.parameters.number(P.CHECKPOINT))
        raise ProtocolError(f"{kind.name} answers nothing that was sent")

    def _acknowledged(self, document: _Document, kind: Kind, checkpoint: int) -> c.Rdep | None:
        is_end = document.ended and checkpoint == document.sent
        if checkpoint > document.sent or (kind is Kind.RDEP and not is_end):
            raise ProtocolError(f"{kind.name} names checkpoint {checkpoint} of {document.sent}")
        if kind is Kind.RDEP:
            self._document = None
            return c.Rdep(document.reference)
        document.acknowledged = max(document.acknowledged, checkpoint)
        self._fill_window(document)
        return None

    def _fill_window(self, document: _Document) -> None:
        while not document.is_spooled and self._send_page(document):
            pass

    def _send_page(self, document: _Document) -> bool:
        if document.ended or document.sent - document.acknowledged >= self.window:
            return False
        while len(document.ahead) <= PAGE_SIZE:
            piece = next(document.pieces, None)
            if piece is None:
                document.ended = True
                break
            document.ahead += piece
        end = PAGE_SIZE
        if not document.ended and document.ahead[end - 1] in (*_ACCENTS, *b"\r"):
            end -= 1
        if text := document.ahead[:end]:
            self._send(write_spdu(Kind.CDUI, text=text))
        document.ahead, document.sent = document.ahead[end:], document.sent + 1
        boundary = Kind.CDE if document.ended else Kind.CDPB
        self._send(write_spdu(boundary, {P.CHECKPOINT: str(document.sent)}))
        return True


def explanation(refusal: Spdu) -> str:
    """Return why the other side refuses or aborts, in its own words if it gave any."""
    given = refusal.parameters
    reason = given.get(P.REASON)
    fallback = f"{refusal.kind.name} with reason {reason[0]}" if reason else refusal.kind.name
    return given.text(P.EXPLANATION)[:500] or fallback
