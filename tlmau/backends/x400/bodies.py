"""Turn documents into body parts, and back. No document loses a character on the way out."""

import re
from contextlib import suppress

from tlmau.backends.x400 import g3
from tlmau.backends.x400.iso2022 import read_general, read_teletex, write_graphic, write_teletex
from tlmau.backends.x400.values import Fields, codec, unsupported
from tlmau.model.content import labels
from tlmau.model.content.kinds import media_type_of
from tlmau.model.message import PLAIN_TEXT, Document
from tlmau.model.reports import Undeliverable
from tlmau_asn1 import p22
from tlmau_asn1.tlv import join

_FILE_PARAMETERS, _FILE_DATA = codec(p22.FILE_PARAMETERS), codec(p22.FILE_DATA)
_PATHNAME, _STRING = codec(p22.PATHNAME), codec(p22.STRING)
_CHARACTER_SETS, _PART = codec(p22.GENERAL_TEXT_PARAMETERS), codec(p22.BODY_PART)

_G3, _BINARY, _UTF_8_TEXT = "image/g3fax", "application/octet-stream", "text/plain;charset=utf-8"
_TIFF = "image/tiff"
_MEDIA_TYPE = re.compile(r"([\w.+-]+/[\w.+-]+)(;[ -~]*)?", re.ASCII)
_CHARSET = re.compile(r'; *charset *= *"?([^"; ]+)', re.IGNORECASE)
# Plain text is UTF-8 lines here. A file that has any of these would not stay as it is.
_NOT_AS_OUR_TEXT = re.compile(rb"[\x00-\x08\x0b\x0e-\x1f\x7f]|\r(?!\n)|\A\xef\xbb\xbf")
_PATHNAME_OPENINGS = (b"\xa0", b"\xb7")
_NO_PARAMETERS, _CONTEXT = b"\x31\0", 0x80
_LONGEST_LABEL = 255  # Of a name or a type, as a terminal may write it.
_LONGEST_TELETEX = 1_000_000  # T.61 is coded in Python, which is slow.


def write_part(document: Document) -> Fields:
    content = document.content
    if document.media_type == _TIFF and (pages := g3.as_part(content)):
        return {"g3-facsimile": pages}
    if document.name is None:
        if document.is_text and content.isascii():
            return {"ia5-text": {"parameters": {}, "data": content.replace(b"\n", b"\r\n")}}
        fits = document.is_text and len(content) <= _LONGEST_TELETEX
        if fits and (octets := write_teletex(document.text.replace("\n", "\r\n"))):
            return {"teletex": {"parameters": {}, "data": octets.split(b"\f")}}
        if document.media_type == _G3:
            return {"g3-facsimile": {"parameters": {}, "data": [content]}}
        if document.media_type == _BINARY:
            return {"bilaterally-defined": content}
    return {"extended": _write_file(document)}


def in_basic_form(part: Fields) -> Fields:
    """X.420 lets each basic kind of part come as an extended one too."""
    extended = part.get("extended", {})
    kind = extended.get("data", {}).get("direct-reference")
    if kind == p22.ID_BILATERALLY_DEFINED:
        return {"bilaterally-defined": _data_of(extended["data"])}
    if kind not in p22.BASIC_TAG_BY_ID:
        return part
    parameters = _octets(extended["parameters"]) if "parameters" in extended else _NO_PARAMETERS
    both = parameters + _octets(extended["data"])
    return dict(_PART.read(join((_CONTEXT, p22.BASIC_TAG_BY_ID[kind]), both, constructed=True)))


def read_part(part: Fields) -> Document:
    """Raise Undeliverable for a kind of part that no document stands for."""
    ((kind, value),) = part.items()
    if kind == "ia5-text":
        text = value["data"]
        return Document.of_text(text if text.isascii() else read_general(text.encode("iso-8859-1")))
    if kind == "teletex":
        return Document.of_text(_read_pages(value["data"]))
    if kind == "g3-facsimile":
        return Document(g3.as_tiff(value), _TIFF) if value["data"] else Document(b"", _G3)
    if kind == "bilaterally-defined":
        return Document(value, _BINARY)
    if kind == "extended":
        kind = value["data"].get("direct-reference", kind)
        parameters = _octets(value["parameters"]) if "parameters" in value else None
        if kind == p22.ID_FILE_DATA:
            return _read_file(parameters, _octets(value["data"]))
        if kind == p22.ID_GENERAL_TEXT_DATA:
            sets = _CHARACTER_SETS.read(parameters) if parameters else ()
            return Document.of_text(read_general(_string(_octets(value["data"])), sets))
    raise unsupported(f"a body part of type {kind}")


def _read_pages(pages: list[bytes]) -> str:
    """A teletex terminal starts each page with a form feed, and another writer doesn't.

    The pages are read as one string, since a character set that one designates lasts.
    """
    breaks = (b"" if page.startswith((b"\f", b"\r\f")) else b"\f" for page in pages[1:])
    return read_teletex(b"".join([*pages[:1], *map(bytes.__add__, breaks, pages[1:])]))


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


def _data_of(external: Fields) -> bytes:
    octets = _octets(external)
    return _string(octets) if "single-ASN1-type" in external["encoding"] else octets


def _read_file(coded_parameters: bytes | None, coded_data: bytes) -> Document:
    """A file keeps its octets, unless its sender calls it plain text."""
    parameters = _FILE_PARAMETERS.read(coded_parameters) if coded_parameters else {}
    if "compression" in parameters:
        raise unsupported("a file with compression parameters")
    pieces = _FILE_DATA.read(coded_data)
    try:
        content = b"".join(map(_data_of, pieces))
    except ValueError:
        raise unsupported("a file whose data is not a string of octets or characters") from None
    name = _file_name(parameters.get("file-attributes", []))
    application = parameters.get("environment", {}).get("application-reference", {})
    words = (one[:_LONGEST_LABEL] for one in application.get("descriptive-identifier", ()))
    found = (_MEDIA_TYPE.fullmatch(one.decode("iso-8859-1")) for one in words)
    if not (declared := next(filter(None, found), None)):
        return _undeclared_file(content, name)
    if declared[1].lower() != PLAIN_TEXT:
        return Document(content, declared[1].lower() + (declared[2] or ""), name)
    return _text_file(content, name, declared[2] or "")


def _undeclared_file(content: bytes, name: str | None) -> Document:
    media_type = media_type_of(content, name, None if name else _BINARY)
    if media_type != PLAIN_TEXT:
        return Document(content, media_type, name)
    with suppress(UnicodeDecodeError):
        if not _NOT_AS_OUR_TEXT.search(content):
            return Document.of_text(content.decode(), name)
    return Document(content, _BINARY, name)


def _text_file(content: bytes, name: str | None, parameters: str) -> Document:
    charset = _CHARSET.search(parameters)
    with suppress(UnicodeDecodeError, labels.Unreadable):
        if PLAIN_TEXT + parameters == _UTF_8_TEXT:  # As we write it, whatever characters it has.
            return Document.of_text(content.decode(), name)
        if media_type_of(content, None, PLAIN_TEXT) == PLAIN_TEXT:
            text = labels.read(content, charset[1] if charset else None)
            return Document.of_text(re.sub("\r\n?", "\n", text), name)
    return Document(content, _BINARY, name)


def _file_name(attributes: list[bytes]) -> str | None:
    """Return the last part of the path. A terminal may save the document under it."""
    coded = next((one for one in attributes if one.startswith(_PATHNAME_OPENINGS)), None)
    (path,) = _PATHNAME.read(coded).values() if coded else ([],)
    if not path:
        return None
    try:
        written = read_general(path[-1])
    except Undeliverable:  # The file matters more than its name.
        written = path[-1].decode("iso-8859-1")
    last = re.split(r"[/\\]", written)[-1]
    return "".join(filter(str.isprintable, last))[-_LONGEST_LABEL:].strip() or None
