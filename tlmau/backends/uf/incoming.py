"""Turn an incoming mail or telex into a message for a terminal. Errors are ValueErrors."""

import re

from attrs import evolve

from tlmau.backends.uf import archives, media
from tlmau.backends.uf.reading import Received, Unfinished
from tlmau.backends.uf.wire import ContentType, Origin
from tlmau.conversion.mail import reading
from tlmau.conversion.mail.headers import one_line
from tlmau.conversion.mail.parts import SURE_FIELDS
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.addressing.domains import domain_in_unicode
from tlmau.model.content.media_types import OCTETS
from tlmau.model.incoming import Incoming
from tlmau.model.message import Document

_MAIL_FIELDS = {"from", "to", "subject", "date"}


def read_incoming(
    file: Received,
    identity: str,
    charset: str,
    largest: int,
    limits: LimitSettings = DEFAULT_LIMITS,
    may_grow: bool = False,
) -> Incoming:
    """While the file `may_grow`, a mail without its last boundary is Unfinished."""
    incoming = Incoming(
        id=identity,
        sender=_address(file.sender, file.origin),
        recipient=_address(file.recipient, file.origin) if file.recipient else None,
        body=(),
    )
    if file.content_type is not ContentType.INCOMING_NATIVE:
        room = min(limits.archive_size or largest, largest)
        incoming = evolve(incoming, body=_unpacked(file, charset, room, limits.documents))
    elif file.origin == Origin.TELEX:
        incoming = evolve(incoming, body=reading.letter(file.body, charset))
    else:
        read = reading.read_mail(file.body, charset, limits)
        if may_grow and not read.is_whole:
            raise Unfinished("the mail's last MIME part has no end")
        incoming = evolve(
            incoming,
            sender=incoming.sender if incoming.sender.value else _address(read.sender, ""),
            sender_name=read.sender_name,
            subject=read.subject,
            body=reading.letter(file.body, charset) if _is_text(file, read) else read.documents,
        )
    if sum(len(document.content) for document in incoming.body) > largest:
        raise ValueError(f"the message has more than {largest} octets (limits.message_size)")
    return evolve(incoming, body=tuple(map(_without_path, incoming.body)))


def _address(text: str, origin: str) -> Address:
    text = "".join(filter(str.isprintable, one_line(text)))
    if origin == Origin.TELEX and "@" not in text:
        return Address(Channel.TELEX, text.upper())
    bracketed = re.search(r"<([^<>]*)>", text)
    local_part, at, domain = (bracketed[1] if bracketed else text).partition("@")
    domain = domain.lower() if domain.isascii() else domain_in_unicode(domain)
    return Address(Channel.MAIL, local_part + at + domain)


def _is_text(file: Received, read: reading.Mail) -> bool:
    """The provider's own journal may start as a header does: "Date: 1 July", then "Faxes: 3"."""
    names = set(read.fields)
    is_mail = names & SURE_FIELDS or (names and names <= _MAIL_FIELDS)
    return file.origin == Origin.JOURNAL and not is_mail


def _unpacked(file: Received, charset: str, largest: int, most: int) -> tuple[Document, ...]:
    is_zip = file.content_type is ContentType.INCOMING_ZIP
    members = archives.unpack(file.body, is_zip, largest, most, charset)
    names = [name.lower().removeprefix("./") for name, _ in members]
    text = members.pop(names.index(media.BODY_NAME))[1] if media.BODY_NAME in names else b""
    usual = reading.sure_charset(charset)
    attachments = (
        reading.attachment(content, name, OCTETS, usual=usual) for name, content in members
    )
    return (*reading.letter(text, charset), *attachments)


def _without_path(document: Document) -> Document:
    return evolve(document, name=media.last_component(document.name or "") or None)
