"""Convert a whole body: as a recipient's option such as IA5 asks, or for a T.61 terminal."""

from contextlib import suppress

from attrs import evolve

from tlmau.conversion.text.alphabets import IA5, T61
from tlmau.conversion.text.fitting import fit, text_part
from tlmau.model.addressing.addresses import Channel
from tlmau.model.changes import Change
from tlmau.model.content.charsets import as_t61
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

Converted = tuple[tuple[Document, ...], tuple[Change, ...]]

# The unit converts text to these itself. The others are what a provider does on some channel.
ALPHABETS = {TerminalType.IA5: IA5, TerminalType.TELETEX: T61}
CHANNEL_BY_TARGET = {
    TerminalType.G3: Channel.FAX,
    TerminalType.G4: Channel.FAX,
    TerminalType.TELEX: Channel.TELEX,
}
_BY_A_PARTNER = (TerminalType.G3, TerminalType.G4, TerminalType.VIDEOTEX)  # P1 can ask for these.


def is_left_to_the_provider(target: TerminalType, channel: Channel) -> bool:
    by_a_partner = channel is Channel.X400 and target in _BY_A_PARTNER
    return by_a_partner or CHANNEL_BY_TARGET.get(target) is channel


def convert(
    body: tuple[Document, ...], target: TerminalType, channel: Channel, conversion: Conversion
) -> Converted:
    """Return the body as the recipient is to get it and what changed, or raise Undeliverable."""
    if is_left_to_the_provider(target, channel):
        return body, ()
    if target not in ALPHABETS or not all(document.is_text for document in body):
        raise Undeliverable(
            Diagnostic.CONVERSION_IMPRACTICAL,
            f"this body can't be converted to {target.value} on the {channel} channel",
            Reason.CONVERSION_NOT_PERFORMED,
        )
    # Asking for a conversion lifts the ban on implicit ones, but not the ban on loss.
    permitted = conversion if conversion is Conversion.LOSSLESS_ONLY else Conversion.ALLOWED
    converted: list[Document] = []
    changes: list[Change] = []
    for place, document in enumerate(body):
        fitted = fit(document.text, ALPHABETS[target], permitted, text_part(place, len(body)))
        converted.append(evolve(document, content=fitted.text.encode()))
        changes += fitted.changes
    return tuple(converted), tuple(changes)


def in_t61_where_possible(body: tuple[Document, ...]) -> Converted:
    """For a terminal that reads T.61. What can't be converted stays as it is."""
    converted = list(body)
    changes: list[Change] = []
    for place, document in enumerate(body):
        if document.is_text and as_t61(document.text) is None:
            with suppress(Undeliverable):
                fitted = fit(document.text, T61, Conversion.ALLOWED, text_part(place, len(body)))
                converted[place] = evolve(document, content=fitted.text.encode())
                changes += fitted.changes
    return tuple(converted), tuple(changes)
