"""Make a document one that the provider can fax, or raise Undeliverable in words that name it."""

from contextlib import suppress
from pathlib import PurePosixPath

from attrs import evolve

from tlmau.backends.uf import media
from tlmau.model.content import media_types as m
from tlmau.model.content.file_formats import saved_text
from tlmau.model.content.kinds import damage_of, label_of, media_type_of
from tlmau.model.content.labels import Unreadable
from tlmau.model.message import PLAIN_TEXT, Conversion, Document
from tlmau.model.reports import Diagnostic, Reason, Undeliverable

_PICTURES = (m.JPEG, m.PNG, m.GIF, m.BMP, m.WEBP)
_CARRIED = "text, PDF, PostScript, pictures, Word, Excel or Lotus"


def faxable(document: Document, conversion: Conversion) -> Document:
    """Return it with a type that `media.FAXABLE` has."""
    if document.is_text:
        return document
    kind, label = media.type_of(document), label_of(document)
    if kind == m.OCTETS and media_type_of(document.content, document.name, None) == PLAIN_TEXT:
        with suppress(Unreadable):
            if text := saved_text(document.content):
                return Document.of_text(text, document.name)
    document = evolve(document, media_type=kind)
    if document.is_text or (kind not in media.FAXABLE and kind not in _PICTURES):
        detail = f"a fax carries {_CARRIED}, and {label} is {kind}"
        raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, detail)
    if damage := damage_of(document):
        if kind in _PICTURES:  # Whatever it is, it is no picture that we read.
            raise Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, damage)
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, damage)
    if kind in media.FAXABLE:
        return document
    name = document.name and PurePosixPath(document.name).stem + ".tif"
    return Document(_pages(document.content, label, conversion), m.TIFF, name)


def _pages(content: bytes, label: str, conversion: Conversion) -> bytes:
    from tlmau.conversion.pictures import (
        fax_pages,  # Pillow is loaded only where there are pictures.
    )

    if conversion is Conversion.ALLOWED:
        return fax_pages.as_fax(content, label)
    is_lossless = conversion is Conversion.LOSSLESS_ONLY
    if is_lossless and (exact := fax_pages.as_exact_fax(content, label)):
        return exact
    detail = f"{label} must be converted to a fax page, and conversion is forbidden"
    raise Undeliverable(Diagnostic.CONVERSION_PROHIBITED, detail, Reason.CONVERSION_NOT_PERFORMED)
