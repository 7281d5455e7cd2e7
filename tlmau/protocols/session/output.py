"""What the unit has to say in one session, in order.

Where the two sides take turns, documents are held back while the terminal has the turn.
"""

from collections import deque
from typing import Any

from tlmau.conversion.pages import Page
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.events import Slot

# Together these allow 256 small requests under way, or fewer large ones.
_MOST_WEIGHT = 2**19
_LEAST_WEIGHT = _MOST_WEIGHT // 256
_MOST_HELD = 8 * 2**20
_HELD_OVERHEAD = 200

#: A TAPDU's documents, and the token that its confirmation brings back. A direct reply has none.
Parcel = tuple[list[Page], Any]


class _Release:
    """The place in the output for all that was held back."""


class Output:
    def __init__(self) -> None:
        self._queue: deque[c.Command | Slot | Parcel | _Release] = deque()
        self._weight = 0
        self._unconfirmed: dict[int, Any] = {}
        self._held: list[Parcel] = []
        self._held_size = 0
        self._replies: dict[int, Parcel] = {}  # Sent, and owed until they are confirmed.
        self.last_reference = 0
        self.has_turn = True
        self.alternates = self.keeps_replies = False

    @property
    def needs_turn(self) -> bool:
        """Whether so much is held back that no more should be added."""
        return not self.has_turn and self._held_size >= _MOST_HELD

    @property
    def awaits_confirmation(self) -> bool:
        return bool(self._unconfirmed)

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
        slot = Slot(size if size > _LEAST_WEIGHT else _LEAST_WEIGHT)
        self._weight += slot.weight
        self._queue.append(slot)
        return slot

    def fill(self, slot: Slot, pages: list[Page], failed: bool) -> None:
        self._weight -= slot.weight
        slot.pages, slot.failed = pages, failed

    def release_held(self) -> None:
        self._queue.append(_Release())

    def owed(self) -> list[Parcel]:
        """Return the replies that the terminal lacks, the oldest first."""
        filled = [(one.pages, None) for one in self._queue if isinstance(one, Slot) and one.pages]
        direct = [one for one in self._queue if isinstance(one, tuple) and one[1] is None]
        return [*self._replies.values(), *self._held, *filled, *direct]

    def confirm(self, reference: int) -> Any:
        self._replies.pop(reference, None)
        return self._unconfirmed.pop(reference, None)

    def take(self) -> list[c.Command]:
        """Return all that stands before the first slot that is still empty."""
        commands: list[c.Command] = []
        queue = self._queue
        while queue:
            item = queue.popleft()
            if type(item) is c.Rdep:
                commands.append(item)
            elif isinstance(item, Slot):
                if item.pages is None:
                    queue.appendleft(item)
                    # RDEPs travel with the answer that follows them: one packet instead of two.
                    while commands and type(commands[-1]) is c.Rdep:
                        queue.appendleft(commands.pop())
                    break
                if item.failed and commands and isinstance(last := commands[-1], c.Rdep):
                    commands[-1] = c.Rdep(last.reference, stored=False)
                commands += self._dispatch(item.pages, None)
            elif isinstance(item, tuple):
                commands += self._dispatch(*item)
            elif isinstance(item, _Release):
                held, self._held, self._held_size = self._held, [], 0
                commands += (one for parcel in held for one in self._dispatch(*parcel))
            else:
                if self.alternates and isinstance(item, c.Rsccp | c.Cscc):
                    self.has_turn = isinstance(item, c.Rsccp)
                commands.append(item)
        return commands

    def _dispatch(self, pages: list[Page], token: Any) -> list[c.Cds]:
        if not pages:
            return []
        if not self.has_turn:
            self._held.append((pages, token))
            self._held_size += sum(page.size + _HELD_OVERHEAD for page in pages)
            return []
        documents = self._numbered(pages)
        if token is not None:
            self._unconfirmed[self.last_reference] = token
        elif self.keeps_replies:
            self._replies[self.last_reference] = (pages, None)
        return documents

    def _numbered(self, pages: list[Page]) -> list[c.Cds]:
        documents: list[c.Cds] = []
        for page in pages:
            self.last_reference += 1
            numbered = Page(page.content, self.last_reference, *page[2:])
            documents.append(c.Cds(numbered, control=not documents))
        return documents
