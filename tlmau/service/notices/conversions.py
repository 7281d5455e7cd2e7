"""Tell of what was converted for a recipient: in T.330's elements 42, 44 and 68, and in full."""

from collections.abc import Sequence
from itertools import chain, repeat

from attrs import frozen

from tlmau.model.addressing.addresses import Channel
from tlmau.model.changes import LONGEST_NOTE
from tlmau.model.message import MEDIA_TYPE_BY_BODY_TYPE, BodyType, Document, InformationType
from tlmau.model.states import State
from tlmau_store import Transaction
from tlmau_store.tables import changes
from tlmau_store.tables.records import Delivery

_TYPE_BY_TARGET = {
    "IA5": InformationType.IA5_TEXT,
    "TTX": InformationType.TELETEX,
    "TLX": InformationType.TELEX,
    "G3": InformationType.G3_FAX,
    "G4": InformationType.G4_FAX,
}
_TYPE_BY_BODY_TYPE: dict[BodyType | None, InformationType] = {
    BodyType.VOICE: InformationType.VOICE,
    BodyType.G3_FAX: InformationType.G3_FAX,
    BodyType.G4_FAX: InformationType.G4_FAX,
    BodyType.VIDEOTEX: InformationType.VIDEOTEX,
    BodyType.MIXED_MODE: InformationType.MIXED_MODE,
}
_BODY_TYPES = {media_type: kind for kind, media_type in MEDIA_TYPE_BY_BODY_TYPE.items()}
_TYPE_BY_CHANNEL = {
    Channel.SMS: InformationType.IA5_TEXT,
    Channel.FAX: InformationType.G3_FAX,
    Channel.TELEX: InformationType.TELEX,
    Channel.LOCAL: InformationType.TELETEX,
    Channel.X400: InformationType.TELETEX,
}


@frozen
class Converted:
    """One change, and the positions of the deliveries that it was made for."""

    part: str
    how: str
    text: str | None
    positions: list[int]


def changes_of(tx: Transaction, rows: Sequence[Delivery]) -> list[Converted]:
    """For some deliveries of one message."""
    positions: dict[str, list[int]] = {}
    for row in rows:
        for digest in (row.changes or "").split():
            positions.setdefault(digest, []).append(row.position)
    made = changes.of_message(tx, rows[0].message_id) if positions else {}
    return [
        Converted(made[digest].part, made[digest].how, made[digest].text, own)
        for digest, own in positions.items()
    ]


def original_types(
    body: Sequence[Document], declared: Sequence[BodyType] = ()
) -> tuple[InformationType, ...]:
    """The last of BODY-TYPE's values holds for the remaining documents."""
    kinds = chain(declared, repeat(declared[-1] if declared else None))
    return tuple(dict.fromkeys(map(_type_of, body, kinds)))


def is_beyond_text(declared: Sequence[BodyType]) -> bool:
    """Say whether BODY-TYPE names an information type that isn't text."""
    return any(kind in _TYPE_BY_BODY_TYPE for kind in declared)


def _type_of(part: Document, declared: BodyType | None) -> InformationType:
    if not part.is_text:
        if declared is BodyType.ENCRYPTED:
            return InformationType.UNDEFINED
        kind = declared if declared in _TYPE_BY_BODY_TYPE else _BODY_TYPES.get(part.media_type)
        return _TYPE_BY_BODY_TYPE.get(kind, InformationType.UNDEFINED)
    if declared is BodyType.TELETEX or not part.content.isascii():
        return InformationType.TELETEX
    return InformationType.TELEX if declared is BodyType.TELEX else InformationType.IA5_TEXT


def asked_types(delivery: Delivery) -> tuple[InformationType, ...]:
    """Return what an explicit conversion made of it."""
    asked = _TYPE_BY_TARGET.get(delivery.convert_to or "")
    return (asked,) if asked else ()


def converted_types(delivery: Delivery) -> tuple[InformationType, ...]:
    if delivery.convert_to or not delivery.converted:
        return asked_types(delivery)
    return (_TYPE_BY_CHANNEL.get(Channel(delivery.channel), InformationType.UNDEFINED),)


def note_on(delivery: Delivery) -> str | None:
    """Return a final recipient's detail, and what was converted unless it certainly didn't go."""
    if not delivery.converted or delivery.state in (State.FAILED, State.CANCELLED):
        return delivery.detail
    detail = (delivery.detail or "")[: LONGEST_NOTE * 2 // 3]
    return "; ".join(filter(None, (detail, delivery.converted)))[:LONGEST_NOTE]
