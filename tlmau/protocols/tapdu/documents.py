"""Write a TAPDU and its body as pages, and read them back. What is unreadable is a TapduError."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

from attrs import evolve
from msgspec import Struct

from tlmau.conversion import pages
from tlmau.conversion.pages import Page, UnreadableText, body_page
from tlmau.model.content.charsets import Charset
from tlmau.model.escapes import encode_escaped
from tlmau.model.message import BodyType, Document
from tlmau.protocols.tapdu import text
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.protocols.tapdu.tapdus import Send, Tapdu
from tlmau.protocols.tapdu.values import Calendar
from tlmau.spill import Spooled
from tlmau_asn1.tlv import DEEPEST, Bound, bounded

BER = "application/x-tapdu-ber"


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
        try:
            written = pages.text_of(control)
        except UnreadableText as error:
            raise _unreadable(error, "") from None
        return text.read_tapdu(written, self.calendar(now)), written


@lru_cache(maxsize=8)
def _calendar(zone: tzinfo, minute: float) -> Calendar:
    return Calendar(zone, datetime.fromtimestamp(60 * minute, UTC))


def is_ber(control: Page) -> bool:
    return (control.media_type or "").lower() == BER


def read_body(given: Sequence[Page], body_types: Sequence[BodyType] = ()) -> tuple[Document, ...]:
    try:
        return pages.read_body(given, body_types)
    except UnreadableText as error:
        raise _unreadable(error, f"document {error.document}, ") from None


def read_output(given: Sequence[Page]) -> tuple[Document, ...]:
    try:
        return pages.read_output(given)
    except UnreadableText as error:
        raise _unreadable(error, f"document {error.document}, ") from None


def _unreadable(error: UnreadableText, where: str) -> TapduError:
    return TapduError(Cause.PARAMETER_INVALID, where + "TYPE: " * error.is_label + error.problem)
