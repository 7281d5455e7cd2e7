"""Take the other side's document commands, and make pages of them.

A page is passed on at its checkpoint, and acknowledged only when the layer above has answered it.
After a refusal, the rest of that document is skipped.
"""

from collections.abc import Callable

from attrs import define

from tlmau.conversion.pages import Page
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.command_lines import LineError, check_labels
from tlmau.protocols.session.t62 import unverified
from tlmau.protocols.session.t62.opening import read_reference
from tlmau.protocols.session.t62.spdus import (
    REFERENCES,
    Kind,
    P,
    Parameters,
    Reason,
    Spdu,
    Values,
    WrongValue,
    write_spdu,
)
from tlmau.protocols.session.t62.transport import Tsdu
from tlmau.spill import Spool, Spooled

_NO_TAPDUS = (unverified.OPERATOR_DOCUMENT, unverified.MONITOR_DOCUMENT)


@define
class _Document:
    page: Page  # The one under way, without its content.
    control: bool
    text: Spooled
    first: bool = True  # None of its pages has been passed on.
    linked: int | None = None  # The document that a CDC goes on with,
    session: str | None = None  # and that one's session, if it is an earlier one.


class Receiver:
    def __init__(self, send: Callable[[bytes], None], largest: float, spool: Spool | None) -> None:
        self._spool = spool
        self._send = send
        self._largest = largest
        self._document: _Document | None = None
        self._refusal: str | None = None  # For the next checkpoint.
        self._skipping = False
        self._checkpoint = b""  # The last one, as the other side spelt it.
        self._last_passed: int | None = None
        self._last_control: int | None = None
        self._discarded = False
        self.own_references: tuple[str | None, ...] = ()  # The session's, in CSS and in RSSP.

    @property
    def room(self) -> float:
        """How much more text the page under way may take."""
        return self._largest - self._document.text.size if self._document else 0

    def take(self, spdu: Spdu, tsdu: Tsdu) -> c.Command | c.Garbled | None:
        try:
            return self._take(spdu, tsdu)
        except (WrongValue, LineError) as error:
            self._respond(Kind.RDGR, {P.REFLECTED: spdu.header, P.EXPLANATION: str(error)})
            lost = self.interrupt()
            if spdu.kind in (Kind.CDS, Kind.CDC):
                lost = c.Cdr(_is_control(spdu.parameters))
            self._skipping = lost is not None
            return lost

    def interrupt(self) -> c.Cdr | None:
        """Drop what has come since the last checkpoint."""
        document, self._document = self._document, None
        self._skipping, self._refusal = False, None
        return c.Cdr(document.control and document.first) if document else None

    def answer(self, response: c.Rdpbp | c.Rdep | c.Rdgr) -> None:
        match response:
            case c.Rdpbp():
                values = {P.CHECKPOINT: self._checkpoint, P.JEOPARDISED: unverified.NOT_JEOPARDISED}
                self._respond(Kind.RDPBP, values)
            case c.Rdep(stored=True):
                self._respond(Kind.RDEP, {P.CHECKPOINT: self._checkpoint})
            case c.Rdep():
                self._decline(Reason.LOCAL_ERROR, "the unit's store failed; try again later")
            case c.Rdgr(reason, temporary):
                self._decline(Reason.NOT_NOW if temporary else Reason.LOCAL_ERROR, reason)

    def _take(self, spdu: Spdu, tsdu: Tsdu) -> c.Command | c.Garbled | None:
        match spdu.kind:
            case Kind.CDS | Kind.CDC:
                self._start(spdu)
            case Kind.CDR:
                self._respond(Kind.RDRP, {})
                return self.interrupt()
            case Kind.CDD:
                self._discarded = self._last_control is not None  # Not all terminals mark theirs.
                self.interrupt()
                return c.Cdd(0)
            case Kind.CDCL:
                self._respond(Kind.RDCLP, self._capabilities(spdu.parameters))
            case Kind.UNKNOWN_COMMAND:
                raise WrongValue(f"document command {spdu.header[0]} is unknown")
            case _ if self._document:
                return self._go_on(self._document, spdu, tsdu)
            case _ if not self._skipping:
                raise WrongValue(f"{spdu.kind.name} came outside a document: send CDS first")
        return None

    def _start(self, spdu: Spdu) -> None:
        if self._document:
            raise WrongValue(f"{spdu.kind.name} came inside a document: send CDE, CDR or CDD first")
        given = spdu.parameters
        media_type, name = given.text(P.MEDIA_TYPE) or None, given.text(P.FILE_NAME) or None
        check_labels(media_type, name)
        page = Page(b"", given.number(P.DOCUMENT), media_type=media_type, name=name)
        document = _Document(page, _is_control(given), Spooled(self._spool))
        if spdu.kind is Kind.CDC:
            self._link(document, given.group(P.LINKING))
        self._document, self._skipping = document, False
        if document.control:
            self._last_control = page.reference
        if document.control or document.session:
            self._discarded = False
        if given.get(P.DOCUMENT_TYPE) in _NO_TAPDUS:
            self._refusal = "the unit takes no operator or monitor documents"
        elif self._discarded:  # It is a body that is sent again, and must not run as a command.
            self._refusal = "CDD has discarded the whole TAPDU: send its control document again"

    def _link(self, document: _Document, linking: Parameters) -> None:
        document.linked = linking.number(P.DOCUMENT)
        document.page = document.page._replace(checkpoint=linking.number(P.CHECKPOINT) + 1)
        session = read_reference(linking)
        # A terminal may name this session, or give all its sessions of a minute one reference.
        if session not in self.own_references or document.linked != self._last_passed:
            document.session = session
        document.control |= document.session is None and document.linked == self._last_control

    def _go_on(self, document: _Document, spdu: Spdu, tsdu: Tsdu) -> c.Command | c.Garbled | None:
        if spdu.kind is Kind.CDUI:
            if tsdu.cut or len(spdu.text) + (tsdu.rest.size if tsdu.rest else 0) > self.room:
                self._document = None
                reason = f"the document is above the limit of {self._largest} octets"
                reason += " (limits.message_size)"
                return c.Garbled(reason, document=True, control=document.control)
            document.text.append(spdu.text)
            if tsdu.rest:
                document.text.extend(tsdu.rest)
            return None
        expected = document.page.checkpoint % REFERENCES
        if spdu.parameters.number(P.CHECKPOINT) != expected:
            return self._refuse(Reason.SEQUENCE_ERROR, f"checkpoint {expected} is next")
        if self._refusal:
            self._decline(Reason.LOCAL_ERROR, self._refusal)
            return None
        self._checkpoint = spdu.parameters.get(P.CHECKPOINT) or b""
        return self._finish_page(document, more=spdu.kind is Kind.CDPB)

    def _finish_page(self, document: _Document, more: bool) -> c.Cds | c.Cdc:
        page = document.page._replace(more=more).holding(document.text)
        following = Page(b"", page.reference, page.checkpoint + 1)
        text = Spooled(self._spool)
        self._document = _Document(following, document.control, text, first=False) if more else None
        self._last_passed = page.reference
        if document.first and document.linked is None:
            return c.Cds(page, document.control)
        return c.Cdc(page, document.session, document.linked, document.control)

    def _refuse(self, reason: Reason, explanation: str) -> c.Cdr | None:
        lost = self.interrupt()
        self._decline(reason, explanation)
        return lost

    def _decline(self, reason: Reason, explanation: str) -> None:
        self._document, self._refusal, self._skipping = None, None, True
        self._respond(Kind.RDPBN, {P.REASON: bytes([reason]), P.EXPLANATION: explanation})

    def _capabilities(self, asked: Parameters) -> Values:
        """We have the basic capabilities only, and room for a message, in kilo-octets."""
        wanted = int.from_bytes(asked.get(P.STORAGE) or b"")
        granted = int(min(wanted, self._largest / 1000, 0xFFFF))
        all_of_it = granted == wanted and not asked.get(P.TERMINAL_CAPABILITIES)
        return {
            P.ACCEPTED: unverified.CAPABILITIES_ACCEPTED if all_of_it else None,
            P.STORAGE: granted.to_bytes(2) if P.STORAGE in asked else None,
        }

    def _respond(self, kind: Kind, values: Values) -> None:
        self._send(write_spdu(kind, values))


def _is_control(given: Parameters) -> bool:
    return given.get(P.DOCUMENT_TYPE) == unverified.CONTROL_DOCUMENT
