"""A session that the unit starts, to output what waits for a terminal.

The unit keeps the turn throughout: the terminal has given no password, so it may not submit.
"""

from tlmau.model.content.charsets import Charset
from tlmau.model.names import fold
from tlmau.protocols.session import commands as c
from tlmau.protocols.session import events
from tlmau.protocols.session.events import Steps
from tlmau.protocols.session.framing import Reader
from tlmau.protocols.session.machine import Session, Terms


class CallingSession(Session):
    def __init__(self, terms: Terms, reader: Reader, now: float, terminal_id: str) -> None:
        super().__init__(terms, reader, now)
        self._terminal_id = terminal_id
        self._admitted: events.Admitted | None = None
        self._completed = False
        self._problem: str | None = None
        self._steps = self._call()

    @property
    def problem(self) -> str | None:
        """Why the terminal hasn't taken all that it was offered, if it hasn't."""
        return self._problem or (None if self._completed else "the connection was lost")

    def abort(self, reason: str) -> None:
        self._problem = self._problem or reason
        super().abort(reason)

    def _call(self) -> Steps:
        answer = yield events.Calling(self._terminal_id)
        if isinstance(answer, events.Refusal):
            self.abort(answer.reason)
            return
        self._admitted = answer
        self._output.say(self._css(answer))

    def _css(self, admitted: events.Admitted) -> c.Css:
        return c.Css(self._terms.unit_id, charset=Charset.T61.value, reference=admitted.session_id)

    def _handle(self, command: c.Command | c.Garbled, now: float) -> Steps:
        match command:
            case c.Rssp(called) if called and fold(called) != fold(self._terminal_id):
                self.abort("another terminal answers at this address")
            case c.Rssp() if self._admitted:
                self._start(self._css(self._admitted), self._admitted, now)
                self._output.has_turn = True
                yield from self._use_turn(events.OutputWanted(own=False, after_tapdu=False))
                if not self.closing:
                    self._output.say(c.Cse())
            case c.Rssn() | c.Csa():
                self.abort(f"the terminal sent {type(command).__name__.upper()}")
            case c.Rsep():
                if self._output.awaits_confirmation:
                    self._problem = "the terminal refused a document"
                self._completed = self.closed = True
