"""Split a mail into its MIME parts. Each octet of the body ends up in a part, or is a boundary.

Python's parser can't give a part back as it came, and leaves out what stands outside boundaries.
"""

import re
from collections.abc import Iterator

from attrs import define, field, frozen

from tlmau.conversion.mail import codings, headers
from tlmau.model.message import PLAIN_TEXT

ENCLOSED_MAIL = "message/rfc822"
#: A text may start with "To:" or "Date:", but hardly with one of these.
SURE_FIELDS = frozenset(("received", "message-id", "mime-version", "content-type"))

_LONGEST_HEADER = 2**20
_FIELD = re.compile(rb"([!-9;-~]{1,200})[ \t]{0,9}:([^\n]*+(?:\n[ \t][^\n]*+)*+)(?:\n|\Z)")
_EMPTY_LINE = re.compile(rb"\r*\n")
_HEADER_GOES_ON = re.compile(
    rb"(?:[^\r\n][^\n]*+\n){1,20}?(?=(?:content-[a-z-]+|mime-version|subject|from):)", re.IGNORECASE
)
_LEAD_IN = re.compile(rb"(?:\xef\xbb\xbf)?(\s*)(?:>?From [^\s:][^\n]*\n)?")  # That is mbox's line.
_USUAL_FIELD = re.compile(r"content-.*|x-.*|from|to|cc|subject|date|reply-to|return-path")
_LIKELY_BOUNDARY = re.compile(rb"^--(\S[^\r\n]{0,200})\r?\nContent-", re.MULTILINE | re.IGNORECASE)
_SENTENCE_END = re.compile(rb"(?<=[.!])\s+|\n\s*\n")
_FOR_OLD_READERS = re.compile(
    rb"\b(?:mime|multi-?part|openpgp|mail\s+reader|to\s+be\s+ignored)\b"
    rb"|^this is the (?:preamble|epilogue)\.",
    re.IGNORECASE,
)
_LONGEST_NOTE = 500  # To readers without MIME.
_NODES_A_PART = 4  # Room for the multiparts, and for parts that are left out.


@frozen
class Part:
    media_type: str
    fields: dict[str, bytes] = field(factory=dict)  # The first of each name, unfolded.
    body: bytes = b""  # Still in its transfer coding.
    children: tuple["Part", ...] = ()
    is_closed: bool = True

    def keyword(self, name: str) -> str:
        return headers.keyword_of(self.fields.get(name, b""))

    def parameters(self, name: str = "content-type") -> dict[str, bytes]:
        return headers.parameters_of(self.fields.get(name, b""))


def too_many_parts(most: int) -> ValueError:
    return ValueError(f"the mail has more than {most} parts (limits.documents)")


def split_mail(data: bytes, most: int, deepest: int) -> Part:
    """Text without a mail's header is one part without fields. Raise ValueError over a limit."""
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    lead_in = _LEAD_IN.match(data)
    assert lead_in  # All of it is optional.
    mail = _Splitter(most, deepest).part(memoryview(data)[lead_in.end() :], PLAIN_TEXT, 0)
    is_mail = mail.fields.keys() & SURE_FIELDS if lead_in[1] else mail.fields
    return mail if is_mail else Part(PLAIN_TEXT, body=data)


@define
class _Splitter:
    most: int
    deepest: int
    count: int = 0

    def part(self, source: memoryview, usual_type: str, depth: int) -> Part:
        self._count_one()
        fields, body = _header_and_body(source, usual_type)
        declared = fields.get("content-type", b"").partition(b";")[0]
        kind = headers.keyword_of(declared) if b"/" in declared else usual_type
        head = Part(kind, fields)
        if not kind.startswith("multipart/"):
            return Part(kind, fields, bytes(body))
        boundary = _boundary(head, body)
        if boundary is None:  # Some code a whole multipart, which MIME forbids.
            decoded, rest = codings.decode(bytes(body), head.keyword("content-transfer-encoding"))
            body = memoryview(decoded + rest)
            boundary = _boundary(head, body)
        if boundary is None:
            return Part(PLAIN_TEXT, fields | {"content-transfer-encoding": b""}, bytes(body))
        parts, strays, is_closed = self._pieces(body, boundary)
        if depth >= self.deepest:
            if not is_closed:
                raise ValueError("the mail's MIME structure is too deep (limits.nesting), and open")
            return Part(ENCLOSED_MAIL, body=bytes(source))
        inner_type = ENCLOSED_MAIL if kind == "multipart/digest" else PLAIN_TEXT
        children = [self.part(one, inner_type, depth + 1) for one in parts]
        for stray in _worth_keeping(strays):
            if stray[:8].lower() == b"content-":  # Its boundary is missing.
                children.append(self.part(memoryview(stray), PLAIN_TEXT, depth + 1))
            else:
                children.append(Part(PLAIN_TEXT, body=stray))
        return Part(kind, fields, children=tuple(children), is_closed=is_closed)

    def _pieces(
        self, body: memoryview, boundary: bytes
    ) -> tuple[list[memoryview], list[memoryview], bool]:
        """Return the parts, what stands before and after them, and whether they have an end."""
        parts: list[memoryview] = []
        strays: list[memoryview] = []
        into, start = strays, 0
        for line in _delimiter(boundary).finditer(body):
            if len(parts) + len(strays) > _NODES_A_PART * self.most:
                raise too_many_parts(self.most)
            end = line.start()
            for octet in b"\n\r":  # The line end before a boundary is the boundary's.
                end -= end > start and body[end - 1] == octet
            into.append(body[start:end])
            into, start = strays if line[1] else parts, line.end()
        into.append(body[start:])
        return parts, strays, into is strays

    def _count_one(self) -> None:
        self.count += 1
        if self.count > _NODES_A_PART * self.most + self.deepest:
            raise too_many_parts(self.most)


def _header_and_body(source: memoryview, usual_type: str) -> tuple[dict[str, bytes], memoryview]:
    """Lines such as "Total: 3" are text, unless they stand in a header with a mail's fields."""
    fields: dict[str, bytes] = {}
    at, first_unusual = 0, None
    while at < _LONGEST_HEADER:
        if found := _FIELD.match(source, at):
            name = found[1].decode().lower()
            fields.setdefault(name, found[2].translate(None, b"\r\n").strip())
            if first_unusual is None and not _is_usual(name):
                first_unusual = at
        elif not fields.keys() & SURE_FIELDS or not (found := _HEADER_GOES_ON.match(source, at)):
            break  # Else a line has lost its indent.
        at = found.end()
    is_enclosed = usual_type == ENCLOSED_MAIL and fields.keys() & {"from", "subject"}
    if is_enclosed or (fields and not any(map(_is_usual, fields))):
        return {}, source
    if empty_line := _EMPTY_LINE.match(source, at):
        return fields, source[empty_line.end() :]
    is_sure = first_unusual is None or fields.keys() & SURE_FIELDS
    return fields, source[at if is_sure else first_unusual :]


def _is_usual(name: str) -> bool:
    return name in SURE_FIELDS or bool(_USUAL_FIELD.fullmatch(name))


def _boundary(head: Part, body: memoryview) -> bytes | None:
    """Return the declared one if the body has it, or else one that it plainly has."""
    declared = headers.parameter(head.parameters(), "boundary")[0].rstrip()
    if declared and _delimiter(declared).search(body):
        return declared
    likely = _LIKELY_BOUNDARY.search(body)
    return likely[1].rstrip() if likely else None


def _delimiter(boundary: bytes) -> re.Pattern[bytes]:
    dashes = b"--" + re.escape(boundary)
    # With the text first, and not the start of a line, the search is many times faster.
    return re.compile(rb"%b(?<![^\n]%b)(--)?[ \t\r]*+(?:\n|\Z)" % (dashes, dashes))


def _worth_keeping(strays: list[memoryview]) -> Iterator[bytes]:
    """Leave out "This is a multi-part message in MIME format" and the like."""
    for stray in strays:
        text = bytes(stray).strip(b" \t\r\n\0\x1a")
        is_note = len(text) <= _LONGEST_NOTE and _FOR_OLD_READERS.search(text)
        if is_note and b"content-type:" not in text.lower():
            sentences = _SENTENCE_END.split(text)
            text = b"\n".join(one for one in sentences if not _FOR_OLD_READERS.search(one))
        if text.strip(b"-."):
            yield text
