"""Carry the client's commands over T.62, where the unit can answer only when it has the turn.

Each request is followed by a CSCC that turns no output on. T.62 demands an RDEP before the next
document comes, so the session is one in which a later CSCC confirms what the program has saved.
"""

import math
from collections import deque
from datetime import datetime

from msgspec.structs import replace

from tlmau.conversion.pages import whole_documents
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.t62.framing import T62Framing

_MOST_CONFIRMED = 5000  # So many references fit in one parameter.


class Turns:
    def __init__(self, terminal_id: str) -> None:
        self._framing = T62Framing(terminal_id, math.inf, calling=True)
        self._on_return: deque[c.Command | None] = deque()  # For each turn that we have given.
        self._confirmed: list[int] = []
        self._pages: list[c.Cds | c.Cdc] = []
        self._wants_answers = False

    @property
    def failure(self) -> str | None:
        return self._framing.failure

    @property
    def backed_up(self) -> bool:
        return self._framing.backed_up

    def write(self, command: c.Command) -> None:
        match command:
            case c.Css():
                # A date without a number leaves the session's id to the unit.
                reference = datetime.now().astimezone().strftime("%y-%m-%d-%H:%M/")
                self._framing.write(replace(command, reference=reference, confirms_apart=True))
            case c.Cds():
                self._framing.write(command)
                self._wants_answers = True
            case c.Rdep(reference):
                self._confirmed.append(reference)
            case c.Cdd(mark):  # The turn's return shows that all before it is done.
                self._give_turn(c.Cscc(unchanged=True), c.Rddp(mark))
            case c.Cscc():
                self._give_turn(command, c.Cscc())
            case _:
                self._framing.write(command)

    def offer_turn(self) -> None:
        self._wants_answers |= not self._on_return

    def take_octets(self) -> bytes:
        while self._wants_answers or self._confirmed:
            self._give_turn(c.Cscc(unchanged=True), None)
        return self._framing.take_octets()

    def feed(self, data: bytes) -> None:
        self._framing.feed(data)

    def next_command(self) -> c.Command | c.Garbled | None:
        while command := self._framing.next_command():
            if result := self._take(command):
                return result
        return None

    def _give_turn(self, cscc: c.Cscc, on_return: c.Command | None) -> None:
        confirmed = tuple(self._confirmed[:_MOST_CONFIRMED])
        del self._confirmed[:_MOST_CONFIRMED]
        self._framing.write(replace(cscc, confirmed=confirmed))
        self._on_return.append(on_return)
        self._wants_answers = False

    def _take(self, command: c.Command | c.Garbled) -> c.Command | c.Garbled | None:
        match command:
            case c.Cds() | c.Cdc():
                return self._take_page(command)
            case c.Cscc():
                self._framing.write(c.Rsccp())
                return self._on_return.popleft()
            case c.Cdd() | c.Cdr() | c.Cse():
                return c.Garbled(f"a unit never sends {type(command).__name__.upper()} here")
        return command

    def _take_page(self, command: c.Cds | c.Cdc) -> c.Cds | None:
        page = command.page
        self._pages.append(command)
        if page.more:
            self._framing.write(c.Rdpbp(page.reference, page.checkpoint))
            return None
        self._framing.write(c.Rdep(page.reference))
        parts, self._pages = self._pages, []
        whole = next(whole_documents([part.page for part in parts]))
        return c.Cds(whole._replace(more=False), parts[0].control)
