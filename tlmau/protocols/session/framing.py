"""What the two framings have in common, and the choice between them by the first octet."""

from typing import Protocol

from tlmau.limits import DEFAULT_LIMITS
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.t62.framing import T62Framing
from tlmau.protocols.session.t62.transport import TPKT_VERSION
from tlmau.protocols.session.text_framing import TextFraming
from tlmau.spill import Spool


class Reader(Protocol):
    """The input side of a framing."""

    @property
    def alternates(self) -> bool:
        """Whether only the side that has the turn may send documents."""

    @property
    def exhausted(self) -> bool:
        """Whether the session is over once there is no next command."""

    def feed(self, data: bytes) -> None: ...

    def end_of_input(self) -> None: ...

    def next_command(self, skip_content: bool = False) -> c.Command | c.Garbled | None: ...


class Framing(Reader, Protocol):
    @property
    def wants_input(self) -> bool: ...

    @property
    def backed_up(self) -> bool: ...

    @property
    def is_streaming(self) -> bool:
        """Whether it has more to write, for which the other side need only read."""

    @property
    def failure(self) -> str | None:
        """Why the framing has ended the session by itself, if it has."""

    def write(self, command: c.Command) -> None: ...

    def take_octets(self, congested: bool = False) -> bytes: ...


def framing_for(
    first_octet: int,
    unit_id: str,
    largest_content: int,
    longest_line: int = DEFAULT_LIMITS.line,
    spool: Spool | None = None,
) -> Framing:
    if first_octet == TPKT_VERSION:
        return T62Framing(unit_id, largest_content, spool=spool)
    return TextFraming(largest_content, longest_line, spool)
