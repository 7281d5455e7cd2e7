"""Fit a body into an MMS: text as it is, and pictures as JPEG or GIF that are small enough."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from attrs import evolve

from tlmau.backends.intime.wire import encoded_size
from tlmau.model.content import media_types as m
from tlmau.model.content.kinds import label_of
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_EXTENSIONS = {m.JPEG: (".jpg", ".jpeg"), m.GIF: (".gif",)}
_TYPE_BY_SIGNATURE = {b"\xff\xd8\xff": m.JPEG, b"GIF87a": m.GIF, b"GIF89a": m.GIF}


def check_bounds(body: Sequence[Document], room: int) -> None:
    """Raise Undeliverable for what no conversion can make fit."""
    for part in body:
        if not (part.is_text or part.media_type.startswith("image/")):
            detail = f"an MMS carries text and pictures, and {label_of(part)} is {part.media_type}"
            raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)
    if sum(encoded_size(part) for part in body if part.is_text) > room:
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the text is above an MMS's 295 kB")


def fit_parts(body: Sequence[Document], room: int, conversion: Conversion) -> list[Document]:
    """Return parts whose base64 takes at most `room` octets, or raise Undeliverable."""
    check_bounds(body, room)
    room -= sum(encoded_size(part) for part in body if part.is_text)
    fitted = list(body)
    waiting = [index for index, part in enumerate(body) if not part.is_text]
    # The smallest go first, so that the room that they don't need passes to the larger.
    waiting.sort(key=lambda index: len(body[index].content))
    for done, index in enumerate(waiting):
        share = room // (len(waiting) - done) if conversion is Conversion.ALLOWED else room
        content = _fit_picture(body[index], share // 4 * 3, conversion)
        fitted[index] = _labelled(body[index], content)
        room -= encoded_size(fitted[index])
    return fitted


def _fit_picture(picture: Document, room: int, conversion: Conversion) -> bytes:
    from tlmau.conversion.pictures import (
        mms_pictures,  # Pillow is loaded only where there are pictures.
    )

    content, label = picture.content, label_of(picture)
    is_carried, may_convert = _carried_type(content), conversion is Conversion.ALLOWED
    fits = is_carried and len(content) <= room
    borne = 1 if may_convert else mms_pictures.SLIGHT_DISTORTION
    if fits and mms_pictures.distortion_of(content, label) <= borne:
        return content
    if may_convert:
        return mms_pictures.fitted(content, room, label)
    if is_carried and not fits:
        detail = f"{label} must be scaled to fit 295 kB, and conversion is forbidden"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail, Reason.CONVERSION_NOT_PERFORMED)
    is_lossless = conversion is Conversion.LOSSLESS_ONLY
    exact = mms_pictures.as_exact_gif(content, label) if is_lossless else None
    if exact and len(exact) <= room:
        return exact
    needed = "stretched to its true shape" if is_carried else "converted to JPEG"
    detail = f"{label} must be {needed}, and conversion is forbidden"
    raise Undeliverable(Diagnostic.CONVERSION_PROHIBITED, detail, Reason.CONVERSION_NOT_PERFORMED)


def _carried_type(content: bytes) -> str | None:
    """Return the media type of a picture that InTime takes as it is."""
    found = (kind for start, kind in _TYPE_BY_SIGNATURE.items() if content.startswith(start))
    return next(found, None)


def _labelled(part: Document, content: bytes) -> Document:
    """Type and name follow the content, whatever the terminal declared."""
    media_type = _carried_type(content) or part.media_type
    name, extensions = part.name, _EXTENSIONS[media_type]
    if name and not name.lower().endswith(extensions):
        name = PurePosixPath(name).stem + extensions[0]
    return evolve(part, content=content, media_type=media_type, name=name)
