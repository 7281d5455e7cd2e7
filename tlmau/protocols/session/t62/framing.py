"""One end of a T.62 session: octets to commands and back, under the rule of the turn.

The caller has the turn first, and documents, CSCC and CSE wait here for it. A command that needs an
answer holds back all input behind it until that answer is written, so responses keep their order.
"""

from collections import deque
from enum import Enum

from tlmau.protocols.session import commands as c
from tlmau.protocols.session.t62 import opening
from tlmau.protocols.session.t62.opening import RELEASE_TRANSPORT
from tlmau.protocols.session.t62.receiver import Receiver
from tlmau.protocols.session.t62.sender import Sender, explanation
from tlmau.protocols.session.t62.spdus import (
    LONGEST_HEADER,
    REFERENCES,
    Kind,
    P,
    Parameters,
    ProtocolError,
    Spdu,
    Values,
    WrongValue,
    read_spdu,
    write_spdu,
)
from tlmau.protocols.session.t62.transport import Disconnected, Transport, Tsdu
from tlmau.spill import Spool

_USER_ABORT, _PROTOCOL_ERROR = 0x02, 0x04  # Bits of P.DISCONNECT.
_MOST_UNREAD = 2**18
_OWN, _UNCHANGED = b"\x01", b"\x02"  # Values of P.OUTPUT.


class _State(Enum):
    """Each value is what a refusal says of it."""

    IDLE = "before CSS"
    OPENING = "before RSSP"
    OUR_TURN = "without the turn"
    GIVING_TURN = "before RSCCP"
    THEIR_TURN = "from the holder of the turn"
    ENDING = "before RSEP"
    OVER = "after the end"


class T62Framing:
    alternates = True
    is_streaming = False  # A document goes on only as it is acknowledged.
    exhausted = False  # It ends the session by itself, once it has read all.

    def __init__(
        self, own_id: str, largest_content: float, calling: bool = False, spool: Spool | None = None
    ) -> None:
        self._own_id = own_id
        self._calling = calling
        self._transport = Transport(calling, spool)
        self._receiver = Receiver(self._transport.send, largest_content, spool)
        self._sender = Sender(self._transport.send)
        self._state = _State.IDLE
        self._css = Parameters()
        self._incoming: deque[c.Command | c.Garbled] = deque()
        self._outgoing: deque[c.Css | c.Cds | c.Cscc | c.Cse] = deque()
        self._unanswered: c.Command | c.Garbled | None = None
        self._refused = False  # The TAPDU being sent, whose further documents are left out.
        self._input_over = False
        #: Why the session broke off here, if it did.
        self.failure: str | None = None

    @property
    def wants_input(self) -> bool:
        return self._transport.unread < _MOST_UNREAD

    @property
    def backed_up(self) -> bool:
        """Whether documents wait for the other side to take earlier ones."""
        return bool(self._outgoing)

    def feed(self, data: bytes) -> None:
        if self._state is not _State.OVER:
            self._transport.feed(data)

    def end_of_input(self) -> None:
        self._input_over = True

    def next_command(self, skip_content: bool = False) -> c.Command | c.Garbled | None:
        """No content is taken before RSSP in any case, so there is none to skip."""
        while not (self._incoming or self._unanswered or self._state is _State.OVER):
            try:
                tsdu = self._transport.next_tsdu(LONGEST_HEADER + self._receiver.room)
                if tsdu is None and self._input_over:
                    raise Disconnected("the other side closed the connection")
            except Disconnected as error:
                self._fail(str(error))
                break
            if tsdu:
                self._read(tsdu)
            self._send_waiting()
            if tsdu is None:
                break
        return self._incoming.popleft() if self._incoming else None

    def write(self, command: c.Command) -> None:
        if self._state is _State.OVER:
            return
        if isinstance(command, c.Css | c.Cds | c.Cscc | c.Cse):
            self._outgoing.append(command)
        elif isinstance(command, c.Csa):
            self._abort(_USER_ABORT, command.reason)
        else:
            self._answer(command)
        self._send_waiting()

    def take_octets(self, congested: bool = False) -> bytes:
        if self._state is _State.OUR_TURN and not congested:
            self._sender.go_on()
        return self._transport.take_octets()

    def _read(self, tsdu: Tsdu) -> None:
        try:
            spdu = read_spdu(tsdu.octets)
            if spdu:
                self._take(spdu, tsdu)
        except (ProtocolError, WrongValue) as error:
            self._abort(_PROTOCOL_ERROR, str(error), reflected=tsdu.octets[:9] or None)
            self._fail(str(error))

    def _take(self, spdu: Spdu, tsdu: Tsdu) -> None:
        match self._state, spdu.kind:
            case _, Kind.CSA:
                self._send(Kind.RSAP)
                self._incoming.append(c.Csa(explanation(spdu)))
                self._fail("the other side sent CSA")
            case _State.IDLE, Kind.CSS if not self._calling:
                self._take_css(spdu.parameters)
            case _State.THEIR_TURN, kind if kind.is_document_command:
                self._pass_on(self._receiver.take(spdu, tsdu))
            case _State.THEIR_TURN, Kind.CSCC | Kind.CSE:
                self._pass_on(self._receiver.interrupt())
                self._incoming += self._confirmations(spdu.parameters)
                scope = spdu.parameters.get(P.OUTPUT)
                cscc = c.Cscc(own=scope == _OWN, unchanged=scope == _UNCHANGED)
                self._pass_on(cscc if spdu.kind is Kind.CSCC else c.Cse())
            case _State.OUR_TURN, kind if kind.is_document_response:
                self._take_outcome(self._sender.take(spdu))
            case _State.THEIR_TURN | _State.GIVING_TURN, Kind.RDGR:
                pass
            case _:
                self._take_session_response(spdu)

    def _take_css(self, given: Parameters) -> None:
        self._css, self._sender.window = given, opening.read_window(given)
        try:
            self._pass_on(opening.read_css(given))
        except WrongValue as error:
            self._answer(c.Rssn(str(error)))

    def _take_outcome(self, outcome: c.Rdep | c.Rdgr | None) -> None:
        self._refused |= isinstance(outcome, c.Rdgr)
        if outcome and not (isinstance(outcome, c.Rdep) and P.CONFIRMS_APART in self._css):
            self._incoming.append(outcome)

    def _take_session_response(self, spdu: Spdu) -> None:
        response: c.Command
        match self._state, spdu.kind:
            case _State.OPENING, Kind.RSSP:
                self._sender.window = min(self._sender.window, opening.read_window(spdu.parameters))
                self._state, response = _State.OUR_TURN, opening.read_rssp(spdu.parameters)
            case _State.OPENING, Kind.RSSN:
                self._state, response = _State.OVER, c.Rssn(explanation(spdu))
            case _State.GIVING_TURN, Kind.RSCCP:
                self._state, response = _State.THEIR_TURN, c.Rsccp()
            case _State.ENDING, Kind.RSEP:
                self._state, response = _State.OVER, c.Rsep()
            case _:
                raise ProtocolError(f"{spdu.kind.name} is not expected {self._state.value}")
        self._incoming.append(response)

    def _confirmations(self, given: Parameters) -> list[c.Rdep]:
        numbers, last = (given.get(P.CONFIRMED) or b"").split(), self._sender.last_reference
        if not all(number.isdigit() and len(number) <= 6 for number in numbers):
            raise ProtocolError("a confirmed document must be 1 to 6 digits")
        # On the wire a reference starts again after six digits.
        references = [last - (last - int(number)) % REFERENCES for number in numbers]
        if any(reference < 1 for reference in references):
            raise ProtocolError("a confirmed document was never sent")
        return [c.Rdep(reference) for reference in references]

    def _pass_on(self, command: c.Command | c.Garbled | None) -> None:
        if command:
            self._incoming.append(command)
            if not isinstance(command, c.Cdr):
                self._unanswered = command

    def _answer(self, response: c.Command) -> None:
        self._unanswered = None
        match response:
            case c.Rdpbp() | c.Rdep() | c.Rdgr():
                self._receiver.answer(response)
            case c.Rddp():
                self._send(Kind.RDDP)
            case c.Rssp(_, session_id):
                self._transport.send(opening.write_rssp(response, self._css))
                theirs = opening.read_reference(self._css.group(P.SESSION_REFERENCE))
                self._state, self._receiver.own_references = _State.THEIR_TURN, (theirs, session_id)
            case c.Rssn(reason):
                self._transport.send(opening.write_rssn(response, self._own_id, self._css))
                self._fail(reason)
            case c.Rsccp():
                self._send(Kind.RSCCP)
                self._state = _State.OUR_TURN
            case c.Rsep():
                self._send(Kind.RSEP)
                self._state = _State.OVER

    def _send_waiting(self) -> None:
        while self._outgoing and self._may_send():
            match command := self._outgoing.popleft():
                case c.Css():
                    self._transport.send(opening.write_css(command))
                    self._state = _State.OPENING
                case c.Cds(control=control) if control or not self._refused:
                    self._refused = False
                    self._sender.start(command)
                case c.Cscc(own, unchanged, confirmed):
                    scope = _OWN if own else _UNCHANGED if unchanged else None
                    numbers = " ".join(map(str, confirmed)) or None
                    self._send(Kind.CSCC, {P.OUTPUT: scope, P.CONFIRMED: numbers})
                    self._state = _State.GIVING_TURN
                case c.Cse():
                    self._send(Kind.CSE, {P.DISCONNECT: bytes([RELEASE_TRANSPORT])})
                    self._state = _State.ENDING

    def _may_send(self) -> bool:
        if self._state is _State.IDLE:
            return self._transport.connected
        return self._state is _State.OUR_TURN and not self._sender.busy

    def _abort(self, cause: int, reason: str, reflected: bytes | None = None) -> None:
        if self._transport.connected:
            disconnect = bytes([RELEASE_TRANSPORT | cause])
            self._send(
                Kind.CSA, {P.DISCONNECT: disconnect, P.REFLECTED: reflected, P.EXPLANATION: reason}
            )
        self._state = _State.OVER

    def _fail(self, reason: str) -> None:
        self._state, self.failure = _State.OVER, reason

    def _send(self, kind: Kind, values: Values | None = None) -> None:
        self._transport.send(write_spdu(kind, values))
