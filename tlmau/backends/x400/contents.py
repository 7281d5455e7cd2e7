"""Write and read a message's content: an IPM, with any forwarded ones in it, or an IPN."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

from attrs import evolve

from tlmau.backends.x400 import headings
from tlmau.backends.x400.bodies import in_basic_form, read_part, write_part
from tlmau.backends.x400.headings import Writing
from tlmau.backends.x400.name_reading import read_name
from tlmau.backends.x400.names import name_if_writable
from tlmau.backends.x400.values import (
    Fields,
    codec,
    inverse,
    is_printable,
    present,
    printable,
    read_information_types,
    write_information_types,
)
from tlmau.conversion.text.alphabets import Alphabet
from tlmau.conversion.text.fitting import fit
from tlmau.limits import DEFAULT_LIMITS
from tlmau.model.addressing.addresses import Domain
from tlmau.model.changes import Change
from tlmau.model.message import BodyType, Conversion, Document, Forwarding, InformationType, Message
from tlmau.model.names import Descriptor
from tlmau.model.reports import (
    Diagnostic,
    DiscardReason,
    NonReceiptInfo,
    NonReceiptReason,
    NotificationType,
    ReceiptType,
    Undeliverable,
)
from tlmau.model.transfers import Receipt
from tlmau_asn1 import p22
from tlmau_asn1.times import read_utc_time, write_utc_time

IPM_1984, IPM_1988 = 2, 22
LONGEST_NOTE = 256

_OBJECT, _IPM = codec(p22.INFORMATION_OBJECT), codec(p22.IPM)
_PRINTABLE = Alphabet("X.400's printable string", is_printable)
_MOST_FORWARDINGS = 6  # Each nests the BER three deeper.
_DISCARD_REASONS = dict(enumerate(DiscardReason))
TYPE_BY_PART = {
    "ia5-text": InformationType.IA5_TEXT,
    "teletex": InformationType.TELETEX,
    "g3-facsimile": InformationType.G3_FAX,
    "bilaterally-defined": InformationType.UNDEFINED,
}


class Read(NamedTuple):
    message: Message
    body: tuple[Document, ...] = ()
    receipt: Receipt | None = None


def write_ipm(message: Message, body: Sequence[Document], writing: Writing) -> tuple[bytes, Fields]:
    """Return the content, and its encoded information types."""
    parts = [write_part(document) for document in body]
    kinds = {kind for part in parts for kind in part}
    types = [TYPE_BY_PART[kind] for kind in kinds - {"extended"}]
    content = _OBJECT.encode({"ipm": _write_ipm(message, parts, writing)})
    faxes = (part["g3-facsimile"]["parameters"] for part in parts if "g3-facsimile" in part)
    flags = zip_longest(*(one.get("non-basic-parameters", b"") for one in faxes), fillvalue=0)
    of_any_fax = present({"g3-facsimile": bytes(reduce(int.__or__, octets) for octets in flags)})
    return content, write_information_types(types, with_file="extended" in kinds) | of_any_fax


def write_ipn(receipt: Receipt, body: Sequence[Document], writing: Writing, now: datetime) -> bytes:
    if info := receipt.non_receipt_info:
        fields: Fields = {"non-receipt-reason": int(info.reason is NonReceiptReason.AUTO_FORWARDED)}
        if info.discard_reason:
            fields["discard-reason"] = inverse(_DISCARD_REASONS)[info.discard_reason]
        if receipt.message_returned:
            parts = [write_part(document) for document in body]
            returned = Message(this_ipm=receipt.subject_ipm)
            fields["returned-ipm"] = _write_ipm(returned, parts, writing)
        comment = {"auto-forward-comment": _write_comment(receipt.comment or "", writing)}
        choice = {"non-receipt-fields": fields | present(comment)}
    else:
        fields = {
            "receipt-time": write_utc_time(receipt.time_of_receipt or now),
            "acknowledgment-mode": int(receipt.type_of_receipt is ReceiptType.AUTOMATIC),
        }
        note = {"suppl-receipt-info": printable(receipt.supplementary_information, LONGEST_NOTE)}
        choice = {"receipt-fields": fields | present(note)}
    sender, intended = receipt.ipn_originator, receipt.preferred_recipient
    ipn = {
        "subject-ipm": headings.write_ipm_id(receipt.subject_ipm, writing.home),
        "ipn-originator": sender and headings.write_descriptor(sender, writing),
        "ipm-intended-recipient": intended and headings.write_descriptor(intended, writing),
        "conversion-eits": receipt.converted_types
        and write_information_types(receipt.converted_types),
        "choice": choice,
    }
    return _OBJECT.encode({"ipn": present(ipn)})


def read_content(
    content: bytes, home: Domain | None, submitted: datetime, most: int = DEFAULT_LIMITS.documents
) -> Read:
    """Raise ValueError for what isn't P22, and Undeliverable for P22 that we can't serve."""
    found = _OBJECT.read(content)
    if "ipn" in found:
        return _read_ipn(found["ipn"], home, submitted, most)
    return _read_ipm(found["ipm"], home, submitted, most)


def _write_comment(comment: str, writing: Writing) -> str:
    """A receipt must go, so a comment that can't keep its meaning stays behind."""
    with suppress(Undeliverable):
        text, changes = fit(comment, _PRINTABLE, Conversion.ALLOWED, "the comment")
        if len(text) <= LONGEST_NOTE:
            writing.record(*changes)
            return text
    if len(escaped := printable(comment, LONGEST_NOTE + 1)) <= LONGEST_NOTE:
        writing.record(Change("the comment", "has signs spelt as X.400 spells them", escaped))
        return escaped
    writing.record(Change("the comment", f"was left out: X.400 takes {LONGEST_NOTE} characters"))
    return ""


def _write_ipm(message: Message, parts: list[Fields], writing: Writing) -> Fields:
    """Wrap the parts once for each FORWARDED-INFO, the earliest innermost."""
    hops = message.forwarded
    if len(hops) > _MOST_FORWARDINGS:
        detail = f"it has been forwarded more than {_MOST_FORWARDINGS} times"
        raise Undeliverable(Diagnostic.LOOP_DETECTED, detail)
    # Auto-forwarding lists the earlier IPMs as related, in the same order.
    is_chain = message.content_indicator.auto_forwarded and len(message.related_ipms) == len(hops)
    for index, hop in enumerate(hops):
        inner = Message(
            this_ipm=message.related_ipms[index] if is_chain else None,
            originating_user=Descriptor(hop.originator) if hop.originator else None,
            subject=message.subject,
        )
        data = _IPM.encode({"heading": headings.write_heading(inner, writing), "body": parts})
        parts = [{"message": {"parameters": _write_hop(hop, writing.home), "data": data}}]
    return {"heading": headings.write_heading(message, writing), "body": parts}


def _write_hop(hop: Forwarding, home: Domain) -> Fields:
    parameters: Fields = {"delivery-time": write_utc_time(hop.time)}
    sender, recipient = (
        name_if_writable(hop.originator, home),
        name_if_writable(hop.recipient, home),
    )
    if sender and recipient:
        parameters["delivery-envelope"] = {
            "content-type": {"built-in": IPM_1988},
            "originator-name": sender,
            "this-recipient-name": recipient,
            "message-submission-time": parameters["delivery-time"],
        }
    return parameters


def _read_ipm(ipm: Fields, home: Domain | None, submitted: datetime, most: int) -> Read:
    """A forwarded message's parts become documents of this one. The scanner bounds the depth."""
    message = headings.read_heading(ipm["heading"], home)
    subject = message.subject
    documents: list[Document] = []
    hops: list[Forwarding] = []
    for part in map(in_basic_form, ipm["body"]):
        if "message" in part:
            inner = _read_ipm(_IPM.read(part["message"]["data"]), home, submitted, most)
            hop = _read_hop(part["message"]["parameters"], inner.message, home, submitted)
            hops += [*inner.message.forwarded, hop]
            subject = subject or inner.message.subject
            if (own := inner.message.subject) and own not in (subject or ""):
                documents.append(
                    Document.of_text(f"Subject: {own}\n")
                )  # T.330 has no place for it.
            documents += inner.body
        else:
            documents.append(read_part(part))
        if max(len(documents), len(hops)) > most:
            detail = f"it has more than {most} body parts (limits.documents)"
            raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    body_types = (BodyType.MESSAGE,) if hops else ()
    message = evolve(message, subject=subject, forwarded=tuple(hops), body_types=body_types)
    return Read(message, tuple(documents))


def _read_hop(
    parameters: Fields, inner: Message, home: Domain | None, submitted: datetime
) -> Forwarding:
    time = headings.read_optional_time(parameters.get("delivery-time")) or submitted
    if envelope := parameters.get("delivery-envelope"):
        sender, recipient = envelope["originator-name"], envelope["this-recipient-name"]
        return Forwarding(time, read_name(sender, home), read_name(recipient, home))
    return Forwarding(time, inner.originating_user.name if inner.originating_user else None)


def _read_ipn(ipn: Fields, home: Domain | None, submitted: datetime, most: int) -> Read:
    receipt = Receipt(
        notification_type=NotificationType.RECEIPT,
        converted_types=read_information_types(ipn.get("conversion-eits")),
        subject_ipm=headings.read_ipm_id(ipn["subject-ipm"], home),
        ipn_originator=headings.read_descriptor(ipn.get("ipn-originator"), home),
        preferred_recipient=headings.read_descriptor(ipn.get("ipm-intended-recipient"), home),
    )
    if fields := ipn["choice"].get("receipt-fields"):
        is_automatic = fields.get("acknowledgment-mode")
        receipt = evolve(
            receipt,
            time_of_receipt=read_utc_time(fields["receipt-time"]),
            type_of_receipt=ReceiptType.AUTOMATIC if is_automatic else ReceiptType.MANUAL,
            supplementary_information=fields.get("suppl-receipt-info") or None,
        )
        return Read(Message(), (), receipt)
    if not (fields := ipn["choice"].get("non-receipt-fields")):
        detail = "this unit reads no notifications but receipts and non-receipts"
        raise Undeliverable(Diagnostic.CONTENT_NOT_SUPPORTED, detail)
    forwarded, returned = fields["non-receipt-reason"] == 1, fields.get("returned-ipm")
    receipt = evolve(
        receipt,
        notification_type=NotificationType.NON_RECEIPT,
        non_receipt_info=NonReceiptInfo(
            NonReceiptReason.AUTO_FORWARDED if forwarded else NonReceiptReason.DISCARDED,
            _DISCARD_REASONS.get(fields.get("discard-reason", -1)),
        ),
        comment=fields.get("auto-forward-comment") or None,
        message_returned=returned is not None,
    )
    return Read(
        Message(), _read_ipm(returned, home, submitted, most).body if returned else (), receipt
    )
