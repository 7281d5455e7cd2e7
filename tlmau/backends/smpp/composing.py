"""Make the submit_sm PDUs of a job."""

import hashlib
import math
from typing import get_args

from attrs import evolve, frozen

from tlmau.backends.base import Content, Job
from tlmau.backends.smpp.settings import SmppSettings, TonName
from tlmau.model.content.raw_sms import Segment, is_raw_sms, segments_of
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.protocols.smpp import codings, times
from tlmau.protocols.smpp.codings import Alphabet
from tlmau.protocols.smpp.pdus import Npi, ShortMessage, SmeAddress, Tag, Ton
from tlmau.protocols.smpp.user_data import Linking, Place, carrying, split

_TON_BY_NAME = {name: code for code, name in enumerate(get_args(TonName))}
_NPI_BY_NAME = {
    "unknown": 0,
    "isdn": 1,
    "data": 3,
    "telex": 4,
    "land-mobile": 6,
    "national": 8,
    "private": 9,
}
_MOST_OCTETS_IN_A_PART = 2 * 160 + 5  # In UTF-8, or as a raw SMS.


@frozen
class Parts:
    """A body as it goes to every recipient."""

    segments: list[Segment]
    billed: int  # More than the segments, where the carrier does the splitting.

    @property
    def digest(self) -> str:
        """Tell this cut from the one that other settings would make."""
        return hashlib.sha256(repr(self.segments).encode()).hexdigest()[:8]


def check_size(content: Content) -> None:
    """Refuse, without reading it, what is far too long."""
    if not (len(content.body) == 1 and is_raw_sms(content.body[0])):
        content.check_is_text("an SMS")
    size, most = sum(len(one.content) for one in content.body), content.settings.most_parts
    if size > most * _MOST_OCTETS_IN_A_PART:
        detail = f"the text has {size} octets, and the limit is {most} parts (most_parts)"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)


def parts_of(content: Content) -> Parts:
    """Raise Undeliverable. The result is kept for the message's other recipients."""
    if (made := content.made.get(Parts)) is None:
        made = content.made[Parts] = _cut(content)
    return made


def submits(job: Job, parts: Parts, reference: int, now: float) -> dict[int, ShortMessage]:
    """Return the parts that are still to go, by their numbers."""
    settings: SmppSettings = job.content.settings
    envelope = ShortMessage(
        _sender(settings),
        _recipient(job.address, settings),
        registered_delivery=int(wants_receipts(settings)),
        service_type=settings.service_type,
        validity_period=_validity(job.expires_at, settings, now),
        tlvs={Tag.MESSAGE_PAYLOAD: b""} if parts.billed > len(parts.segments) else {},
    )
    total, alphabet, linking = len(parts.segments), Alphabet(settings.alphabet), _linking(settings)
    return {
        number: carrying(
            envelope,
            segment,
            Place(reference, total, number) if total > 1 else None,
            alphabet,
            linking,
        )
        for number, segment in enumerate(parts.segments, 1)
        if number not in job.parts_gone
    }


def wants_receipts(settings: SmppSettings) -> bool:
    return settings.reports and settings.bind_as != "transmitter"


def _cut(content: Content) -> Parts:
    settings: SmppSettings = content.settings
    check_size(content)
    if content.body and is_raw_sms(content.body[0]):
        whole = segments_of(content.body[0])
        _check_alphabet(whole, Alphabet(settings.alphabet))
    else:
        whole = [_encoded(content.as_text("an SMS"), settings)]
    try:
        segments = split(whole, _linking(settings))
    except ValueError as error:
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, f"this SMS can't go: {error}") from None
    if len(segments) > settings.most_parts:
        kind = " in UCS-2" if codings.encoding_of(whole[0].data_coding) == codings.UTF_16 else ""
        detail = f"it takes {len(segments)} parts{kind}, and the limit is {settings.most_parts}"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, f"{detail} (most_parts)")
    is_left_whole = settings.long_messages == "payload" and len(whole) == 1
    return Parts(whole if is_left_whole else segments, len(segments))


def _encoded(text: str, settings: SmppSettings) -> Segment:
    if not text.strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text for the SMS")
    if not settings.flash:
        return codings.encode_text(text, Alphabet(settings.alphabet))
    segment = codings.encode_text(text)  # With a class, the alphabet is GSM on any link.
    return evolve(segment, data_coding=segment.data_coding | codings.HAS_CLASS)


def _check_alphabet(segments: list[Segment], alphabet: Alphabet) -> None:
    try:
        for segment in segments:
            carrying(ShortMessage(SmeAddress(), SmeAddress()), segment, alphabet=alphabet)
    except ValueError:
        detail = f"this SMS must pass unchanged, and the link's alphabet is {alphabet.value}"
        raise Undeliverable(Diagnostic.CONVERSION_IMPRACTICAL, detail) from None


def _linking(settings: SmppSettings) -> Linking:
    return Linking.UDH if settings.long_messages == "payload" else Linking(settings.long_messages)


def _sender(settings: SmppSettings) -> SmeAddress:
    sender = settings.sender or ""
    digits = sender.removeprefix("+")
    if not digits.isdigit():
        address = SmeAddress(Ton.ALPHANUMERIC if sender else Ton.UNKNOWN, Npi.UNKNOWN, sender)
    elif digits != sender:
        address = SmeAddress(Ton.INTERNATIONAL, Npi.ISDN, digits)
    else:
        address = SmeAddress(Ton.UNKNOWN, Npi.ISDN, digits)
    return _overridden(address, settings.sender_ton, settings.sender_npi)


def _recipient(number: str, settings: SmppSettings) -> SmeAddress:
    if number.startswith("+"):
        ton = Ton.UNKNOWN if settings.recipient_prefix == "00" else Ton.INTERNATIONAL
        address = SmeAddress(ton, Npi.ISDN, settings.recipient_prefix + number[1:])
    else:
        address = SmeAddress(Ton.UNKNOWN, Npi.ISDN, number)
    return _overridden(address, settings.recipient_ton, settings.recipient_npi)


def _overridden(address: SmeAddress, ton: str | None, npi: str | None) -> SmeAddress:
    if not (ton or npi):
        return address
    return SmeAddress(
        _TON_BY_NAME[ton] if ton else address.ton,
        _NPI_BY_NAME[npi] if npi else address.npi,
        address.text,
    )


def _validity(expires_at: float, settings: SmppSettings, now: float) -> str:
    if settings.validity == "none" or expires_at == math.inf:
        return ""
    if settings.validity == "relative":
        return times.write_relative(expires_at - now)
    return times.write_time(min(expires_at, now + times.LONGEST_RELATIVE))
