"""Explicit conversion: what a recipient's option, such as IA5 or G3, does to a body."""

from attrs import evolve

from tlmau.model.addresses import Channel
from tlmau.model.charsets import Repertoire, fit, in_t61
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

# The unit converts text to these itself. The others are what a provider does on some channel.
REPERTOIRES: dict[TerminalType, Repertoire] = {
    TerminalType.IA5: str.isascii,
    TerminalType.TELETEX: in_t61,
}
CHANNEL_BY_TARGET = {
    TerminalType.G3: Channel.FAX,
    TerminalType.G4: Channel.FAX,
    TerminalType.TELEX: Channel.TELEX,
}
_BY_A_PARTNER = (TerminalType.G3, TerminalType.G4, TerminalType.VIDEOTEX)  # P1 can ask for these.


def convert(
    body: tuple[Document, ...], target: TerminalType, channel: Channel, conversion: Conversion
) -> tuple[Document, ...]:
    """Return the body as the recipient is to get it, or raise Undeliverable."""
    if CHANNEL_BY_TARGET.get(target) is channel:
        return body
    if channel is Channel.X400 and target in _BY_A_PARTNER:
        return body
    if target not in REPERTOIRES or not all(document.is_text for document in body):
        raise Undeliverable(
            Diagnostic.CONVERSION_IMPRACTICAL,
            f"this body can't be converted to {target.value} on the {channel} channel",
            Reason.CONVERSION_NOT_PERFORMED,
        )
    # Asking for a conversion lifts the ban on implicit ones, but not the ban on loss.
    permitted = conversion if conversion is Conversion.LOSSLESS_ONLY else Conversion.ALLOWED
    return tuple(
        evolve(
            document,
            content=fit(document.text, REPERTOIRES[target], permitted, target.value).encode(),
        )
        for document in body
    )
