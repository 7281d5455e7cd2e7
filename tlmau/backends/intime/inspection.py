"""The simulator's own check of an uploaded file. It shares nothing with the back end's writer."""

import base64
import re
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from tlmau.backends.simulators.simulation import Sent

_CHILDREN = {
    "mms": "credentials messages ",
    "credentials": "id (password )?",
    "messages": "(message )+",
    "message": "timestamp (subject )?(sender )?receivers (callbackaddress )?content ",
    "receivers": "(receiver )+",
    "content": "(data )+",
}
_ATTRIBUTES = {
    "mms": {"version"},
    "message": {"test", "message_id"},
    "receiver": {"transid", "status", "receiver_id"},
    "data": {"contenttype", "encoding", "name", "data_id"},
}
_SIGNATURES = {
    "image/jpg": b"\xff\xd8",
    "image/jpeg": b"\xff\xd8",
    "image/gif": b"GIF8",
    "text/plain": b"",
}
_FORBIDDEN_IN_SUBJECT = re.compile(r"[{}\[\]½´`^\\€~áéíóúýàèìòùâêîôû]", re.IGNORECASE)


def read_upload(data: bytes, customer_id: str) -> Element:
    """Return a valid file's root, or raise ValueError with what is wrong."""
    try:
        root: Element = fromstring(data, forbid_dtd=True)
    except (ParseError, LookupError) as error:
        raise ValueError(f"the file is not XML: {error}") from None
    if root.tag != "mms" or root.get("version") != "1.0":
        raise ValueError("the root must be mms, version 1.0")
    for element in root.iter():
        children = "".join(f"{child.tag} " for child in element)
        if not re.fullmatch(_CHILDREN.get(element.tag, ""), children):
            raise ValueError(f"the elements in {element.tag} are wrong or out of order")
        if not set(element.attrib) <= _ATTRIBUTES.get(element.tag, set()):
            raise ValueError(f"{element.tag} has an unknown attribute")
    if root.findtext("credentials/id", "").strip() != customer_id:
        raise ValueError("unknown customer id")
    for message in root.iter("message"):
        _check_message(message)
    return root


def _check_message(message: Element) -> None:
    timestamp = message.findtext("timestamp", "").strip()
    if not re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", timestamp):
        raise ValueError("the timestamp must be a date and a time")
    datetime.fromisoformat(timestamp)
    if message.get("test", "0") not in ("0", "1"):
        raise ValueError("test must be 0 or 1")
    subject = message.findtext("subject", "")
    if len(subject) > 100 or _FORBIDDEN_IN_SUBJECT.search(subject):
        raise ValueError("the subject is too long, or has a forbidden character")
    if len(subject) + sum(len(_base64(data)) for data in message.iter("data")) > 295_000:
        raise ValueError("the message is above 295 kB")
    for receiver in message.iter("receiver"):
        if not re.fullmatch(r"\+[1-9][0-9]{6,14}", number_of(receiver)):
            raise ValueError(f"receiver {number_of(receiver)} is no MSISDN")
        if len(receiver.get("transid", "")) > 50:
            raise ValueError("a transid is above 50 characters")
    _content(message)


def number_of(receiver: Element) -> str:
    return (receiver.text or "").strip()


def sendings(message: Element) -> list[Sent]:
    """Return what a valid message makes InTime send."""
    text, pictures = _content(message)
    subject = message.findtext("subject") or "InTime"
    details = {"sender": sender} if (sender := message.findtext("sender")) else {}
    numbers = map(number_of, message.iter("receiver"))
    return [Sent("mms", number, text, subject, pictures, details) for number in numbers]


def _base64(data: Element) -> str:
    return "".join((data.text or "").split())


def _content(message: Element) -> tuple[str, tuple[tuple[str, bytes], ...]]:
    texts, pictures = [], []
    for data in message.iter("data"):
        kind = data.get("contenttype", "")
        try:
            content = base64.b64decode(_base64(data), validate=True)
            if kind == "text/plain":
                texts.append(content.decode(data.get("encoding", "utf-8")))
            else:
                pictures.append((kind, content))
        except (ValueError, LookupError):
            raise ValueError("data must be base64, and text must be in its encoding") from None
        if kind not in _SIGNATURES or not content.startswith(_SIGNATURES[kind]):
            raise ValueError("data must be text, JPEG or GIF, as its contenttype says")
    return "\n".join(texts), tuple(pictures)
