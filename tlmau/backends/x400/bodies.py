"""Turn documents into body parts, and back. No document loses a character on the way out."""

import mimetypes
import re
from contextlib import suppress
from functools import cache

from tlmau.backends.x400.values import Fields, codec, read_graphic, read_teletex, write_graphic
from tlmau.model.charsets import as_t61, read_saved_text
from tlmau.model.message import PLAIN_TEXT, Document
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1 import p22

_FILE_PARAMETERS, _FILE_DATA = codec(p22.FILE_PARAMETERS), codec(p22.FILE_DATA)
_PATHNAME, _STRING = codec(p22.PATHNAME), codec(p22.STRING)
_CHARACTER_SETS = codec(p22.GENERAL_TEXT_PARAMETERS)

_G3, _BINARY, _UTF_8_TEXT = "image/g3fax", "application/octet-stream", "text/plain;charset=utf-8"
_MEDIA_TYPE = re.compile(r"([\w.+-]+/[\w.+-]+)(;[ -~]*)?", re.ASCII)
_PATHNAME_OPENINGS = (b"\xa0", b"\xb7")
_LONGEST_LABEL = 255  # Of a name or a type, as a terminal may write it.
_LONGEST_TELETEX = 1_000_000  # T.61 is coded in Python, which is slow.
# General text names its character sets by their numbers in the ISO register.
_ASCII_SETS = {1, 2, 6, 77}
_CHARSET_BY_NUMBER = {
    **{100: "iso-8859-1", 101: "iso-8859-2", 109: "iso-8859-3", 110: "iso-8859-4"},
    **{144: "iso-8859-5", 127: "iso-8859-6", 126: "iso-8859-7", 138: "iso-8859-8"},
    **{148: "iso-8859-9", 203: "iso-8859-15", 196: "utf-8"},
}


def write_part(document: Document) -> Fields:
    content = document.content
    if document.name is None:
        if document.is_text and content.isascii():
            return {"ia5-text": {"parameters": {}, "data": content.replace(b"\n", b"\r\n")}}
        fits = document.is_text and len(content) <= _LONGEST_TELETEX
        if fits and (octets := as_t61(document.text.replace("\n", "\r\n"))):
            return {"teletex": {"parameters": {}, "data": octets.split(b"\f")}}
        if document.media_type == _G3:
            return {"g3-facsimile": {"parameters": {}, "data": [content]}}
        if document.media_type == _BINARY:
            return {"bilaterally-defined": content}
    return {"extended": _write_file(document)}


def read_part(part: Fields) -> Document:
    """Raise Undeliverable for a kind of part that no document stands for."""
    ((kind, value),) = part.items()
    if kind == "ia5-text":
        text = value["data"]
        return Document.of_text(text if text.isascii() else read_graphic(text.encode("iso-8859-1")))
    if kind == "teletex":
        return Document.of_text("\f".join(map(read_teletex, value["data"])))
    if kind == "g3-facsimile":
        return Document(b"".join(value["data"]), _G3)
    if kind == "bilaterally-defined":
        return Document(value, _BINARY)
    if kind == "extended":
        kind = value["data"].get("direct-reference", kind)
        parameters = _octets(value["parameters"]) if "parameters" in value else None
        if kind == p22.ID_FILE_DATA:
            return _read_file(parameters, _octets(value["data"]))
        if kind == p22.ID_GENERAL_TEXT_DATA:
            return _read_general_text(parameters, _octets(value["data"]))
    raise unsupported(f"a body part of type {kind}")


def _write_file(document: Document) -> Fields:
    media_type = _UTF_8_TEXT if document.is_text else document.media_type
    application = {"descriptive-identifier": [write_graphic(media_type)]}
    parameters: Fields = {"environment": {"application-reference": application}}
    if document.name:
        pathname = {"incomplete-pathname": [write_graphic(document.name)]}
        parameters["file-attributes"] = [_PATHNAME.encode(pathname)]
    data = [_external(p22.ID_UNSTRUCTURED_BINARY, document.content, "octet-aligned")]
    return {
        "parameters": _external(p22.ID_FILE_PARAMETERS, _FILE_PARAMETERS.encode(parameters)),
        "data": _external(p22.ID_FILE_DATA, _FILE_DATA.encode(data)),
    }


def _external(reference: str, octets: bytes, encoding: str = "single-ASN1-type") -> Fields:
    return {"direct-reference": reference, "encoding": {encoding: octets}}


def _octets(external: Fields) -> bytes:
    (octets,) = external["encoding"].values()
    return bytes(octets)


def _string(coded: bytes) -> bytes:
    (value,) = _STRING.read(coded).values()
    return value.encode("iso-8859-1") if isinstance(value, str) else bytes(value)


def _read_file(coded_parameters: bytes | None, coded_data: bytes) -> Document:
    parameters = _FILE_PARAMETERS.read(coded_parameters) if coded_parameters else {}
    if "compression" in parameters:
        raise unsupported("a file with compression parameters")
    content = b"".join(
        _string(_octets(piece)) if "single-ASN1-type" in piece["encoding"] else _octets(piece)
        for piece in _FILE_DATA.read(coded_data)
    )
    name = _file_name(parameters.get("file-attributes", []))
    application = parameters.get("environment", {}).get("application-reference", {})
    labels = map(read_graphic, application.get("descriptive-identifier", ()))
    declared = next(
        (m for one in labels if (m := _MEDIA_TYPE.fullmatch(one[:_LONGEST_LABEL]))), None
    )
    media_type = declared[1].lower() + (declared[2] or "") if declared else _guess_type(name)
    if media_type.partition(";")[0] != PLAIN_TEXT:
        return Document(content, media_type, name)
    with suppress(UnicodeError):
        text = content.decode() if media_type == _UTF_8_TEXT else read_saved_text(content)
        return Document.of_text(text, name)
    return Document(content, _BINARY, name)


def _file_name(attributes: list[bytes]) -> str | None:
    """Return the last part of the path. A terminal may save the document under it."""
    if not (attributes and attributes[0].startswith(_PATHNAME_OPENINGS)):
        return None
    (path,) = _PATHNAME.read(attributes[0]).values()
    last = re.split(r"[/\\]", read_graphic(path[-1]))[-1] if path else ""
    return "".join(filter(str.isprintable, last))[-_LONGEST_LABEL:].strip() or None


def _guess_type(name: str | None) -> str:
    _, dot, suffix = (name or "").lower().rpartition(".")
    return _types_by_suffix().get(dot + suffix, _BINARY)


@cache
def _types_by_suffix() -> dict[str, str]:
    return mimetypes.MimeTypes().types_map[True]  # Python's own table, the same on every host.


def _read_general_text(parameters: bytes | None, data: bytes) -> Document:
    numbers = set(_CHARACTER_SETS.read(parameters) if parameters else ()) - _ASCII_SETS
    if len(numbers) > 1 or not numbers <= _CHARSET_BY_NUMBER.keys():
        raise unsupported(f"general text in the character sets {sorted(numbers)[:8]}")
    charset = _CHARSET_BY_NUMBER[min(numbers, default=100)]
    return Document.of_text(read_graphic(_string(data), charset))


def unsupported(what: str) -> Undeliverable:
    return Undeliverable(Diagnostic.INFORMATION_TYPE_UNSUPPORTED, f"this unit can't read {what}")
