"""What the unit has to say in one session, in order."""

from collections import deque
from typing import Any

from tlmau.session import commands as c
from tlmau.session.events import Slot
from tlmau.tapdu.documents import Page

# Together these allow 256 small requests under way, or fewer large ones.
_MOST_WEIGHT = 4 * 2**20
_LEAST_WEIGHT = _MOST_WEIGHT // 256


class Output:
    def __init__(self) -> None:
        self._queue: deque[c.Command | Slot | tuple[list[Page], Any]] = deque()
        self._weight = 0
        self._unconfirmed: dict[int, Any] = {}
        self.last_reference = 0

    @property
    def owes_answers(self) -> bool:
        return self._weight > 0

    @property
    def has_unsent(self) -> bool:
        return bool(self._queue)

    @property
    def overloaded(self) -> bool:
        return self._weight >= _MOST_WEIGHT

    def say(self, command: c.Command) -> None:
        self._queue.append(command)

    def send(self, pages: list[Page], token: Any = None) -> None:
        """Queue a TAPDU. The token comes back when the terminal confirms its last document."""
        self._queue.append((pages, token))

    def hold_slot(self, size: int = 0) -> Slot:
        slot = Slot(max(size, _LEAST_WEIGHT))
        self._weight += slot.weight
        self._queue.append(slot)
        return slot

    def fill(self, slot: Slot, pages: list[Page]) -> None:
        self._weight -= slot.weight
        slot.pages = pages

    def confirm(self, reference: int) -> Any:
        return self._unconfirmed.pop(reference, None)

    def take(self) -> list[c.Command]:
        """Return all that stands before the first slot that is still empty."""
        commands: list[c.Command] = []
        while self._queue:
            match self._queue[0]:
                case Slot(pages=None):
                    # RDEPs travel with the answer that follows them: one packet instead of two.
                    while commands and isinstance(commands[-1], c.Rdep):
                        self._queue.appendleft(commands.pop())
                    break
                case Slot(pages=list(pages)):
                    commands += self._numbered(pages)
                case (pages, token):
                    commands += self._numbered(pages)
                    if token is not None:
                        self._unconfirmed[self.last_reference] = token
                case command if not isinstance(command, Slot):
                    commands.append(command)
            self._queue.popleft()
        return commands

    def _numbered(self, pages: list[Page]) -> list[c.Cds]:
        first = self.last_reference + 1
        self.last_reference += len(pages)
        return [
            c.Cds(page._replace(reference=reference), control=reference == first)
            for reference, page in enumerate(pages, start=first)
        ]
