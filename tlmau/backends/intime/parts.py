"""Fit a body into an MMS: text as it is, and pictures as JPEG or GIF that are small enough."""

import io
from collections.abc import Sequence
from pathlib import PurePath

from PIL import Image, ImageOps

from tlmau.backends.intime.wire import encoded_size
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_CARRIED = frozenset({"text/plain", "image/jpeg", "image/jpg", "image/gif"})
_READABLE = ("JPEG", "GIF", "PNG", "BMP", "TIFF", "WEBP")  # Others would start outside programs.
_MOST_PIXELS = 64_000_000
_SIDES = (2048, 1600, 1280, 1024, 800, 640, 480, 320, 160)
_QUALITY = 80


def fit_parts(body: Sequence[Document], room: int, conversion: Conversion) -> list[Document]:
    """Return parts whose base64 takes at most `room` octets, or raise Undeliverable."""
    for part in body:
        if not (part.is_text or part.media_type.startswith("image/")):
            detail = f"an MMS carries text and pictures, not {part.media_type}"
            raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)
    carried = all(part.media_type in _CARRIED for part in body)
    if carried and sum(map(encoded_size, body)) <= room:
        return list(body)
    pictures = [index for index, part in enumerate(body) if not part.is_text]
    room -= sum(encoded_size(part) for part in body if part.is_text)
    if room <= 0 or not pictures:
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the text is above an MMS's 295 kB")
    if conversion is not Conversion.ALLOWED:
        need = "scaled to fit 295 kB" if carried else "converted to JPEG"
        detail = f"a picture must be {need}, and conversion is forbidden"
        diagnostic = Diagnostic.CONTENT_TOO_LONG if carried else Diagnostic.CONVERSION_PROHIBITED
        raise Undeliverable(diagnostic, detail, Reason.CONVERSION_NOT_PERFORMED)
    fitted = list(body)
    # The smallest go first, so that the room that they don't need passes to the larger.
    pictures.sort(key=lambda index: len(body[index].content))
    for done, index in enumerate(pictures):
        share = room // (len(pictures) - done)
        if body[index].media_type not in _CARRIED or encoded_size(body[index]) > share:
            fitted[index] = _as_jpeg(body[index], share)
        room -= encoded_size(fitted[index])
    return fitted


def _as_jpeg(part: Document, room: int) -> Document:
    picture = _opened(part)
    name = part.name and f"{PurePath(part.name).stem}.jpg"
    for side in _SIDES:
        picture.thumbnail((side, side))
        output = io.BytesIO()
        picture.save(output, "JPEG", quality=_QUALITY)
        converted = Document(output.getvalue(), "image/jpeg", name)
        if encoded_size(converted) <= room:
            return converted
    raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, "the pictures can't be fitted into 295 kB")


def _opened(part: Document) -> Image.Image:
    try:
        picture = Image.open(io.BytesIO(part.content), formats=_READABLE)
        if picture.width * picture.height > _MOST_PIXELS:
            raise ValueError("it has too many pixels")
        picture.thumbnail((_SIDES[0], _SIDES[0]))
        upright = ImageOps.exif_transpose(picture).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise Undeliverable(
            Diagnostic.CONVERSION_IMPRACTICAL,
            f"the {part.media_type} picture is damaged, unknown to us, or above 64 megapixels",
            Reason.CONVERSION_NOT_PERFORMED,
        ) from None
    paper = Image.new("RGB", upright.size, "white")
    paper.paste(upright, mask=upright)
    return paper
