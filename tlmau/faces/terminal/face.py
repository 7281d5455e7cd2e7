"""T.330 terminals in a running unit: their listener, and the unit's own calls to them."""

import asyncio
from collections.abc import Callable
from functools import partial

from twisted.internet.protocol import Factory

from tlmau.faces.terminal.connection import Connection
from tlmau.faces.terminal.dialer import Dialer
from tlmau.hosting.face import Face
from tlmau.hosting.gate import Refusal
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.framing import Framing, framing_for
from tlmau.protocols.session.machine import Terms
from tlmau.protocols.session.text_framing import write_command

_LONGEST_OPENING = 2**16


class TerminalFace(Face):
    def start(self) -> None:
        host = self.host
        unit, limits = host.config.unit, host.limits
        terms = Terms(
            unit.id, unit.timezone, limits.message_size, limits.log_on, limits.idle, limits
        )
        connection: Callable[..., Connection] = partial(
            Connection, terms, host.operations, host.guard, host.sessions
        )
        refusal = partial(_TerminalRefusal, unit.id)
        host.listeners.serve("terminals", Factory.forProtocol(connection), refusal)
        host.tasks.append(Dialer(host.operations, host.reactor, connection))


class _TerminalRefusal(Refusal):
    """A temporary RSSN, in the framing that the terminal opens with."""

    def __init__(self, unit_id: str, reason: str) -> None:
        super().__init__(reason)
        self._unit_id = unit_id
        self._framing: Framing | None = None
        self._received = 0

    def dataReceived(self, data: bytes) -> None:
        self._received += len(data)
        if self.answered or (self._framing and self._received > _LONGEST_OPENING):
            return
        framing = self._framing = self._framing or framing_for(data[0], self._unit_id, 0)
        framing.feed(data)
        if framing.next_command(skip_content=True):
            framing.write(c.Rssn(self.reason, temporary=True))
            self.answer(framing.take_octets())
        else:
            self.transport.write(framing.take_octets())

    def give_up(self) -> None:
        if self._framing:
            super().give_up()
        else:  # It may be a person, who hasn't typed yet.
            self.answer(write_command(c.Csa(self.reason)))
            self.timer = asyncio.get_running_loop().call_later(1, super().give_up)
