"""Write and read an IPM's heading."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import AnyStr

from tlmau.backends.x400.names import name_if_writable, read_name, spelt
from tlmau.backends.x400.values import (
    Fields,
    bit,
    bits,
    codec,
    escape,
    inverse,
    present,
    printable,
    read_teletex,
    unescape,
    write_teletex,
)
from tlmau.model.addresses import DOMAIN_KEYWORDS, Domain
from tlmau.model.message import ContentIndicator, Importance, Message, Recipient, Reply, Sensitivity
from tlmau.model.names import Descriptor, IpmId
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1 import p22
from tlmau_asn1.times import read_utc_time, write_utc_time

_LANGUAGES = codec(p22.LANGUAGES)
_IMPORTANCES = {0: Importance.LOW, 2: Importance.HIGH}
_SENSITIVITIES = dict(enumerate(Sensitivity, start=1))
_LONGEST_SUBJECT, _LONGEST_FREE_FORM, _LONGEST_TELEPHONE, _LONGEST_ID = 128, 64, 32, 64
_LONGEST_READ = 1024  # Well above X.420's bounds, which not every partner keeps.


def write_heading(message: Message, home: Domain) -> Fields:
    indicator, reply = message.content_indicator, message.reply
    languages = re.findall(r"(?<![\w-])([A-Za-z]{2})(?:-\w+)?(?!\w)", message.language or "")
    extensions = [{"type": p22.ID_INCOMPLETE_COPY}] if message.incomplete else []
    listed = [{"type": p22.ID_LANGUAGES, "value": _LANGUAGES.encode(languages)}]
    user, replied_to = message.originating_user, message.replied_to_ipm
    fields = {
        "this-IPM": write_ipm_id(message.this_ipm, home),
        "originator": user and write_descriptor(user, home),
        "authorizing-users": [write_descriptor(one, home) for one in message.authorizing],
        "primary-recipients": [_write_recipient(one, home) for one in message.to],
        "copy-recipients": [_write_recipient(one, home) for one in message.cc],
        "blind-copy-recipients": [_write_recipient(one, home) for one in message.bcc],
        "replied-to-IPM": replied_to and write_ipm_id(replied_to, home),
        "obsoleted-IPMs": [write_ipm_id(one, home) for one in message.obsoleted_ipms],
        "related-IPMs": [write_ipm_id(one, home) for one in message.related_ipms],
        "subject": write_teletex(message.subject, _LONGEST_SUBJECT),
        "expiry-time": indicator.expiry_time and write_utc_time(indicator.expiry_time),
        "reply-time": reply.time and write_utc_time(reply.time),
        "reply-recipients": [write_descriptor(one, home) for one in reply.recipients],
        "sensitivity": indicator.sensitivity and inverse(_SENSITIVITIES)[indicator.sensitivity],
        "auto-forwarded": indicator.auto_forwarded,
        "extensions": [*extensions, *(listed if languages else ())],
    }
    importance = inverse(_IMPORTANCES).get(indicator.importance)
    return present(fields) | ({} if importance is None else {"importance": importance})


def read_heading(fields: Fields, home: Domain | None) -> Message:
    extensions = {one["type"]: one.get("value") for one in fields.get("extensions", ())}
    languages = extensions.get(p22.ID_LANGUAGES)
    return Message(
        to=_read_recipients(fields.get("primary-recipients", ()), home),
        cc=_read_recipients(fields.get("copy-recipients", ()), home),
        bcc=_read_recipients(fields.get("blind-copy-recipients", ()), home),
        this_ipm=read_ipm_id(fields["this-IPM"], home),
        originating_user=read_descriptor(fields.get("originator"), home),
        authorizing=_read_descriptors(fields.get("authorizing-users", ()), home),
        replied_to_ipm=read_ipm_id(fields.get("replied-to-IPM"), home),
        obsoleted_ipms=_read_ipm_ids(fields.get("obsoleted-IPMs", ()), home),
        related_ipms=_read_ipm_ids(fields.get("related-IPMs", ()), home),
        subject=read_teletex(_short(fields.get("subject", b""))) or None,
        content_indicator=ContentIndicator(
            read_optional_time(fields.get("expiry-time")),
            _IMPORTANCES.get(fields.get("importance", 1), Importance.NORMAL),
            _SENSITIVITIES.get(fields.get("sensitivity", 0)),
            bool(fields.get("auto-forwarded")),
        ),
        reply=Reply(
            read_optional_time(fields.get("reply-time")),
            _read_descriptors(fields.get("reply-recipients", ()), home),
        ),
        language=" ".join(_LANGUAGES.read(_short(languages))).strip() or None
        if languages
        else None,
        incomplete=p22.ID_INCOMPLETE_COPY in extensions,
    )


def read_optional_time(text: str | None) -> datetime | None:
    return None if text is None else read_utc_time(text)


def write_descriptor(descriptor: Descriptor, home: Domain) -> Fields:
    """A name that X.400 can't carry stands there in free form, and holds up no other recipient."""
    name, free_form = descriptor.name, descriptor.free_form_name
    formal = name_if_writable(name, home)
    if name and not (formal or free_form):
        free_form = spelt(name)
    return present(
        {
            "formal-name": formal,
            "free-form-name": write_teletex(free_form, _LONGEST_FREE_FORM),
            "telephone-number": printable(descriptor.telephone, _LONGEST_TELEPHONE),
        }
    )


def read_descriptor(fields: Fields | None, home: Domain | None) -> Descriptor | None:
    fields = fields or {}
    descriptor = Descriptor(
        read_name(fields["formal-name"], home) if "formal-name" in fields else None,
        read_teletex(_short(fields.get("free-form-name", b""))).strip() or None,
        _short(fields.get("telephone-number", "")).strip() or None,
    )
    return None if descriptor == Descriptor() else descriptor


def write_ipm_id(ipm_id: IpmId | None, home: Domain) -> Fields:
    ipm_id = ipm_id or IpmId("")
    local = {"user-relative-identifier": escape(ipm_id.local_id)[:_LONGEST_ID]}
    return local | present({"user": name_if_writable(ipm_id.user, home)})


def read_ipm_id(fields: Fields | None, home: Domain | None) -> IpmId | None:
    if not (fields and fields["user-relative-identifier"]):
        return None
    local = fields["user-relative-identifier"][:_LONGEST_ID]
    user = read_name(fields["user"], home) if "user" in fields else None
    is_ours = user and not any(map(user.get, DOMAIN_KEYWORDS))  # Another's must go back unchanged.
    return IpmId(unescape(local) if is_ours else local, user)


def _short(text: AnyStr) -> AnyStr:
    if len(text) > _LONGEST_READ:
        detail = f"a field of the heading has more than {_LONGEST_READ} octets"
        raise Undeliverable(Diagnostic.PRAGMATIC_CONSTRAINT_VIOLATION, detail)
    return text


def _write_recipient(one: Recipient, home: Domain) -> Fields:
    # X.420 allows a request for a receipt, or for the body back, only beside one for a non-receipt.
    non_receipt = one.nrn_request or one.rn_request
    requests = non_receipt and bits(one.rn_request, non_receipt, one.return_request)
    return {"recipient": write_descriptor(one.descriptor, home)} | present(
        {"notification-requests": requests, "reply-requested": one.reply_request}
    )


def _read_recipients(listed: Iterable[Fields], home: Domain | None) -> tuple[Recipient, ...]:
    return tuple(
        Recipient(
            descriptor,
            rn_request=bit(one.get("notification-requests"), 0),
            nrn_request=bit(one.get("notification-requests"), 1),
            return_request=bit(one.get("notification-requests"), 2),
            reply_request=bool(one.get("reply-requested")),
        )
        for one in listed
        if (descriptor := read_descriptor(one["recipient"], home))
    )


def _read_descriptors(listed: Iterable[Fields], home: Domain | None) -> tuple[Descriptor, ...]:
    return tuple(filter(None, (read_descriptor(one, home) for one in listed)))


def _read_ipm_ids(listed: Iterable[Fields], home: Domain | None) -> tuple[IpmId, ...]:
    return tuple(filter(None, (read_ipm_id(one, home) for one in listed)))
