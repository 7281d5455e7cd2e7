"""Turn an incoming mail or telex into a message for a terminal. Errors are ValueErrors."""

import re
from collections.abc import Iterator
from email import message_from_string
from email.errors import CloseBoundaryNotFoundDefect, MessageError
from email.header import decode_header
from email.message import Message
from email.policy import Compat32
from email.utils import parseaddr
from typing import Any

from attrs import evolve

from tlmau.backends.uf import archives, media
from tlmau.backends.uf.reading import Received, Unfinished, read_text
from tlmau.backends.uf.wire import ContentType, Origin
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.addresses import Address, Channel
from tlmau.model.incoming import Incoming
from tlmau.model.message import PLAIN_TEXT, Document

_LONGEST_FIELD = 2000
_MOST_PARAMETERS = 100
_BOUNDARIES_A_PART = 100  # A line of text may start like one.
_MEDIA_TYPE = re.compile(r"[a-z0-9.+_-]{1,100}/[a-z0-9.+_-]{1,100}")
_CHARSET = re.compile(r"[a-z0-9_-]{1,40}")
_ENCODED_WORD = r"=\?[^?\s]+\?[bBqQ]\?[^?]*\?="
_ENCODED_WORDS = re.compile(rf"{_ENCODED_WORD}(?:\s*{_ENCODED_WORD})*")
_MAIL_FIELDS = ("from", "to", "subject", "date", "received", "message-id", "content-type")


class _MailPolicy(Compat32):
    """Python takes quadratic time to read a field's parameters, and to fold a long field."""

    def header_fetch_parse(self, name: str, value: str) -> str:
        if name.lower().startswith("content-"):
            return ";".join(value.split(";", _MOST_PARAMETERS)[:_MOST_PARAMETERS])
        return value

    def fold(self, name: str, value: str) -> str:
        return f"{name}: {value}\n".replace("\r\n", "\n")


class _Part(Message):
    """Python trusts the character set and the section numbers of RFC 2231's parameters."""

    def get_param(self, param: str, failobj: Any = None, *more: Any, **options: Any) -> Any:
        try:
            value = super().get_param(param, failobj, *more, **options)
        except (ValueError, TypeError):
            return failobj
        if isinstance(value, tuple):
            return _known((value[0] or "").lower(), "latin-1"), *value[1:]
        return value


def read_incoming(
    file: Received,
    identity: str,
    charset: str,
    largest: int,
    limits: LimitSettings = DEFAULT_LIMITS,
) -> Incoming:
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
        incoming = evolve(incoming, body=_letter(read_text(file.body, charset)))
    else:
        try:
            incoming = _with_mail(incoming, file.body, charset, limits.documents)
        except (RecursionError, MessageError, LookupError, TypeError):
            raise ValueError("the mail's MIME structure can't be read") from None
    if sum(len(document.content) for document in incoming.body) > largest:
        raise ValueError(f"the message has more than {largest} octets (limits.message_size)")
    return incoming


def _address(text: str, origin: str) -> Address:
    text = _one_line(text)
    if origin == Origin.TELEX and "@" not in text:
        return Address(Channel.TELEX, text.upper())
    bracketed = re.search(r"<([^<>]*)>", text)
    local_part, at, domain = (bracketed[1] if bracketed else text).partition("@")
    return Address(Channel.MAIL, local_part + at + domain.lower())


def _unpacked(file: Received, charset: str, largest: int, most: int) -> tuple[Document, ...]:
    members = archives.unpack(
        file.body, file.content_type is ContentType.INCOMING_ZIP, largest, most
    )
    names = [name.lower().removeprefix("./") for name, _ in members]
    letter = members.pop(names.index(media.BODY_NAME))[1] if media.BODY_NAME in names else b""
    attachments = (
        _attachment(content, media.type_by_name(name), name, charset) for name, content in members
    )
    return (*_letter(read_text(letter, charset)), *attachments)


def _with_mail(incoming: Incoming, data: bytes, charset: str, most: int) -> Incoming:
    if data.count(b"\n--") > _BOUNDARIES_A_PART * most:
        raise ValueError(f"the mail has more than {most} parts (limits.documents)")
    # As Latin-1, each octet of a raw header survives until its character set is known.
    mail = message_from_string(data.decode("latin-1"), _Part, policy=_MailPolicy())
    if not any(field in mail for field in _MAIL_FIELDS):  # Such as a journal.
        return evolve(incoming, body=_letter(read_text(data, charset)))
    if any(isinstance(defect, CloseBoundaryNotFoundDefect) for defect in mail.defects):
        raise Unfinished("the mail's last MIME part has no end")
    parts = list(_leaves(mail))
    if len(parts) > most:
        raise ValueError(f"the mail has more than {most} parts (limits.documents)")
    name, mailbox = parseaddr(mail.get("from", "")[:_LONGEST_FIELD])
    return evolve(
        incoming,
        sender=incoming.sender if incoming.sender.value else _address(mailbox, ""),
        sender_name=_field(name, charset) or None,
        subject=_field(mail.get("subject", ""), charset) or None,
        body=tuple(document for part in parts for document in _documents(part, charset)),
    )


def _leaves(part: Message) -> Iterator[Message]:
    if part.get_content_maintype() != "multipart" or not part.is_multipart():
        yield part
        return
    leaves = [leaf for child in _children(part) for leaf in _leaves(child)]
    has_text = any(leaf.get_content_type() == PLAIN_TEXT for leaf in leaves)
    is_repeated = has_text and part.get_content_subtype() == "alternative"
    yield from (one for one in leaves if not is_repeated or one.get_content_type() != "text/html")


def _children(part: Message) -> list[Message]:
    return [child for child in part.get_payload() if isinstance(child, Message)]


def _documents(part: Message, charset: str) -> tuple[Document, ...]:
    if part.is_multipart():  # An enclosed message stays whole.
        content = "".join(map(Message.as_string, _children(part))).encode("latin-1", "replace")
    else:
        payload = part.get_payload(decode=True)
        content = payload if isinstance(payload, bytes) else b""
    media_type, name = part.get_content_type(), _field(part.get_filename(""), charset)
    declared = _known(part.get_content_charset(), charset)
    if media_type == PLAIN_TEXT and not name:
        return _letter(read_text(content, declared))
    if not _MEDIA_TYPE.fullmatch(media_type):
        media_type = media.OCTETS
    elif media_type.startswith("text/") and media_type != PLAIN_TEXT and declared != charset:
        media_type += f";charset={declared}"
    return (_attachment(content, media_type, name, declared),)


def _letter(text: str) -> tuple[Document, ...]:
    return (Document.of_text(text.replace("\0", "").rstrip()),) if text.strip() else ()


def _attachment(content: bytes, media_type: str, name: str, charset: str) -> Document:
    label = media.last_component(name) or None
    if media_type != PLAIN_TEXT:
        return Document(content, media_type, label)
    text = read_text(content, charset)
    return Document(content, media.OCTETS, label) if "\0" in text else Document.of_text(text, label)


def _field(raw: str, charset: str) -> str:
    """Return a header field's text, whether it is in RFC 2047's words or in bare octets."""

    def decoded(words: re.Match[str]) -> str:
        try:
            pieces = decode_header(words[0])
        except MessageError:
            return words[0]
        return "".join(
            piece if isinstance(piece, str) else read_text(piece, _known(declared, charset))
            for piece, declared in pieces
        )

    text = raw[:_LONGEST_FIELD]
    if max(text, default="") <= "\xff":  # Else it is a file name that Python has decoded.
        text = read_text(text.encode("latin-1"), charset)
    return _one_line(_ENCODED_WORDS.sub(decoded, text))


def _known(declared: str | None, otherwise: str) -> str:
    if declared is None or not _CHARSET.fullmatch(declared):
        return otherwise
    try:
        b"\xff".decode(declared, "replace")
    except (LookupError, ValueError):
        return otherwise
    return declared


def _one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text[:_LONGEST_FIELD].split())))
