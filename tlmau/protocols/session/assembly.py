"""Put documents together into TAPDUs (T.330 §11.2), and deal with those that are broken off.

Every TAPDU that is refused here gets one EXCEPTION, and from then until the next CONTROL document
normal documents are dropped: a body never runs as a command.
"""

from attrs import evolve
from msgspec import Struct, field

from tlmau.conversion.pages import Page
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.message import Message
from tlmau.model.registration import Recovery
from tlmau.protocols.session import commands as c
from tlmau.protocols.session import events, reading
from tlmau.protocols.session.events import Admitted, Call, Steps
from tlmau.protocols.session.output import Output
from tlmau.protocols.session.pages import Pages
from tlmau.protocols.tapdu.documents import Coding, is_ber
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import Send
from tlmau.spill import Spool


class _Open(Struct):
    """The TAPDU under way. Until `send` is known its pages are the control document's."""

    call: Call | None  # None while documents are dropped.
    recovery: Recovery = Recovery.DROP
    send: Send | None = None
    pages: Pages = field(default_factory=Pages)
    long_control: Page | None = None  # With it, `send` lacks its heading.
    resumed_from: str | None = None
    interrupted: bool = False  # By CDR, perhaps before the document's first checkpoint.

    @property
    def between_pages(self) -> bool:
        return self.pages.last.more

    @property
    def unfinished(self) -> bool:
        return self.interrupted or self.between_pages

    @property
    def kept(self) -> bool:
        return self.send is not None and self.recovery is not Recovery.DROP

    def add(self, page: Page) -> None:
        self.interrupted = False
        if self.call is None:
            self.pages, page = Pages(), page.holding(b"")
        self.pages.add(page)

    def rewind(self, reference: int, checkpoint: int) -> bool:
        """Drop what follows that checkpoint of a document. Say whether there is one."""
        keep = self.pages.count_up_to(reference, checkpoint)
        if keep is not None and keep < len(self.pages):
            self.pages.keep_first(keep)
            self.interrupted &= not keep
        return keep is not None

    def restart_document(self) -> bool:
        """Let a new document replace the interrupted one, if the count would show a missing one."""
        if not (self.interrupted and self.send and self.send.quantity_of_docs):
            return False
        return not self.between_pages or self.rewind(self.pages.last.reference, 0)


class Assembly:
    def __init__(
        self,
        output: Output,
        unit_id: str,
        admitted: Admitted,
        coding: Coding,
        largest: int,
        limits: LimitSettings = DEFAULT_LIMITS,
        spool: Spool | None = None,
    ) -> None:
        self._spool = spool
        self._output = output
        self._session_id = admitted.session_id
        started, _, self._session_number = admitted.session_id.partition("/")
        self._call_prefix = f"{unit_id}/{admitted.terminal_id}/{started}"
        self._coding = coding
        self._largest = largest
        self._limits = limits
        self._open: _Open | None = None
        self.recovery = admitted.recovery
        self.saw_tapdu = False

    def document(self, command: c.Cds, now: float) -> Steps:
        page = self._in_charset(command.page)
        if command.control:
            if self._open:
                yield from self.break_off("the next control document", now)
            self._open = None
        elif self._open and self._open.unfinished and not self._open.restart_document():
            last = self._open.pages.last.reference if self._open.between_pages else "the one before"
            yield from self._refuse(f"document {page.reference} began before {last} had ended", now)
        if self._open is None:
            self.saw_tapdu = True
            if self.recovery is Recovery.RESUME:
                yield events.DropInterrupted()
            call_id = f"{self._call_prefix}/{page.reference:03}/{self._session_number}"
            coding = Coding(self._coding.charset, self._coding.zone, is_ber(page))
            self._open = _Open(Call(call_id, coding), self.recovery, None, Pages(self._spool))
        yield from self._take(self._open, page, now)

    def starts_afresh(self, command: c.Cdc) -> bool:
        """Whether it repeats a TAPDU's first document, interrupted before its first checkpoint."""
        if command.linked is None or command.session_id or command.page.checkpoint > 1:
            return False
        tapdu = self._open
        return tapdu is None or (command.control and not (tapdu.call and tapdu.send is None))

    def interrupt(self, starts_tapdu: bool, now: float) -> Steps:
        if starts_tapdu:
            yield from self.refused_document(control=True, now=now)
        elif self._open:
            self._open.interrupted = True

    def continuation(self, command: c.Cdc, now: float) -> Steps:
        page = self._in_charset(command.page)
        linked = command.linked is not None  # Then the session's name is the terminal's, not ours.
        reference = page.reference if command.linked is None else command.linked
        resuming = command.session_id not in (None, None if linked else self._session_id)
        resumed = self._open is not None and self._open.resumed_from == command.session_id
        if command.session_id and resuming and not resumed:
            yield from self._resume(command.session_id, now)
        if (
            self._open
            and (self._open.call or not resuming)
            and (page.checkpoint > 1 or resuming or linked)
            and self._open.rewind(reference, page.checkpoint - 1)
        ):
            yield from self._take(self._open, page, now)
            return
        where = f"checkpoint {page.checkpoint - 1} of document {reference}"
        self._output.say(c.Rdgr(f"there is no {where} to go on from; send the TAPDU again"))
        if resuming and self._open and self._open.call:
            yield events.LeaveDraft(self._open.call.id, discard=False)
        if resuming or self._open is None:
            self._open = _Open(None)
        elif not self._open.unfinished:  # It could end without this page, and look whole.
            yield from self.refused_document(control=False, now=now)

    def refused_document(self, control: bool, now: float) -> Steps:
        """A document was refused whole, so its TAPDU must not go on without it."""
        if control:
            yield from self.break_off("the next control document", now)
            self._open = _Open(None)
        else:
            yield from self._refuse("one of its documents was refused", now)

    def discard(self) -> Steps:
        tapdu = self._open
        self._open = _Open(None) if tapdu and tapdu.call is None else None
        if tapdu and tapdu.call and tapdu.kept:
            yield events.LeaveDraft(tapdu.call.id, discard=True)

    def break_off(self, by: str, now: float, resumable: bool = False) -> Steps:
        """End the open TAPDU, since `by` has come. With `resumable`, Recovery-2 keeps it open."""
        tapdu = self._open
        if tapdu is None or tapdu.call is None:
            return
        if tapdu.send is None:
            yield from self._refuse(f"the control document was broken off by {by}", now)
        elif tapdu.send.quantity_of_docs is None and not tapdu.unfinished:
            yield from self._submit(tapdu, tapdu.call, tapdu.send, now)
        elif tapdu.recovery is Recovery.SUBMIT_INCOMPLETE and tapdu.pages.finished:
            yield from self._submit(tapdu, tapdu.call, tapdu.send, now, incomplete=True)
            self._open = _Open(None)  # The rest of its body may yet come.
        elif not (resumable and tapdu.recovery is Recovery.RESUME):
            promised = tapdu.send.quantity_of_docs or tapdu.pages.finished + 1
            detail = f"{by} came after {tapdu.pages.finished} of {promised} body documents"
            yield from self._refuse(detail, now, field="quantity_of_docs")

    def _in_charset(self, page: Page) -> Page:
        charset = self._coding.charset
        return page if page.charset is charset else page._replace(charset=charset)

    def _resume(self, session_id: str, now: float) -> Steps:
        yield from self.break_off("a resumed document", now)
        self.saw_tapdu = True
        self._open = _Open(None)
        if found := (yield events.ResumeDraft(session_id)):
            call_id, send, pages = found
            self._open = _Open(Call(call_id, self._coding), Recovery.RESUME, send, pages)
            self._open.resumed_from = session_id

    def _take(self, tapdu: _Open, page: Page, now: float) -> Steps:
        tapdu.add(page)
        call, send = tapdu.call, tapdu.send
        if call and (excess := self._excess(tapdu, call)):
            self._acknowledge(page)
            yield from self._refuse(excess, now)
        elif call and send:
            position = len(tapdu.pages)
            if tapdu.kept and not (yield events.KeepPage(call.id, position, page)):
                yield from self._not_kept(page, now)
                return
            if tapdu.pages.finished == send.quantity_of_docs:
                yield from self._submit(tapdu, call, send, now, page)
            else:
                self._acknowledge(page)
        elif call and not page.more:
            yield from self._read_control(tapdu, call, page, now)
        else:
            self._acknowledge(page)

    def _excess(self, tapdu: _Open, call: Call) -> str | None:
        """Say which limit the TAPDU has passed, if any."""
        limits, last = self._limits, tapdu.pages.last
        if tapdu.send is None:
            key = "ber_tapdu_size" if call.coding.ber else "tapdu_size"
            if last.size > (most := getattr(limits, key)):
                return f"the control document is above {most} octets (limits.{key})"
        elif last.size > self._largest:
            return f"the body is above {self._largest} octets (limits.message_size)"
        elif tapdu.pages.finished > limits.documents:
            return f"the body is above {limits.documents} documents (limits.documents)"
        elif limits.document_size and last.document_size > limits.document_size:
            return f"a document is above {limits.document_size} octets (limits.document_size)"
        return None

    def _read_control(self, tapdu: _Open, call: Call, last: Page, now: float) -> Steps:
        (control,) = tapdu.pages.whole_documents()
        result = yield from reading.control(call, control, now, self._limits.nesting)
        if isinstance(result, TapduError):
            self._acknowledge(last)
            yield from self._answer_with(result, now)
            return
        request, call = result
        tapdu.call, tapdu.pages = call, Pages(self._spool)
        if not isinstance(request, Send):
            self._acknowledge(last)
            # Only a SEND has a body. Documents that another TAPDU announces are no commands.
            self._open = _Open(None) if getattr(request, "quantity_of_docs", None) else None
            yield events.Request(call, request)
        elif request.quantity_of_docs == 0:
            yield from self._submit(tapdu, call, request, now, last)
        else:
            tapdu.send = request
            if tapdu.kept and not (yield events.KeepDraft(call.id, request, tapdu.recovery)):
                yield from self._not_kept(last, now)
                return
            self._acknowledge(last)
            if call.size > reading.LONG_CONTROL:
                tapdu.long_control, tapdu.send = control, evolve(request, message=Message())

    def _submit(
        self,
        tapdu: _Open,
        call: Call,
        send: Send,
        now: float,
        last: Page | None = None,
        incomplete: bool = False,
    ) -> Steps:
        documents, nesting = tapdu.pages.whole_documents(), self._limits.nesting
        result = yield from reading.body(call, send, documents, tapdu.long_control, now, nesting)
        if last:  # Right before the slot, so that it leaves only when that is filled.
            self._acknowledge(last)
        if isinstance(result, TapduError):
            yield from self._answer_with(result, now)
            self._open = None  # Its body is over, so a normal document may start the next TAPDU.
            return
        send, body = result
        if incomplete:
            message = evolve(send.message, incomplete=True)
            send = evolve(send, quantity_of_docs=None, message=message)
        self._open = None
        slot = self._output.hold_slot(call.size + sum([len(part.content) for part in body]))
        yield events.Submit(call, send, body, tapdu.kept, slot)

    def _acknowledge(self, page: Page) -> None:
        self._output.say(
            c.Rdpbp(page.reference, page.checkpoint) if page.more else c.Rdep(page.reference)
        )

    def _not_kept(self, page: Page, now: float) -> Steps:
        self._output.say(c.Rdgr(f"document {page.reference} could not be kept"))
        detail = "the store failed, or another session has resumed this SEND"
        yield from self._answer_with(TapduError(Cause.IPM_NOT_SUBMITTED, detail), now)

    def _refuse(self, detail: str, now: float, field: str | None = None) -> Steps:
        yield from self._answer_with(TapduError(Cause.PARAMETER_INVALID, detail, field=field), now)

    def _answer_with(self, error: TapduError, now: float) -> Steps:
        tapdu = self._open
        yield from self.discard()
        self._open = _Open(None)
        if tapdu and len(tapdu.pages):
            last = tapdu.pages.last
            self._open.add(Page(b"", last.reference, last.checkpoint, last.more))
        if tapdu and tapdu.call:
            self._output.send(tapdu.call.coding.write(tapdu.call.exception(error), (), now))
