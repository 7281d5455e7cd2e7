"""Turn Table 6's names into X.411's O/R names, and back.

Within the unit, a name in its own domain has no country, ADMD or PRMD. They are added on the way
out and taken off on the way in.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tlmau.backends.x400.values import (
    Fields,
    codec,
    escape,
    inverse,
    is_printable,
    present,
    printable,
    read_teletex,
    unescape,
)
from tlmau.model.addresses import DOMAIN_KEYWORDS, Domain
from tlmau.model.charsets import as_t61
from tlmau.model.message import TerminalType
from tlmau.model.names import ORName, Pairs, fold
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1.or_name import EXTENSION_ATTRIBUTES

NUMBER_BY_EQUIPMENT = {"TLX": 3, "TTX": 4, "G3": 5, "G4": 6, "IA5": 7, "VTX": 8}

_CODECS = {number: codec(schema) for number, schema in EXTENSION_ATTRIBUTES.items()}
_PERSONAL = {"SN": "surname", "GN": "given-name", "I": "initials", "GQ": "generation-qualifier"}
_POSTAL = dict(
    enumerate(
        ("PDSN", "PDCN", "PC", "PDNA", "PDNU", "EOA", "PNP", "ONP", "EPD", "UPA")  # noqa: RUF005
        + ("STA", "POB", "PRA", "UN", "LPA"),
        start=7,
    )
)
# The teletex forms' types. Each universal form's is 22 higher.
_COMMON, _ORGANIZATION, _PERSON, _UNITS, _DEFINED, _UNIVERSAL = 2, 3, 4, 5, 6, 22
_TERMINAL_TYPE = 23
_COMMON_NAME = "COMMON"  # Table 6 has no keyword for it, so it is a domain-defined attribute here.
_AS_DEFINED = ("TID", "GN", "I", "GQ")  # These travel so where their own field can't hold them.
_MAIL = "RFC-822"
_LONGEST_TID, _LONGEST_X121, _LONGEST_COMMON, _LONGEST_DEFINED, _MOST_DEFINED = 24, 16, 64, 128, 4

Text = Callable[[str, int], Any]  # Writes a value of at most so many characters.


def same_domain(one: Domain, other: Domain) -> bool:
    """A blank ADMD stands for any, where a PRMD is known in its whole country."""
    any_admd = one.prmd and not (one.admd.strip() and other.admd.strip())
    return (fold(one.country), fold(one.prmd)) == (fold(other.country), fold(other.prmd)) and bool(
        any_admd or fold(one.admd) == fold(other.admd)
    )


def write_domain(domain: Domain) -> Fields:
    return {
        "country-name": _code(domain.country),
        "administration-domain-name": _code(domain.admd or " "),
    } | present({"private-domain-identifier": domain.prmd and _code(domain.prmd)})


def read_domain(fields: Fields) -> Domain:
    keys = ("country-name", "administration-domain-name", "private-domain-identifier")
    return Domain(*(_text(fields.get(key, "")).strip() for key in keys))


def write_name(name: ORName, home: Domain, equipment: TerminalType | None = None) -> Fields:
    """Raise Undeliverable if X.411 has no form for the name."""
    own = dict(name.attributes)
    standard = _write_domain_part(own, home) | _write_numbers(own)
    tid = own.get("TID", "")
    if is_printable(tid) and len(tid) <= _LONGEST_TID:
        standard |= present({"terminal-identifier": own.pop("TID", "")})
    defined = [(k, unescape(v) if k.upper() == _MAIL else v) for k, v in name.domain_defined]
    common = next((pair for pair in defined if pair[0].upper() == _COMMON_NAME), None)
    defined = [pair for pair in defined if pair is not common]
    defined += [(key, own[key]) for key in _AS_DEFINED if key in own and _is_homeless(key, own)]
    defined = [(k, escape(v) if k.upper() in (_MAIL, *_AS_DEFINED) else v) for k, v in defined]
    if len(defined) > _MOST_DEFINED or any(len(v) > _LONGEST_DEFINED for _, v in defined):
        raise _unwritable("its domain-defined attributes are too many or too long")
    groups = _groups(name, common[1] if common else None, tuple(defined))
    plain = {number: build(_printable) for number, (_, build) in groups.items()}
    extensions = dict(
        _richer(number, *group) for number, group in groups.items() if _rich(group[0])
    )
    extensions |= {1: plain[_COMMON]} if common else {}
    extensions |= {n: _write_postal(n, own[key]) for n, key in _POSTAL.items() if key in own}
    extensions |= {_TERMINAL_TYPE: NUMBER_BY_EQUIPMENT[equipment.value]} if equipment else {}
    standard |= present(
        {
            "organization-name": plain.get(_ORGANIZATION),
            "personal-name": plain.get(_PERSON),
            "organizational-unit-names": plain.get(_UNITS),
        }
    )
    written = [{"type": n, "value": _CODECS[n].encode(v)} for n, v in sorted(extensions.items())]
    return {"standard-attributes": standard} | present(
        {"domain-defined-attributes": plain.get(_DEFINED), "extension-attributes": written}
    )


def name_if_writable(name: ORName | None, home: Domain) -> Fields | None:
    with suppress(Undeliverable):
        return write_name(name, home) if name else None
    return None


def spelt(name: ORName) -> str:
    return ";".join(f"{key}={value}" for key, value in name.attributes + name.domain_defined)


def read_name(fields: Fields, home: Domain | None, abroad: Domain | None = None) -> ORName | None:
    """Return None for a bare directory name. One without any domain is in `abroad`, if given."""
    standard, extensions = fields["standard-attributes"], _extensions(fields)

    def richest(number: int, plain: Any) -> Any:
        return extensions.get(number + _UNIVERSAL) or extensions.get(number) or plain

    person = richest(_PERSON, standard.get("personal-name", {}))
    pairs = [
        ("X121", standard.get("network-address")),
        ("TID", standard.get("terminal-identifier")),
        ("ON", richest(_ORGANIZATION, standard.get("organization-name"))),
        *(("OU", unit) for unit in richest(_UNITS, standard.get("organizational-unit-names", ()))),
        ("UAID", standard.get("numeric-user-identifier")),
        *((keyword, person.get(key)) for keyword, key in _PERSONAL.items()),
        *((keyword, extensions.get(number)) for number, keyword in _POSTAL.items()),
    ]
    attributes = [(key, text) for key, value in pairs if (text := _text(value or "").strip())]
    defined = []
    for one in richest(_DEFINED, fields.get("domain-defined-attributes", ())):
        kind, value = _text(one["type"]).strip(), _text(one["value"]).strip()
        if kind in _AS_DEFINED and kind not in dict(attributes):
            attributes.append((kind, unescape(value)))
        else:
            defined.append((kind, unescape(value) if kind.upper() == _MAIL else value))
    if common := _text(richest(_COMMON, extensions.get(1, ""))).strip():
        defined.append((_COMMON_NAME, common))
    domain = read_domain(standard | {"private-domain-identifier": _prmd(standard)})
    if abroad and domain == Domain("", "") and (attributes or defined):
        domain = abroad
    if not (home and same_domain(domain, home) and (attributes or defined)):
        parts = zip(DOMAIN_KEYWORDS, (domain.country, domain.admd, domain.prmd), strict=True)
        attributes[:0] = [(key, value) for key, value in parts if value]
    return ORName(tuple(attributes), tuple(defined)) if attributes or defined else None


def read_equipment(fields: Fields) -> TerminalType | None:
    word = inverse(NUMBER_BY_EQUIPMENT).get(_extensions(fields).get(_TERMINAL_TYPE, 0))
    return TerminalType(word) if word else None


def _prmd(standard: Fields) -> Any:
    return standard.get("private-domain-name", "")


def _extensions(fields: Fields) -> dict[int, Any]:
    known = (one for one in fields.get("extension-attributes", ()) if one["type"] in _CODECS)
    return {one["type"]: _CODECS[one["type"]].read(one["value"]) for one in known}


def _text(value: str | bytes | Fields) -> str:
    """Read any of X.411's kinds of string."""
    if isinstance(value, bytes):
        return read_teletex(value)
    if isinstance(value, str):
        return value
    forms = ("four-octets", "two-octets", "teletex", "printable", "numeric")
    found = next((value[form] for form in forms if form in value), None)
    return _text(found) if found else ", ".join(value.get("lines", ()))


def _code(text: str) -> Fields:
    return {"numeric" if re.fullmatch("[0-9]+", text) else "printable": text}


def _write_domain_part(own: dict[str, str], home: Domain) -> Fields:
    """What a name leaves out above its first domain attribute is the unit's."""
    country = own.get("CN", home.country).upper()
    admd = own.get("ADMD", home.admd if country == home.country else " ")
    prmd = own.get("PRMD", "" if own.keys() & {"CN", "ADMD"} else home.prmd)
    if not re.fullmatch("[A-Z]{2}|[0-9]{3}", country):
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
    return present({"network-address": address, "numeric-user-identifier": own.get("UAID")})


def _is_homeless(keyword: str, own: dict[str, str]) -> bool:
    return keyword == "TID" or "SN" not in own  # A personal name needs its surname.


def _groups(
    name: ORName, common: str | None, defined: Pairs
) -> dict[int, tuple[list[str], Callable[[Text], Any]]]:
    """Return the parts that come in three alphabets: their texts, and how each is built."""
    organization = name.get("ON")
    units = [value for key, value in name.attributes if key == "OU"]
    person = {key: value for key, value in name.attributes if key in _PERSONAL and name.get("SN")}
    longest = {"SN": 40, "GN": 16, "I": 5, "GQ": 3}
    groups: dict[int, tuple[list[str], Callable[[Text], Any]]] = {
        _COMMON: ([common] if common else [], lambda text: text(common or "", _LONGEST_COMMON)),
        _ORGANIZATION: (
            [organization] if organization else [],
            lambda text: text(organization or "", 64),
        ),
        _PERSON: (
            list(person.values()),
            lambda text: {_PERSONAL[key]: text(one, longest[key]) for key, one in person.items()},
        ),
        _UNITS: (units, lambda text: [text(unit, 32) for unit in units]),
        _DEFINED: (
            [part for pair in defined for part in pair],
            lambda text: [
                {"type": text(kind, 8), "value": text(value, _LONGEST_DEFINED)}
                for kind, value in defined
            ],
        ),
    }
    return {number: group for number, group in groups.items() if group[0]}


def _printable(text: str, longest: int) -> str:
    return printable(text, longest) or "-"  # It can't be empty, and a richer form stands beside it.


def _rich(texts: list[str]) -> bool:
    return not all(map(is_printable, texts))


def _richer(number: int, texts: list[str], build: Callable[[Text], Any]) -> tuple[int, Any]:
    if all(map(as_t61, texts)):
        return number, build(lambda text, longest: as_t61(text[:longest]))
    return number + _UNIVERSAL, build(lambda text, longest: {"four-octets": text[:longest]})


def _write_postal(number: int, text: str) -> Any:
    keyword = _POSTAL[number]
    if keyword in ("PDSN", "PDCN", "PC"):
        return _printable(text, 16) if keyword == "PDSN" else _code(_printable(text, 16))
    if keyword != "UPA" and is_printable(text):
        return {"printable": text}
    if octets := as_t61(text):
        return {"teletex": octets}
    raise _unwritable(f"{keyword} has a character that T.61 lacks")


def _unwritable(why: str) -> Undeliverable:
    return Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, f"X.400 can't carry the name: {why}")
