"""Turn Table 6's names into X.411's O/R names. None is cut or transliterated.

Within the unit, a name in its own domain has no country, ADMD or PRMD. They are added on the way
out and taken off on the way in.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from tlmau.backends.x400.iso2022 import write_teletex
from tlmau.backends.x400.values import Fields, codec, escape, is_printable, present, unescape
from tlmau.model.addressing.addresses import Domain
from tlmau.model.addressing.countries import country_letters
from tlmau.model.message import TerminalType
from tlmau.model.names import COMMON_NAME, ORName, fold
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1.or_name import EXTENSION_ATTRIBUTES, OR_NAME

NUMBER_BY_EQUIPMENT = {"TLX": 3, "TTX": 4, "G3": 5, "G4": 6, "IA5": 7, "VTX": 8}

NAME = codec(OR_NAME)
CODECS = {number: codec(schema) for number, schema in EXTENSION_ATTRIBUTES.items()}
PERSONAL = {"SN": "surname", "GN": "given-name", "I": "initials", "GQ": "generation-qualifier"}
POSTAL = dict(
    enumerate(
        ("PDSN", "PDCN", "PC", "PDNA", "PDNU", "EOA", "PNP", "ONP", "EPD", "UPA")  # noqa: RUF005
        + ("STA", "POB", "PRA", "UN", "LPA"),
        start=7,
    )
)
# The extension attributes' types. From COMMON to DEFINED they are the teletex forms'.
PLAIN_COMMON, COMMON, ORGANIZATION, PERSON, UNITS, DEFINED, TERMINAL_TYPE = 1, 2, 3, 4, 5, 6, 23
UNIVERSAL, UNIVERSAL_POSTAL = 22, 19  # How much higher a universal form's type is.
AS_DEFINED = ("TID", "GN", "I", "GQ")  # These travel so where their own field can't hold them.
MAIL = "RFC-822"
#: X.411's bounds. A longer TID, up to this, goes as a domain-defined attribute.
LONGEST = {"ADMD": 16, "PRMD": 16, "TID": 64, "ON": 64, "OU": 32, "UAID": 32}
LONGEST |= {"SN": 40, "GN": 16, "I": 5, "GQ": 3}
LONGEST |= dict.fromkeys(POSTAL.values(), 30) | {"PDSN": 16, "PC": 16, "UPA": 190}
MOST_REPEATS = 4
_LONGEST_TID, _LONGEST_X121, _LONGEST_COMMON, _LONGEST_TYPE, _LONGEST_VALUE = 24, 16, 64, 8, 128
_LONGEST_TELETEX_ADDRESS, _MOST_LINES, _LONGEST_LINE = 180, 6, 30
_COUNTRY = re.compile("[A-Z]{2}|[0-9]{3}")

Text = Callable[[str], Any]  # Writes a value in one of X.411's three alphabets.


def same_domain(one: Domain, other: Domain) -> bool:
    """A blank ADMD stands for any, where a PRMD is known in its whole country."""
    any_admd = one.prmd and not (one.admd.strip() and other.admd.strip())
    return (
        country_letters(one.country) == country_letters(other.country)
        and fold(one.prmd) == fold(other.prmd)
        and bool(any_admd or fold(one.admd) == fold(other.admd))
    )


def write_domain(domain: Domain) -> Fields:
    return {
        "country-name": _code(domain.country),
        "administration-domain-name": _code(domain.admd or " "),
    } | present({"private-domain-identifier": domain.prmd and _code(domain.prmd)})


def write_name(name: ORName, home: Domain, equipment: TerminalType | None = None) -> Fields:
    """Raise Undeliverable if X.411 has no form for the name. A partner's goes as it came."""
    fields: Fields = NAME.read(name.coded) if name.coded else _from_attributes(name, home)
    if equipment:
        wanted = _extension(TERMINAL_TYPE, NUMBER_BY_EQUIPMENT[equipment.value])
        if wanted not in (listed := fields.get("extension-attributes", [])):
            others = [one for one in listed if one["type"] != TERMINAL_TYPE]
            fields["extension-attributes"] = [*others, wanted]
    return fields


def name_if_writable(name: ORName | None, home: Domain) -> Fields | None:
    with suppress(Undeliverable):
        return write_name(name, home) if name else None
    return None


def spelt(name: ORName) -> str:
    return ";".join(f"{key}={value}" for key, value in name.attributes + name.domain_defined)


def is_homeless(keyword: str, own: dict[str, str]) -> bool:
    return keyword == "TID" or "SN" not in own  # A personal name needs its surname.


def _from_attributes(name: ORName, home: Domain) -> Fields:
    _check_lengths(name)
    own = dict(name.attributes)
    standard = _write_domain_part(own, home) | _write_numbers(own)
    tid = own.get("TID", "")
    if is_printable(tid) and len(tid) <= _LONGEST_TID:
        standard |= present({"terminal-identifier": own.pop("TID", "")})
    common, defined = _common_and_defined(name, own)
    person = {PERSONAL[key]: one for key, one in own.items() if key in PERSONAL and "SN" in own}
    units = [value for key, value in name.attributes if key == "OU"]
    extensions = dict(_write_postal(n, own[key]) for n, key in POSTAL.items() if key in own)

    def plain(number: int, texts: Iterable[str], build: Callable[[Text], Any]) -> Any:
        """Return a part as printable text, or else put it among the extensions."""
        if all(map(is_printable, texts := list(texts))):
            return build(str)
        if all(map(write_teletex, texts)):
            extensions[number] = build(write_teletex)
        else:
            extensions[number + UNIVERSAL] = build(_universal)
        return None

    def listed(pairs: Iterable[tuple[str, str]], text: Text) -> list[Fields]:
        return [{"type": text(kind), "value": text(value)} for kind, value in pairs]

    organization = own.get("ON", "")
    parts = {
        "organization-name": plain(ORGANIZATION, [organization], lambda text: text(organization)),
        "personal-name": plain(
            PERSON, person.values(), lambda text: {key: text(one) for key, one in person.items()}
        ),
        "organizational-unit-names": plain(UNITS, units, lambda text: list(map(text, units))),
    }
    if plain(COMMON, [common], lambda text: text(common)):
        extensions[PLAIN_COMMON] = common
    plain(DEFINED, (one for pair in defined for one in pair), lambda text: listed(defined, text))
    # Those that are printable stay where a gateway looks for them, beside any teletex list.
    printable = listed((pair for pair in defined if is_printable("".join(pair))), str)
    written = [_extension(number, value) for number, value in sorted(extensions.items())]
    return {"standard-attributes": standard | present(parts)} | present(
        {"domain-defined-attributes": printable, "extension-attributes": written}
    )


def _check_lengths(name: ORName) -> None:
    for keyword, value in name.attributes:
        if len(value) > LONGEST.get(keyword, len(value)):
            raise _unwritable(f"{keyword} has more than {LONGEST[keyword]} characters")
    if sum(keyword == "OU" for keyword, _ in name.attributes) > MOST_REPEATS:
        raise _unwritable(f"it has more than {MOST_REPEATS} organizational units")


def _common_and_defined(name: ORName, own: dict[str, str]) -> tuple[str, list[tuple[str, str]]]:
    defined = [(k, unescape(v) if k.upper() == MAIL else v) for k, v in name.domain_defined]
    common = next((pair for pair in defined if pair[0].upper() == COMMON_NAME), ("", ""))
    if len(common[1]) > _LONGEST_COMMON:
        raise _unwritable(f"the common name has more than {_LONGEST_COMMON} characters")
    defined = [pair for pair in defined if pair is not common]
    defined += [(key, own[key]) for key in AS_DEFINED if key in own and is_homeless(key, own)]
    defined = [(k, escape(v) if k.upper() in (MAIL, *AS_DEFINED) else v) for k, v in defined]
    too_long = any(len(k) > _LONGEST_TYPE or len(v) > _LONGEST_VALUE for k, v in defined)
    if too_long or len(defined) > MOST_REPEATS:
        raise _unwritable("its domain-defined attributes are too many or too long")
    return common[1], defined


def _extension(number: int, value: object) -> Fields:
    return {"type": number, "value": CODECS[number].encode(value)}


def _universal(text: str) -> Fields:
    return {"four-octets": text}


def _code(text: str) -> Fields:
    return {"numeric" if re.fullmatch("[0-9]+", text) else "printable": text}


def _write_domain_part(own: dict[str, str], home: Domain) -> Fields:
    """What a name leaves out above its first domain attribute is the unit's."""
    country = own.get("CN", home.country).upper()
    admd = own.get("ADMD", home.admd if country == home.country else " ")
    prmd = own.get("PRMD", "" if own.keys() & {"CN", "ADMD"} else home.prmd)
    if not _COUNTRY.fullmatch(country):
        raise _unwritable("CN must be two letters or three digits")
    if not is_printable(admd + prmd):
        raise _unwritable("ADMD and PRMD must be plain letters, digits and ' ( ) + , - . / : = ?")
    return write_domain(Domain(country, admd)) | present(
        {"private-domain-name": prmd and _code(prmd)}
    )


def _write_numbers(own: dict[str, str]) -> Fields:
    address = re.sub("[^0-9]", "", own.get("X121", ""))
    if len(address) > _LONGEST_X121:
        raise _unwritable(f"X121 has more than {_LONGEST_X121} digits")
    if not re.fullmatch("[0-9 ]*", own.get("UAID", "")):
        raise _unwritable("UAID must be a number")
    return present({"network-address": address, "numeric-user-identifier": own.get("UAID")})


def _write_postal(number: int, text: str) -> tuple[int, Any]:
    keyword = POSTAL[number]
    if keyword == "PDCN" and not _COUNTRY.fullmatch(text.upper()):
        raise _unwritable("PDCN must be two letters or three digits")
    if keyword in ("PDSN", "PDCN", "PC"):
        if stranger := next((one for one in text if not is_printable(one)), None):
            raise _unwritable(f"{keyword} can't hold U+{ord(stranger):04X}")
        return number, text if keyword == "PDSN" else _code(text)
    if keyword != "UPA" and is_printable(text):
        return number, {"printable": text}
    if len(text) > _LONGEST_TELETEX_ADDRESS:
        lines = text.split(", ")
        fit = all(0 < len(line) <= _LONGEST_LINE for line in lines) and len(lines) <= _MOST_LINES
        if not (fit and is_printable(text)):
            raise _unwritable(f"UPA has more than {_LONGEST_TELETEX_ADDRESS} characters")
        return number, {"lines": lines}
    if octets := write_teletex(text):
        return number, {"teletex": octets}
    return number + UNIVERSAL_POSTAL, _universal(text)


def _unwritable(why: str) -> Undeliverable:
    return Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, f"X.400 can't carry the name: {why}")
