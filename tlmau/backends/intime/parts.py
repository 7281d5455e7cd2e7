"""Fit a body into an MMS: text as it is, and pictures as JPEG or GIF that are small enough."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from attrs import evolve

from tlmau.backends.intime.wire import encoded_size
from tlmau.conversion import pictures
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_EXTENSIONS = {"image/jpeg": (".jpg", ".jpeg"), "image/gif": (".gif",)}


def fit_parts(body: Sequence[Document], room: int, conversion: Conversion) -> list[Document]:
    """Return parts whose base64 takes at most `room` octets, or raise Undeliverable."""
    for part in body:
        if not (part.is_text or part.media_type.startswith("image/")):
            detail = f"an MMS carries text and pictures, not {part.media_type}"
            raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)
    room -= sum(encoded_size(part) for part in body if part.is_text)
    if room < 0:
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the text is above an MMS's 295 kB")
    fitted = list(body)
    waiting = [index for index, part in enumerate(body) if not part.is_text]
    # The smallest go first, so that the room that they don't need passes to the larger.
    waiting.sort(key=lambda index: len(body[index].content))
    for done, index in enumerate(waiting):
        share = room // (len(waiting) - done) if conversion is Conversion.ALLOWED else room
        content = _fit_picture(body[index].content, share // 4 * 3, conversion)
        fitted[index] = _labelled(body[index], content)
        room -= encoded_size(fitted[index])
    return fitted


def _fit_picture(content: bytes, room: int, conversion: Conversion) -> bytes:
    carried = pictures.carried_type(content)
    if carried and len(content) <= room:
        return content
    if conversion is Conversion.ALLOWED:
        return pictures.fitted(content, room)
    if carried:
        detail = "a picture must be scaled to fit 295 kB, and conversion is forbidden"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail, Reason.CONVERSION_NOT_PERFORMED)
    exact = pictures.as_exact_gif(content) if conversion is Conversion.LOSSLESS_ONLY else None
    if exact and len(exact) <= room:
        return exact
    detail = "a picture must be converted to JPEG, and conversion is forbidden"
    raise Undeliverable(Diagnostic.CONVERSION_PROHIBITED, detail, Reason.CONVERSION_NOT_PERFORMED)


def _labelled(part: Document, content: bytes) -> Document:
    """Type and name follow the content, whatever the terminal declared."""
    media_type = pictures.carried_type(content) or part.media_type
    name, extensions = part.name, _EXTENSIONS[media_type]
    if name and not name.lower().endswith(extensions):
        name = PurePosixPath(name).stem + extensions[0]
    return evolve(part, content=content, media_type=media_type, name=name)
