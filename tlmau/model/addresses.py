"""Work out where an O/R name leads: to a channel and an address on it, or to a subscriber."""

import re
import unicodedata
from contextlib import suppress
from enum import StrEnum
from functools import cache

import phonenumbers
from attrs import frozen

from tlmau.model.message import DeliveryMethod, TerminalType
from tlmau.model.names import ORName, Pairs, fold
from tlmau.model.reports import Diagnostic, Undeliverable


class Channel(StrEnum):
    SMS = "sms"
    MMS = "mms"
    FAX = "fax"
    TELEX = "telex"
    MAIL = "mail"
    X400 = "x400"
    LOCAL = "local"


@frozen
class Domain:
    """The unit's own place in X.400. Its country is also the home of national numbers."""

    country: str
    admd: str
    prmd: str = ""


@frozen
class Address:
    """A destination in its normal form, so that two spellings of it are equal."""

    channel: Channel
    value: str


@frozen
class Subscriber:
    """The attributes to look for among the unit's terminals, with folded values."""

    attributes: Pairs


CHANNEL_BY_DDA_TYPE = {
    "SMS": Channel.SMS,
    "MMS": Channel.MMS,
    "FAX": Channel.FAX,
    "TELEX": Channel.TELEX,
    "RFC-822": Channel.MAIL,
}
CHANNEL_BY_EQUIPMENT = {"G3": Channel.FAX, "G4": Channel.FAX, "TLX": Channel.TELEX}
POSTAL_KEYWORDS = frozenset(
    {"PDSN", "PDCN", "PC", "PDNA", "PDNU", "EOA", "PNP", "ONP", "EPD"}
    | {"UPA", "STA", "POB", "PRA", "UN", "LPA"}
)
DOMAIN_KEYWORDS = ("CN", "ADMD", "PRMD")

_PHONE_SPELLING = re.compile(r"[\s(]*\+?[\d\s()./\-‐‑‒–—]+")
_INTERNATIONAL = re.compile(r"\+[1-9][0-9]{5,14}")
_INVISIBLE = re.compile(r"[\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")  # From pasting.
_LONGEST_NATIONAL = 10  # Digits, in a network's number without a plus or a leading zero.
_LONGEST_SHORT_CODE = 8
_TELEX = re.compile(r"\+?\d[\d ]*(?: [A-Z0-9 .+/()'-]+)?")
_MAILBOX = re.compile(r"[^\s@<>,;\x00-\x1f]+@[^\s@<>,;\x00-\x1f]+")


def locate(
    name: ORName,
    home: Domain,
    terminal_type: TerminalType | None = None,
    method: DeliveryMethod = DeliveryMethod.ANY,
) -> Address | Subscriber:
    """Return where `name` leads, or raise Undeliverable."""
    if is_foreign(name, home):
        pairs = sorted(name.attributes + name.domain_defined)
        return Address(Channel.X400, fold(";".join(f"{key}={value}" for key, value in pairs)))
    if found := channel_and_spelling(name, terminal_type, method):
        return Address(found[0], _normal_form(*found, home.country))
    if any(keyword in POSTAL_KEYWORDS for keyword, _ in name.attributes):
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, "this unit has no physical delivery")
    return Subscriber(searchable_attributes(name))


def channel_and_spelling(
    name: ORName, terminal_type: TerminalType | None, method: DeliveryMethod
) -> tuple[Channel, str] | None:
    """Return the provider's channel that a name asks for, and its address there, unchecked."""
    for kind, value in name.domain_defined:
        if channel := CHANNEL_BY_DDA_TYPE.get(kind.upper()):
            return channel, value
    equipment = terminal_type.value if terminal_type else method.value
    if (number := name.get("X121")) and (channel := CHANNEL_BY_EQUIPMENT.get(equipment)):
        # An X.121 number starts with its country code, which never starts with a zero.
        if channel is Channel.FAX and number[0] in "123456789":
            number = "+" + number
        return channel, number
    return None


def searchable_attributes(name: ORName) -> Pairs:
    """Return the attributes that tell one subscriber from another."""
    own = [(key, fold(value)) for key, value in name.attributes if key not in DOMAIN_KEYWORDS]
    defined = [("DDA." + kind.upper(), fold(value)) for kind, value in name.domain_defined]
    return tuple(sorted({*own, *defined}))


def phone_number(spelling: str, country: str) -> str:
    """Return a number in E.164 form. Whether it is in use is for the provider to say."""
    if _is_e164(spelling):
        return spelling
    plain = _INVISIBLE.sub("", unicodedata.normalize("NFKC", spelling))
    if _PHONE_SPELLING.fullmatch(plain):
        # Italy keeps a landline's zero, so the library keeps the (0) before a mobile number too.
        shorter = plain.replace("(0)", "")
        if shorter != plain and not _is_valid(plain, country) and _is_valid(shorter, country):
            plain = shorter
        try:
            number = phonenumbers.parse(plain, country)
        except phonenumbers.NumberParseException:
            pass
        else:
            verdict = phonenumbers.is_possible_number_with_reason(number)
            if verdict == phonenumbers.ValidationResult.IS_POSSIBLE:
                return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, f"{spelling} is not a phone number")


def network_number(written: str, country: str) -> str:
    """Return an incoming message's number in E.164 form, and a short code or a name as it is.

    Networks leave the plus out, and some countries' whole numbers are as short as national ones.
    """
    digits = written.replace(" ", "")
    if digits.isdecimal() and digits[0] != "0":
        is_long = len(digits) > _LONGEST_NATIONAL
        if is_long or not _is_valid(digits, country):
            if len(digits) <= _LONGEST_SHORT_CODE:
                return digits
            if is_long or _is_valid("+" + digits, country):
                digits = "+" + digits
    with suppress(Undeliverable):
        return phone_number(digits, country)
    return written


def dialled_from(country: str, number: str) -> str:
    """Return an E.164 number as it is dialled in `country`: national there, else with 00."""
    parsed = phonenumbers.parse(number)
    if parsed.country_code != phonenumbers.country_code_for_region(country):
        return "00" + number[1:]
    national = phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.NATIONAL)
    return re.sub(r"\D", "", national)


def is_foreign(name: ORName, home: Domain) -> bool:
    if not name.attributes:
        return False
    own = {"CN": home.country, "ADMD": home.admd, "PRMD": home.prmd}
    return any(key in own and fold(value) != fold(own[key]) for key, value in name.attributes)


def _is_e164(spelling: str) -> bool:
    """Say whether parsing would give it back unchanged. That takes ten times as long."""
    if not (_INTERNATIONAL.fullmatch(spelling) and (plan := _numbering_plan(spelling[1:4]))):
        return False
    start, lengths, national_prefix = plan
    national = spelling[start:]
    return len(national) in lengths and not (national_prefix and national_prefix.match(national))


@cache
def _numbering_plan(three_digits: str) -> tuple[int, set[int], re.Pattern[str] | None] | None:
    """Return where the national number starts, its lengths, and a prefix that it must not have."""
    for length in (1, 2, 3):
        code = int(three_digits[:length])
        if code in phonenumbers.COUNTRY_CODE_TO_REGION_CODE:
            region = phonenumbers.region_code_for_country_code(code)
            plan = phonenumbers.PhoneMetadata.metadata_for_region_or_calling_code(code, region)
            if plan and (numbers := plan.general_desc):
                lengths = set(numbers.possible_length) - set(numbers.possible_length_local_only)
                prefix = plan.national_prefix_for_parsing
                return 1 + length, lengths, re.compile(prefix) if prefix else None
    return None


def _is_valid(spelling: str, country: str) -> bool:
    try:
        return phonenumbers.is_valid_number(phonenumbers.parse(spelling, country))
    except phonenumbers.NumberParseException:
        return False


def _normal_form(channel: Channel, spelling: str, country: str) -> str:
    if channel is Channel.TELEX:
        telex = " ".join(spelling.upper().split())
        if not (telex.isascii() and _TELEX.fullmatch(telex)):
            detail = f"{spelling} is not a telex number with an optional answerback"
            raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail)
        return telex
    if channel is Channel.MAIL:
        mailbox = re.sub(r"\([aA]\)", "@", spelling)
        if not _MAILBOX.fullmatch(mailbox):
            detail = f"{spelling} is not a mail address"
            raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail)
        local_part, _, host = mailbox.partition("@")
        return f"{local_part}@{host.lower()}"
    return phone_number(spelling, country)
