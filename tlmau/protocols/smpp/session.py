"""One SMPP connection, in either role: octets and the time in, events and octets out.

    for event in session.receive(data, now): ...     # and `tick` at `deadline`
    transport.write(session.take_output())
    if session.state is State.CLOSED: transport.close()

The session itself answers enquire_link, and whatever is unknown, malformed or out of place. Every
other request is an event, for the caller to `respond` to in any order. Each of the caller's own
requests ends in exactly one Response or NoResponse.
"""

import math
from enum import Enum
from typing import Any

from attrs import frozen
from msgspec import Struct, structs

from tlmau.protocols.smpp.codec import (
    HEADER,
    LARGEST_PDU,
    LONGEST_SHORT_MESSAGE,
    read_body,
    write_pdu,
)
from tlmau.protocols.smpp.pdus import (
    GENERIC_NACK,
    LAST_SEQUENCE,
    RESPONSE,
    VERSION,
    Bind,
    Body,
    Command,
    Identifier,
    Malformed,
    ShortMessage,
    Status,
    Tag,
)


class Role(Enum):
    ESME = "ESME"  # It connects, binds and submits.
    SMSC = "SMSC"


class State(Enum):
    OPEN = "open"
    BINDING = "binding"
    TRANSMITTER = "transmitter"
    RECEIVER = "receiver"
    TRANSCEIVER = "transceiver"
    CLOSED = "closed"


STATE_BY_BIND = {
    Command.BIND_TRANSMITTER: State.TRANSMITTER,
    Command.BIND_RECEIVER: State.RECEIVER,
    Command.BIND_TRANSCEIVER: State.TRANSCEIVER,
}
_BOUND = tuple(STATE_BY_BIND.values())
_SUBMITTING = (State.TRANSMITTER, State.TRANSCEIVER)
_DELIVERING = (State.RECEIVER, State.TRANSCEIVER)
# §2.3: the states in which each role may make each request.
_ALLOWED: dict[Role, dict[Command, tuple[State, ...]]] = {
    Role.ESME: {
        **dict.fromkeys(STATE_BY_BIND, (State.OPEN,)),
        Command.SUBMIT_SM: _SUBMITTING,
        Command.DATA_SM: _SUBMITTING,
        Command.QUERY_SM: _SUBMITTING,
        Command.CANCEL_SM: _SUBMITTING,
        Command.UNBIND: _BOUND,
    },
    Role.SMSC: {
        Command.DELIVER_SM: _DELIVERING,
        Command.DATA_SM: _DELIVERING,
        Command.UNBIND: _BOUND,
    },
}
_COMMANDS = {int(command): command for command in Command}
_WITHOUT_RESPONSE = (Command.OUTBIND, Command.ALERT_NOTIFICATION)
_WITH_AN_ID = (Command.SUBMIT_SM, Command.DELIVER_SM, Command.DATA_SM)
_NO_ID = Identifier()


@frozen
class Timers:
    bind_within: float = 30
    answer_within: float = 30
    enquire_after: float = 30  # Of silence. `math.inf` for never.


class Request(Struct, frozen=True):
    """The peer's. A Bind, ShortMessage, Query or Cancel; unbind has no body."""

    command: Command
    sequence: int
    body: Any


class Response(Struct, frozen=True):
    """To our request `command`. A generic_nack is one too. The body may be None."""

    command: Command
    sequence: int
    status: int
    body: Any
    token: Any  # What `request` was given.


class NoResponse(Struct, frozen=True):
    """Its time or the connection has ended. The peer may have acted on it."""

    command: Command
    sequence: int
    token: Any


class Closed(Struct, frozen=True):
    """The last event. Write the output, and close the connection."""

    reason: str


Event = Request | Response | NoResponse | Closed


class WrongState(Exception):
    """Our own fault: the session's state doesn't allow that request."""


_USUAL_TIMERS = Timers()


class Session:
    def __init__(
        self, role: Role, now: float, timers: Timers = _USUAL_TIMERS, largest_pdu: int = LARGEST_PDU
    ) -> None:
        self.state = State.OPEN
        self.is_unbinding = False  # Either side has asked to, so we make no more requests.
        self.takes_tlvs = True  # False for an ESME that binds below 3.4. Its ids have 8 octets.
        self.next_sequence = 1
        self._role = role
        self._ours = _ALLOWED[role]
        self._theirs = _ALLOWED[Role.SMSC if role is Role.ESME else Role.ESME]
        self._timers = timers
        self._largest_pdu = largest_pdu
        self._bind_by = now + timers.bind_within
        self._heard_at = now
        self._enquired_at: float | None = None
        self._unanswered: dict[int, tuple[Command, float, Any]] = {}  # The oldest comes first.
        self._input = bytearray()
        self._output: list[bytes] = []

    @property
    def is_bound(self) -> bool:
        return self.state in _BOUND

    @property
    def unanswered(self) -> int:
        """How many of the caller's requests lack their response: what a window limits."""
        return len(self._unanswered)

    @property
    def deadline(self) -> float:
        """When `tick` is next due. It does no harm earlier."""
        if self.state is State.CLOSED:
            return math.inf
        oldest = next(iter(self._unanswered.values()), None)
        return min(self._silence_ends_at(), oldest[1] if oldest else math.inf)

    def may_request(self, command: Command) -> bool:
        return self.state in self._ours.get(command, ()) and not self.is_unbinding

    def request(self, command: Command, body: Body, now: float, token: object = None) -> int:
        """Return its sequence number."""
        if not self.may_request(command):
            raise WrongState(f"{command.name.lower()} in the state {self.state.value}")
        sequence = self._new_sequence()
        self._write(command, sequence, body)
        self._unanswered[sequence] = command, now + self._timers.answer_within, token
        if command in STATE_BY_BIND:
            self.state = State.BINDING
        elif command is Command.UNBIND:
            self.is_unbinding = True
        return sequence

    def respond(self, request: Request, status: int = Status.OK, body: Body = None) -> None:
        """An error goes without a body. Answering unbind closes the session.

        What an ESME sends behind its bind waits for the answer: then call `receive(b"", now)`.
        """
        if self.state is State.CLOSED:
            return
        command = request.command
        if command in STATE_BY_BIND:
            self.state = State.OPEN if status else STATE_BY_BIND[command]
            name = body.text if isinstance(body, Identifier) else ""
            body = Identifier(name, {Tag.SC_INTERFACE_VERSION: bytes([VERSION])})
        elif body is None and command in _WITH_AN_ID:
            body = _NO_ID
        self._write(command | RESPONSE, request.sequence, None if status else body, status)
        if command is Command.UNBIND:
            self.state = State.CLOSED

    def take_output(self) -> bytes:
        output = b"".join(self._output)
        self._output.clear()
        return output

    def receive(self, data: bytes, now: float) -> list[Event]:
        events: list[Event] = []
        buffer, at = self._input, 0
        if self.state is not State.CLOSED:
            buffer += data
        while len(buffer) - at >= 4 and self.state is not State.CLOSED:
            length = int.from_bytes(buffer[at : at + 4])
            if not HEADER.size <= length <= self._largest_pdu:
                self._write(GENERIC_NACK, 0, None, Status.INVALID_COMMAND_LENGTH)
                return events + self.close(f"a PDU claims to have {length} octets")
            if len(buffer) - at < length:
                break
            _, command, status, sequence = HEADER.unpack_from(buffer, at)
            if self.state is State.BINDING and self._must_wait(command):
                if len(buffer) - at > 2 * self._largest_pdu:
                    return events + self.close("too much was sent before the bind was answered")
                break
            octets = bytes(buffer[at + HEADER.size : at + length])
            at += length
            self._heard_at, self._enquired_at = now, None
            if command & RESPONSE:
                self._take_response(command, status, sequence, octets, events)
            else:
                self._take_request(command, sequence, octets, events)
        del buffer[:at]
        return events

    def tick(self, now: float) -> list[Event]:
        events: list[Event] = []
        for sequence, (command, due_at, token) in list(self._unanswered.items()):
            if due_at > now:
                break
            if command is Command.UNBIND or command in STATE_BY_BIND:
                return events + self.close(f"no response to {command.name.lower()}")
            del self._unanswered[sequence]
            events.append(NoResponse(command, sequence, token))
        if self.state is State.CLOSED or now < self._silence_ends_at():
            return events
        if not self.is_bound:
            return events + self.close("not bound in time")
        if self._enquired_at is not None:
            return events + self.close("no response to enquire_link")
        self._enquired_at = now
        self._write(Command.ENQUIRE_LINK, self._new_sequence(), None)
        return events

    def close(self, reason: str) -> list[Event]:
        """Call it when the connection has ended, too. A second call gives nothing."""
        events: list[Event] = [
            NoResponse(command, sequence, token)
            for sequence, (command, _, token) in self._unanswered.items()
        ]
        self._unanswered.clear()
        self._input.clear()
        was_closed, self.state = self.state is State.CLOSED, State.CLOSED
        return events if was_closed else [*events, Closed(reason)]

    def _silence_ends_at(self) -> float:
        if not self.is_bound:
            return self._bind_by
        if self._enquired_at is None:
            return self._heard_at + self._timers.enquire_after
        return self._enquired_at + self._timers.answer_within

    def _must_wait(self, command: int) -> bool:
        return self._role is Role.SMSC and command != Command.ENQUIRE_LINK

    def _new_sequence(self) -> int:
        sequence = self.next_sequence
        self.next_sequence = sequence % LAST_SEQUENCE + 1
        return sequence

    def _write(self, command: int, sequence: int, body: Body, status: int = 0) -> None:
        if not self.takes_tlvs and isinstance(body, ShortMessage | Identifier):
            if isinstance(body, ShortMessage) and len(body.data) > LONGEST_SHORT_MESSAGE:
                raise ValueError("a peer below SMPP 3.4 takes no message_payload")
            body = structs.replace(body, tlvs={})
        self._output.append(write_pdu(command, sequence, body, status))

    def _take_request(self, code: int, sequence: int, octets: bytes, events: list[Event]) -> None:
        command = _COMMANDS.get(code)
        if command is None:
            self._write(GENERIC_NACK, sequence, None, Status.INVALID_COMMAND)
        elif self.state in self._theirs.get(command, ()):
            try:
                body = read_body(command, octets)
            except Malformed as error:
                self._write(command | RESPONSE, sequence, None, error.status)
                return
            if isinstance(body, Bind):
                self.state, self.takes_tlvs = State.BINDING, body.interface_version >= VERSION
            elif command is Command.UNBIND:
                self.is_unbinding = True
            events.append(Request(command, sequence, body))
        elif command not in _WITHOUT_RESPONSE:
            self._write(command | RESPONSE, sequence, None, self._own_answer(command))

    def _own_answer(self, command: Command) -> Status:
        if command is Command.ENQUIRE_LINK:
            return Status.OK
        if command not in self._theirs:
            return Status.INVALID_COMMAND
        return Status.ALREADY_BOUND if command in STATE_BY_BIND else Status.WRONG_BIND_STATE

    def _take_response(
        self, code: int, status: int, sequence: int, octets: bytes, events: list[Event]
    ) -> None:
        if code == GENERIC_NACK:
            status = status or Status.UNKNOWN_ERROR
        elif code ^ RESPONSE not in _COMMANDS:
            self._write(GENERIC_NACK, sequence, None, Status.INVALID_COMMAND)
        waiting = self._unanswered.get(sequence)
        if waiting is None or code not in (waiting[0] | RESPONSE, GENERIC_NACK):
            return  # It is late, or to our enquire_link, or to nothing.
        command, _, token = self._unanswered.pop(sequence)
        try:
            body = read_body(code, octets)
        except Malformed:
            body = None
        events.append(Response(command, sequence, status, body, token))
        if command in STATE_BY_BIND:
            self.state = State.OPEN if status else STATE_BY_BIND[command]
        elif command is Command.UNBIND:
            events += self.close("unbound")
