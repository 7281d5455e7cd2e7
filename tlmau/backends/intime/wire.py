"""InTime's XML file, as mms.xsd describes it, and the statuses that it comes back with."""

import base64
from collections.abc import Mapping, Sequence
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml.ElementTree import fromstring

from tlmau.model.message import Document
from tlmau.model.reports import Diagnostic, Failure, Reason
from tlmau.model.states import DELIVERED, Ending, State

SUFFIX = "_mms.xml"
LARGEST_MESSAGE = 295_000  # Octets of subject and base64.

_FORBIDDEN_IN_SUBJECT = frozenset("{}[]½´`ÁáÉéÀàÈèÔô^\\€~")
# The forbidden characters that have no ASCII spelling but themselves.
SUBJECT_REPLACEMENTS = str.maketrans("{}[]\\~^", "()()/- ")


def _ending(state: State, diagnostic: Diagnostic | None, detail: str) -> Ending:
    return Ending(state, Failure(Reason.TRANSFER_FAILURE, diagnostic, detail))


ENDING_BY_STATUS = {
    "1": _ending(
        State.FAILED, Diagnostic.CONTENT_NOT_SUPPORTED, "the operator refused it (status 1)"
    ),
    "2": _ending(State.FAILED, Diagnostic.INVALID_ARGUMENTS, "a parameter is wrong (status 2)"),
    "3": _ending(
        State.FAILED,
        Diagnostic.RECIPIENT_UNAVAILABLE,
        "stopped in the operator's network (status 3)",
    ),
    "4": _ending(State.FAILED, None, "not delivered, for an unknown reason (status 4)"),
    "20": DELIVERED,
    "21": _ending(
        State.UNCONFIRMED,
        Diagnostic.MAXIMUM_TIME_EXPIRED,
        "unconfirmed: the operator gave no receipt, though it probably arrived (status 21)",
    ),
}


def fits_subject(character: str) -> bool:
    return character.isprintable() and character <= "ÿ" and character not in _FORBIDDEN_IN_SUBJECT


def encoded_size(document: Document) -> int:
    return -(-len(document.content) // 3) * 4


def write_file(
    customer_id: str,
    created: datetime,
    subject: str,
    sender: str | None,
    receivers: Mapping[str, str],
    parts: Sequence[Document],
) -> bytes:
    """Return a file with one message. `receivers` maps each transid to its number."""
    root = Element("mms", version="1.0")
    SubElement(SubElement(root, "credentials"), "id").text = customer_id
    message = SubElement(SubElement(root, "messages"), "message")
    SubElement(message, "timestamp").text = created.strftime("%Y-%m-%dT%H:%M:%S")
    for tag, text in (("subject", subject), ("sender", sender)):
        if text:
            SubElement(message, tag).text = text
    listed = SubElement(message, "receivers")
    for transid, number in receivers.items():
        SubElement(listed, "receiver", transid=transid).text = number
    content = SubElement(message, "content")
    for part in parts:
        data = SubElement(content, "data", contenttype=part.media_type, encoding="utf-8")
        data.text = base64.b64encode(part.content).decode()
        if name := "".join(filter(str.isprintable, part.name or "")):
            data.set("name", name)
    written: bytes = tostring(root, encoding="iso-8859-1")
    return written


def read_statuses(data: bytes) -> dict[str, str]:
    """Return each receiver's status by its transid, or raise ValueError."""
    try:
        root = fromstring(data, forbid_dtd=True)
    except (ParseError, LookupError) as error:
        raise ValueError(f"broken XML: {error}") from None
    return {
        transid: receiver.get("status", "").strip()
        for receiver in root.iter("receiver")
        if (transid := receiver.get("transid"))
    }
