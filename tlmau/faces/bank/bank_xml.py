"""Read the bank's request. Each refusal is a ValueError that names the tag, and quotes no text."""

import re
from collections.abc import Collection
from datetime import datetime
from xml.etree.ElementTree import Element

from attrs import frozen

from tlmau.backends.hermess.wire import read_time
from tlmau.backends.markup import read_xml
from tlmau.limits import DEFAULT_LIMITS

LONGEST_TEXT = 160

_OPERATORS = ("1", "2", "3", "4", "7", "8")


@frozen
class Contact:
    number: str
    operator: str | None
    profile: str


@frozen(kw_only=True)
class BankRequest:
    contacts: tuple[Contact, ...]
    message_type: str
    expires: datetime | None  # On the unit's wall clock.
    id: str | None
    mandatory: bool
    billed_to: str
    text: str | None  # Without it, the type's template is filled with the parameters.
    parameters: dict[str, str]


def read_request(
    data: bytes, profiles: Collection[str], largest: int = DEFAULT_LIMITS.http_body
) -> BankRequest:
    if len(data) > largest:
        raise ValueError(f"the XML has more than {largest} octets (limits.http_body)")
    root = read_xml(data, "body")
    header, footer = _section(root, "header"), _section(root, "footer")
    contacts = _section(header, "recapiti").findall("recapito")
    if not contacts:
        raise ValueError("<recapito> is missing")
    formatted = _choice(header, "tipo", ("f", "uf")) == "f"
    mandatory = _value(header, "mandatory") and _choice(header, "mandatory", ("true", "false"))
    return BankRequest(
        contacts=tuple(_contact(one, profiles) for one in contacts),
        message_type=_line(header, "codiceTipologia", 25),
        expires=_expiry(_value(header, "dataScadenza")),
        id=_line(header, "idMessaggio", 100) if _value(header, "idMessaggio") else None,
        mandatory=mandatory == "true",
        billed_to=_line(header, "fatturazione", 25),
        text=_text(footer) if formatted else None,
        parameters={} if formatted else _parameters(footer),
    )


def _contact(contact: Element, profiles: Collection[str]) -> Contact:
    _choice(contact, "tipoRecapito", ("SMS",))
    number = _line(contact, "valoreRecapito", 25)
    if not re.fullmatch(r"\+?[0-9]+", number):
        raise ValueError("<valoreRecapito> must be digits, with 00 before a country code")
    profile = _choice(contact, "profiloServizio", profiles)
    has_operator = profile != "bulk" or _value(contact, "operatore")
    return Contact(
        number, _choice(contact, "operatore", _OPERATORS) if has_operator else None, profile
    )


def _expiry(text: str) -> datetime | None:
    moment = read_time(text)
    if text and moment is None:
        raise ValueError("<dataScadenza> must be a time, written aaaammgghhmmss")
    return moment


def _text(footer: Element) -> str:
    texts = {_value(footer, "messaggio"), _value(footer, "testo")} - {""}
    if len(texts) != 1:
        raise ValueError("<footer> needs one text, in <messaggio> or <testo>")
    (text,) = texts
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"the text has {len(text)} characters, and the limit is {LONGEST_TEXT}")
    return text


def _parameters(footer: Element) -> dict[str, str]:
    parameters = {}
    for parameter in footer.iterfind("parametri/parametro"):
        name = _line(parameter, "nome", 100)
        if name in parameters:
            raise ValueError(f'the <parametro> "{name}" stands twice')
        parameters[name] = _value(parameter, "valore")
    return parameters


def _child(parent: Element, tag: str) -> Element | None:
    found = parent.findall(tag)
    if len(found) > 1:
        raise ValueError(f"<{tag}> stands twice")
    return found[0] if found else None


def _section(parent: Element, tag: str) -> Element:
    section = _child(parent, tag)
    if section is None:
        raise ValueError(f"<{tag}> is missing")
    return section


def _value(parent: Element, tag: str) -> str:
    element = _child(parent, tag)
    if element is not None and len(element):
        raise ValueError(f"<{tag}> must hold text only: write < as &lt;")
    return "" if element is None else (element.text or "").strip()


def _line(parent: Element, tag: str, longest: int) -> str:
    text = _value(parent, tag)
    if not text:
        raise ValueError(f"<{tag}> is missing or empty")
    if len(text) > longest or not text.isprintable():
        raise ValueError(f"<{tag}> must be one line of at most {longest} characters")
    return text


def _choice(parent: Element, tag: str, choices: Collection[str]) -> str:
    text = _line(parent, tag, 100)
    for choice in choices:
        if choice.casefold() == text.casefold():
            return choice
    raise ValueError(f"<{tag}> must be {' or '.join(choices)}")
