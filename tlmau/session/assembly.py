"""Put documents together into TAPDUs (T.330 §11.2), and deal with those that are broken off.

Every TAPDU that is refused here gets one EXCEPTION, and from then until the next CONTROL document
normal documents are dropped: a body never runs as a command.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from attrs import evolve
from msgspec import Struct, field

from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.registration import Recovery
from tlmau.session import commands as c
from tlmau.session import events
from tlmau.session.events import Admitted, Call, Steps
from tlmau.session.output import Output
from tlmau.tapdu.documents import (
    Coding,
    Page,
    is_ber,
    is_t61,
    read_body,
    whole_documents,
)
from tlmau.tapdu.errors import Cause, TapduError
from tlmau.tapdu.tapdus import Send

T = TypeVar("T")

_QUICK_TEXT, _QUICK_BER = 20_000, 1000  # What takes about 10 ms to read, at worst.
_PAGE_OVERHEAD = 100  # Counted against the size limit, which so bounds empty pages too.


class _Open(Struct):
    """The TAPDU under way. Until `send` is known its pages are the control document's."""

    call: Call | None  # None while documents are dropped.
    recovery: Recovery = Recovery.DROP
    send: Send | None = None
    pages: list[Page] = field(default_factory=list)
    documents: int = 0
    size: int = 0
    last_size: int = 0  # Of its last document, so far.
    resumed_from: str | None = None
    interrupted: bool = False  # By CDR, perhaps before the document's first checkpoint.

    @property
    def between_pages(self) -> bool:
        return bool(self.pages) and self.pages[-1].more

    @property
    def unfinished(self) -> bool:
        return self.interrupted or self.between_pages

    @property
    def kept(self) -> bool:
        return self.send is not None and self.recovery is not Recovery.DROP

    def add(self, page: Page) -> None:
        self.interrupted = False
        if self.call is None:
            self.pages = [page._replace(content=b"")]
            return
        self.last_size = len(page.content) + (self.last_size if self.between_pages else 0)
        self.pages.append(page)
        self.documents += not page.more
        self.size += len(page.content) + _PAGE_OVERHEAD * page.more

    def replace_pages(self, pages: list[Page]) -> None:
        self.pages, self.documents, self.size = [], 0, 0
        for page in pages:
            self.add(page)

    def rewind(self, reference: int, checkpoint: int) -> bool:
        """Drop what follows that checkpoint of a document. Say whether there is one."""
        for index in reversed(range(len(self.pages))):
            if self.pages[index].reference == reference:
                # Counted, not searched: a CDC in T.62 gives the later pages a new reference.
                keep = index + 1 - self.pages[index].checkpoint + checkpoint
                last = self.pages[keep - 1] if 0 < keep <= len(self.pages) else None
                if checkpoint and not (last and last.more and last.checkpoint == checkpoint):
                    return False
                if keep < len(self.pages):
                    self.replace_pages(self.pages[: max(keep, 0)])
                return True
        return checkpoint == 0 and not self.between_pages

    def restart_document(self) -> bool:
        """Let a new document replace the interrupted one, if the count would show a missing one."""
        if not (self.interrupted and self.send and self.send.quantity_of_docs):
            return False
        return not self.between_pages or self.rewind(self.pages[-1].reference, 0)


class Assembly:
    def __init__(
        self,
        output: Output,
        unit_id: str,
        admitted: Admitted,
        coding: Coding,
        largest: int,
        limits: LimitSettings = DEFAULT_LIMITS,
    ) -> None:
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
            last = self._open.pages[-1].reference if self._open.between_pages else "the one before"
            yield from self._refuse(f"document {page.reference} began before {last} had ended", now)
        if self._open is None:
            self.saw_tapdu = True
            if self.recovery is Recovery.RESUME:
                yield events.DropInterrupted()
            call_id = f"{self._call_prefix}/{page.reference:03}/{self._session_number}"
            coding = Coding(self._coding.charset, self._coding.zone, is_ber(page))
            self._open = _Open(Call(call_id, coding), self.recovery)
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
        elif tapdu.recovery is Recovery.SUBMIT_INCOMPLETE and tapdu.documents:
            message = evolve(tapdu.send.message, incomplete=True)
            incomplete = evolve(tapdu.send, quantity_of_docs=None, message=message)
            yield from self._submit(tapdu, tapdu.call, incomplete, now)
            self._open = _Open(None)  # The rest of its body may yet come.
        elif not (resumable and tapdu.recovery is Recovery.RESUME):
            promised = tapdu.send.quantity_of_docs or tapdu.documents + 1
            detail = f"{by} came after {tapdu.documents} of {promised} body documents"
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
            self._open = _Open(Call(call_id, self._coding), Recovery.RESUME, send)
            self._open.resumed_from = session_id
            self._open.replace_pages(pages)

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
            if tapdu.documents == send.quantity_of_docs:
                yield from self._submit(tapdu, call, send, now, page)
            else:
                self._acknowledge(page)
        elif call and not page.more:
            yield from self._read_control(tapdu, call, now)
        else:
            self._acknowledge(page)

    def _excess(self, tapdu: _Open, call: Call) -> str | None:
        """Say which limit the TAPDU has passed, if any."""
        limits = self._limits
        if tapdu.send is None:
            key = "ber_tapdu_size" if call.coding.ber else "tapdu_size"
            if tapdu.size > (most := getattr(limits, key)):
                return f"the control document is above {most} octets (limits.{key})"
        elif tapdu.size > self._largest:
            return f"the body is above {self._largest} octets (limits.message_size)"
        elif tapdu.documents > limits.documents:
            return f"the body is above {limits.documents} documents (limits.documents)"
        elif limits.document_size and tapdu.last_size > limits.document_size:
            return f"a document is above {limits.document_size} octets (limits.document_size)"
        return None

    def _read_control(self, tapdu: _Open, call: Call, now: float) -> Steps:
        last = tapdu.pages[-1]
        (control,) = whole_documents(tapdu.pages)
        read = partial(_attempt, call.coding.read, control, now, self._limits.nesting)
        slow = tapdu.size > (_QUICK_BER if call.coding.ber else _QUICK_TEXT)
        result = (yield events.SlowWork(read)) if slow else read()
        if isinstance(result, TapduError):
            self._acknowledge(last)
            yield from self._answer_with(result, now)
            return
        request, text = result
        tapdu.call = call = Call(call.id, call.coding, text)
        tapdu.replace_pages([])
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
            else:
                self._acknowledge(last)

    def _submit(
        self, tapdu: _Open, call: Call, send: Send, now: float, last: Page | None = None
    ) -> Steps:
        slow = tapdu.size > _QUICK_TEXT and any(map(is_t61, tapdu.pages))
        read = partial(_attempt, read_body, tapdu.pages, send.message.body_types)
        body = (yield events.SlowWork(read)) if slow else read()
        if last:  # Right before the slot, so that it leaves only when that is filled.
            self._acknowledge(last)
        if isinstance(body, TapduError):
            yield from self._answer_with(body, now)
            self._open = None  # Its body is over, so a normal document may start the next TAPDU.
            return
        self._open = None
        slot = self._output.hold_slot(tapdu.size + len(call.text or ""))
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
        self._open = _Open(None, pages=tapdu.pages[-1:] if tapdu else [])
        if tapdu and tapdu.call:
            self._output.send(tapdu.call.coding.write(tapdu.call.exception(error), (), now))


def _attempt(read: Callable[..., T], *arguments: Any) -> T | TapduError:
    try:
        return read(*arguments)
    except TapduError as error:
        return error
