"""The unit's side of one session: commands and the time in, events and commands out.

Each command's handler is a generator, which stops at an event until the unit has dealt with it.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from typing import Any

from attrs import frozen

from tlmau.conversion.pages import Page
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.content.charsets import CHARSET_BY_NAME, Charset
from tlmau.model.registration import Recovery
from tlmau.protocols.session import commands as c
from tlmau.protocols.session import events
from tlmau.protocols.session.assembly import Assembly
from tlmau.protocols.session.events import Event, Slot, Steps
from tlmau.protocols.session.framing import Reader
from tlmau.protocols.session.output import Output, Parcel
from tlmau.protocols.tapdu.documents import Coding
from tlmau.settings import write_duration
from tlmau.spill import Spool

_LOG_ON_TRIES = 3
_MOST_GAPS = 100_000  # In a terminal's numbering of its documents.


@frozen
class Terms:
    """What the unit offers every session."""

    unit_id: str
    zone: tzinfo
    message_size: int
    log_on_seconds: float
    idle_seconds: float
    limits: LimitSettings = DEFAULT_LIMITS  # For the parts of a message.


class _References:
    """The references that a terminal has used. Counting upwards takes no memory."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # The start and the stop of each run, in order.

    @property
    def gaps(self) -> int:
        return len(self._edges) // 2 - 1

    def use(self, reference: int) -> bool:
        index = bisect_right(self._edges, reference)
        if index % 2:
            return False
        if index and self._edges[index - 1] == reference:
            self._edges[index - 1] += 1
        else:
            self._edges[index:index] = (reference, reference + 1)
        return True


class Session:
    def __init__(
        self, terms: Terms, reader: Reader, now: float, spool: Spool | None = None
    ) -> None:
        self._spool = spool
        self._terms = terms
        self._reader = reader
        self._output = Output()
        self._assembly: Assembly | None = None
        self._references = _References()
        self._tries = 0
        self._command: c.Command | c.Garbled | None = None  # Read, and waiting for its turn.
        self._steps: Steps | None = None  # The handler under way.
        self._event: Event | None = None  # Raised by it, and waiting for earlier answers.
        self._waiting = False  # For `resume`.
        self._result: Any = None
        self._farewell: c.Command | None = None
        self.coding = Coding(Charset.UTF8, terms.zone)
        self._deadline = now + terms.log_on_seconds
        self._delays = 0
        self.closed = False

    @property
    def wants_input(self) -> bool:
        # What follows a CSS is read only once we know whether its content is worth keeping.
        return self._command is None and (self._steps is None or self._assembly is not None)

    @property
    def is_at_rest(self) -> bool:
        """After `next_event` gave None: whether only new input or an answer can move it on."""
        return not (self._command or self._steps or self._farewell or self._reader.exhausted)

    @property
    def closing(self) -> bool:
        return self.closed or self._farewell is not None

    @property
    def alternates(self) -> bool:
        """Whether the unit may send documents only when it is given the turn."""
        return self._reader.alternates

    @property
    def needs_turn(self) -> bool:
        return self._output.needs_turn

    @property
    def keeps_replies(self) -> bool:
        return self._output.keeps_replies

    def owed_replies(self) -> list[Parcel]:
        return self._output.owed()

    def use_reader(self, reader: Reader) -> None:
        """Change the framing, before any input."""
        self._reader = reader

    def receive(self, data: bytes, now: float) -> None:
        if not self.closing:
            self._reader.feed(data)
            self.note_activity(now)

    def note_activity(self, now: float) -> None:
        if self._assembly:
            self._deadline = now + self._terms.idle_seconds

    @contextmanager
    def kept_waiting(self, clock: Callable[[], float]) -> Iterator[None]:
        """While it is the unit that takes its time, the terminal isn't idle."""
        self._delays += 1
        try:
            yield
        finally:
            self._delays -= 1
            self.note_activity(clock())

    def end_of_input(self) -> None:
        """The terminal will send no more. What it has sent is still answered."""
        self._reader.end_of_input()

    def next_check(self, now: float) -> float:
        """Return when to call `check_deadline`. Logging on may bring the deadline nearer."""
        return min(self._deadline, now + self._terms.idle_seconds)

    def check_deadline(self, now: float) -> None:
        if self._delays:
            self.note_activity(now)
        allowed = self._terms.idle_seconds if self._assembly else self._terms.log_on_seconds
        self._deadline = min(self._deadline, now + allowed)  # The clock may have gone back.
        if now < self._deadline:
            return
        if self._assembly:
            self.abort(f"idle for {write_duration(self._terms.idle_seconds)}")
        else:
            self.abort(f"no log-on within {write_duration(self._terms.log_on_seconds)}")

    def abort(self, reason: str) -> None:
        """Take no more commands, give the answers that are owed, and end with CSA."""
        self._farewell = self._farewell or c.Csa(reason)

    def use_recovery(self, recovery: Recovery) -> None:
        if self._assembly:
            self._assembly.recovery = recovery

    def next_event(self, now: float, congested: bool = False) -> Event | None:
        """Go on as far as possible. While output is `congested`, only RDEPs are taken."""
        output = self._output
        while not self.closed:
            if self._steps and (event := self._run_handler(self._steps)):
                return event
            if self.wants_input and not self._farewell:
                self._command = self._reader.next_command(self._assembly is None)
            command = self._command
            # An RDEP never waits: the terminal may be unable to read until it has written it.
            if type(command) is c.Rdep and 0 < command.reference <= output.last_reference:
                self._command = None
                if (token := output.confirm(command.reference)) is not None:
                    return events.Held(token, output.hold_slot())
            elif type(command) is c.Rdgr and self.alternates:
                self._command = None  # It has refused a document, and the RDEPs go on behind it.
            elif self._steps:
                return None
            elif self._farewell or (command is None and self._reader.exhausted):
                self._close_once_answered()
                return None
            elif command is None or congested or output.overloaded:
                return None
            elif type(command) is c.Rdep and output.has_unsent:
                return None  # It may confirm a document that is yet to be numbered.
            elif type(command) is c.Cds and self._assembly:
                self._command, self._steps = None, self._document(self._assembly, command, now)
            else:
                self._command, self._steps = None, self._handle(command, now)
        return None

    def resume(self, result: Any = None) -> None:
        self._waiting, self._result = False, result

    def abandon_command(self) -> None:
        """The unit failed at an event: its handler is not resumed."""
        self._waiting, self._steps = False, None

    def fill(self, slot: Slot, pages: list[Page], failed: bool = False) -> None:
        self._output.fill(slot, pages, failed)

    def send(self, pages: list[Page], token: Any = None) -> None:
        if not self.closed:
            self._output.send(pages, token)

    def take_output(self) -> list[c.Command]:
        return self._output.take()

    def _run_handler(self, steps: Steps) -> Event | None:
        if self._waiting:
            return None
        if self._event is None:
            result, self._result = self._result, None
            try:
                self._event = steps.send(result)
            except StopIteration:
                self._steps = None
                return None
        if type(self._event) is not events.Submit:
            if self._output.owes_answers:  # Requests take effect in their order.
                return None
            self._waiting = True
        event, self._event = self._event, None
        return event

    def _close_once_answered(self) -> None:
        if not self._output.owes_answers:
            if self._farewell:
                self._output.say(self._farewell)
            self.closed = True

    def _handle(self, command: c.Command | c.Garbled, now: float) -> Steps:
        assembly = self._assembly
        match command:
            case c.Garbled(reason, fatal=True):
                self.abort(reason)
            case c.Garbled(reason):
                self._output.say(c.Rdgr(reason))
                if assembly and command.document:
                    yield from assembly.refused_document(command.control, now)
            case c.Css() if not assembly:
                yield from self._log_on(command, now)
            case c.Cse():
                yield from self._end(now)
            case c.Csa():
                self.closed = True
            case _ if assembly:
                yield from self._in_session(assembly, command, now)
            case _:
                self._output.say(c.Rdgr("there is no session yet: send CSS first"))

    def _in_session(self, assembly: Assembly, command: c.Command, now: float) -> Steps:
        match command:
            case c.Cdc(page, control=control) if assembly.starts_afresh(command):
                yield from self._document(assembly, c.Cds(page, control), now)
            case c.Cdc():
                yield from assembly.continuation(command, now)
            case c.Cdr(starts_tapdu):
                yield from assembly.interrupt(starts_tapdu, now)
            case c.Cdd(reference):
                yield from assembly.discard()
                self._output.say(c.Rddp(reference))
            case c.Cscc(own, unchanged):
                yield from assembly.break_off("CSCC", now, resumable=True)
                self._output.say(c.Rsccp())
                yield from self._use_turn(events.OutputWanted(own, assembly.saw_tapdu, unchanged))
                if not self._farewell:
                    self._output.say(c.Cscc())
            case c.Rdep(reference):
                self._output.say(c.Rdgr(f"the unit has sent no document {reference}"))
            case c.Css():
                self._output.say(c.Rdgr("the session has started already"))
            case c.Rsccp() | c.Rdgr():
                pass  # Answers to our own commands. Refusing them could go back and forth for ever.
            case _:
                name = type(command).__name__.upper()
                self._output.say(c.Rdgr(f"only the unit sends {name}"))

    def _use_turn(self, wanted: events.OutputWanted) -> Steps:
        if self.keeps_replies:
            yield events.SendKeptReplies()
        if self.alternates and not self.closing:
            self._output.release_held()
        yield wanted

    def _document(self, assembly: Assembly, command: c.Cds, now: float) -> Steps:
        reference = command.page.reference
        if self._output.needs_turn:
            self._output.say(c.Rdgr("too many replies are waiting: send CSCC", temporary=True))
            yield from assembly.interrupt(command.control, now)
        elif not self._references.use(reference):
            self._output.say(c.Rdgr(f"reference {reference} has been used in this session"))
            yield from assembly.refused_document(command.control, now)
        elif self._references.gaps > _MOST_GAPS:
            self.abort("too many documents out of sequence: number them 1, 2, 3")
        else:
            yield from assembly.document(command, now)

    def _log_on(self, command: c.Css, now: float) -> Steps:
        answer: events.Admitted | events.Refusal
        if command.charset not in CHARSET_BY_NAME:
            answer = events.Refusal("CHARSET must be UTF-8 or T.61")
        elif command.coding not in ("TEXT", "BER"):
            answer = events.Refusal("CODING must be TEXT or BER")
        elif command.timezone not in (None, "UTC"):
            answer = events.Refusal("TIMEZONE must be UTC, or be left out for the unit's own")
        else:
            answer = yield events.LogOn(command.terminal_id, command.password, command.reference)
        if isinstance(answer, events.Refusal):
            self._tries += 1
            refusal = c.Rssn(answer.reason, answer.temporary)
            if self._tries < _LOG_ON_TRIES:
                self._output.say(refusal)
            else:
                self._farewell = refusal
            return
        self._start(command, answer, now)
        self._output.say(c.Rssp(self._terms.unit_id, answer.session_id))

    def _start(self, command: c.Css, admitted: events.Admitted, now: float) -> None:
        terms, output = self._terms, self._output
        output.alternates, output.has_turn = self.alternates, not self.alternates
        output.keeps_replies = self.alternates and not command.confirms_apart
        zone = UTC if command.timezone else terms.zone
        self.coding = Coding(CHARSET_BY_NAME[command.charset], zone, command.coding == "BER")
        self._assembly = Assembly(
            output,
            terms.unit_id,
            admitted,
            self.coding,
            terms.message_size,
            terms.limits,
            self._spool,
        )
        self.note_activity(now)

    def _end(self, now: float) -> Steps:
        if self._assembly:
            yield from self._assembly.break_off("CSE", now, resumable=True)
        if self.keeps_replies:
            yield events.KeepReplies()
        self._farewell = c.Rsep()
        yield events.Ending()
