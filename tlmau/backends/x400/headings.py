"""Write and read an IPM's heading.

An identifier is never changed. Whatever else X.420 has no room for goes on record as a change.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import AnyStr

from attrs import define, evolve, field

from tlmau.backends.x400.iso2022 import read_teletex, write_teletex, write_teletex_with_alphabet
from tlmau.backends.x400.name_reading import read_name, read_string
from tlmau.backends.x400.names import name_if_writable, spelt, write_name
from tlmau.backends.x400.values import (
    Fields,
    bit,
    bits,
    codec,
    coded_unless,
    escape,
    escape_exactly,
    inverse,
    is_printable,
    present,
    unescape,
)
from tlmau.conversion.text import alphabets
from tlmau.conversion.text.fitting import THE_SUBJECT, fit
from tlmau.model.addressing.addresses import DOMAIN_KEYWORDS, Domain
from tlmau.model.changes import Change
from tlmau.model.content.charsets import compose
from tlmau.model.message import (
    ContentIndicator,
    Conversion,
    Importance,
    Message,
    Recipient,
    Reply,
    Sensitivity,
)
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.reports import Diagnostic, Reason, Undeliverable
from tlmau_asn1 import or_name, p22
from tlmau_asn1.times import read_utc_time, write_utc_time

_LANGUAGES, _IPM_ID = codec(p22.LANGUAGES), codec(p22.IPM_IDENTIFIER)
_EXTENDED_SUBJECT = codec(or_name.UNIVERSAL)
_IMPORTANCES = {0: Importance.LOW, 2: Importance.HIGH}
_SENSITIVITIES = dict(enumerate(Sensitivity, start=1))
_LONGEST_SUBJECT, _LONGEST_EXTENDED_SUBJECT = 128, 256
_LONGEST_FREE_FORM, _LONGEST_TELEPHONE, _LONGEST_ID = 64, 32, 64
_LONGEST_READ = 1024  # Well above X.420's bounds, which not every partner keeps.


@define
class Writing:
    """What the writers of one content share."""

    home: Domain
    conversion: Conversion = Conversion.ALLOWED
    changes: list[Change] = field(factory=list)

    def record(self, *changes: Change) -> None:
        self.changes += [one for one in changes if one not in self.changes]

    def lose(self, part: str, how: str, text: str | None = None) -> None:
        """Put a loss on record, or raise Undeliverable if the originator forbade it."""
        if self.conversion is not Conversion.ALLOWED:
            detail = f"X.400 can't carry {part} whole, and conversion is forbidden"
            raise Undeliverable(
                Diagnostic.CONVERSION_PROHIBITED, detail, Reason.CONVERSION_NOT_PERFORMED
            )
        self.record(Change(part, how, text))


def write_heading(message: Message, writing: Writing) -> Fields:
    indicator, reply, home = message.content_indicator, message.reply, writing.home
    languages = re.findall(r"(?<![\w-])([A-Za-z]{2})(?:-\w+)?(?!\w)", message.language or "")
    subject, extensions = _write_subject(compose(message.subject or ""), writing)
    extensions += [{"type": p22.ID_INCOMPLETE_COPY}] if message.incomplete else []
    listed = [{"type": p22.ID_LANGUAGES, "value": _LANGUAGES.encode(languages)}]
    user, replied_to = message.originating_user, message.replied_to_ipm
    fields = {
        "this-IPM": write_ipm_id(message.this_ipm, home),
        "originator": user and write_descriptor(user, writing),
        "authorizing-users": _write_descriptors(message.authorizing, writing),
        "primary-recipients": _write_recipients(message.to, writing),
        "copy-recipients": _write_recipients(message.cc, writing),
        "blind-copy-recipients": _write_recipients(message.bcc, writing),
        "replied-to-IPM": replied_to and write_ipm_id(replied_to, home),
        "obsoleted-IPMs": [write_ipm_id(one, home) for one in message.obsoleted_ipms],
        "related-IPMs": [write_ipm_id(one, home) for one in message.related_ipms],
        "subject": subject,
        "expiry-time": indicator.expiry_time and write_utc_time(indicator.expiry_time),
        "reply-time": reply.time and write_utc_time(reply.time),
        "reply-recipients": _write_descriptors(reply.recipients, writing),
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
        this_ipm=read_ipm_id(fields["this-IPM"], home) or _empty_id(fields["this-IPM"]),
        originating_user=read_descriptor(fields.get("originator"), home),
        authorizing=_read_descriptors(fields.get("authorizing-users", ()), home),
        replied_to_ipm=read_ipm_id(fields.get("replied-to-IPM"), home),
        obsoleted_ipms=_read_ipm_ids(fields.get("obsoleted-IPMs", ()), home),
        related_ipms=_read_ipm_ids(fields.get("related-IPMs", ()), home),
        subject=_read_subject(fields, extensions.get(p22.ID_EXTENDED_SUBJECT)) or None,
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


def write_descriptor(descriptor: Descriptor, writing: Writing) -> Fields:
    """A name that X.400 can't carry stands there in free form, and holds up no other recipient."""
    name, free_form, telephone = descriptor.name, descriptor.free_form_name, descriptor.telephone
    formal = name_if_writable(name, writing.home)
    if name and not formal:
        writing.record(Change("an O/R name of the heading", "is none that X.400 can carry"))
    octets = _write_free_form(free_form or (spelt(name) if name and not formal else ""))
    if free_form and not octets:
        how = f"was left out: X.400 takes {_LONGEST_FREE_FORM} characters of the teletex sets"
        writing.lose("a free-form name", how)
    if telephone and not (is_printable(telephone) and len(telephone) <= _LONGEST_TELEPHONE):
        how = f"was left out: X.400 takes {_LONGEST_TELEPHONE} plain characters"
        writing.lose("a telephone number of the heading", how)
        telephone = None
    return present({"formal-name": formal, "free-form-name": octets, "telephone-number": telephone})


def read_descriptor(fields: Fields | None, home: Domain | None) -> Descriptor | None:
    fields = fields or {}
    descriptor = Descriptor(
        read_name(fields["formal-name"], home) if "formal-name" in fields else None,
        read_teletex(_short(fields.get("free-form-name", b""))).strip() or None,
        _short(fields.get("telephone-number", "")).strip() or None,
    )
    return None if descriptor == Descriptor() else descriptor


def write_ipm_id(ipm_id: IpmId | None, home: Domain) -> Fields:
    """Raise Undeliverable if X.420 can't hold it. A partner's goes as it came."""
    ipm_id = ipm_id or IpmId("")
    if ipm_id.coded:
        return dict(_IPM_ID.read(ipm_id.coded))
    local = (escape_exactly if _is_ours(ipm_id.user) else escape)(ipm_id.local_id)
    if len(local) > _LONGEST_ID:
        detail = (
            f"X.400 can't carry the IPM identifier {ipm_id.local_id[:_LONGEST_ID]!r}: it has more"
            f" than {_LONGEST_ID} characters once signs such as _ and @ are spelt out"
        )
        raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, detail)
    user = ipm_id.user and write_name(ipm_id.user, home)
    return {"user-relative-identifier": local} | present({"user": user})


def read_ipm_id(fields: Fields | None, home: Domain | None) -> IpmId | None:
    if not (fields and fields["user-relative-identifier"]):
        return None
    local = fields["user-relative-identifier"][:_LONGEST_ID]
    user = read_name(fields["user"], home) if "user" in fields else None
    ipm_id, rewritten = IpmId(unescape(local) if _is_ours(user) else local, user), None
    with suppress(Undeliverable):  # The store keeps the identifier's BER, and not its user's.
        bare = IpmId(ipm_id.local_id, user and evolve(user, coded=None))
        rewritten = write_ipm_id(bare, home) if home else None
    return evolve(ipm_id, coded=coded_unless(rewritten, fields, _IPM_ID))


def _empty_id(fields: Fields) -> IpmId:
    return IpmId("", coded=coded_unless(None, fields, _IPM_ID))


def _is_ours(user: ORName | None) -> bool:
    """Another's identifier is shown as it is, since we can't know what its brackets mean."""
    return user is not None and not any(map(user.get, DOMAIN_KEYWORDS))


def _write_subject(subject: str, writing: Writing) -> tuple[bytes | None, list[Fields]]:
    """What the subject's field can't hold goes into the extension that X.420 has had since 1999."""
    if len(subject) <= _LONGEST_SUBJECT and (octets := write_teletex(subject)) is not None:
        return octets, []
    if len(subject) > _LONGEST_EXTENDED_SUBJECT:
        subject = _cut(subject, _LONGEST_EXTENDED_SUBJECT)
        how = f"was cut at X.400's {_LONGEST_EXTENDED_SUBJECT} characters"
        writing.lose(THE_SUBJECT, how, subject)
    whole = _EXTENDED_SUBJECT.encode({"four-octets": subject})
    near = ""
    if writing.conversion is Conversion.ALLOWED:
        with suppress(Undeliverable):
            near = fit(subject, alphabets.T61, writing.conversion, THE_SUBJECT).text
        near = _cut(near, _LONGEST_SUBJECT)
    how = "went whole as X.420's extended subject; an older reader shows"
    writing.record(Change(THE_SUBJECT, f"{how} {'a stand-in' if near else 'none'}", near or None))
    return write_teletex(near), [{"type": p22.ID_EXTENDED_SUBJECT, "value": whole}]


def _cut(text: str, longest: int) -> str:
    """End with a whole word where there is one, so that no number or link is left in part."""
    if len(text) <= longest:
        return text
    room = longest - len("...")
    return (text[: room + 1].rpartition(" ")[0] or text[:room]) + "..."


def _read_subject(fields: Fields, extended: bytes | None) -> str:
    whole = _short(read_string(_EXTENDED_SUBJECT.read(extended))) if extended else ""
    return whole or read_teletex(_short(fields.get("subject", b"")))


def _write_free_form(text: str) -> bytes | None:
    return write_teletex_with_alphabet(text) if len(compose(text)) <= _LONGEST_FREE_FORM else None


def _short(text: AnyStr) -> AnyStr:
    if len(text) > _LONGEST_READ:
        detail = f"a field of the heading has more than {_LONGEST_READ} octets"
        raise Undeliverable(Diagnostic.PRAGMATIC_CONSTRAINT_VIOLATION, detail)
    return text


def _write_descriptors(listed: Iterable[Descriptor], writing: Writing) -> list[Fields]:
    return list(filter(None, (write_descriptor(one, writing) for one in listed)))


def _write_recipients(listed: Iterable[Recipient], writing: Writing) -> list[Fields]:
    written = []
    for one in listed:
        # X.420 allows a request for a receipt, or for the body, only beside one for a non-receipt.
        non_receipt = one.nrn_request or one.rn_request
        requests = non_receipt and bits(one.rn_request, non_receipt, one.return_request)
        wishes = present({"notification-requests": requests, "reply-requested": one.reply_request})
        if descriptor := write_descriptor(one.descriptor, writing):
            written.append({"recipient": descriptor} | wishes)
    return written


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
