"""The text framing: command lines, and content as dotted lines or counted octets.

Content is always consumed, even where its command is refused, so it can never run as commands.
"""

import re
from collections import deque
from collections.abc import Iterator

from attrs import define
from msgspec.structs import replace

from tlmau.conversion.pages import Page
from tlmau.limits import DEFAULT_LIMITS
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.command_lines import LineError, read_line, split, write_line
from tlmau.spill import PIECE, Spool, Spooled

_END_OF_TEXT = re.compile(rb"\n\.\r?\n")
_USUAL_LINE = re.compile(rb"(?:CDS ([0-9]{1,15})( CONTROL)?|RDEP ([0-9]{1,15}))\r?\n")
_ENDING_SPAN = 3  # So many octets may be the start of that ending.


@define
class _Content:
    command: c.Cds | c.Cdc | None  # None while refused content is skipped.
    remaining: int | None  # None for lines.
    line: int
    octets: Spooled
    taken: int = 0  # From the buffer, as they came.
    searched: int = 0


class TextReader:
    """Turns octets, however they are cut, into commands. Both sides of a session use it."""

    alternates = False

    def __init__(
        self,
        largest_content: float,
        longest_line: int = DEFAULT_LIMITS.line,
        spool: Spool | None = None,
    ) -> None:
        self._spool = spool
        self._largest = largest_content
        self._longest_line = longest_line
        self._buffer = bytearray()
        self._content: _Content | None = None
        self._line = 0
        self.exhausted = False  # No more will be fed.

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def end_of_input(self) -> None:
        self.exhausted = True

    def next_command(self, skip_content: bool = False) -> c.Command | c.Garbled | None:
        """Return the next whole command, or None until more is fed.

        With `skip_content`, a document's command comes at once, and its content is never held.
        """
        while self._buffer or self._content:
            if not (self._content or skip_content) and (usual := self._read_usual()):
                return usual
            length, content = len(self._buffer), self._content
            command = self._read_content(content) if content else self._read_line(skip_content)
            if command or (len(self._buffer) == length and self._content is content):
                return command
        return None

    def _read_usual(self) -> c.Cds | c.Rdep | None:
        """Take an RDEP, or a whole text without options, in one step. Leave all else."""
        buffer = self._buffer
        line = _USUAL_LINE.match(buffer)
        if line is None:
            return None
        reference, control, confirmed = line.groups()
        start = line.end() - 1  # At its line break, with which an empty text's ending starts.
        if confirmed:
            del buffer[: start + 1]
            self._line += 1
            return c.Rdep(int(confirmed))
        end = _END_OF_TEXT.search(buffer, start)
        if end is None or end.start() - start > self._largest:
            return None
        lines = bytes(buffer[start : end.start()])
        del buffer[: end.end()]
        self._line += lines.count(b"\n") + 2
        page = Page(_undotted(lines), int(reference), as_lines=True)
        return c.Cds(page, control is not None)

    def _read_line(self, skip_content: bool) -> c.Command | c.Garbled | None:
        longest = self._longest_line
        end = self._buffer.find(b"\n", 0, longest + 2)
        raw = self._buffer[: end if end >= 0 else longest + 2].removesuffix(b"\r")
        if len(raw) > longest:
            reason = f"line {self._line + 1}: a command line has at most {longest} octets"
            return c.Garbled(f"{reason} (limits.line)", fatal=True)
        if end < 0:
            return None
        del self._buffer[: end + 1]
        self._line += 1
        line = raw.decode(errors="replace").removeprefix("\ufeff")
        if not line.strip():
            return None
        words = split(line)
        if words and words[0].upper() in ("CDS", "CDC"):
            return self._start_content(line, words, skip_content)
        try:
            return read_line(line, words)
        except LineError as error:
            return c.Garbled(f"line {self._line}: {error}")

    def _start_content(
        self, line: str, words: list[str], skip: bool
    ) -> c.Command | c.Garbled | None:
        sizes = [word[5:] for word in words if word.upper().startswith("SIZE")]
        if len(sizes) > 1 or (sizes and not re.fullmatch(r"[0-9]{1,18}", sizes[0])):
            return c.Garbled(f"line {self._line}: SIZE must be one number of octets", fatal=True)
        size = int(sizes[0]) if sizes else None
        content = self._content = _Content(None, size, self._line, Spooled(self._spool))
        if not sizes:
            self._buffer[:0] = b"\n"  # Now even an empty text ends in line break, dot, line break.
        try:
            command = read_line(line, words)
        except LineError as error:
            control = "CONTROL" in map(str.upper, words)
            return c.Garbled(f"line {self._line}: {error}", document=True, control=control)
        if skip or not isinstance(command, c.Cds | c.Cdc):
            return command
        content.command = command
        return self._refuse_if_above(content.remaining or 0, content)

    def _read_content(self, content: _Content) -> c.Command | c.Garbled | None:
        if content.remaining is None:
            return self._read_text(content)
        octets = self._take(content.remaining)
        content.remaining -= len(octets)
        if content.command:
            content.octets.append(octets)
        return None if content.remaining else self._finish(content)

    def _read_text(self, content: _Content) -> c.Command | c.Garbled | None:
        end = _END_OF_TEXT.search(self._buffer, content.searched)
        length = end.start() if end else max(len(self._buffer) - _ENDING_SPAN, 0)
        if refusal := self._refuse_if_above(content.taken + length - 2, content):
            return refusal
        if end:
            self._keep_lines(content, self._take(end.end())[:length].removesuffix(b"\r"))
            self._line -= 1  # For the line break that we put in front.
            return self._finish(content)
        if content.command is None:
            self._take(length)
        elif length > PIECE:  # A doubled dot stays whole, and the last line keeps its CR.
            line_break = self._buffer.rfind(b"\n", length - 3, length - 1)
            self._keep_lines(content, self._take(length - 1 if line_break < 0 else line_break))
            content.searched = 0
        else:
            content.searched = length
        return None

    def _keep_lines(self, content: _Content, lines: bytes) -> None:
        content.octets.append(lines.replace(b"\n..", b"\n.")[0 if content.taken else 1 :])
        content.taken += len(lines)

    def _refuse_if_above(self, size: int, content: _Content) -> c.Garbled | None:
        if content.command is None or size <= self._largest:
            return None
        control = isinstance(content.command, c.Cds) and content.command.control
        content.command, content.searched, content.octets = None, 0, Spooled()
        reason = f"line {content.line}: the document is above the limit of {self._largest} octets"
        return c.Garbled(f"{reason} (limits.message_size)", document=True, control=control)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        self._line += taken.count(b"\n")
        return taken

    def _finish(self, content: _Content) -> c.Command | None:
        self._content = None
        if content.command is None:
            return None
        return replace(content.command, page=content.command.page.holding(content.octets))


def _undotted(lines: bytes) -> bytes:
    """`lines` runs from the command's LF up to the last line's."""
    return lines.removesuffix(b"\r").replace(b"\n..", b"\n.")[1:]


class TextFraming(TextReader):
    """Both directions. It leaves the end of a session to its user."""

    wants_input = True
    failure = None

    def __init__(
        self,
        largest_content: float,
        longest_line: int = DEFAULT_LIMITS.line,
        spool: Spool | None = None,
    ) -> None:
        super().__init__(largest_content, longest_line, spool)
        self._written: list[bytes] = []
        self._later: deque[Iterator[bytes]] | None = None  # A spooled document, and all behind it.

    @property
    def backed_up(self) -> bool:
        return bool(self._later)

    @property
    def is_streaming(self) -> bool:
        return bool(self._later)

    def write(self, command: c.Command) -> None:
        if type(command) is c.Cds and command.page.spooled:
            self._later = self._later or deque()
            self._later.append(_streamed(command))
        elif self._later:
            self._later.append(iter([write_command(command)]))
        else:
            self._written.append(write_command(command))

    def take_octets(self, congested: bool = False) -> bytes:
        """Of a spooled document, return one piece at a time, and none while `congested`."""
        written, self._written = self._written, []
        while self._later and not (written or congested):
            if (piece := next(self._later[0], None)) is not None:
                return piece
            self._later.popleft()
        return b"".join(written)


def _streamed(command: c.Cds) -> Iterator[bytes]:
    yield write_line(command)
    if not command.page.as_lines:
        yield from command.page.pieces()
        return
    before = b"\n"
    for piece in command.page.pieces():
        yield (before + piece).replace(b"\n.", b"\n..")[1:].replace(b"\n", b"\r\n")
        before = piece[-1:] or before
    yield b"\r\n.\r\n" if command.page.size else b".\r\n"


def write_command(command: c.Command) -> bytes:
    line = write_line(command)
    if type(command) is not c.Cds and type(command) is not c.Cdc:
        return line
    content = command.page.content
    if not command.page.as_lines:
        return line + content
    if not content:
        return line + b".\r\n"
    dotted = (b"\n" + content).replace(b"\n.", b"\n..")[1:]
    return line + dotted.replace(b"\n", b"\r\n") + b"\r\n.\r\n"
