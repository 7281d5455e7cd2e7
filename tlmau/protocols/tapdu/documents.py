"""Documents as they travel: pages of octets, which make up control documents and bodies."""

import codecs
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

from attrs import evolve
from msgspec import Struct

from tlmau.model.content import labels
from tlmau.model.content.charsets import CHARSET_BY_NAME, Charset, as_t61
from tlmau.model.content.kinds import corrected
from tlmau.model.escapes import encode_escaped
from tlmau.model.message import PLAIN_TEXT, BodyType, Document
from tlmau.protocols.tapdu import text
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import Send, Tapdu
from tlmau.protocols.tapdu.values import Calendar
from tlmau.spill import PIECE, Spooled, SpoolError
from tlmau_asn1.tlv import DEEPEST, Bound, bounded

BER = "application/x-tapdu-ber"

_CHARSET_PARAMETER = re.compile(r'; *charset *= *"?([^"; ]+)', re.IGNORECASE)

# What a document without a TYPE is, where BODY-TYPE says that it isn't text.
MEDIA_TYPE_BY_BODY_TYPE = {
    BodyType.G3_FAX: "image/g3fax",
    BodyType.G4_FAX: "application/x-g4fax",
    BodyType.VOICE: "audio/basic",
    BodyType.VIDEOTEX: "application/x-videotex",
    BodyType.MIXED_MODE: "application/x-mixed-mode",
    BodyType.ENCRYPTED: "application/octet-stream",
}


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


class ListingPiece(NamedTuple):
    envelope: bytes  # What `Coding.listing_start` needs.
    items: bytes


class Coding(Struct, frozen=True):
    """How one side of a session writes TAPDUs."""

    charset: Charset
    zone: tzinfo
    ber: bool = False

    def calendar(self, now: float) -> Calendar:
        return _calendar(self.zone, now // 60)

    def write(self, tapdu: Tapdu, body: Sequence[Document], now: float) -> list[Page]:
        """Return the control document and then the body's, each as one page."""
        control = self.control_page(tapdu, len(body), now)
        return [control, *[body_page(part, self.charset) for part in body]]

    def control_page(self, tapdu: Tapdu, documents: int, now: float) -> Page:
        if documents or isinstance(tapdu, Send):
            tapdu = evolve(tapdu, quantity_of_docs=documents)  # type: ignore[misc]
        if self.ber:
            from tlmau.protocols.tapdu import ber  # pyasn1 is loaded only where BER is used.

            return Page(content=ber.write_tapdu(tapdu), media_type=BER)
        written = text.write_tapdu(tapdu, self.calendar(now))
        return Page(encode_escaped(written, self.charset), as_lines=True)

    def listing_piece(self, empty: Tapdu, some: Tapdu, now: float) -> ListingPiece:
        """For a TAPDU that ends with a list: here without items, and with some of them."""
        head, whole = (self.control_page(one, 0, now).content for one in (empty, some))
        if not self.ber:
            return ListingPiece(head, whole[len(head) :])
        from tlmau.protocols.tapdu import ber

        return ListingPiece(*ber.split_listing(head, whole))

    def listing_start(self, envelope: bytes, size: int) -> bytes:
        """Return what precedes so many octets of items. Give the envelope that came with some."""
        if not (self.ber and size):
            return envelope
        from tlmau.protocols.tapdu import ber

        return ber.listing_start(envelope, size)

    def listing_page(self, content: Spooled) -> Page:
        return Page(b"", as_lines=not self.ber, media_type=BER if self.ber else None).holding(
            content
        )

    def read(self, control: Page, now: float, nesting: int = DEEPEST) -> tuple[Tapdu, str | None]:
        """Return the TAPDU in a whole control document, and its text unless it is BER."""
        if is_ber(control):
            from tlmau.protocols.tapdu import ber

            with bounded(Bound(nesting, "limits.nesting")):
                return ber.read_tapdu(control.content), None
        written = _decode(control, "")
        return text.read_tapdu(written, self.calendar(now)), written


def body_page(part: Document, charset: Charset | None) -> Page:
    """A text that the session's charset lacks, or with None any, goes as labelled UTF-8."""
    if not part.is_text:
        return Page(content=part.content, media_type=part.media_type, name=part.name)
    if charset is Charset.UTF8:
        return Page(content=part.content, as_lines=True, name=part.name)
    if charset and (octets := as_t61(part.text)) is not None:
        return Page(content=octets, as_lines=True, name=part.name)
    return Page(content=part.content, media_type=f"{PLAIN_TEXT};charset=utf-8", name=part.name)


@lru_cache(maxsize=8)
def _calendar(zone: tzinfo, minute: float) -> Calendar:
    return Calendar(zone, datetime.fromtimestamp(60 * minute, UTC))


def is_ber(control: Page) -> bool:
    return (control.media_type or "").lower() == BER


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
    """Return the finished documents, each as what it is, or raise a TapduError."""
    body = []
    for index, page in enumerate(whole_documents(pages)):
        body_type = body_types[min(index, len(body_types) - 1)] if body_types else BodyType.IA5_TEXT
        media_type = page.media_type or MEDIA_TYPE_BY_BODY_TYPE.get(body_type, PLAIN_TEXT)
        if body_type is not BodyType.ENCRYPTED:
            media_type = corrected(Document(page.content, media_type, page.name)).media_type
        body.append(_document(page, media_type))
    return tuple(body)


def read_output(pages: Sequence[Page]) -> tuple[Document, ...]:
    """Return the finished documents under the types that the unit gave them."""
    return tuple(_document(page, page.media_type or PLAIN_TEXT) for page in whole_documents(pages))


def _document(page: Page, media_type: str) -> Document:
    essence, semicolon, parameters = media_type.partition(";")
    essence = essence.strip().lower()
    if essence == PLAIN_TEXT:
        if len(page.content) > PIECE and _is_utf8(page):
            return Document(_long_utf8(page), PLAIN_TEXT, page.name)
        return Document.of_text(_decode(page, f"document {page.reference}, "), page.name)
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
            detail = f"document {page.reference}, {_wrong_octet(page, at + error.start)}"
            raise TapduError(Cause.PARAMETER_INVALID, detail) from None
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


def _decode(page: Page, where: str) -> str:
    try:
        if not page.media_type:
            return page.charset.decode(page.content)
        charset = _charset_of(page)
        if charset in CHARSET_BY_NAME and not labels.marked_name(page.content):
            return CHARSET_BY_NAME[charset].decode(page.content)
        return labels.decode(page.content, charset)
    except UnicodeDecodeError as error:
        detail = where + _wrong_octet(page, error.start)
    except labels.Unreadable as problem:
        unknown = f"TYPE: {charset} is not a character set that we read"
        detail = where + (str(problem) if labels.name_of(charset) else unknown)
    raise TapduError(Cause.PARAMETER_INVALID, detail)


def _charset_of(page: Page) -> str:
    declared = page.media_type and _CHARSET_PARAMETER.search(page.media_type)
    return declared[1].upper() if declared else page.charset.value
