"""Read small XML documents from outside: no DTD, no entities, and however they were saved."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from tlmau.model.charsets import read_saved_text
from tlmau.settings import SettingError


def read_text(data: bytes) -> str:
    """Go by the octets: a file that was saved again may keep its old XML declaration."""
    try:
        return read_saved_text(data)
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_xml(data: bytes, root: str | None = None) -> Element:
    """Raise ValueError with the reason, which quotes nothing of the content but a tag."""
    try:
        element: Element = fromstring(read_text(data).lstrip(), forbid_dtd=True)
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
