"""Read X.411's O/R names as Table 6's, in the richest form that each part comes in.

Table 6 can't say all that X.411 can. A name that it doesn't fully stand for keeps its BER.
"""

from contextlib import suppress
from typing import Any

from attrs import evolve

from tlmau.backends.x400 import names
from tlmau.backends.x400.iso2022 import read_teletex
from tlmau.backends.x400.values import Fields, coded_unless, inverse, is_printable, unescape
from tlmau.model.addressing.addresses import DOMAIN_KEYWORDS, Domain
from tlmau.model.message import TerminalType
from tlmau.model.names import COMMON_NAME, ORName
from tlmau.model.reports import Undeliverable


def read_name(fields: Fields, home: Domain | None, abroad: Domain | None = None) -> ORName | None:
    """Return None for a bare directory name. One without any domain is in `abroad`, if given."""
    name = _shown(fields, home, abroad)
    return name and _with_coded(name, fields, home)


def read_address(fields: Fields, home: Domain | None, abroad: Domain | None = None) -> ORName:
    """A name that can't be read has no attributes, but can still stand in a report."""
    name = None
    with suppress(ValueError):
        name = _shown(fields, home, abroad)
    return _with_coded(name or ORName(), fields, home)


def read_domain(fields: Fields) -> Domain:
    keys = ("country-name", "administration-domain-name", "private-domain-identifier")
    return Domain(*(read_string(fields.get(key, "")).strip() for key in keys))


def read_equipment(fields: Fields) -> TerminalType | None:
    word = inverse(names.NUMBER_BY_EQUIPMENT).get(_extensions(fields).get(names.TERMINAL_TYPE, 0))
    return TerminalType(word) if word else None


def read_string(value: str | bytes | Fields) -> str:
    """Read any of X.411's kinds of string. One in a character set that we lack gives nothing."""
    if isinstance(value, bytes):
        with suppress(Undeliverable):
            return read_teletex(value)
        return ""
    if isinstance(value, str):
        return value
    forms = ("four-octets", "two-octets", "teletex", "printable", "numeric")
    found = next(filter(None, (read_string(value.get(form, "")) for form in forms)), None)
    return found or ", ".join(value.get("lines", ()))


def _with_coded(name: ORName, fields: Fields, home: Domain | None) -> ORName:
    rewritten = names.name_if_writable(name, home) if home and name != ORName() else None
    coded = coded_unless(rewritten, fields, names.NAME)
    return evolve(name, coded=coded) if coded else name


def _shown(fields: Fields, home: Domain | None, abroad: Domain | None) -> ORName | None:
    standard, extensions = fields["standard-attributes"], _extensions(fields)
    attributes, defined = _attributes(standard, extensions), []
    for kind, value in _domain_defined(fields, extensions):
        own = dict(attributes)
        stands_in = kind in names.AS_DEFINED and kind not in own and names.is_homeless(kind, own)
        if stands_in and len(unescape(value)) <= names.LONGEST[kind]:
            attributes.append((kind, unescape(value)))
        else:
            defined.append((kind, unescape(value) if kind.upper() == names.MAIL else value))
    if common := _first(*_rich_forms(extensions, names.COMMON), extensions.get(names.PLAIN_COMMON)):
        defined.append((COMMON_NAME, common))
    prmd = standard.get("private-domain-name", "")
    domain = read_domain(standard | {"private-domain-identifier": prmd})
    if abroad and domain == Domain("", "") and (attributes or defined):
        domain = abroad
    if not (home and names.same_domain(domain, home) and (attributes or defined)):
        parts = zip(DOMAIN_KEYWORDS, (domain.country, domain.admd, domain.prmd), strict=True)
        attributes[:0] = [(key, value) for key, value in parts if value]
    return ORName(tuple(attributes), tuple(defined)) if attributes or defined else None


def _attributes(standard: Fields, extensions: dict[int, Any]) -> list[tuple[str, str]]:
    persons = [*_rich_forms(extensions, names.PERSON), standard.get("personal-name", {})]
    units = [*_rich_forms(extensions, names.UNITS), standard.get("organizational-unit-names", ())]
    organizations = _rich_forms(extensions, names.ORGANIZATION)
    pairs = [
        ("X121", _first(standard.get("network-address"))),
        ("TID", _first(standard.get("terminal-identifier"))),
        ("ON", _first(*organizations, standard.get("organization-name"))),
        *(
            ("OU", _first(*(form[index] for form in units if index < len(form))))
            for index in range(len(units[0]))
        ),
        ("UAID", _first(standard.get("numeric-user-identifier"))),
        *(
            (keyword, _first(*(person.get(key) for person in persons)))
            for keyword, key in names.PERSONAL.items()
        ),
        *((keyword, _postal(number, extensions)) for number, keyword in names.POSTAL.items()),
    ]
    return [(keyword, text) for keyword, text in pairs if text]


def _postal(number: int, extensions: dict[int, Any]) -> str:
    has_universal = names.POSTAL[number] not in ("PDSN", "PDCN", "PC")
    universal = extensions.get(number + names.UNIVERSAL_POSTAL) if has_universal else None
    return _first(universal, extensions.get(number))


def _domain_defined(fields: Fields, extensions: dict[int, Any]) -> list[tuple[str, str]]:
    """The lists may spell the same attributes, or each have its own. Table 6 has room for four."""
    forms = [*_rich_forms(extensions, names.DEFINED), fields.get("domain-defined-attributes", ())]
    found: list[tuple[str, str]] = []
    for form in forms:
        pairs = [(_first(one["type"]), _first(one["value"])) for one in form]
        kinds = {kind.casefold() for kind, _ in found}
        # A type that isn't printable has another spelling at its place in the plainer list.
        respelt = {index for index, (kind, _) in enumerate(found) if not is_printable(kind)}
        new = [
            (kind, value)
            for index, (kind, value) in enumerate(pairs)
            if kind and value and kind.casefold() not in kinds
            if not (index in respelt and len(pairs) == len(found))
        ]
        found += new[: max(names.MOST_REPEATS - len(found), 0)] if found else new
    return found


def _rich_forms(extensions: dict[int, Any], number: int) -> list[Any]:
    return list(filter(None, map(extensions.get, (number + names.UNIVERSAL, number))))


def _first(*forms: Any) -> str:
    return next(filter(None, (read_string(form).strip() for form in forms if form)), "")


def _extensions(fields: Fields) -> dict[int, Any]:
    known = (one for one in fields.get("extension-attributes", ()) if one["type"] in names.CODECS)
    return {one["type"]: names.CODECS[one["type"]].read(one["value"]) for one in known}
