"""Show any UF file as plain data, for `tlmau decode`. The password is never part of it."""

from datetime import datetime
from enum import StrEnum

from tlmau.backends.uf import archives, reading, statuses, wire
from tlmau.backends.uf.incoming import read_incoming
from tlmau.backends.uf.wire import AddressType, ContentType
from tlmau.model.message import Document

_CHARSET = "iso-8859-1"
_LARGEST = 256 * 2**20
_NOTIFICATIONS = {"0": "partial and final", "1": "final", "2": "none"}
_TEXT_TYPES = {
    *(AddressType.TELEX, AddressType.TEXT_FAX, AddressType.FORM_FAX, AddressType.SMS),
    *(AddressType.INTERNET_MAIL, AddressType.INTERNAL_MAIL, AddressType.OPERATOR),
}


def is_uf(data: bytes) -> bool:
    """Return whether it starts as a UF file does, even if the rest is wrong."""
    return reading.starts_as_uf(data)


def describe(data: bytes) -> dict[str, object]:
    """Return what JSON can hold, or raise ValueError with the line and the reason."""
    file = reading.read_file(data, _CHARSET)
    common = {
        "reference": file.reference,
        "user": file.user,
        "created": _time(file.created),
        "flags": file.flags._asdict(),
    }
    if isinstance(file, reading.Notification):
        return {"format": "UF", "kind": "notification"} | common | _notification(file)
    try:
        if isinstance(file, reading.Received):
            return {"format": "UF", "kind": "incoming"} | common | _received(file)
        return {"format": "UF", "kind": "outgoing"} | common | _outgoing(file)
    except ValueError as error:
        raise ValueError(f"line {reading.first_line_of_body(data)}: {error}") from None


def _outgoing(file: wire.Outgoing) -> dict[str, object]:
    body: dict[str, object] = {"size": len(file.body)}
    if file.content_type is not ContentType.SINGLE_FILE:
        members = archives.unpack(file.body, file.content_type is ContentType.ZIP, _LARGEST)
        body["members"] = [{"name": name, "size": len(content)} for name, content in members]
    elif file.addressees[0].type in _TEXT_TYPES:
        body["text"] = reading.read_text(file.body, _CHARSET).rstrip("\n")
    return {
        "content_type": _named(ContentType, file.content_type),
        "cost_centre": file.cost_centre,
        "originator": file.originator,
        "addressees": [_addressee(one) for one in file.addressees],
        "body": body,
    }


def _notification(file: reading.Notification) -> dict[str, object]:
    return {
        "cost_centre": file.cost_centre,
        "originator": file.originator,
        "ended": _time(file.ended),
        "status": file.status,
        "meaning": _meaning(file),
        "addressee": _addressee(file.addressee),
        "duration": file.duration,
        "cost": file.cost,
        "quoted_text": reading.read_text(file.body, _CHARSET).rstrip() or None,
    }


def _meaning(file: reading.Notification) -> str:
    try:
        ending = statuses.ending_of(file.status, file.addressee.type, None)
    except ValueError as error:
        return str(error)
    if ending is None:
        return "under way"
    return ending.failure.detail if ending.failure else "delivered"


def _received(file: reading.Received) -> dict[str, object]:
    message = read_incoming(file, "", _CHARSET, _LARGEST)
    return {
        "content_type": _named(ContentType, file.content_type),
        "origin": _named(wire.Origin, file.origin),
        "sender": message.sender.value,
        "recipient": file.recipient,
        "subject": message.subject,
        "documents": [_document(one) for one in message.body],
    }


def _addressee(one: wire.Addressee) -> dict[str, object]:
    return {
        "type": _named(AddressType, one.type),
        "notifications": _NOTIFICATIONS.get(one.notifications, one.notifications),
        "id": one.id,
        "attention": list(one.attention),
        "address": one.address,
    }


def _document(one: Document) -> dict[str, object]:
    content = {"text": one.text} if one.is_text else {"size": len(one.content)}
    return {"media_type": one.media_type, "name": one.name, **content}


def _named(codes: type[StrEnum], code: str) -> str:
    names = {known.value: known.name.lower().replace("_", " ") for known in codes}
    return f"{code} ({names.get(code, 'unknown')})"


def _time(moment: datetime | None) -> str | None:
    return moment.isoformat() if moment else None
