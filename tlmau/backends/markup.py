"""Read small XML documents from outside: no DTD, no entities, and however they were saved."""

import codecs
import re
from contextlib import suppress
from email.message import Message
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from tlmau.model.content import labels
from tlmau.settings import SettingError

_DECLARATION = re.compile(r"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)""")
_LONGEST_DECLARATION = 1024
_CONTROL = re.compile("[\x80-\x9f]")
_EBCDIC_START = "<?xml".encode("cp037")
#: Without a byte order mark, the zeros of the first character tell these apart.
_WIDE_STARTS = {
    rb"\0\0\0[^\0]": "utf-32-be",
    rb"[^\0]\0\0\0": "utf-32-le",
    rb"\0[^\0]": "utf-16be",
    rb"[^\0]\0": "utf-16le",
}


def charset_in(content_type: str | None) -> str | None:
    """Return the charset parameter of a Content-Type."""
    header = Message()
    header["Content-Type"] = (content_type or "")[:_LONGEST_DECLARATION]
    with suppress(ValueError, TypeError):  # Python trusts the sections of RFC 2231.
        return header.get_content_charset()
    return None


def self_contained(data: bytes, charset: str | None) -> bytes:
    """Return XML that reads by itself as `data` does under its transport's `charset`.

    Raise ValueError with the reason.
    """
    if not charset:
        return data
    text = _decode(data, charset)
    try:
        by_itself = _decode(data)
    except ValueError:
        by_itself = None
    if by_itself == text:
        return data
    # Libraries say ISO-8859-1 when they were told nothing, so that can't outrank a declaration.
    declared = labels.name_of(_declared(data) or "")
    is_rival = declared not in (None, "utf-8") and by_itself and not _CONTROL.search(by_itself)
    if is_rival and labels.name_of(charset) == "windows-1252":
        raise ValueError(f"the XML is declared as {declared}, and was sent as {charset!a}")
    return codecs.BOM_UTF8 + text.encode()


def read_text(data: bytes) -> str:
    """Never fail: a provider says it only once, and its codes are ASCII."""
    try:
        text = _decode(data)
    except ValueError:
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_xml(data: bytes, root: str | None = None) -> Element:
    """Raise ValueError with the reason, which quotes nothing of the content but a tag."""
    try:
        element: Element = fromstring(_decode(data).lstrip(), forbid_dtd=True)
    except ParseError as error:
        raise ValueError(f"broken XML: {error}") from None
    except DefusedXmlException:
        raise ValueError("the XML has a DTD or entities, which are not allowed") from None
    if root and element.tag != root:
        raise ValueError(f"the root is <{element.tag[:40]}>, and must be <{root}>")
    return element


def read_xml_file(path: Path, root: str, key: str) -> Element:
    """For a file that the setting `key` names."""
    try:
        return read_xml(path.read_bytes(), root)
    except OSError as error:
        raise SettingError(key, f"{path} can't be read: {error.strerror}") from None
    except ValueError as error:
        raise SettingError(key, f"{path.name}: {error}") from None


def text_of(parent: Element, *spellings: str) -> str:
    """Return the text of the first child that has one of these tags, or the empty text."""
    found = (parent.findtext(tag) for tag in spellings)
    return next((text for text in found if text is not None), "").strip()


def _decode(data: bytes, charset: str | None = None) -> str:
    """A byte order mark outranks `charset`, which outranks the declaration (RFC 7303)."""
    wide = next((name for start, name in _WIDE_STARTS.items() if re.match(start, data)), None)
    given = [one for one in (charset, _declared(data)) if one and not _is_belied(one, data)]
    try:
        if wide:
            return labels.decode(data, wide)
        text, label = labels.read_with_label(data, *given)
        is_guessed = label not in (*given, "utf-8") and not labels.marked_name(data)
        unknown = [one for one in given if not labels.name_of(one)]
        return labels.decode(data, unknown[0]) if is_guessed and unknown else text
    except labels.Unreadable as error:
        raise ValueError(f"the XML can't be read as text: {error}") from None


def _declared(data: bytes) -> str | None:
    start = data[:_LONGEST_DECLARATION]
    found = _DECLARATION.match(start.decode("cp037" if data[:5] == _EBCDIC_START else "latin-1"))
    return found[1] if found else None


def _is_belied(label: str, data: bytes) -> bool:
    """Such as UTF-16, in a document that was then saved as UTF-8."""
    if not labels.name_of(label) or not data.lstrip().startswith(b"<"):
        return False
    with suppress(labels.Unreadable):
        return labels.decode(b"<a/>", label) != "<a/>"
    return True
