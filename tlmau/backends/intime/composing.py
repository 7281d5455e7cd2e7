"""Make an MMS of a message: a subject that InTime allows, and parts that fit beside it."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import tzinfo
from html import escape

from attrs import evolve

from tlmau.backends.base import Content
from tlmau.backends.intime import wire
from tlmau.backends.intime.parts import fit_parts
from tlmau.model.charsets import fit
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable

_FORBIDDEN = frozenset("{}[]½´`^\\€~" + "\u0300\u0301\u0302")  # With grave, acute and circumflex.
_QUOTES = "”’"  # InTime allows them, though they are outside the file's Latin-1.
# The signs that `fit` would drop, and the quotes, which are safer plain.
_REPLACEMENTS = str.maketrans("{}[]\\~^" + _QUOTES, "()()/- \"'")
_LONGEST_NAME = 100


def compose(content: Content, zone: tzinfo, callback: str | None) -> wire.Message:
    """Raise Undeliverable if it can't be an MMS. Pictures take time: call this on a thread."""
    settings = content.settings
    subject = fit_subject(content.subject or "", settings.longest_subject, content.conversion)
    body = [part for part in content.body if not part.is_text or part.content.strip()]
    if not body and not (content.subject or "").strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is nothing to send")
    # InTime doesn't say how it counts the subject, so it is counted at its longest.
    room = wire.LARGEST_MESSAGE - len(escape(subject, quote=False).encode())
    parts = fit_parts(body or [Document.of_text(content.subject or "")], room, content.conversion)
    return wire.Message(
        content.submitted_at.astimezone(zone),
        subject,
        _with_plain_names(parts),
        settings.sender,
        None if settings.test else callback,
        settings.test,
    )


def fit_subject(subject: str, longest: int, conversion: Conversion) -> str:
    subject = " ".join(subject.split())
    if conversion is Conversion.ALLOWED:
        subject = subject.translate(_REPLACEMENTS)
    subject = " ".join(fit(subject, _is_allowed, conversion, "an MMS subject").split())
    if len(subject) > longest and conversion is not Conversion.ALLOWED:
        detail = f"the subject is above {longest} characters, and conversion is forbidden"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    return subject[:longest].rstrip()


def _is_allowed(character: str) -> bool:
    if character > "ÿ":
        return character in _QUOTES
    pieces = unicodedata.normalize("NFD", character)
    return character.isprintable() and _FORBIDDEN.isdisjoint(pieces)


def _with_plain_names(parts: Sequence[Document]) -> list[Document]:
    """A name loses its folders, and is left to InTime where another part has it already."""
    named: list[Document] = []
    taken = {""}
    for part in parts:
        name = re.split(r"[/\\]", "".join(filter(str.isprintable, part.name or "")))[-1]
        name = name[-_LONGEST_NAME:].strip(". ")
        named.append(evolve(part, name=None if name in taken else name))
        taken.add(name)
    return named
