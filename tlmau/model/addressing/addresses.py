"""Work out where an O/R name leads: to a channel and an address on it, or to a subscriber."""

import re
from enum import StrEnum
from urllib.parse import unquote

from attrs import frozen

from tlmau.model.addressing.countries import country_letters
from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.model.addressing.number_spellings import is_invisible, plain_characters
from tlmau.model.addressing.numbers import phone_number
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
        # Not `fold`, which would make one recipient of Maße and Masse.
        written = ";".join(f"{key}={value}" for key, value in pairs)
        return Address(Channel.X400, " ".join(written.lower().split()))
    if found := _defined_address(name):
        return Address(found[0], _normal_form(*found, home.country))
    if found := _x121_address(name, terminal_type, method):
        # An X.121 number starts with its country code.
        return Address(found[0], _normal_form(*found, home.country, international=True))
    if any(keyword in POSTAL_KEYWORDS for keyword, _ in name.attributes):
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, "this unit has no physical delivery")
    return Subscriber(searchable_attributes(name))


def channel_and_spelling(
    name: ORName, terminal_type: TerminalType | None, method: DeliveryMethod
) -> tuple[Channel, str] | None:
    """Return the provider's channel that a name asks for, and its address there, unchecked."""
    return _defined_address(name) or _x121_address(name, terminal_type, method)


def _defined_address(name: ORName) -> tuple[Channel, str] | None:
    for kind, value in name.domain_defined:
        if channel := CHANNEL_BY_DDA_TYPE.get(kind.upper()):
            return channel, value
    return None


def _x121_address(
    name: ORName, terminal_type: TerminalType | None, method: DeliveryMethod
) -> tuple[Channel, str] | None:
    equipment = terminal_type.value if terminal_type else method.value
    if (number := name.get("X121")) and (channel := CHANNEL_BY_EQUIPMENT.get(equipment)):
        return channel, number
    return None


def searchable_attributes(name: ORName) -> Pairs:
    """Return the attributes that tell one subscriber from another."""
    own = [(key, fold(value)) for key, value in name.attributes if key not in DOMAIN_KEYWORDS]
    defined = [("DDA." + kind.upper(), fold(value)) for kind, value in name.domain_defined]
    return tuple(sorted({*own, *defined}))


def is_foreign(name: ORName, home: Domain) -> bool:
    if not name.attributes:
        return False
    if (country := name.get("CN")) and country_letters(country) != country_letters(home.country):
        return True
    own = {"ADMD": home.admd, "PRMD": home.prmd}
    return any(key in own and fold(value) != fold(own[key]) for key, value in name.attributes)


def mail_address(spelling: str) -> str:
    """Return a mailbox with its domain in ASCII, or raise Undeliverable.

    Only its own host knows what a local part means, so that keeps its letter case.
    """
    mailbox = spelling.strip("".join(filter(is_invisible, spelling)))
    if mailbox.lower().startswith("mailto:"):
        mailbox = unquote(mailbox.partition(":")[2])
    mailbox = re.sub(r"\([aA]\)", "@", mailbox)
    detail = f"{spelling} is not a mail address"
    if _MAILBOX.fullmatch(mailbox):
        local_part, _, domain = mailbox.partition("@")
        try:
            return f"{local_part}@{domain_in_ascii(domain)}"
        except ValueError:
            detail += f": {domain} is not a domain"
    raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail)


def _telex_address(spelling: str) -> str:
    telex = plain_characters(spelling)
    if not (telex.isascii() and _TELEX.fullmatch(telex.upper())):
        detail = f"{spelling} is not a telex number with an optional answerback"
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail)
    return telex.upper()


def _normal_form(channel: Channel, spelling: str, country: str, international: bool = False) -> str:
    if channel is Channel.TELEX:
        return _telex_address(spelling)
    if channel is Channel.MAIL:
        return mail_address(spelling)
    return phone_number(spelling, country, international=international)
