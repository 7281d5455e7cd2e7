"""Text templates: `{name}` stands for a parameter, and `{name:format}` for one that is reshaped."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal

from tlmau.model.content.charsets import compose
from tlmau.model.local_times import read_iso_time
from tlmau.settings import suggest

_TOKEN = re.compile(r"\{\{|\}\}|\{(?P<name>[\w.-]+)(?::(?P<format>\w+))?\}|[{}]")
_PACKED = re.compile(r"([0-9]{8})([0-9]{6})(?:[0-9]{3})?")
_DAY_ALONE = len("2027-01-31")
# Micro and ohm, outside a Greek word. In capitals, 50 µg would look like 50 MG.
_UNIT_SIGN = re.compile(
    r"([\xb5\u2126]|(?<![Ά-ώ])[\u03bc\u03a9](?![Ά-ώ])|\bμ(?=[Α-Ω]|(?:γρ?|λτ?)\b))"
)

Format = Callable[[str, tzinfo], str]


def _in_case(change: Callable[[str], str]) -> Format:
    def reshape(value: str, _: tzinfo) -> str:
        pieces = _UNIT_SIGN.split(value)
        pieces[::2] = map(change, pieces[::2])
        return "".join(pieces)

    return reshape


def _last4(value: str, _: tzinfo) -> str:
    """An account's or a card's number may be written in groups."""
    if not (ending := "".join(filter(str.isalnum, compose(value)))[-4:]):
        raise ValueError("must hold letters or digits")
    return ending


def _amount(value: str, _: tzinfo) -> str:
    if not re.fullmatch(r"[+-]?[0-9]{1,15}([.,][0-9]{1,6})?", value):
        raise ValueError("must be a number without thousands separators, such as 1234.5")
    if re.fullmatch(r"[+-]?0*[1-9][0-9]{0,2}[.,][0-9]{3}", value):
        raise ValueError("is ambiguous: its last three digits may be decimals, or follow thousands")
    amount = Decimal(value.replace(",", ".")).quantize(Decimal("0.01"), ROUND_HALF_UP)
    return f"{amount:z,}".translate(str.maketrans(",.", ".,"))


def _date(value: str, zone: tzinfo) -> str:
    return _moment(value, zone).strftime("%d/%m/%Y")


def _time(value: str, zone: tzinfo) -> str:
    moment = _moment(value, zone)
    if len(value) <= _DAY_ALONE:
        raise ValueError("has no time of day")
    return moment.strftime("%H:%M")


def _moment(value: str, zone: tzinfo) -> datetime:
    packed = _PACKED.fullmatch(value)
    # 2027-01-31-05:00 is how XML writes a day in New York.
    if not re.fullmatch(r"[0-9-]{10}-[0-9:]+", value):
        with suppress(ValueError, OverflowError):
            moment = read_iso_time("T".join(packed.groups()) if packed else value)
            if moment.year >= 1900:
                return moment.astimezone(zone) if moment.tzinfo else moment
    raise ValueError("must be a date: aaaammgg, aaaammgghhmmss or ISO 8601")


FORMATS: dict[str, Format] = {
    "upper": _in_case(str.upper),
    "lower": _in_case(str.lower),
    "last4": _last4,
    "amount": _amount,
    "date": _date,
    "time": _time,
}


def check_template(template: str) -> None:
    for token in _TOKEN.finditer(template):
        if token[0] in ("{", "}"):
            raise ValueError("has a lone brace: write {name}, or {{ and }} for the braces")
        if token["format"] and token["format"] not in FORMATS:
            raise ValueError(
                f'has no format "{token["format"]}"; {suggest(token["format"], FORMATS)}'
            )


def fill(template: str, parameters: Mapping[str, str], zone: tzinfo = UTC) -> str:
    """Raise ValueError, naming the parameter. A value is never read as a template itself."""

    def replace(token: re.Match[str]) -> str:
        name = token["name"]
        if name is None:
            return token[0][0]
        if not parameters.get(name):
            raise ValueError(f'the template needs a <parametro> named "{name}", with a value')
        try:
            value = parameters[name]
            return FORMATS[token["format"]](value, zone) if token["format"] else value
        except ValueError as error:
            raise ValueError(f'the <parametro> "{name}" {error}') from None

    return _TOKEN.sub(replace, template)
