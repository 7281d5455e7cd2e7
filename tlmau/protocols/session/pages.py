"""The pages of the TAPDU under way. Together they take little memory, whatever their size."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from tlmau.conversion.pages import Page
from tlmau.spill import Spool, Spooled

_PAGE_OVERHEAD = 100  # Counted against the size limit, which so bounds empty pages too.
_SHORT = 8192  # Octets. Most TAPDUs are a few whole pages, which are kept as they came.
_MARK = struct.Struct("=2q3I?")


class Mark(NamedTuple):
    """A page, and how things stood at its end."""

    reference: int = 0
    checkpoint: int = 0
    end: int = 0  # In the content of all pages.
    size: int = 0  # What counts against the limit.
    document_size: int = 0
    more: bool = False


_BEFORE_ALL = Mark()


class _Document(NamedTuple):
    first_page: Page  # Without its content.
    place: int  # That page's, among all.
    start: int


class Pages:
    __slots__ = ("_content", "_documents", "_marks", "_short", "_spool", "finished", "last")

    def __init__(self, spool: Spool | None = None) -> None:
        self._spool = spool
        self._short: list[Page] | None = []  # Until `_gather`.
        self.last = _BEFORE_ALL
        self.finished = 0  # How many documents have had their last page.

    @classmethod
    def of(cls, pages: Iterable[Page], spool: Spool | None = None) -> "Pages":
        gathered = cls(spool)
        for page in pages:
            gathered.add(page)
        return gathered

    def __len__(self) -> int:
        return len(self._marks) // _MARK.size if self._short is None else self.finished

    def __getitem__(self, index: int) -> Mark:
        self._gather()
        return Mark._make(_MARK.unpack_from(self._marks, index * _MARK.size))

    def add(self, page: Page) -> None:
        size = len(page.content)
        end = self.last.end + size
        if self._short is None or page.more or page.spooled or end > _SHORT:
            self._gather()
            self._append(page)
        else:
            self._short.append(page)
            self.last = Mark(page.reference, page.checkpoint, end, end, size)
            self.finished += 1

    def _gather(self) -> None:
        if self._short is not None:
            short, self._short, self.last = self._short, None, _BEFORE_ALL
            self._content = Spooled(self._spool)
            self._marks = bytearray()
            self._documents: list[_Document] = []
            for page in short:
                self._append(page)

    def _append(self, page: Page) -> None:
        last, content, size = self.last, self._content, page.size
        if not last.more:
            self._documents.append(_Document(page.holding(b""), len(self), content.size))
        if page.spooled:
            content.extend(page.spooled)
        else:
            content.append_large(page.content)
        if page.more and page.as_lines:
            content.append(b"\n")
        self.last = Mark(
            page.reference,
            page.checkpoint,
            content.size,
            last.size + size + _PAGE_OVERHEAD * page.more,
            size + last.document_size * last.more,
            page.more,
        )
        self._marks += _MARK.pack(*self.last)
        self.finished = len(self._documents) - page.more

    def count_up_to(self, reference: int, checkpoint: int) -> int | None:
        """Return how many pages there are up to that checkpoint of a document, if there is one."""
        for index in reversed(range(len(self))):
            if (mark := self[index]).reference == reference:
                # Counted, not searched: a CDC in T.62 gives the later pages a new reference.
                count = index + 1 - mark.checkpoint + checkpoint
                last = self[count - 1] if 0 < count <= len(self) else _BEFORE_ALL
                if checkpoint and not (last.more and last.checkpoint == checkpoint):
                    return None
                return max(count, 0)
        return len(self) if checkpoint == 0 and not self.last.more else None

    def keep_first(self, count: int) -> None:
        self._gather()
        self.last = self[count - 1] if count else _BEFORE_ALL
        del self._marks[count * _MARK.size :]
        self._documents = [one for one in self._documents if one.place < count]
        self._content = self._content.part(0, self.last.end)
        self.finished = len(self._documents) - self.last.more

    def whole_documents(self) -> list[Page]:
        """Return each finished document as one page."""
        if self._short is not None:
            return self._short.copy()
        ends = [*(one.start for one in self._documents[1:]), self.last.end]
        return [
            (page._replace(more=False) if page.more else page).holding(
                self._content.part(start, end)
            )
            for (page, _, start), end in zip(self._documents[: self.finished], ends, strict=False)
        ]
