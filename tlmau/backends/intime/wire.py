"""InTime's XML file, as mms.xsd describes it: written strictly, and read back within limits."""

import base64
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from attrs import frozen
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from tlmau.backends.markup import read_text
from tlmau.model.message import Document

LARGEST_MESSAGE = 295_000  # Octets of subject and base64.
LONGEST_TRANSID = 50

_DECLARATION = '<?xml version="1.0" encoding="iso-8859-1"?>\n'
_DEEPEST = 16
_MOST_ELEMENTS = 200_000


@frozen
class Message:
    created: datetime
    subject: str
    parts: Sequence[Document]
    sender: str | None = None
    callback: str | None = None
    test: bool = False


class Receiver(NamedTuple):
    """One receiver of a file that InTime has handled."""

    message: int  # Counts the file's messages.
    transid: str
    number: str
    status: int | None


def encoded_size(document: Document) -> int:
    return -(-len(document.content) // 3) * 4


def write_file(
    customer_id: str,
    customer_password: str | None,
    messages: Sequence[tuple[Message, Mapping[str, str]]],
) -> bytes:
    """Each message comes with its receivers: their numbers by transid."""
    root = Element("mms", version="1.0")
    _add_texts(SubElement(root, "credentials"), id=customer_id, password=customer_password)
    listed = SubElement(root, "messages")
    for message, receivers in messages:
        _add_message(listed, message, receivers)
    text = _DECLARATION + tostring(root, encoding="unicode") + "\n"
    return text.encode("latin-1", "xmlcharrefreplace")


def _add_message(parent: Element, message: Message, receivers: Mapping[str, str]) -> None:
    element = SubElement(parent, "message", {"test": "1"} if message.test else {})
    timestamp = message.created.strftime("%Y-%m-%dT%H:%M:%S")
    _add_texts(element, timestamp=timestamp, subject=message.subject, sender=message.sender)
    listed = SubElement(element, "receivers")
    for transid, number in receivers.items():
        SubElement(listed, "receiver", transid=transid).text = number
    _add_texts(element, callbackaddress=message.callback)
    content = SubElement(element, "content")
    for part in message.parts:
        data = SubElement(content, "data", contenttype=part.media_type, encoding="utf-8")
        data.text = base64.b64encode(part.content).decode()
        if part.name:
            data.set("name", part.name)


def _add_texts(parent: Element, **texts: str | None) -> None:
    for tag, text in texts.items():
        if text:
            SubElement(parent, tag).text = text


def read_status(text: str) -> int | None:
    digits = text.strip()
    return int(digits) if digits.isdecimal() and len(digits) < 10 else None


def read_receivers(data: bytes) -> list[Receiver]:
    """Raise ValueError unless it is a whole file, with at least one receiver that has a transid."""
    reader = _ReceiverReader()
    parser = DefusedXMLParser(target=reader, forbid_dtd=True)
    try:
        parser.feed(read_text(data).lstrip())
        parser.close()
    except ParseError as error:
        raise ValueError(f"broken XML: {error}") from None
    except DefusedXmlException:
        raise ValueError("it has a DTD, which an MMS file never needs") from None
    if not reader.receivers:
        raise ValueError("it has no receiver with a transid")
    return reader.receivers


class _ReceiverReader:
    """A parser's target. It builds no tree, so the pictures take no memory."""

    def __init__(self) -> None:
        self.receivers: list[Receiver] = []
        self._depth = self._elements = self._messages = 0
        self._attributes: dict[str, str] = {}  # Of the receiver in hand.
        self._number = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._elements += 1
        if self._depth > _DEEPEST or self._elements > _MOST_ELEMENTS:
            raise ValueError("its elements are too many, or nested too deep")
        name = tag.rpartition("}")[2].lower()
        self._messages += name == "message"
        if name == "receiver":
            self._attributes = {key.lower(): value for key, value in attributes.items()}
            self._number = ""

    def data(self, text: str) -> None:
        if self._attributes:
            self._number = (self._number + text.strip())[:32]

    def end(self, tag: str) -> None:
        self._depth -= 1
        transid = self._attributes.get("transid", "").strip()
        if 0 < len(transid) <= LONGEST_TRANSID:
            status = read_status(self._attributes.get("status", ""))
            self.receivers.append(Receiver(self._messages, transid, self._number, status))
        self._attributes = {}
