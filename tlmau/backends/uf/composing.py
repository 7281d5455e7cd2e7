"""Sort jobs into UF files: recipients that get the same body share one, as a circular."""

import re
import secrets
import textwrap
from collections.abc import Iterator, Sequence
from functools import lru_cache

from attrs import frozen

from tlmau.backends.base import Content, Job, Refused, Surroundings, by_content
from tlmau.backends.converting import converted
from tlmau.backends.uf import wire
from tlmau.backends.uf.bodies import Body, body_for, fitted
from tlmau.backends.uf.settings import UfSettings
from tlmau.backends.uf.wire import AddressType, ContentType
from tlmau.conversion.text import alphabets
from tlmau.conversion.text.fitting import THE_SUBJECT, fit
from tlmau.model.addressing.addresses import Channel, mail_address
from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.model.addressing.numbers import dialled_from
from tlmau.model.changes import Change
from tlmau.model.message import Conversion
from tlmau.model.reports import Diagnostic, Undeliverable

_LONGEST_LINE = 80
_LONGEST_FREE_TEXT = 2 * wire.MOST_ATTENTION_LINES * _LONGEST_LINE  # The rest has no room anyway.
_LONGEST_COST_CENTRE = 30

#: What the recipients in one file have in common: the body, and the originator.
_Shared = tuple[ContentType, bytes, str]


@frozen
class File:
    message: wire.Outgoing
    jobs: tuple[Job, ...]  # In the order of its addressees.


class Composer:
    """For one batch. The jobs that get into no file are in `refused` afterwards.

    `changes` then says what was converted for each of the others.
    """

    def __init__(self, surroundings: Surroundings) -> None:
        self.refused: dict[Job, Refused] = {}
        self.changes: dict[Job, tuple[Change, ...]] = {}
        self._surroundings = surroundings
        self._begun: set[str] = set()

    def files(self, jobs: Sequence[Job]) -> Iterator[File]:
        for content, group in by_content(jobs).items():
            circulars: dict[_Shared, dict[Job, wire.Addressee]] = {}
            for channel in dict.fromkeys(job.channel for job in group):
                on_channel = [job for job in group if job.channel is channel]
                for job, body, addressee in self._addressed(on_channel):
                    shared = (body.content_type, body.data, _originator(channel, content))
                    circulars.setdefault(shared, {})[job] = addressee
            for shared, addressees in circulars.items():
                message = self._message(content, shared, tuple(addressees.values()))
                yield File(message, tuple(addressees))

    def _addressed(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Body, wire.Addressee]]:
        try:
            body = converted(body_for, jobs[0].content, jobs[0].channel)
            _cost_centre(jobs[0].content.settings)
            _originator(jobs[0].channel, jobs[0].content)
        except Undeliverable as error:
            self.refused |= dict.fromkeys(jobs, Refused(error.failure))
            return
        for job in jobs:
            try:
                yield job, body, self._addressee(job, body)
            except Undeliverable as error:
                self.refused[job] = Refused(error.failure)

    def _addressee(self, job: Job, body: Body) -> wire.Addressee:
        settings: UfSettings = job.content.settings
        kind, address, attention = body.type, job.address, body.commands
        if job.channel is Channel.MAIL:
            address = _in_ascii(address)
            kind = _mail_type(address, settings)
        if job.channel in (Channel.FAX, Channel.SMS):
            address = dialled_from(self._surroundings.country, address)
        # Not for mail, where the provider makes a header field of each attention line.
        changes = list(body.changes)
        if job.channel in (Channel.FAX, Channel.TELEX):
            attention = (*attention, *_free_lines(job, changes))[: wire.MOST_ATTENTION_LINES]
        self.changes[job] = tuple(changes)
        wanted = wire.FINAL_NOTIFICATIONS if settings.reports else wire.NO_NOTIFICATIONS
        return wire.Addressee(kind, wanted, str(job.position), attention, address)

    def _message(
        self, content: Content, shared: _Shared, addressees: tuple[wire.Addressee, ...]
    ) -> wire.Outgoing:
        settings: UfSettings = content.settings
        content_type, body, originator = shared
        return wire.Outgoing(
            content_type=content_type,
            reference=self._reference(content),
            cost_centre=_cost_centre(settings),
            originator=originator,
            user=settings.user,
            created=content.submitted_at.astimezone(self._surroundings.zone),
            flags=wire.Flags(
                settings.readable_notifications,
                settings.quote_text,
                settings.read_receipts,
                len(addressees) > 1 and not settings.circular_notifications,
            ),
            addressees=addressees,
            body=body,
        )

    def _reference(self, content: Content) -> str:
        is_first = not content.continued and content.submission_id not in self._begun
        self._begun.add(content.submission_id)
        return content.submission_id + ("" if is_first else secrets.token_hex(6).upper())


def _originator(channel: Channel, content: Content) -> str:
    settings: UfSettings = content.settings
    if channel is Channel.MAIL and settings.mail_from:
        return settings.mail_from
    name = fitted(content.originator, settings, Conversion.ALLOWED, "the originator's name").text
    return _without_command(" ".join(name.split()))[:_LONGEST_LINE]


def _cost_centre(settings: UfSettings) -> str:
    """Raise Undeliverable if the file's character set has nothing to stand for it."""
    label = fitted(settings.cost_centre or "", settings, Conversion.ALLOWED, "the cost centre").text
    if len(label) > _LONGEST_COST_CENTRE or label.strip() == ".":
        detail = f"option cost_centre: {settings.cost_centre} doesn't fit in {settings.charset}"
        raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, detail)
    return label


def _mail_type(address: str, settings: UfSettings) -> AddressType:
    if address.lower() == (settings.operator_address or "").lower():
        return AddressType.OPERATOR
    is_internal = address.rpartition("@")[2] in map(domain_in_ascii, settings.internal_domains)
    return AddressType.INTERNAL_MAIL if is_internal else AddressType.INTERNET_MAIL


def _in_ascii(mailbox: str) -> str:
    address = mail_address(mailbox)  # An older store holds domains as they were written.
    if not (address.isascii() and address.isprintable()):
        detail = f"{mailbox} is not a mail address that can be written in ASCII"
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail)
    return address


def _free_lines(job: Job, changes: list[Change]) -> Iterator[str]:
    """What is converted is added to `changes`."""
    settings: UfSettings = job.content.settings
    subject = job.content.subject if settings.subject_as_attention else None
    texts = [
        ("the recipient's name", job.name),
        *(("an attention line", one) for one in settings.attention),
        (THE_SUBJECT, subject),
    ]
    for part, text in texts:
        if text:
            lines, made = _wrapped(text[:_LONGEST_FREE_TEXT], settings.charset, part)
            changes += made
            yield from lines


@lru_cache(16)  # A circular's recipients share all but their names.
def _wrapped(text: str, charset: str, part: str) -> tuple[list[str], tuple[Change, ...]]:
    text, made = fit(
        " ".join(text.split()), alphabets.of_charset(charset), Conversion.ALLOWED, part
    )
    wrapped = textwrap.wrap(" ".join(text.split()), _LONGEST_LINE, break_on_hyphens=False)
    lines = list(filter(None, map(_without_command, wrapped)))
    if not made and lines == wrapped:
        return lines, ()
    how = made[0].how if made else "lost a leading / or dot, which UF reads as a command"
    return lines, (Change(part, how, "\n".join(lines)),)


def _without_command(line: str) -> str:
    """A slash would start a command, and a dot could end the header. That of .5 is a number's."""
    return re.sub(r"^(?:[/ ]|\.(?![0-9]))+", "", line)
