"""Make an MMS of a message: a subject that InTime allows, and parts that fit beside it."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from html import escape
from typing import NamedTuple

from attrs import evolve

from tlmau.backends.base import Content
from tlmau.backends.intime import wire
from tlmau.backends.intime.parts import fit_parts
from tlmau.conversion.text import alphabets
from tlmau.conversion.text.fitting import THE_SUBJECT, Fitted, fit, shortened
from tlmau.model.changes import Change
from tlmau.model.content.kinds import label_of
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable

_LONGEST_NAME = 100


class Composed(NamedTuple):
    message: wire.Message
    changes: tuple[Change, ...]


def compose(content: Content, zone: tzinfo, callback: str | None) -> Composed:
    """Raise Undeliverable if it can't be an MMS."""
    settings = content.settings
    body = [part for part in content.body if not part.is_text or part.content.strip()]
    if not body and not (content.subject or "").strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is nothing to send")
    body = body or [Document.of_text(content.subject or "")]
    subject, changes = fit_subject(
        content.subject or "", settings.longest_subject, content.conversion
    )
    # InTime doesn't say how it counts the subject, so it is counted at its longest.
    room = wire.LARGEST_MESSAGE - len(escape(subject, quote=False).encode())
    parts = fit_parts(body, room, content.conversion)
    changes += tuple(
        Change(label_of(part), f"was converted to {len(new.content):,} octets of {new.media_type}")
        for part, new in zip(body, parts, strict=True)
        if new.content != part.content
    )
    message = wire.Message(
        content.submitted_at.astimezone(zone),
        subject,
        _with_plain_names(parts),
        settings.sender,
        None if settings.test else callback,
        settings.test,
    )
    return Composed(message, changes)


def fit_subject(subject: str, longest: int, conversion: Conversion) -> Fitted:
    may_convert = conversion is Conversion.ALLOWED
    alphabet = alphabets.MMS_SUBJECT if may_convert else alphabets.MMS_SUBJECT_AS_IT_IS
    subject, changes = fit(" ".join(subject.split()), alphabet, conversion, THE_SUBJECT)
    subject = " ".join(subject.split())
    if len(subject) <= longest:
        return Fitted(subject, tuple(evolve(change, text=subject) for change in changes))
    if not may_convert:
        detail = f"the subject is above {longest} characters, and conversion is forbidden"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    subject = shortened(subject, longest)
    how = "".join(f"{change.how}, and " for change in changes) + f"was cut at {longest} characters"
    return Fitted(subject, (Change(THE_SUBJECT, how, subject),))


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
