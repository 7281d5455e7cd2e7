"""Tell what kind of document something is, and whether it is plainly damaged.

The content decides where it can, then the declared type, then the name. The cost doesn't grow with
the document.
"""

import re

from tlmau.model.content import media_types as m
from tlmau.model.content.file_formats import leading_text, recognised_type
from tlmau.model.message import PLAIN_TEXT, Document

# The formats that always have a signature, as people call them.
_CALLED = {
    m.PDF: "PDF",
    m.POSTSCRIPT: "PostScript",
    m.RTF: "RTF",
    m.JPEG: "JPEG",
    m.PNG: "PNG",
    m.GIF: "GIF",
    m.BMP: "BMP",
    m.TIFF: "TIFF",
    m.WEBP: "WebP",
    m.DOCX: "Word document",
    m.XLSX: "Excel workbook",
}
# A maker's own format may be built on one that we know: a raw photo is a TIFF, a drawing a PDF.
_OWN_FORMAT = re.compile(r"\w+/(?:x-|vnd\.|prs\.)|.*\+zip|application/java-archive")
_TEXT_FORMAT = re.compile(r"text/|message/|.*[/+](?:xml|json|javascript)\Z|application/x-c?sh\Z")
_LONGEST_OPAQUE_TEXT = 2**16
_PROLOGUE = r"\s*(?:<\?xml[^>]*>\s*)?(?:<!--[^>]*>\s*)*"
_OFFICE_MARKUP = re.compile(r"\A\s*<\?xml.*?(?:<\?mso-application |<office:document\b)", re.DOTALL)
_HTML_TABLE = re.compile(r"\s*<(?:table|meta|style)\b", re.IGNORECASE)
_HTML_PAGE = re.compile(_PROLOGUE + r"<(?:!doctype\s+html|html)[^>]*>\s*<", re.IGNORECASE)
_HTML_TAG = re.compile(r"</[a-z]\w*>|<(?:!doctype|html|body|meta|p|br|img)\b", re.IGNORECASE)


def media_type_of(content: bytes, name: str | None, declared: str | None) -> str:
    """Return the media type, in small letters and without parameters.

    `text/plain` may be in any encoding that an editor saves. A declared type stands unless the
    content proves another, so a PDF that is no PDF stays one, and `damage_of` finds it.
    """
    stated, named = m.essence_of(declared) if declared else None, m.type_by_name(name)
    found = recognised_type(content, (stated, named))
    if found:
        return _refined(found, stated, named)
    if stated and stated not in (PLAIN_TEXT, m.OCTETS):
        return stated
    text = leading_text(content)
    if text is None:
        return m.OCTETS if named is None or _TEXT_FORMAT.match(named) else named
    if not content and stated != PLAIN_TEXT:
        return named or stated or PLAIN_TEXT
    return _type_of_text(text, stated, named)


def corrected(document: Document) -> Document:
    """Return it under the type that its content proves, and otherwise as its sender labelled it.

    The octets stay as they are, so an opaque file becomes text only if it is a `.txt` in our form.
    """
    content, name, stated = document.content, document.name, m.essence_of(document.media_type)
    if recognised_type(content, (stated, m.type_by_name(name))):
        kind = media_type_of(content, name, stated)
        return document if kind == stated and ";" in document.media_type else _as(document, kind)
    is_opaque_text = stated == m.OCTETS and media_type_of(content, name, stated) == PLAIN_TEXT
    return _as(document, PLAIN_TEXT) if is_opaque_text and _is_our_text(content) else document


def damage_of(document: Document) -> str | None:
    """Say what is plainly wrong with a document that is to be shown, in words that name it."""
    if document.is_text:
        return None
    content, kind = document.content, m.essence_of(document.media_type)
    if not content:
        may_be_empty = kind == m.OCTETS or _TEXT_FORMAT.match(kind)
        return None if may_be_empty else f"{label_of(document)} is empty"
    if kind not in _CALLED:
        return None
    found = recognised_type(content, (kind,))
    if found is None:
        return f"{label_of(document)} is damaged, or is no {_CALLED[kind]}"
    return f"{label_of(document)} is cut short" if _is_cut_short(content, found) else None


def label_of(document: Document) -> str:
    """Return what a notice calls it."""
    name = "".join(filter(str.isprintable, (document.name or "")[-100:]))
    return name or ("a picture" if document.media_type.startswith("image/") else "a document")


def _as(document: Document, media_type: str) -> Document:
    return Document(document.content, media_type, document.name)


def _is_our_text(content: bytes) -> bool:
    if not 0 < len(content) <= _LONGEST_OPAQUE_TEXT:
        return False
    try:
        return not re.search("[\0\r\ufeff]", content.decode())
    except UnicodeDecodeError:
        return False


def _is_cut_short(content: bytes, found: str) -> bool:
    if found == m.PDF:
        return b"endobj" in content[:4096] and b"%%EOF" not in content[-(2**16) :]
    has_member = found == m.ZIP and b".xml" in content[:256]
    return has_member and b"PK\x05\x06" not in content[-(2**17) :]


def _refined(found: str, stated: str | None, named: str | None) -> str:
    """Let a claim stand that says more than the signature does."""
    if found == m.TIFF and stated == m.G3_FAX:
        return m.G3_FAX
    if stated and stated not in m.EXTENSIONS and _OWN_FORMAT.match(stated):
        return stated
    if found in (m.ZIP, m.OLE, m.DOCX, m.XLSX):
        for claim in (stated, named):
            if claim and _is_packed_as(claim, found):
                return claim
    return found


def _is_packed_as(claim: str, found: str) -> bool:
    if found in (m.DOCX, m.XLSX):
        return "macroenabled" in claim
    if found == m.OLE:  # An office file with a password is one too.
        return claim == m.DOC or claim.startswith("application/vnd.")
    return claim not in (m.XLS, m.PPT) and bool(_OWN_FORMAT.match(claim))


def _type_of_text(text: str, stated: str | None, named: str | None) -> str:
    if named == m.HTML and _HTML_TAG.search(text):
        return m.HTML
    if stated == PLAIN_TEXT or named == PLAIN_TEXT:
        return PLAIN_TEXT
    if named and _TEXT_FORMAT.match(named):
        return named
    if _OFFICE_MARKUP.search(text) or (named in (m.DOC, m.XLS) and _HTML_TABLE.match(text)):
        return "application/xml" if text.lstrip().startswith("<?xml") else m.HTML
    if stated:  # Its sender wants the octets left alone.
        return named or m.OCTETS
    return m.HTML if _HTML_PAGE.match(text) else PLAIN_TEXT
