"""Turn a message into the body that one channel gets. Each function may raise Undeliverable."""

import binascii
import re
import textwrap
from collections.abc import Sequence
from email.charset import Charset
from email.header import Header

from attrs import evolve, frozen

from tlmau.backends.base import Content
from tlmau.backends.gsm import in_gsm
from tlmau.backends.uf import archives, media
from tlmau.backends.uf.faxing import faxable
from tlmau.backends.uf.settings import UfSettings
from tlmau.backends.uf.wire import AddressType, ContentType
from tlmau.model.addresses import Channel
from tlmau.model.charsets import fit
from tlmau.model.kinds import damage_of
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable

_LONGEST_MAIL_LINE = 998
_LONGEST_SUBJECT_LINE = _LONGEST_MAIL_LINE - len("Subject: ")
_MIME_CHARSETS = re.compile(r"iso-8859-\d+|windows-125\d|utf-8")


@frozen
class Body:
    """`type` and `commands` go into each recipient's ADDR-UMG, the latter as attention lines."""

    content_type: ContentType
    data: bytes
    type: AddressType
    commands: tuple[str, ...] = ()


def body_for(channel: Channel, content: Content) -> Body:
    if channel is Channel.FAX:
        return _fax(content)
    if channel is Channel.MAIL:
        return _mail(content)
    if channel is Channel.SMS:
        return _text_body(sms_text(content), content.settings, AddressType.SMS)
    text = fitted(content.as_text("a telex"), content.settings, content.conversion)
    return _text_body(text, content.settings, AddressType.TELEX)


def sms_text(content: Content) -> str:
    def can_carry(character: str) -> bool:
        return in_gsm(character) and _in_charset(character, content.settings.charset)

    text = _with_lf(content.as_text("an SMS")).replace("\t", " ")
    return fit(text, can_carry, content.conversion, "an SMS")


def fitted(text: str, settings: UfSettings, conversion: Conversion) -> str:
    """Return text that the file's character set can carry."""

    def can_carry(character: str) -> bool:
        printable = character.isprintable() or character in "\n\t\f\xa0"
        return printable and _in_charset(character, settings.charset)

    return fit(_with_lf(text), can_carry, conversion, settings.charset)


def _fax(content: Content) -> Body:
    settings: UfSettings = content.settings
    content = evolve(content, body=tuple(faxable(one, content.conversion) for one in content.body))
    documents = [one for one in content.body if not one.is_text or one.text.strip()]
    stationery = (("/LOGO", settings.logo), ("/MODULE", settings.form))
    commands = tuple(f"{command} {name}" for command, name in stationery if name)
    # A logo or a form is a background for one text, so under one several texts are joined.
    if all(one.is_text for one in documents) and (len(documents) < 2 or commands):
        text = fitted(content.as_text("a fax"), settings, content.conversion)
        kind = AddressType.FORM_FAX if settings.form else AddressType.TEXT_FAX
        return _text_body(text, settings, kind, commands)
    if len(documents) == 1:
        kind = media.FAXABLE[documents[0].media_type].type
        return Body(ContentType.SINGLE_FILE, documents[0].content, kind)
    files = [_text_file(one, content) if one.is_text else one.content for one in documents]
    members = [*zip(media.member_names(documents, for_fax=True), files, strict=True)]
    return _archive(members, content, AddressType.MULTI_ATTACHMENT_FAX)


def _mail(content: Content) -> Body:
    for one in content.body:
        if not one.content and (damage := damage_of(one)):
            raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, damage)
    attachments = list(content.body)
    texts = (at for at, one in enumerate(attachments) if one.is_text and not (at and one.name))
    at = next(texts, None)
    letter = Document(b"") if at is None else attachments.pop(at)
    subject = _subject_lines(content.subject or "")
    if not attachments:
        data = _single_mail(subject, _with_lf(letter.text), content.settings)
        return Body(ContentType.SINGLE_FILE, data, AddressType.INTERNET_MAIL)
    names = media.member_names(attachments, for_fax=False)
    members = [(media.BODY_NAME, _text_file(letter, content))]
    members += [(name, one.content) for name, one in zip(names, attachments, strict=True)]
    commands = (subject[0],) if content.subject else ()  # An attention line can't be folded.
    return _archive(members, content, AddressType.INTERNET_MAIL, commands)


def _single_mail(subject: list[str], text: str, settings: UfSettings) -> bytes:
    """The header block is there even without a subject, or the text's first lines would be one."""
    headers, charset = [*subject], settings.charset.lower()
    if not _MIME_CHARSETS.fullmatch(charset) or not _in_charset(text, charset):
        charset = "utf-8"
    data = (text + "\n").encode(charset)
    is_awkward = b"\0" in data or max(map(len, data.split(b"\n"))) > _LONGEST_MAIL_LINE
    if is_awkward or not text.isascii():
        is_quoted = is_awkward or charset != settings.charset.lower()
        data = binascii.b2a_qp(data) if is_quoted else data
        headers += [
            "MIME-Version: 1.0",
            f"Content-Type: text/plain; charset={charset}",
            f"Content-Transfer-Encoding: {'quoted-printable' if is_quoted else '8bit'}",
        ]
    mail = "\n".join([*headers, "", ""]).encode() + data
    return mail.replace(b"\n", settings.newline.encode())


def _subject_lines(subject: str) -> list[str]:
    """Return the header field, folded only where it is too long for one line."""
    field = "".join(filter(str.isprintable, " ".join(subject.split())))
    if not field.isascii() or "=?" in field or len(field) > _LONGEST_SUBJECT_LINE:
        field = " ".join(Header(field, Charset("utf-8"), maxlinelen=75).encode().split())
    first, *rest = textwrap.wrap(field, _LONGEST_SUBJECT_LINE, break_on_hyphens=False) or [""]
    return [f"Subject: {first}", *(f" {line}" for line in rest)]


def _text_body(
    text: str, settings: UfSettings, kind: AddressType, commands: tuple[str, ...] = ()
) -> Body:
    if not text.strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text to send")
    return Body(ContentType.SINGLE_FILE, _encoded(text, settings), kind, commands)


def _text_file(document: Document, content: Content) -> bytes:
    text = fitted(document.text, content.settings, content.conversion)
    return _encoded(text, content.settings) if text else b""


def _archive(
    members: Sequence[archives.Member],
    content: Content,
    kind: AddressType,
    commands: tuple[str, ...] = (),
) -> Body:
    made = content.submitted_at
    if content.settings.archive == "tar":
        return Body(ContentType.TAR, archives.pack_tar(members, made), kind, commands)
    return Body(ContentType.ZIP, archives.pack_zip(members, made), kind, commands)


def _encoded(text: str, settings: UfSettings) -> bytes:
    return (text + "\n").replace("\n", settings.newline).encode(settings.charset)


def _in_charset(text: str, charset: str) -> bool:
    return text.encode(charset, "ignore").decode(charset) == text


def _with_lf(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text)
