"""File names and media types: the fax type of a document, and names that are safe to pass on."""

import mimetypes
import re
from collections.abc import Iterable
from typing import NamedTuple

from anyascii import anyascii

from tlmau.backends.uf.wire import AddressType
from tlmau.model.message import PLAIN_TEXT, Document

OCTETS = "application/octet-stream"
BODY_NAME = "body.txt"

_LONGEST_NAME = 100  # As in a plain tar header.
_OFFICE = "application/vnd.openxmlformats-officedocument"
_BUILT_IN = mimetypes.MimeTypes()  # Without the host's own tables, so that every node agrees.


class Faxable(NamedTuple):
    type: AddressType
    extensions: tuple[str, ...]


FAXABLE = {
    PLAIN_TEXT: Faxable(AddressType.TEXT_FAX, (".txt",)),
    "application/postscript": Faxable(AddressType.POSTSCRIPT_FAX, (".ps", ".eps")),
    "image/tiff": Faxable(AddressType.TIFF_FAX, (".tif", ".tiff")),
    "image/g3fax": Faxable(AddressType.TIFF_FAX, (".g3",)),
    "application/msword": Faxable(AddressType.WORD_FAX, (".doc",)),
    f"{_OFFICE}.wordprocessingml.document": Faxable(AddressType.WORD_FAX, (".docx",)),
    "application/vnd.ms-excel": Faxable(AddressType.EXCEL_FAX, (".xls",)),
    f"{_OFFICE}.spreadsheetml.sheet": Faxable(AddressType.EXCEL_FAX, (".xlsx",)),
    "application/pdf": Faxable(AddressType.PDF_FAX, (".pdf",)),
    "application/vnd.lotus-wordpro": Faxable(AddressType.WORDPRO_FAX, (".lwp",)),
    "application/vnd.lotus-1-2-3": Faxable(AddressType.LOTUS_123_FAX, (".123", ".wk4", ".wk3")),
}
_TYPE_BY_EXTENSION = _BUILT_IN.types_map[True] | {
    extension: media_type for media_type, kind in FAXABLE.items() for extension in kind.extensions
}


def type_by_name(name: str) -> str:
    return _TYPE_BY_EXTENSION.get(_split(name)[1].lower(), OCTETS)


def type_of(document: Document) -> str:
    """Return the media type without parameters. Where it says nothing, the name may."""
    essence = document.media_type.partition(";")[0].strip().lower()
    guess = type_by_name(document.name or "")
    return guess if essence == OCTETS and guess != PLAIN_TEXT else essence


def last_component(name: str) -> str:
    """Return a name from outside as a label: printable, and with nothing of a path left."""
    last = re.split(r"[/\\]", name)[-1]
    stem, extension = _split("".join(filter(str.isprintable, last)).strip(". "))
    return stem[: _LONGEST_NAME - len(extension)] + extension


def member_names(documents: Iterable[Document], for_fax: bool) -> list[str]:
    """Return plain ASCII names, no two alike on any file system, and none of them body.txt."""
    taken, names = {BODY_NAME}, []
    for number, document in enumerate(documents, start=1):
        plain = re.sub(r"[^A-Za-z0-9_.-]+", "_", anyascii(last_component(document.name or "")))
        stem, extension = _split(plain.strip(".-") or f"document{number}")
        known = FAXABLE.get(type_of(document))
        if for_fax and known and extension.lower() not in known.extensions:
            # The provider has nothing but the extension to choose its converter by.
            stem, extension = stem + extension, known.extensions[0]
        elif not extension:
            guess = _BUILT_IN.guess_extension(type_of(document))
            extension = known.extensions[0] if known else guess or ".bin"
        stem = stem[: _LONGEST_NAME - 20]
        name, copy = stem + extension, number
        while name.lower() in taken:
            name, copy = f"{stem}-{copy}{extension}", copy + 1
        taken.add(name.lower())
        names.append(name)
    return names


def _split(name: str) -> tuple[str, str]:
    extension = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    return (name[: extension.start()], extension[0]) if extension else (name, "")
