"""File names and media types: the fax type of a document, and names that are safe to pass on."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from tlmau.backends.uf.wire import AddressType
from tlmau.conversion.text.alphabets import IA5
from tlmau.conversion.text.fitting import fit
from tlmau.model.content import media_types as m
from tlmau.model.content.kinds import media_type_of
from tlmau.model.message import PLAIN_TEXT, Conversion, Document
from tlmau.model.reports import Undeliverable

OCTETS = m.OCTETS
BODY_NAME = "body.txt"

_LONGEST_NAME = 100  # As in a plain tar header.


class Faxable(NamedTuple):
    type: AddressType
    extensions: tuple[str, ...]


FAXABLE = {
    media_type: Faxable(kind, m.EXTENSIONS[media_type])
    for kind, media_types in {
        AddressType.TEXT_FAX: [PLAIN_TEXT],
        AddressType.POSTSCRIPT_FAX: [m.POSTSCRIPT],
        AddressType.TIFF_FAX: [m.TIFF, m.G3_FAX],
        AddressType.WORD_FAX: [m.DOC, m.DOCX, m.RTF],
        AddressType.EXCEL_FAX: [m.XLS, m.XLSX],
        AddressType.PDF_FAX: [m.PDF],
        AddressType.WORDPRO_FAX: [m.WORD_PRO],
        AddressType.LOTUS_123_FAX: [m.LOTUS_123],
    }.items()
    for media_type in media_types
}


def type_by_name(name: str) -> str:
    return m.type_by_name(name) or OCTETS


def type_of(document: Document) -> str:
    """Return the media type without parameters. Where it says nothing, the name or content may."""
    stated = m.essence_of(document.media_type)
    if stated != OCTETS:
        return stated
    named = type_by_name(document.name or "")
    if named in FAXABLE and named != PLAIN_TEXT:
        return named
    found = media_type_of(document.content, document.name, OCTETS)
    return OCTETS if found == PLAIN_TEXT else found  # Only UTF-8 may go under that type.


def last_component(name: str) -> str:
    """Return a name from outside as a label: printable, and with nothing of a path left."""
    last = re.split(r"[/\\]", name)[-1]
    stem, extension = _split("".join(filter(str.isprintable, last)).strip(". "))
    return stem[: _LONGEST_NAME - len(extension)] + extension


def member_names(documents: Iterable[Document], for_fax: bool) -> list[str]:
    """Return plain ASCII names, no two alike on any file system, and none of them body.txt."""
    taken, names = {BODY_NAME}, []
    for number, document in enumerate(documents, start=1):
        plain = re.sub(r"[^A-Za-z0-9_.-]+", "_", _in_ascii(last_component(document.name or "")))
        stem, extension = _split(plain.strip(".-") or f"document{number}")
        known = FAXABLE.get(type_of(document))
        if for_fax and known and extension.lower() not in known.extensions:
            # The provider has nothing but the extension to choose its converter by.
            stem, extension = stem + extension, known.extensions[0]
        elif not extension:
            extension = m.extension_of(type_of(document))
        stem = stem[: _LONGEST_NAME - 20]
        name, copy = stem + extension, number
        while name.lower() in taken:
            name, copy = f"{stem}-{copy}{extension}", copy + 1
        taken.add(name.lower())
        names.append(name)
    return names


def _in_ascii(name: str) -> str:
    """A name that has no stand-ins gives way to a neutral one, with its extension."""
    stem, extension = _split(name)
    with suppress(Undeliverable):
        return fit(stem, IA5, Conversion.ALLOWED, "a name").text + extension
    return "document" + extension


def _split(name: str) -> tuple[str, str]:
    extension = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    return (name[: extension.start()], extension[0]) if extension else (name, "")
