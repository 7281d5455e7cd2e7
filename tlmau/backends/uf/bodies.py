"""Turn a message into the body that one channel gets. Each function may raise Undeliverable."""

import binascii
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from email.charset import Charset
from email.header import Header

from attrs import evolve, frozen

from tlmau.backends.base import Content
from tlmau.backends.converting import check_sms
from tlmau.backends.uf import archives, media
from tlmau.backends.uf.faxing import faxable
from tlmau.backends.uf.settings import UfSettings
from tlmau.backends.uf.wire import AddressType, ContentType
from tlmau.conversion.text import alphabets, gsm
from tlmau.conversion.text.fitting import THE_TEXT, Fitted, fit, text_part, with_lf
from tlmau.model.addressing.addresses import Channel
from tlmau.model.changes import Change
from tlmau.model.content.kinds import damage_of, label_of
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable

LONGEST_SMS = 255 * 153  # Septets: its parts are numbered in one octet.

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
    changes: tuple[Change, ...] = ()
    parts: int = 1  # Of an SMS.


def body_for(content: Content, channel: Channel) -> Body:
    if channel is Channel.FAX:
        return _fax(content)
    if channel is Channel.MAIL:
        return _mail(content)
    if channel is Channel.SMS:
        return _sms(content)
    text = fitted(content.as_text("a telex"), content.settings, content.conversion)
    return _text_body(text, content.settings, AddressType.TELEX)


def _sms(content: Content) -> Body:
    check_sms(content, LONGEST_SMS)
    alphabet = alphabets.gsm_in(content.settings.charset)
    text = fit(with_lf(content.as_text("an SMS")), alphabet, content.conversion, blanks="\t")
    if (length := gsm.septets(text.text)) > LONGEST_SMS:
        detail = f"the text has {length} septets, and the limit is {LONGEST_SMS}"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    return evolve(_text_body(text, content.settings, AddressType.SMS), parts=gsm.parts(text.text))


def fitted(text: str, settings: UfSettings, conversion: Conversion, part: str = THE_TEXT) -> Fitted:
    """Return text that the file's character set can carry."""
    return fit(with_lf(text), alphabets.of_charset(settings.charset), conversion, part)


def _fax(content: Content) -> Body:
    settings: UfSettings = content.settings
    body = tuple(faxable(one, content.conversion) for one in content.body)
    changes = [
        Change(label_of(one), "was converted to fax pages")
        for one, faxed in zip(content.body, body, strict=True)
        if not faxed.is_text and faxed.content != one.content
    ]
    documents = {at: one for at, one in enumerate(body) if not one.is_text or one.text.strip()}
    stationery = (("/LOGO", settings.logo), ("/MODULE", settings.form))
    commands = tuple(f"{command} {name}" for command, name in stationery if name)
    # A logo or a form is a background for one text, so under one several texts are joined.
    if all(one.is_text for one in documents.values()) and (len(documents) < 2 or commands):
        text = fitted(evolve(content, body=body).as_text("a fax"), settings, content.conversion)
        kind = AddressType.FORM_FAX if settings.form else AddressType.TEXT_FAX
        return _text_body(text, settings, kind, commands)
    if len(documents) == 1:
        (only,) = documents.values()
        kind = media.FAXABLE[only.media_type].type
        return Body(ContentType.SINGLE_FILE, only.content, kind, changes=tuple(changes))
    files = [
        _text_file(one, content, text_part(at, len(body)), changes) if one.is_text else one.content
        for at, one in documents.items()
    ]
    members = [*zip(media.member_names(documents.values(), for_fax=True), files, strict=True)]
    return _archive(members, content, AddressType.MULTI_ATTACHMENT_FAX, (), changes)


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
        data = _single_mail(subject, with_lf(letter.text), content.settings)
        return Body(ContentType.SINGLE_FILE, data, AddressType.INTERNET_MAIL)
    if len(subject) > 1:  # An attention line can't be folded.
        detail = "the subject is too long for a mail with attachments"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    names = media.member_names(attachments, for_fax=False)
    changes = [
        Change(f"the name of {label_of(one)}", f"was converted to {name}")
        for name, one in zip(names, attachments, strict=True)
        if one.name and one.name != name
    ]
    members = [(media.BODY_NAME, _text_file(letter, content, "the letter", changes))]
    members += [(name, one.content) for name, one in zip(names, attachments, strict=True)]
    commands = (subject[0],) if content.subject else ()
    return _archive(members, content, AddressType.INTERNET_MAIL, commands, changes)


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
    field = "".join(one for one in " ".join(subject.split()) if unicodedata.category(one) != "Cc")
    if not field.isascii() or "=?" in field or len(field) > _LONGEST_SUBJECT_LINE:
        field = " ".join(Header(field, Charset("utf-8"), maxlinelen=75).encode().split())
    first, *rest = textwrap.wrap(field, _LONGEST_SUBJECT_LINE, break_on_hyphens=False) or [""]
    return [f"Subject: {first}", *(f" {line}" for line in rest)]


def _text_body(
    fitted: Fitted, settings: UfSettings, kind: AddressType, commands: tuple[str, ...] = ()
) -> Body:
    if not fitted.text.strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text to send")
    data = _encoded(fitted.text, settings)
    return Body(ContentType.SINGLE_FILE, data, kind, commands, fitted.changes)


def _text_file(document: Document, content: Content, part: str, changes: list[Change]) -> bytes:
    """What is converted is added to `changes`."""
    text, made = fitted(document.text, content.settings, content.conversion, part)
    changes += made
    return _encoded(text, content.settings) if text else b""


def _archive(
    members: Sequence[archives.Member],
    content: Content,
    kind: AddressType,
    commands: tuple[str, ...],
    changes: Sequence[Change],
) -> Body:
    is_tar = content.settings.archive == "tar"
    data = (archives.pack_tar if is_tar else archives.pack_zip)(members, content.submitted_at)
    return Body(
        ContentType.TAR if is_tar else ContentType.ZIP, data, kind, commands, tuple(changes)
    )


def _encoded(text: str, settings: UfSettings) -> bytes:
    return (text + "\n").replace("\n", settings.newline).encode(settings.charset)


def _in_charset(text: str, charset: str) -> bool:
    return text.encode(charset, "ignore").decode(charset) == text
