"""Read a mail, however it was written, into a subject, a sender and documents.

Nothing with content is dropped or garbled: what can't be read as text stays the octets that came.
Only HTML that repeats the plain text is left out. A mail is refused, with a ValueError, only when
it has more than `limits.documents` parts, or nests beyond `limits.nesting` and never closes. A
deeper part that is whole arrives as an enclosed mail. The caller limits the mail's size.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from attrs import frozen

from tlmau.conversion.mail import codings, headers, html_parts
from tlmau.conversion.mail.headers import Charsets
from tlmau.conversion.mail.parts import Part, split_mail, too_many_parts
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.content import labels
from tlmau.model.content.kinds import media_type_of
from tlmau.model.content.media_types import HTML, OCTETS
from tlmau.model.message import PLAIN_TEXT, Document

_MEDIA_TYPE = re.compile(r"[a-z0-9.+_-]{1,100}/[a-z0-9.+_-]{1,100}")
_LABEL = re.compile(r"[a-z0-9_.:-]{1,40}")
_MOST_COMPARED = 50  # Documents in an alternative: each is compared with all of the text.
_NOT_IN_TEXT = re.compile("[\x01-\x06\x10-\x19]")


@frozen(kw_only=True)
class Mail:
    fields: Mapping[str, bytes]  # The first of each name, in small letters. See `headers`.
    sender: str
    sender_name: str | None
    subject: str | None
    documents: tuple[Document, ...]  # Their names are the sender's, and may hold a path.
    is_whole: bool  # False if its last boundary is missing.


def read_mail(
    data: bytes, charset: str | None = None, limits: LimitSettings = DEFAULT_LIMITS
) -> Mail:
    """`charset` is for text that names no known set, and isn't UTF-8."""
    mail = split_mail(data, limits.documents, limits.nesting)
    usual = sure_charset(charset)
    documents = tuple(_documents(mail, usual, limits.documents))
    if len(documents) > limits.documents:
        raise too_many_parts(limits.documents)
    charsets = (_label_for_header(mail), usual)
    name, address = headers.mailbox_of(mail.fields.get("from", b""), charsets)
    return Mail(
        fields=mail.fields,
        sender=address,
        sender_name=name or None,
        subject=headers.text_of(mail.fields.get("subject", b""), charsets) or None,
        documents=documents,
        is_whole=mail.is_closed,
    )


def sure_charset(charset: str | None) -> str | None:
    """Any octets fit Windows-1252, so a stranger's text must show that it is Western."""
    return None if labels.name_of(charset or "") == "windows-1252" else charset


def letter(content: bytes, *charsets: str | None) -> tuple[Document, ...]:
    """Return a message's own text as a document, or none if it is blank."""
    text = _text(content, charsets)
    if text is None or _is_binary(text):
        return (Document(content, OCTETS),)
    text = text.replace("\0", "").rstrip()
    return (Document.of_text(text),) if text else ()


def attachment(
    content: bytes,
    name: str | None,
    declared: str | None = None,
    label: str | None = None,
    usual: str | None = None,
) -> Document:
    """`label` is the character set that its sender declares, and `usual` the one to try without."""
    kind = media_type_of(content, name, declared)
    if kind == PLAIN_TEXT or (kind == OCTETS and declared == PLAIN_TEXT and label):
        text = _text(content, _charsets(label, usual))
        is_text = text is not None and "\0" not in text and not _is_binary(text)
        return Document.of_text(text or "", name) if is_text else Document(content, OCTETS, name)
    if kind.startswith("text/") and label:
        kind += _charset_parameter(content, kind, label, usual)
    return Document(content, kind, name)


def _documents(part: Part, usual: str | None, most: int) -> Iterator[Document]:
    if not part.children:
        yield from _leaf(part, usual, most)
        return
    documents = [one for child in part.children for one in _documents(child, usual, most)]
    if len(documents) > 2 * most:
        raise too_many_parts(most)
    if part.media_type != "multipart/alternative" or len(documents) > _MOST_COMPARED:
        yield from documents
        return
    text = "\n".join(one.text for one in documents if one.is_text and not one.name)
    yield from (one for one in documents if not (text and _only_repeats(one, text, usual)))


def _only_repeats(document: Document, text: str, usual: str | None) -> bool:
    kind, _, label = document.media_type.partition(";charset=")
    if kind != HTML or document.name:
        return False
    page = _text(document.content, (label, html_parts.meta_charset(document.content), usual))
    return page is not None and html_parts.repeats(page, text)


def _leaf(part: Part, usual: str | None, most: int) -> Iterator[Document]:
    content, rest = codings.decode(part.body, part.keyword("content-transfer-encoding"))
    label = _label(part)
    name = _name(part, (_label_for_header(part), usual))
    declared = part.media_type if _MEDIA_TYPE.fullmatch(part.media_type) else OCTETS
    is_letter = declared == PLAIN_TEXT and not name
    if is_letter and media_type_of(content, None, declared) in (PLAIN_TEXT, OCTETS):
        yield from _letter_and_files(part, content, usual, most)
    elif name or content.strip():
        document = attachment(content, name, declared, label, usual)
        is_recoded = declared == OCTETS and document.content != content  # It was sent as octets.
        yield Document(content, OCTETS, name) if is_recoded else document
    if rest == part.body and rest:
        yield Document(rest, OCTETS, f"{name or 'part'}.base64")
    else:
        yield from letter(rest.lstrip(b"\r\n"), usual)


def _letter_and_files(
    part: Part, content: bytes, usual: str | None, most: int
) -> Iterator[Document]:
    charsets, parameters = _charsets(_label(part), usual), part.parameters()
    content, files = codings.uuencoded_files(content, most + 1)
    for document in letter(content, *charsets):
        if document.is_text and parameters.get("format", b"").lower() == b"flowed":
            delete_space = parameters.get("delsp", b"").lower() == b"yes"
            document = Document.of_text(codings.unflowed(document.text, delete_space))
        yield document
    for name, file in files:
        yield attachment(file, headers.text_of(name, charsets), OCTETS, usual=usual)


def _name(part: Part, charsets: Charsets) -> str | None:
    for field, key in (("content-disposition", "filename"), ("content-type", "name")):
        octets, label = headers.parameter(part.parameters(field), key)
        if name := headers.text_of(octets, (label,) if _is_known(label) else charsets):
            return name
    return None


def _label(part: Part) -> str | None:
    return headers.keyword_of(headers.parameter(part.parameters(), "charset")[0]) or None


def _label_for_header(part: Part) -> str | None:
    """Bare octets in a header are most likely in the set of the text, if that has ASCII's place."""
    if part.children:
        return next(filter(None, map(_label_for_header, part.children)), None)
    name = labels.name_of(_label(part) or "")
    if not name or name.startswith(("utf-", "iso2022", "hz")):
        return None
    return name if _text(b"Az", (name,)) == "Az" else None


def _is_known(label: str | None) -> bool:
    return labels.name_of(label or "") is not None


def _charsets(label: str | None, usual: str | None) -> Charsets:
    return (label,) if _is_known(label) else (label, usual)


def _text(content: bytes, charsets: Charsets) -> str | None:
    if b"\x1b$B" in content:
        charsets = ("iso-2022-jp", *charsets)
    try:
        text = labels.read(content, *charsets)
    except labels.Unreadable:
        return None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_binary(text: str) -> bool:
    return "\0" in text and bool(_NOT_IN_TEXT.search(text))


def _charset_parameter(content: bytes, kind: str, label: str, usual: str | None) -> str:
    """Name the set that the octets prove to be in. They stay as they are."""
    if content.isascii() and label == (usual or "iso-8859-1"):
        return ""
    meta = html_parts.meta_charset(content) if kind == HTML else None
    # ASCII says nothing of octets beyond it, and the page itself may.
    tried = (meta, label) if "ascii" in label and not content.isascii() else (label, meta)
    with suppress(labels.Unreadable):
        label = labels.read_with_label(content, *tried)[1].lower()
    return f";charset={label}" if _LABEL.fullmatch(label) else ""
