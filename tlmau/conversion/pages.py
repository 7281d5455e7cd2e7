"""Documents as they travel, in pages of octets, and the bodies that such pages make up."""

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tlmau.model.content import labels
from tlmau.model.content.charsets import CHARSET_BY_NAME, Charset, as_t61
from tlmau.model.content.file_formats import recognised_type
from tlmau.model.content.kinds import corrected
from tlmau.model.message import MEDIA_TYPE_BY_BODY_TYPE, PLAIN_TEXT, BodyType, Document
from tlmau.spill import PIECE, Spooled, SpoolError

_CHARSET_PARAMETER = re.compile(r'; *charset *= *"?([^"; ]+)', re.IGNORECASE)


class UnreadableText(Exception):
    """A page is not text in its character set, or with `is_label` names one that we lack."""

    def __init__(self, document: int, problem: str, is_label: bool = False) -> None:
        super().__init__(document, problem, is_label)
        self.document = document
        self.problem = problem
        self.is_label = is_label


class Page(NamedTuple):
    """A whole document, or with `more` a part of one. Its first page has the type and the name."""

    content: bytes
    reference: int = 0
    checkpoint: int = 1
    more: bool = False
    as_lines: bool = False  # Whether it is framed as lines, and so lacks its last line break.
    charset: Charset = Charset.UTF8
    media_type: str | None = None
    name: str | None = None
    spooled: Spooled | None = None  # In place of `content`, where that is large.

    @property
    def size(self) -> int:
        return self.spooled.size if self.spooled else len(self.content)

    def holding(self, content: bytes | Spooled) -> "Page":
        if isinstance(content, bytes):
            return Page(content, *self[1:-1])
        if content.is_in_memory and not content.is_growing:
            return Page(content.read(), *self[1:-1])
        return Page(b"", *self[1:-1], content)

    def loaded(self) -> "Page":
        return self.holding(self.spooled.read()) if self.spooled else self

    def pieces(self) -> Iterator[bytes]:
        if self.spooled:
            return self.spooled.pieces()
        return (self.content[at : at + PIECE] for at in range(0, len(self.content), PIECE))


def body_page(part: Document, charset: Charset | None) -> Page:
    """A text that the session's charset lacks, or with None any, goes as labelled UTF-8."""
    if not part.is_text:
        return Page(content=part.content, media_type=part.media_type, name=part.name)
    if charset is Charset.UTF8:
        return Page(content=part.content, as_lines=True, name=part.name)
    if charset and (octets := as_t61(part.text)) is not None:
        return Page(content=octets, as_lines=True, name=part.name)
    return Page(content=part.content, media_type=f"{PLAIN_TEXT};charset=utf-8", name=part.name)


def whole_documents(pages: Sequence[Page]) -> Iterator[Page]:
    """Join the pages of each finished document."""
    start = 0
    for end, page in enumerate(pages, start=1):
        if not page.more:
            yield page if end == start + 1 else _joined(pages[start:end])
            start = end


def _joined(parts: Sequence[Page]) -> Page:
    joints = [part.content + b"\n" * part.as_lines for part in parts[:-1]]
    return parts[0]._replace(content=b"".join([*joints, parts[-1].content]))


def read_body(pages: Sequence[Page], body_types: Sequence[BodyType] = ()) -> tuple[Document, ...]:
    """Return the finished documents, each as what it is, or raise UnreadableText."""
    body = []
    for index, page in enumerate(whole_documents(pages)):
        if not (body_types or page.media_type or page.name) and _is_bare_text(page):
            body.append(Document.of_text(text_of(page)))
            continue
        body_type = body_types[min(index, len(body_types) - 1)] if body_types else BodyType.IA5_TEXT
        media_type = page.media_type or MEDIA_TYPE_BY_BODY_TYPE.get(body_type, PLAIN_TEXT)
        if body_type is not BodyType.ENCRYPTED:
            media_type = corrected(Document(page.content, media_type, page.name)).media_type
        body.append(_document(page, media_type))
    return tuple(body)


def _is_bare_text(page: Page) -> bool:
    return len(page.content) <= PIECE and not recognised_type(page.content, ())


def read_output(pages: Sequence[Page]) -> tuple[Document, ...]:
    """Return the finished documents under the types that the unit gave them."""
    return tuple(_document(page, page.media_type or PLAIN_TEXT) for page in whole_documents(pages))


def _document(page: Page, media_type: str) -> Document:
    essence, semicolon, parameters = media_type.partition(";")
    essence = essence.strip().lower()
    if essence == PLAIN_TEXT:
        if len(page.content) > PIECE and _is_utf8(page):
            return Document(_long_utf8(page), PLAIN_TEXT, page.name)
        return Document.of_text(text_of(page), page.name)
    kept = "" if essence.startswith("image/") else semicolon + parameters
    return Document(page.content, essence + kept, page.name)


def is_slow_to_read(page: Page) -> bool:
    """Say whether it may be text that has to be recoded, which holds the GIL."""
    essence = (page.media_type or PLAIN_TEXT).partition(";")[0].strip().lower()
    try:
        return essence == PLAIN_TEXT and not _is_utf8(page)
    except SpoolError:  # Whoever reads it will say so.
        return False


def _is_utf8(page: Page) -> bool:
    if not page.media_type:
        return page.charset is Charset.UTF8
    start = page.spooled.part(0, 4).read() if page.spooled else page.content[:4]
    is_declared = CHARSET_BY_NAME.get(_charset_of(page)) is Charset.UTF8
    return is_declared and labels.marked_name(start) in (None, "utf-8")


def _long_utf8(page: Page) -> bytes:
    """Check it in pieces: as one string it could take four times its size."""
    content, at = page.content, 0
    while at < len(content):
        try:
            at += codecs.utf_8_decode(content[at : at + PIECE], None, at + PIECE >= len(content))[1]
        except UnicodeDecodeError as error:
            raise UnreadableText(page.reference, _wrong_octet(page, at + error.start)) from None
    at = len(codecs.BOM_UTF8) if content.startswith(codecs.BOM_UTF8) else 0
    if not at and b"\r" not in content:
        return content
    pieces = []
    while at < len(content):
        end = at + PIECE + content.startswith(b"\r\n", at + PIECE - 1)
        pieces.append(content[at:end].replace(b"\r\n", b"\n"))
        at = end
    return b"".join(pieces)


def _wrong_octet(page: Page, at: int) -> str:
    line = page.content.count(b"\n", 0, at) + 1
    return f"line {line}: the octet {page.content[at]:02X} is not {_charset_of(page)}"


def text_of(page: Page) -> str:
    try:
        if not page.media_type:
            return page.charset.decode(page.content)
        charset = _charset_of(page)
        if charset in CHARSET_BY_NAME and not labels.marked_name(page.content):
            return CHARSET_BY_NAME[charset].decode(page.content)
        return labels.decode(page.content, charset)
    except UnicodeDecodeError as error:
        problem, is_label = _wrong_octet(page, error.start), False
    except labels.Unreadable as error:
        is_label = not labels.name_of(charset)
        problem = f"{charset} is not a character set that we read" if is_label else str(error)
    raise UnreadableText(page.reference, problem, is_label)


def _charset_of(page: Page) -> str:
    declared = page.media_type and _CHARSET_PARAMETER.search(page.media_type)
    return declared[1].upper() if declared else page.charset.value
