"""Documents as they travel: pages of octets, which make up control documents and bodies."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

from attrs import evolve
from msgspec import Struct

from tlmau.model import labels
from tlmau.model.charsets import CHARSET_BY_NAME, Charset, as_t61
from tlmau.model.kinds import corrected
from tlmau.model.message import PLAIN_TEXT, BodyType, Document
from tlmau.tapdu import text
from tlmau.tapdu.errors import Cause, TapduError
from tlmau.tapdu.escapes import encode_escaped
from tlmau.tapdu.tapdus import Send, Tapdu
from tlmau.tapdu.values import Calendar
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


class Coding(Struct, frozen=True):
    """How one side of a session writes TAPDUs."""

    charset: Charset
    zone: tzinfo
    ber: bool = False

    def calendar(self, now: float) -> Calendar:
        return _calendar(self.zone, now // 60)

    def write(self, tapdu: Tapdu, body: Sequence[Document], now: float) -> list[Page]:
        """Return the control document and then the body's, each as one page."""
        if body or isinstance(tapdu, Send):
            tapdu = evolve(tapdu, quantity_of_docs=len(body))  # type: ignore[misc]
        if self.ber:
            from tlmau.tapdu import ber  # pyasn1 is loaded only where BER is used.

            control = Page(content=ber.write_tapdu(tapdu), media_type=BER)
        else:
            written = text.write_tapdu(tapdu, self.calendar(now))
            control = Page(encode_escaped(written, self.charset), as_lines=True)
        if not body:
            return [control]
        return [control, *(self._body_page(part) for part in body)]

    def read(self, control: Page, now: float, nesting: int = DEEPEST) -> tuple[Tapdu, str | None]:
        """Return the TAPDU in a whole control document, and its text unless it is BER."""
        if is_ber(control):
            from tlmau.tapdu import ber

            with bounded(Bound(nesting, "limits.nesting")):
                return ber.read_tapdu(control.content), None
        written = _decode(control, "")
        return text.read_tapdu(written, self.calendar(now)), written

    def _body_page(self, part: Document) -> Page:
        if not part.is_text:
            return Page(content=part.content, media_type=part.media_type, name=part.name)
        if self.charset is Charset.UTF8:
            return Page(content=part.content, as_lines=True, name=part.name)
        if (octets := as_t61(part.text)) is not None:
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
        return Document.of_text(_decode(page, f"document {page.reference}, "), page.name)
    kept = "" if essence.startswith("image/") else semicolon + parameters
    return Document(page.content, essence + kept, page.name)


def is_t61(page: Page) -> bool:
    """Say whether its text would be slow to read: T.61 is decoded in Python."""
    return labels.name_of(_charset_of(page)) == "t.61"


def _decode(page: Page, where: str) -> str:
    try:
        if not page.media_type:
            return page.charset.decode(page.content)
        charset = _charset_of(page)
        if charset in CHARSET_BY_NAME and not labels.marked_name(page.content):
            return CHARSET_BY_NAME[charset].decode(page.content)
        return labels.decode(page.content, charset)
    except UnicodeDecodeError as error:
        charset = _charset_of(page)
        line = page.content.count(b"\n", 0, error.start) + 1
        detail = f"{where}line {line}: the octet {page.content[error.start]:02X} is not {charset}"
    except labels.Unreadable as problem:
        unknown = f"TYPE: {charset} is not a character set that we read"
        detail = where + (str(problem) if labels.name_of(charset) else unknown)
    raise TapduError(Cause.PARAMETER_INVALID, detail)


def _charset_of(page: Page) -> str:
    declared = page.media_type and _CHARSET_PARAMETER.search(page.media_type)
    return declared[1].upper() if declared else page.charset.value
